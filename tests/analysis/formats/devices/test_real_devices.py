"""Real devices' files give the values in their expected.json, and those of the makers' programs and of actfast."""

import json
from datetime import datetime

import actfast
import numpy as np
import pytest
from numpy.testing import assert_allclose

from analysis.errors import InputError
from analysis.formats.devices.readers import is_device_file, read_device
from analysis.formats.night import read_night


@pytest.fixture
def real(reference_data):
    expected = json.loads((reference_data / "devices/expected.json").read_text())
    return lambda name: (read_device(reference_data / "devices" / name), expected[name].get("right"))


def axes(device):
    return np.column_stack(list(device.recording.streams["wrist"].channels.values()))


@pytest.mark.parametrize(
    "name", ["test_sample_rpx_eng", "test_sample_rpx_fr", "test_sample_rpx_ger_with_light", "dutch_resaved"]
)
def test_actiware_s_own_scoring_and_rests_are_read(real, name):
    device, right = real(f"actiware/{name}.csv")
    assert device.sleep_wake.scored.sum() == right["vendor_scored_epochs"]
    assert len(device.recording.rests_s) == right["sleep_intervals"]


@pytest.mark.parametrize(
    ("name", "start", "epochs", "epoch_s"),
    [
        ("actiware/test_sample_rpx_fr.csv", "2015-02-04 11:45", 11581, 60),
        ("actigraph/test_sample.agd", "2019-04-15 15:00", 5394, 10),
        ("actigraph/ActiGraph61.csv", "2016-08-15 21:35", 990, 5),
        ("actigraph/ActiGraph13_timestamps_headers.csv", "2017-09-12 15:00", 1000, 1),
        ("awd/example_01.AWD", "1918-01-23 13:58", 18401, 60),
        ("awd/test_sample_aw7.AWD", "2009-11-17 19:30", 30623, 15),
        ("awd/test_sample_awlp.AWD", "1997-04-22 09:38", 10103, 60),
        ("awd/decimal_comma.AWD", "2009-10-01 17:00", 329, 60),
        ("motionwatch/test_sample.mtn", "2018-05-23 17:30", 5978, 5),
        ("condor/test_sample_atr.txt", "1918-01-01 09:00", 5760, 60),
    ],
)
def test_every_epoch_is_read(real, name, start, epochs, epoch_s):
    night = real(name)[0].recording
    assert night.start == datetime.fromisoformat(start)
    assert night.streams["activity"].t_s.tolist() == list(range(0, epochs * epoch_s, epoch_s))


def test_an_agd_s_counts_add_up_to_actilife_s_minutes(real):
    device, right = real("actigraph/GT3XPlus-RawData-Day01.agd")
    minutes = real("actigraph/GT3XPlus-RawData-Day01-Sadeh.csv")[0]
    counts, by_minute = (each.recording.streams["activity"].channels["counts"] for each in (device, minutes))
    assert np.add.reduceat(counts, np.arange(0, len(counts), 6)).tolist() == by_minute.tolist()
    assert minutes.sleep_wake.asleep.sum() == right["sadeh_sleep_min"]


@pytest.mark.parametrize(
    "name",
    [
        "axivity/ax3_testfile.cwa",
        "axivity/ax6_testfile.cwa",
        "geneactiv/gnactv_sample.bin",
        "geneactiv/GENEActiv_testfile.bin",
    ],
)
def test_each_second_is_the_mean_of_actfast_s_samples(real, reference_data, name):
    device, right = real(name)
    theirs = actfast.read(reference_data / "devices" / name)["timeseries"]["high_frequency"]
    t_s = (theirs["datetime"] - np.datetime64(device.recording.start, "ns").astype(int)) / 1e9
    seconds = np.floor(np.maximum(t_s, 0) + 1e-6).astype(int)
    means_mg = [1000 * np.bincount(seconds, axis) / np.bincount(seconds) for axis in theirs["acceleration"].T]
    assert (len(t_s), len(axes(device))) == (right["samples"], seconds.max() + 1)
    # actfast keeps to the stated rate within a sector, so a sample at the edge of a second may fall on its other side.
    assert np.median(abs(axes(device) - np.transpose(means_mg))) < 1
    assert_allclose(axes(device).mean(axis=0), np.mean(means_mg, axis=1), atol=3)
    assert str(device.recording.start) == right.get("start", str(device.recording.start))


