from datetime import datetime, timedelta

import edfio
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from analysis.errors import AmbiguousInputError, InputError
from tests.analysis.formats.devices.constructed import BINARIES, START, TEXTS, read, wellue
from tests.analysis.formats.samples import DATED, TRACKERS, UNDATED

EMAY = "Date,Time,SpO2(%),PR(bpm)\n3/2/2026,12:00:00 PM,97,60\n3/2/2026,12:00:04 PM,,\n3/2/2026,12:00:08 PM,89,62\n"


def beats_s(content, name="file"):
    return read(content, name)[0].recording.streams["beats"].t_s


@pytest.mark.parametrize(
    "content",
    [
        TEXTS["rr"],
        "1.0\n0.9\n1.1\n" * 4,
        "RR (s)\n" + "1,0\n0,9\n1,1\n" * 4,
        "".join(f"{3 * n + 1} 1.0\n{3 * n + 1.9} 0.9\n{3 * n + 3} 1.1\n" for n in range(4)),
        TEXTS["hrm"] + "1000\n900\n1100\n" * 3,
    ],
    ids=["ms", "seconds", "decimal commas", "after the elapsed time", "hrm"],
)
def test_intervals_become_the_times_of_beats(content):
    assert_allclose(beats_s(content), np.cumsum([1, 0.9, 1.1] * 4))


def test_a_list_of_intervals_starts_when_its_name_or_the_user_says():
    assert read(TEXTS["rr"])[0].recording.start is None
    assert read(TEXTS["rr"], "2026-03-02 12-00-00.txt")[0].recording.start == START
    assert read(TEXTS["rr"], "2025-01-01 00-00-00.txt", start=START)[0].recording.start == START


def test_beats_that_reach_the_phone_late_keep_their_intervals_and_lost_ones_leave_a_gap():
    true_s = np.cumsum(np.random.default_rng(0).uniform(0.7, 1.1, 400).round(3))
    arrived_s = np.ceil(true_s)
    arrived_s[50:56] = arrived_s[55]
    kept = np.r_[1:200, 260:400]
    rows = (f"{START + timedelta(seconds=arrived_s[n])};{1000 * (true_s[n] - true_s[n - 1]):.0f}\n" for n in kept)
    steps_s = np.diff(beats_s("Phone timestamp;RR-interval [ms]\n" + "".join(rows)))
    assert_allclose(np.delete(steps_s, 198), np.delete(np.diff(true_s[kept]), 198), atol=1e-5)
    assert steps_s[198] == pytest.approx(true_s[260] - true_s[199], abs=0.2)


def test_a_beat_that_the_sensor_doubts_is_left_out():
    assert beats_s(TEXTS["ppi"]).tolist() == [0, 2, 3]


def test_an_hrm_of_rates_is_a_heart_rate():
    rates = read(TEXTS["hrm"].replace("238", "5").replace("00\n", "\t12\n"))[0].recording.streams["heart_rate"]
    assert_array_equal([rates.t_s, rates.channels["bpm"]], [[0, 5, 10], [10, 9, 11]])


def test_an_h10_is_on_the_chest_in_our_axes():
    device, warnings = read(TEXTS["acc"], "Polar_H10_0A1B2C3D_20260302_120000_ACC.txt")
    assert [values[0] for values in device.recording.streams["chest"].channels.values()] == [20, 990, 100]
    assert (device.serial, device.assumed_worn, warnings) == ("0A1B2C3D", False, "")


def test_an_ecg_keeps_its_gap_when_the_sensor_s_clock_restarts():
    ecg = read(TEXTS["ecg"])[0].recording.streams["ecg"]
    assert_allclose([ecg.t_s, ecg.channels["value"]], [[0, 0.008, 60.008], [0.15, -0.02, 0.03]])


