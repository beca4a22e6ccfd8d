import csv
import json

import numpy as np
import pytest

from analysis import Edits, Hypnogram, Recording, Stream, analyze, read_night, recompute
from analysis.traces import measure
from tests.analysis.constructed import HOUR, accelerometer, channels, night, without


def oximeter(*dips, seconds=HOUR, period_s=1, level=96.0):
    """Each dip is an onset, a length and a depth."""
    spo2 = np.full(seconds, level)
    for onset, length, depth in dips:
        spo2[onset : onset + length] = level - depth
    return channels(seconds, period_s, spo2_pct=spo2[::period_s])


def events(stream):
    return [(e["onset_s"], e["duration_s"], e["fall_pct"]) for e in measure(night(oximeter=stream))["desaturations"]]


def figures(stream, hypnogram=None, edits=None, **others):
    return recompute(measure(night(oximeter=stream, **others)), hypnogram, edits)["oximetry"]


@pytest.mark.parametrize(("depth", "odi3", "odi4"), [(2.9, 0, 0), (3, 1, 0), (3.9, 1, 0), (4, 1, 1)])
def test_a_fall_counts_from_exactly_3_and_4_points(depth, odi3, odi4):
    found = figures(oximeter((600, 20, depth), level=94.1))
    assert (found["odi3"], found["odi4"]) == (odi3, odi4)


def test_a_desaturation_is_at_least_8_s_wide():
    assert events(oximeter((600, 7, 5), (1200, 8, 5))) == [(1200, 8, 5)]


def test_a_brief_high_reading_is_no_peak_to_fall_from():
    assert events(oximeter((600, 4, -3))) == []
    assert [fall for *_, fall in events(oximeter((600, 5, -3)))] == [3]


@pytest.mark.parametrize(("taking_s", "count"), [(119, 1), (120, 0)])
def test_a_fall_from_a_peak_over_two_minutes_old_is_drift(taking_s, count):
    assert len(events(oximeter((600, taking_s, 2), (600 + taking_s, 30, 3)))) == count


def test_a_rise_of_2_points_parts_two_falls_and_less_does_not():
    assert events(oximeter((600, 60, 4), (620, 20, 2.1), (640, 20, 5))) == [(600, 60, 5)]
    assert events(oximeter((600, 60, 4), (620, 20, 2), (640, 20, 5))) == [(600, 20, 4), (640, 20, 3)]


def test_a_fall_that_does_not_recover_is_one_event_of_three_minutes():
    assert events(oximeter((600, 2000, 5))) == [(600, 180, 5)]


def test_no_fall_is_measured_across_a_gap_of_10_s():
    stream = oximeter((600, 60, 5))
    assert events(without(stream, 595, 605)) == []
    assert events(without(stream, 596, 605)) == [(605, 55, 5)]
    assert events(without(stream, 620, 629)) == [(600, 60, 5)]


@pytest.mark.parametrize("period_s", [1, 2, 3, 4])
def test_any_usual_period_gives_the_same_figures(period_s):
    found = figures(oximeter((600, 24, 6), (1200, 36, 7), (1800, 12, 9), period_s=period_s))
    assert (found["valid_min"], found["min_pct"], found["odi4"]) == (60, 87, 3)
    assert (found["t90_min"], found["t88_min"]) == (0.8, 0.2)  # 90 itself is not under 90
    assert found["hypoxic_burden"] == pytest.approx((24 * 6 + 36 * 7 + 12 * 9) / 60)


def test_a_slow_oximeter_gives_a_mean_but_no_index():
    found = figures(oximeter((600, 60, 6), period_s=30))
    assert (found["mean_pct"], found["odi3"]) == (95.9, None)
    assert "at least every 6 s" in found["reasons"]["odi3"]


@pytest.mark.parametrize("code", [0, 127, 255, -1, np.nan])
def test_a_probe_that_slips_and_comes_off_is_missing_data(code):
    stream = oximeter((590, 10, 30), (2000, 20, 25))
    stream.channels["spo2_pct"][600:1170] = code
    result = analyze(night(oximeter=stream)).to_json()
    found = result["oximetry"]
    assert (found["valid_min"], found["min_pct"], found["t90_min"], found["odi3"]) == (50, 96, 0, 0)
    assert "Oximeter: no reading for 10 min, which are left out." in result["warnings"]


def test_without_a_reading_every_figure_is_null_with_a_reason():
    found = figures(channels(HOUR, spo2_pct=-1))
    assert found.pop("reasons").keys() == found.keys()
    assert set(found.values()) == {None}


def test_a_doctor_rejects_an_event_or_excludes_its_seconds():
    stream = oximeter((600, 20, 10), (1200, 20, 4))
    rejected = figures(stream, edits=Edits(struck=[("desaturation", 600.2), ("left", 1200)]))
    assert (rejected["odi3"], rejected["min_pct"]) == (1, 86)
    excluded = figures(stream, edits=Edits(excluded_s=[(600, 620)], in_bed_s=(None, 1820)))
    assert (excluded["odi3"], excluded["min_pct"], excluded["valid_min"]) == (2, 92, 30)


def test_figures_are_given_in_sleep_by_stage_and_by_position():
    stream = oximeter((300, 20, 4), (1000, 20, 4), (2000, 20, 8), (2400, 20, 4))
    hypnogram = Hypnogram.from_keys(["wake"] * 30 + ["n2"] * 30 + ["rem"] * 59 + ["n3"])
    found = figures(stream, hypnogram, chest=accelerometer(HOUR))
    assert (found["odi3"], found["asleep"]["odi3"], found["by_position"]["supine"]["odi3"]) == (4, 4, 4)
    assert [each["desaturations"] for each in found["by_stage"].values()] == [1, 1, 0, 2]
    assert (found["by_stage"]["rem"]["min_pct"], found["by_stage"]["deep"]["odi3"]) == (88, None)
    assert figures(stream)["reasons"]["asleep"] == "The night has no sleep stages."


def test_the_pulse_is_the_heart_rate_where_there_is_no_better_one():
    streams = {"oximeter": channels(HOUR, 4, spo2_pct=96, bpm=70), "beats": Stream(np.arange(1800.0))}
    bpm = measure(Recording(streams))["series"]["heart_bpm"]
    assert (bpm[10], bpm[100]) == (60, 70)


def test_a_real_ring_gives_the_figures_of_its_samples(reference_data):
    right = json.loads((reference_data / "devices/expected.json").read_text())["oximetry/wellue_layout.csv"]["right"]
    rows = list(csv.reader((reference_data / "devices/oximetry/wellue_layout.csv").read_text().splitlines()))[1:]
    spo2 = np.array([float(row[1].replace("--", "nan")) for row in rows])
    found = figures(channels(4 * len(rows), 4, spo2_pct=spo2))
    assert (found["mean_pct"], found["min_pct"]) == (right["mean"], right["min"])
    assert [round(60 * found[key]) for key in ("valid_min", "t90_min")] == [right["valid_s"], right["t90_s"]]


def test_the_index_of_a_real_night_is_near_its_ahi_of_24(reference_data):
    found = analyze(read_night(reference_data / "breathing/ucddb/ucddb024")).to_json()["oximetry"]
    assert 20 <= found["odi3"] <= 28
