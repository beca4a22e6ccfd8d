import re
from datetime import datetime

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.errors import AmbiguousInputError, InputError
from analysis.formats.edf.channels import find_channel, read_channel
from analysis.formats.edf.file import EdfFile
from analysis.formats.edf.kit import read_kit_edf, write_edf
from analysis.formats.files import InputFile
from analysis.formats.night import read_night
from analysis.formats.options import ReadOptions
from analysis.hypnogram import Hypnogram, Stage
from analysis.night import analyze
from analysis.recording import Recording, Stream
from tests.analysis.formats.samples import NIGHT, RUNS, START, annotated, read_one

RAMP = np.linspace(-1, 1, 240)


def opened(content):
    return EdfFile(InputFile("psg", content))


def psg(*labels, unit="uV"):
    return annotated([], [edfio.EdfSignal(RAMP, 1, label=label, physical_dimension=unit) for label in labels])


@pytest.mark.parametrize(
    ("role", "label"),
    [
        *(
            ("leg_left", label)
            for label in ("Left Leg", "LAT", "LEG(L)", "LLeg1-LLeg2", "EMG Tib L", "PLMl", "SX1-SX2")
        ),
        *(("leg_right", label) for label in ("Leg/R", "RAT1-RAT2", "Jambe droite", "R Leg")),
        *(("ecg", label) for label in ("EKG", "ECG1-ECG2", "ECG II")),
        *(("respiration", label) for label in ("THOR RES", "Resp chest", "Abdomen")),
    ],
)
def test_channels_are_found_by_their_usual_labels(role, label):
    assert find_channel(opened(psg("EEG C3-M2", "EMG Chin", "ECG Impedance", "Resp Rate", label)), role).label == label


def test_the_user_can_pick_a_channel(tmp_path):
    (tmp_path / "psg").write_bytes(psg("X1", "X2"))
    with pytest.raises(AmbiguousInputError) as asked:
        read_night(tmp_path / "psg")
    assert list(asked.value.choices) == ["ecg=X1", "ecg=X2"]
    assert list(read_night(tmp_path / "psg", ReadOptions(channel={"ecg": "x2"})).streams) == ["ecg"]


@pytest.mark.parametrize(("unit", "scale"), [("V", 1000), ("mV", 1), ("uV", 0.001)])
def test_units_are_honoured(unit, scale):
    values = read_channel(opened(psg("ECG", unit=unit)), "ecg").channels["value"]
    np.testing.assert_allclose(values, RAMP * scale, atol=scale * 1e-3)


def test_a_bdf_file_is_a_night_with_its_stages_as_the_reference(tmp_path):
    signals = [edfio.BdfSignal(RAMP, 1, label=f"Wrist {axis}", physical_dimension="g") for axis in "XYZ"]
    stages = [(onset, length, f"Sleep stage {label}") for onset, length, label in RUNS]
    (tmp_path / "psg").write_bytes(annotated(stages, signals, edfio.Bdf))
    night = read_night(tmp_path / "psg")
    np.testing.assert_allclose(night.streams["wrist"].channels["z_mg"], RAMP * 1000, atol=1e-3)
    assert (night.start, night.reference.keys()) == (START, NIGHT)


def test_a_file_that_was_cut_short_gives_its_whole_records_and_says_so():
    edf = opened(psg("ECG")[:-1])
    assert (len(read_channel(edf, "ecg")), edf.warnings) == (
        239,
        ["the file is cut short: it has 239 of its 240 records"],
    )


def test_a_discontinuous_file_is_placed_by_its_record_times(reference_data):
    t_s = read_night(reference_data / "signals/edfPlusD.edf").streams["ecg"].t_s
    assert (len(t_s), t_s[-1], t_s[200]) == (2200, 19.995, 2)


def test_a_discontinuous_file_with_no_record_times_is_refused():
    content = edfio.Edf([edfio.EdfSignal(RAMP, 1, label="ECG")]).to_bytes()
    with pytest.raises(InputError, match="discontinuous"):
        read_channel(opened(content[:192] + b"EDF+D" + content[197:]), "ecg")


