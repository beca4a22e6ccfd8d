import gzip
from datetime import datetime

import numpy as np
import pytest

from analysis.errors import AmbiguousInputError, InputError
from analysis.formats.night import find_nights, read_night
from tests.analysis.formats.samples import workbook

WRIST = "t_s,x_mg,y_mg,z_mg,temp_c\n0,12,-3,998,33.4\n1,14.1,-3,1002,\n"


def folder(path, **files):
    path.mkdir(exist_ok=True)
    for name, content in files.items():
        name = "night.json" if name == "night" else name if "." in name else f"{name}.csv"
        (path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return path


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("wrist.csv", WRIST),
        ("Wrist.CSV.gz", gzip.compress(WRIST.encode("utf-16"))),
        (
            "wrist.csv",
            "Left arm\n\nT_S;X (mg);Y (mg);Z (mg);Temp °C\n1;14,1;−3;1.002;n/a\n0;12;-3;998;33,4\n0;12;-3;998;33,4\n",
        ),
        ("wrist.tsv", "t_s\tx_g\ty_g\tz_g\ttemp_f\n0\t0.012\t-0.003\t0.998\t92.12\n1\t0.0141\t-0.003\t1.002\tNaN\n"),
        ("wrist.csv", "time,x,y,z,temp\n23:59:59,0.012,-0.003,0.998,33.4\n00:00:00,0.0141,-0.003,1.002,\n"),
        (
            "wrist.xlsx",
            workbook(S=[["t_s", "x_mg", "y_mg", "z_mg", "temp_c"], [0, 12, -3, 998, 33.4], [1, 14.1, -3, 1002]]),
        ),
    ],
    ids=range(6),
)
def test_a_module_reads_the_same_however_it_was_saved(tmp_path, name, content):
    wrist = read_night(folder(tmp_path, **{name: content})).streams["wrist"]
    expected = [[0, 1], [12, 14.1], [-3, -3], [998, 1002], [33.4, np.nan]]
    np.testing.assert_array_equal([wrist.t_s, *wrist.channels.values()], expected)


def test_one_column_of_beats_may_have_decimal_commas(tmp_path):
    assert read_night(folder(tmp_path, beats="t_s\n0,468\n1,252\n")).streams["beats"].t_s.tolist() == [0.468, 1.252]


def test_clock_times_count_from_the_first_sample_of_any_module(tmp_path):
    night = read_night(
        folder(
            tmp_path,
            heart_rate="time,bpm\n2024-03-14T23:00:10.25+01:00,60\n",
            sound="time,level_db\n2024-03-14T22:00:00Z,30\n",
            psg="time,stage\n2024-03-14T22:01:00Z,W\n2024-03-14T22:01:30Z,N1\n",
        )
    )
    assert night.start == datetime.fromisoformat("2024-03-14T22:00:00Z")
    assert (night.streams["heart_rate"].t_s.tolist(), night.reference.offset_s) == ([10.25], 60)


def test_night_json_joins_seconds_and_clock_times(tmp_path):
    folder(tmp_path, wrist=WRIST, heart_rate="time,bpm\n14.03.2024 23:00:10,60\n")
    with pytest.raises(AmbiguousInputError, match="gives no start"):
        read_night(tmp_path)
    night = read_night(folder(tmp_path, night='{"start": "2024-03-14T23:00:00+01:00", "subject": "s1"}'))
    assert (night.streams["heart_rate"].t_s.tolist(), night.subject) == ([10], "s1")


def test_what_is_left_out_is_said(tmp_path):
    warnings = []
    read_night(folder(tmp_path, wrist=WRIST + "1,0,0,0,0\n", wirst=WRIST, chest="t_s,x_mg\n"), warn=warnings.append)
    assert [word in " ".join(warnings) for word in ("wirst.csv", "no samples", "repeat")] == [True] * 3


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({}, "no samples"),
        ({"wrist": "t_s,x_mg,y_mg\n0,1,2\n"}, "no column z_mg"),
        ({"wrist": "x_mg,y_mg,z_mg\n0,1,2\n"}, "t_s or time"),
        ({"wrist": WRIST + "2,a,0,0,0\n"}, r'wrist\.csv, line 4: "a" under "x_mg"'),
        ({"wrist": WRIST, "wrist.csv.gz": b""}, "keep one"),
        ({"sound": "time,level_db\n" + "".join(f"23:00,{n}\n" for n in range(9))}, "without their seconds"),
        ({"beats": "t_s\n0\n9999999\n"}, "limit of 60 days"),
    ],
)
def test_a_folder_that_cannot_be_used_is_refused_with_the_cause(tmp_path, files, cause):
    with pytest.raises(InputError, match=cause):
        read_night(folder(tmp_path, **files))


def test_nights_are_found_below_a_folder(tmp_path):
    nights = [folder(tmp_path / "a", wrist=WRIST), folder(tmp_path, **{"b.EDF": ""}) / "b.EDF"]
    folder(tmp_path / "notes", todo="nothing")
    assert find_nights(tmp_path) == nights
    assert find_nights(nights[0]) == nights[:1]


def test_a_real_night_has_its_modules_subject_and_reference(reference_data):
    night = read_night(reference_data / "nights/slpdb/slp60")
    assert (sorted(night.streams), night.subject) == (["beats", "respiration"], "slp60")
    assert (night.streams["beats"].t_s[0], night.reference.keys()[0]) == (0.468, "wake")


@pytest.mark.parametrize(
    ("first_s", "unit", "gravity", "warning"),
    [
        (0, "mg", 1000, None),
        (0, "mg", 1, "mostly 1 mg, and gravity is 1,000"),
        (0, "g", 1000, "mostly 1,000,000 mg"),
        (-90, "mg", 1000, "the first 1.5 minutes are before the start"),
    ],
)
def test_a_wrong_unit_or_samples_before_the_start_bring_a_warning(tmp_path, first_s, unit, gravity, warning):
    wrist = f"t_s,x_{unit},y_{unit},z_{unit}\n" + "".join(f"{t_s},0,0,{gravity}\n" for t_s in range(first_s, 60))
    heard = []
    read_night(folder(tmp_path, wrist=wrist), warn=heard.append)
    assert [warning in message for message in heard] == ([True] if warning else [])
