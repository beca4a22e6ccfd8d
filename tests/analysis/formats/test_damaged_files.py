"""Whatever is done to a file, a reader gives a result or an InputError."""

import json
import re
from contextlib import suppress

import edfio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis.errors import InputError
from analysis.formats.edf.file import EdfFile
from analysis.formats.edf.kit import write_edf
from analysis.formats.edf.night import read_edf_night
from analysis.formats.files import InputFile
from analysis.formats.night import read_night
from analysis.formats.options import NO_OPTIONS, ignore
from analysis.formats.tables.table import read_table
from analysis.recording import Recording, Stream
from analysis.reporting.scoring_facts import facts, scoring_json
from tests.analysis.formats.samples import DATED, RUNS, TRACKERS, UNDATED, annotated, read

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ODD_VALUES = [
    *b'0 -1 1e308 -1e308 1e-300 nan inf 99999999999999999999 null true [] {} "" " , ; < > W 0.5 00:00:00'.split(),
    *(b"", b"\n", b"\t", b"\x00", b"\xff", b"9999-12-31T23:59:59+23:59", b"0001-01-01", "²".encode()),
]
SCORINGS = [each.encode() if isinstance(each, str) else each for each in (DATED | UNDATED | TRACKERS).values()]
FOLDER = {
    "wrist.csv": b"t_s,x_mg,y_mg,z_mg,temp_c\n0,1,2,998,33.4\n1,1,2,999,33.5\n2,0,2,997,33.5\n",
    "chest.csv": b"time;x_g;y_g;z_g\n14/03/2024 23:00:00;0,1;0,2;0,98\n14/03/2024 23:00:01;0,1;0,2;0,99\n",
    "psg.csv": b"time,stage\n23:00:00,W\n23:00:30,N1\n",
    "night.json": b'{"start": "2024-03-14T23:00:00+01:00", "subject": "s1"}',
}
RECORDINGS = [
    annotated(RUNS[:1], [edfio.EdfSignal(np.arange(8.0), 2, label="ECG", physical_dimension="mV")]).replace(
        b"EDF+C", b"EDF+D"
    ),
    annotated(
        [],
        [edfio.BdfSignal(np.arange(8.0), 2, label=f"Wrist {axis}", physical_dimension="g") for axis in "xyz"],
        edfio.Bdf,
    ),
    write_edf(Recording({"heart_rate": Stream(np.array([0.5, 7, 9]), {"bpm": np.array([60.123456, 61, 62])})}), None),
]


def damage(data, random, keep_length=False):
    for _ in range(random.randint(1, 3)):
        words = list(re.finditer(rb'"[^"]{0,40}"|[\w.:+-]+', data))
        at, kind = random.randint(0, len(data)), random.randrange(6)
        if kind < 3 and words:
            word, odd = random.choice(words), random.choice(ODD_VALUES)
            data = data[: word.start()] + odd + data[word.start() + len(odd) if keep_length else word.end() :]
        elif kind == 3:
            data = data[:at] + random.randbytes(1) + data[at + 1 :]
        elif kind == 4:
            data = data[:at] + data[random.randint(0, len(data)) :]
        else:
            data = data[:at]
    return data


@settings(max_examples=600)
@given(st.sampled_from(SCORINGS), st.sampled_from([None, "aasm"]), st.randoms(use_true_random=True))
def test_a_damaged_scoring_is_read_or_refused(content, codes, random):
    with suppress(InputError):
        for night in read(damage(content, random, keep_length=content[:2] == b"0 "), codes=codes):
            assert len(night.hypnogram) > 0
            assert json.dumps(scoring_json(night), allow_nan=False)
            assert facts(night)


def assert_sound(recording):
    for stream in recording.streams.values():
        assert np.all(np.diff(stream.t_s) > 0)
        assert all(len(values) == len(stream) and not np.isinf(values).any() for values in stream.channels.values())


@settings(max_examples=150)
@given(st.sampled_from(sorted(FOLDER)), st.randoms(use_true_random=True))
def test_a_damaged_night_folder_is_read_or_refused(tmp_path, damaged, random):
    for name, content in FOLDER.items():
        (tmp_path / name).write_bytes(damage(content, random) if name == damaged else content)
    with suppress(InputError):
        assert_sound(read_night(tmp_path))


@settings(max_examples=200)
@given(st.sampled_from(RECORDINGS), st.randoms(use_true_random=True))
def test_a_damaged_recording_is_read_or_refused(content, random):
    with suppress(InputError):
        edf = EdfFile(InputFile("psg", damage(content, random, keep_length=True)))
        assert_sound(read_edf_night(edf, NO_OPTIONS, ignore))


@given(st.binary(max_size=200) | st.text(max_size=200).map(str.encode))
def test_any_bytes_are_a_table_or_refused(content):
    with suppress(InputError):
        table = read_table(InputFile("patients", b"name,born\n" + content), ["name", "born"])
        assert len(table.dates(table.find("born"))) == len(table.rows)
