from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from analysis.actigraphy.days import analyze_actigraphy
from analysis.actigraphy.minutes import minutes
from analysis.actigraphy.rest import find_rests
from analysis.actigraphy.rhythm import rhythm
from analysis.formats.night import read_night
from analysis.recording import Recording, Stream
from ingest.simulator.days import simulate_days
from tests.analysis.actigraphy.wear import DAY, MONDAY_NOON, counts


def rhythm_of(recording):
    return rhythm(minutes(recording), recording.start, find_rests(recording))


def test_minutes_lie_on_the_clocks_whole_minutes_and_keep_every_count():
    recording = counts([("up", 1)], start=datetime(2026, 1, 5, 12, 0, 20))
    by_minute = minutes(recording)
    assert by_minute.t_s[:2].tolist() == [-20, 40]
    assert by_minute.channels["activity"].sum() == pytest.approx(recording.streams["activity"].channels["counts"].sum())
    assert np.isnan(by_minute.channels["lux"]).all()


def test_days_that_repeat_are_stable_and_regular_though_the_device_was_off_for_a_while():
    found = rhythm_of(counts([*DAY, ("up", 2), ("off", 6), ("up", 3), *DAY[1:], *DAY]))
    assert found["is"] > 0.98
    assert found["sri"] > 99
    assert (found["days"], found["mid_sleep"]) == (3, "03:00")


def test_the_rhythm_follows_the_wall_clock_into_summer_time():
    start = datetime(2026, 3, 27, 12, tzinfo=ZoneInfo("Europe/Paris"))
    found = rhythm_of(counts([*DAY, ("up", 11), ("asleep", 7), ("up", 5), *DAY * 3], start))
    assert found["sri"] > 99
    assert found["mid_sleep_work"] == "03:00"


@pytest.mark.parametrize("recording", [Recording({}), counts(DAY[:2]), counts(DAY, None), counts([("off", 72)])])
def test_a_figure_that_cannot_be_computed_is_null_with_a_reason(recording):
    found = rhythm_of(recording)
    assert found["is"] is found["sri"] is found["social_jet_lag_min"] is None
    assert found["reasons"].keys() == {key for key, value in found.items() if value is None}


def test_the_simulated_delayed_sleeper_is_late_and_has_social_jet_lag():
    ordinary, delayed = (rhythm_of(simulate_days(14, 1, MONDAY_NOON, delayed)) for delayed in (False, True))
    assert ordinary["mid_sleep"] < "04:00" < "05:00" < delayed["mid_sleep"]
    assert ordinary["social_jet_lag_min"] < 90 < 120 < delayed["social_jet_lag_min"]


def test_the_measures_equal_nparacts(reference_data):
    found = analyze_actigraphy(read_night(reference_data / "devices/awd/example_01.AWD"))["rhythm"]
    assert [found[key] for key in ("is", "iv", "ra")] == [0.4792, 0.7453, 0.9136]
    assert [found["l5"], found["m10"]] == pytest.approx([11.91, 263.84], abs=0.02)
    assert (found["l5_start"], found["m10_start"]) == ("01:06", "08:27")

    values = np.loadtxt(reference_data / "devices/rhythms/nparact_sleepstudy.csv", delimiter=",", skiprows=1, usecols=1)
    activity = Stream(np.arange(len(values)) * 15.0, {"counts": values})
    found = analyze_actigraphy(Recording({"activity": activity}, datetime(2016, 1, 4, 20)))["rhythm"]
    assert found["is"] == 0.6145
    assert [found[key] for key in ("iv", "ra", "l5", "m10")] == pytest.approx([0.67, 0.96, 2.16, 100.73], abs=0.01)
    assert (found["l5_start"], found["m10_start"]) == ("01:13", "12:15")