def test_a_gt3x_with_idle_sleep_equals_actilife_s_export(real):
    device, right = real("actigraph/TAS1H30182785_2019-09-17.gt3x")
    export = real("actigraph/TAS1H30182785_2019-09-17.csv.gz")[0]
    assert device.recording.start == export.recording.start
    assert_allclose(axes(device), axes(export), atol=1000 * right["max_difference_g"] + 0.01)


def test_a_link_and_an_old_gt3x_are_read_whole(real):
    link, right = real("actigraph/link_wrist.gt3x")
    assert (30 * len(axes(link)), link.assumed_worn) == (right["rows_with_idle_sleep_filled"], False)
    old, right = real("actigraph/neo.gt3x")
    assert len(axes(old)) == np.ceil(right["samples"] / 30)
    assert_allclose(axes(old)[0] / 1000, right["first_g"], atol=0.005)


@pytest.mark.parametrize("name", ["tepna_night_rr.csv", "2017-06-29 13-11-53.txt", "exercise_rri.hrm"])
def test_every_beat_is_read(real, name):
    device, right = real(f"heart/{name}")
    assert len(device.recording.streams["beats"]) == right["beats"]


def test_beats_span_the_whole_recording_with_its_dropouts(real):
    device, right = real("heart/exercise_rri.hrm")
    assert device.recording.streams["beats"].t_s[-1] == pytest.approx(right["length_s"], abs=0.1)
    device, right = real("heart/tepna_night_rr.csv")
    lost_s = device.recording.streams["beats"].t_s[-1] - right["beats"] * right["mean_rr_ms"] / 1000
    assert round(lost_s / 60) == 11


def test_polar_s_three_files_agree(real):
    (rates, right), beats, moves = (real(f"heart/Polar_Sense_{kind}.txt") for kind in ("HR", "PPI", "ACC"))
    rates, beats = rates.recording.streams["heart_rate"], beats[0].recording.streams["beats"]
    assert len(rates) == right["rows"]
    assert 60 / beats.period_s == pytest.approx(np.nanmedian(rates.channels["bpm"]), abs=1)
    assert len(axes(moves[0])) == pytest.approx(beats.t_s[-1], abs=2)


@pytest.mark.parametrize(
    "name", ["contec_session.SpO2", "wellue_layout.csv", "wellue_layout_20250114230508", "tepna_night_spo2.csv"]
)
def test_an_oximeter_gives_its_mean_its_lowest_and_its_time_under_90(real, name):
    device, right = real(f"oximetry/{name}")
    oximeter = device.recording.streams["oximeter"]
    spo2 = oximeter.channels["spo2_pct"][~np.isnan(oximeter.channels["spo2_pct"])]
    found = {
        "start": str(device.recording.start),
        "valid_s": len(spo2) * oximeter.period_s,
        "min": spo2.min(),
        "t90_s": np.sum(spo2 < 90) * oximeter.period_s,
        "t90_pct": round(100 * np.mean(spo2 < 90), 1),
    }
    assert {key: found[key] for key in found.keys() & right} == {key: right[key] for key in found.keys() & right}
    assert spo2.mean() == pytest.approx(right["mean"], abs=0.05)


def test_a_cpap_s_labels_are_known_and_its_empty_oximeter_is_refused(real):
    assert set(real("oximetry/cpap_labels.edf")[0].recording.streams) == {"heart_rate", "respiration"}
    with pytest.raises(InputError, match="no reading at all"):
        real("oximetry/20241209_025849_SAD.edf")


def test_no_real_scoring_is_taken_for_a_device_s_file(reference_data):
    paths = [path for path in (reference_data / "scorings").rglob("*") if path.is_file()]
    assert paths
    assert [path for path in paths if is_device_file(path) and read_device(path)] == []


def test_label_files_beside_a_night_bring_no_warning(reference_data):
    for folder in ("breathing/apnea_ecg", "breathing/ucddb", "days/mmash"):
        night = next((reference_data / folder).rglob("night.json")).parent
        assert read_night(night, warn=pytest.fail).streams