def test_a_real_psg_gives_the_samples_that_edfio_does(reference_data):
    path = reference_data / "signals/nox_a1_2min.edf"
    whole = edfio.read_edf(path, header_encoding="utf-8")
    for role, label, scale in (("leg_left", "Left Leg", 1e6), ("leg_right", "Right Leg", 1e6), ("ecg", "ECG", 1e3)):
        values = read_channel(EdfFile(path), role).channels["value"]
        np.testing.assert_allclose(values, whole.get_signal(label).data * scale, atol=1e-6)


def test_a_start_between_two_seconds_is_kept(reference_data):
    edf = EdfFile(reference_data / "signals/subsecond_starttime.edf")
    assert (edf.start, edf.annotations[0].onset_s) == (datetime(2020, 1, 24, 4, 5, 56, 394531), 1.951172)


@st.composite
def streams(draw):
    period_s = draw(st.sampled_from([1 / 360, 0.1, 1, 7, 30, 60]))
    steps = draw(st.lists(st.sampled_from([1, 1, 1, 1, 2, 9, 0.37]), min_size=1, max_size=30))
    values = st.sampled_from([np.nan, 0, -2047, 33.41, 88_000.123456, 2**30]) | st.floats(-1e4, 1e4)
    columns = {name: draw(st.lists(values, min_size=len(steps), max_size=len(steps))) for name in ("lux", "temp_c")}
    t_s = np.round(np.cumsum(steps) * period_s + draw(st.sampled_from([-100, 0, 28_000])) * min(period_s, 1) ** 2, 6)
    return Stream(t_s, {name: np.round(np.array(column, dtype=float), 6) for name, column in columns.items()})


@given(streams(), streams())
def test_an_exported_night_reads_back_sample_for_sample(raw, summary):
    start = datetime.fromisoformat("2024-03-14T23:00:00.25-03:30")
    night = Recording({"ambient": raw}, start, "P-1", in_bed_s=(12.5, None), summaries={"ambient": summary})
    back = read_kit_edf(opened(write_edf(night, None)))
    assert (back.start, back.subject, back.in_bed_s) == (start, "P-1", (12.5, None))
    for written, read in ((raw, back.streams["ambient"]), (summary, back.summaries["ambient"])):
        np.testing.assert_array_equal([read.t_s, *read.channels.values()], [written.t_s, *written.channels.values()])


def test_an_export_keeps_an_actigraph_s_maker_markers_and_rests():
    own = {"counts": "actigraph", "markers_s": (-3.0, 60.0, 60.5, 120.0), "rests_s": ((30.1, 200.3),)}
    activity = Stream(np.arange(5.0) * 60, {"counts": np.array([0.0, 12, 3400, 0, 7])})
    back = read_kit_edf(opened(write_edf(Recording({"activity": activity}, START.replace(microsecond=7), **own), None)))
    assert {name: getattr(back, name) for name in own} == own


@given(st.integers(0, 999_999))
def test_an_export_s_records_start_exactly_a_record_apart(microsecond):
    night = Recording({"beats": Stream(np.arange(0.0, 9000, 25))}, START.replace(microsecond=microsecond))
    exported = write_edf(night, None)
    fraction = f".{microsecond:06}".rstrip("0.")
    onsets = re.findall(rb"\+([\d.]+)\x14\x14\0", exported)
    assert onsets == [f"{30 * record}{fraction}".encode() for record in range(300)]
    assert edfio.read_edf(exported).annotations[0].text == "Exported by Sleepsite"


def test_a_short_ecg_in_a_long_night_is_exported_at_its_own_rate():
    ecg = Stream(np.round(np.arange(75_000) / 125, 6), {"value": np.arange(75_000.0) % 9})
    exported = opened(write_edf(Recording({"ecg": ecg, "beats": Stream(np.arange(28_800.0))}), None))
    assert exported.channels[0].rate_hz == 125


def test_an_exported_night_has_every_stage():
    stages = Hypnogram(np.array([*Stage, Stage.WAKE, Stage.WAKE], dtype=np.int8))
    exported = write_edf(Recording({"beats": Stream(np.arange(330.0))}), stages)
    assert read_one(exported).hypnogram.keys() == stages.keys()


def test_an_exported_real_night_gives_the_same_analysis(reference_data, tmp_path):
    read = read_night(reference_data / "nights/walch2019/7749105")
    night = Recording(read.streams)
    (tmp_path / "night.edf").write_bytes(write_edf(night, read.reference))
    assert analyze(read_night(tmp_path / "night.edf")).to_json() == analyze(night).to_json()