@pytest.mark.parametrize(
    ("content", "step_s"),
    [
        (TEXTS["oximeter"], 4),
        (
            TEXTS["oximeter"]
            .replace("Time,Oxygen Level,Pulse Rate", "Czas,Poziom tlenu,Tętno")
            .replace("Mar 02 ", "02.03."),
            4,
        ),
        (
            'Time,SpO2(%),Pulse Rate(bpm),Motion,\n"12:00:00PM Mar 02, 2026",97,60,0,\n'
            '"12:00:04PM Mar 02, 2026",255,65535,0,\n"12:00:08PM Mar 02, 2026",89,62,0,\n',
            4,
        ),
        (EMAY, 4),
        ("Puls;SaO2;Zeit\n62;89;02.03.2026 12:00:08\n0;0;02.03.2026 12:00:04\n60;97;02.03.2026 12:00:00\n", 4),
        (BINARIES["wellue"], 4),
        (BINARIES["contec"], 1),
    ],
    ids=["Wellue's app", "translated", "O2 Insight", "EMAY", "newest first", "Wellue", "Contec"],
)
def test_an_oximeter_s_codes_are_missing_data(content, step_s):
    night = read(content, "EMAY_SpO2_20260302_120000.csv")[0].recording
    oximeter = night.streams["oximeter"]
    assert night.start == START
    assert_array_equal(
        [oximeter.t_s / step_s, *oximeter.channels.values()], [[0, 1, 2], [97, np.nan, 89], [60, np.nan, 62]]
    )


def test_midnight_settles_the_order_of_day_and_month():
    with pytest.raises(AmbiguousInputError):
        read(EMAY)
    content = "Date,Time,SpO2(%)\n3/2/2026,11:59:59 PM,97\n3/3/2026,12:00:00 AM,96\n"
    assert read(content)[0].recording.start == datetime(2026, 3, 2, 23, 59, 59)


def test_an_oximeter_with_no_reading_is_refused():
    with pytest.raises(InputError, match="no reading at all"):
        read(wellue([(255, 255)] * 3))


def psg(spo2, label="SaO2"):
    signals = [
        edfio.EdfSignal(np.repeat(spo2, 16), 32, label=label, physical_dimension="%", physical_range=(-1, 127)),
        edfio.EdfSignal(np.full(3, 60.0), 1, label="Pulse.1s", physical_dimension="bpm", physical_range=(0, 300)),
    ]
    return edfio.Edf(signals, patient=edfio.Patient(name="Test_Subject")).to_bytes()


@pytest.mark.parametrize("label", ["SaO2", "SpO2.1s", "Saturation", "SpO2 OSat"])
def test_an_edf_s_probe_off_is_not_averaged_into_a_desaturation(label):
    device = read(psg([90.0, 90, 96, 0, 100, 100], label))[0]
    assert_array_equal(list(device.recording.streams["oximeter"].channels.values()), [[90, np.nan, 100], [60] * 3])
    assert (device.name, device.recording.subject) == ("Test Subject", None)


def test_an_edf_s_oximeter_with_no_reading_is_no_module():
    assert list(read(psg([-1.0] * 6))[0].recording.streams) == ["heart_rate"]


def test_an_oximeter_channel_without_a_scale_does_not_keep_the_rest_from_being_read():
    device, warnings = read(psg([96.0] * 6).replace(b"127     ", b"-1      ", 1))
    assert (list(device.recording.streams), "oximeter was left out" in warnings) == (["heart_rate"], True)


def test_scorings_trackers_and_other_tables_are_no_device_s():
    others = [
        "t_s\n" + "".join(f"{300 + n}.5\n" for n in range(50)),
        "1\n2\n2\n1\n" * 9,
        "time,stage,spo2\n23:00:00,W,97\n23:00:30,N1,96\n",
        "time,spo2\n2026-03-02 07:00,97\n2026-03-03 07:00,96\n",
        b"",
    ]
    assert [each for each in (*(DATED | UNDATED | TRACKERS).values(), *others) if read(each)[0]] == []
