import json
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from analysis.actigraphy.excerpts import excerpt
from analysis.actigraphy.minutes import minutes
from analysis.actigraphy.rest import Rest, find_rests, is_all_in_bed
from analysis.formats.night import read_night
from analysis.recording import Recording, Stream
from analysis.signals.summary_profile import as_summary
from ingest.simulator.days import simulate_days
from ingest.simulator.synthesis import SCENARIOS, simulate_night
from tests.analysis.actigraphy.wear import DAY, HOUR, MONDAY_NOON, acceleration, counts, pulse, read_once


def in_hours(rests):
    return [(round(rest.start_s / HOUR, 1), round(rest.end_s / HOUR, 1), rest.kind, rest.source) for rest in rests]


@pytest.mark.parametrize("worn", [counts, acceleration, pulse, lambda plan: as_summary(acceleration(plan))])
def test_each_signal_gives_the_night_and_the_nap(worn):
    recording = worn([("up", 3), ("asleep", 1.5), ("up", 6.5), ("asleep", 8), ("up", 5)])
    assert in_hours(find_rests(recording)) == [(3, 4.5, "nap", "signals"), (11, 19, "main", "signals")]
    assert not is_all_in_bed(recording)


def test_a_day_sleeper_has_a_main_sleep_each_day():
    rests = find_rests(counts([("up", 21), ("asleep", 6), ("up", 18), ("asleep", 6), ("up", 3)]))
    assert in_hours(rests) == [(21, 27, "main", "signals"), (45, 51, "main", "signals")]


@pytest.mark.parametrize("between", [("up", 0.75), ("silent", 2.5)])
def test_getting_up_or_a_lost_signal_does_not_split_a_night(between):
    rests = find_rests(counts([("up", 10), ("asleep", 3), between, ("asleep", 3), ("up", 6)]))
    assert [(rest.start_s, rest.kind) for rest in rests] == [(10 * HOUR, "main")]


@pytest.mark.parametrize("worn", [counts, acceleration])
def test_time_off_the_wrist_is_no_rest(worn):
    recording = worn([("up", 3), ("off", 4), ("up", 4), ("asleep", 8), ("up", 5)])
    assert in_hours(find_rests(recording)) == [(11, 19, "main", "signals")]
    by_minute = minutes(recording)
    off = by_minute.channels["off_wrist"] == 1
    assert off.sum() == pytest.approx(240, abs=2)
    assert np.isnan(by_minute.channels["asleep"][off]).all()


def test_a_known_rest_stands_and_what_was_cut_from_it_is_no_nap():
    shortened = Rest(13 * HOUR, 19 * HOUR, "main", "doctor")
    assert in_hours(find_rests(counts(DAY * 2), [shortened])) == [
        (13, 19, "main", "doctor"),
        (35, 43, "main", "signals"),
    ]


@pytest.mark.parametrize(
    ("diary_h", "expected"),
    [
        ((10.5, 19.25), (10.5, 19.2, "main", "diary")),
        ((8, 19.25), (11, 19.2, "main", "diary")),  # plainly up until later
        ((11.5, 15), (11.5, 19, "main", "diary")),  # plainly asleep until later
        ((1, 7), (11, 19, "main", "signals")),
        ((40, 48), (11, 19, "main", "signals")),
    ],
)
def test_a_diary_gives_the_bounds_unless_the_signals_contradict_it(diary_h, expected):
    assert in_hours(find_rests(counts(DAY), diary_s=[(diary_h[0] * HOUR, diary_h[1] * HOUR)])) == [expected]


def test_a_diary_gives_the_night_of_a_signal_that_cannot_tell():
    rests = find_rests(pulse([("asleep", 30)], "oximeter"), diary_s=[(11 * HOUR, 19 * HOUR)])
    assert in_hours(rests) == [(11, 19, "main", "diary")]


def test_only_a_button_near_a_bound_moves_it():
    recording = counts(DAY, markers_s=(9.5 * HOUR, 15 * HOUR, 19.3 * HOUR))
    assert in_hours(find_rests(recording)) == [(11, 19.3, "main", "button")]


def test_a_button_keeps_the_wait_for_sleep_in_the_night():
    recording = counts([("up", 10), ("tossing", 1.5), ("asleep", 6.5), ("up", 6)], markers_s=(10 * HOUR,))
    assert in_hours(find_rests(recording)) == [(10, 18, "main", "button")]


def test_a_rest_is_the_same_in_any_window_that_holds_a_day_around_it():
    days = replace(simulate_days(7, 1, MONDAY_NOON, delayed=True), markers_s=())
    rests = find_rests(days)
    assert [rest.kind for rest in rests].count("main") == 7
    for rest in rests:
        origin_s = rest.start_s - 24 * HOUR - 437
        found = find_rests(excerpt(days, origin_s, rest.end_s + 24 * HOUR))
        assert replace(rest, start_s=rest.start_s - origin_s, end_s=rest.end_s - origin_s) in found


def test_a_stray_sample_a_century_later_costs_no_memory():
    stray = Recording({"activity": Stream(np.array([0, 30, 60, 3e9]), {"counts": np.ones(4)})}, MONDAY_NOON)
    tracemalloc.start()
    found = find_rests(stray), len(minutes(stray)), is_all_in_bed(stray)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found == ([], 3, False)
    assert peak < 2**22


@pytest.mark.parametrize(
    ("recording", "in_bed"),
    [
        (Recording({}), True),
        (counts([("tossing", 8)]), True),
        (counts([("asleep", 2), ("up", 3), ("asleep", 2)]), True),
        (counts([("up", 1), ("asleep", 13)]), True),
        (counts([("up", 4), ("asleep", 7)]), False),
        (counts([("up", 6)]), False),
        (pulse([("up", 7), ("asleep", 8)]), False),
        (pulse([("up", 7), ("asleep", 8)], "oximeter"), True),
        (pulse([("asleep", 20)], "oximeter"), False),
    ],
)
def test_a_recording_is_all_in_bed_unless_it_plainly_holds_a_day(recording, in_bed):
    assert is_all_in_bed(recording) is in_bed


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_no_simulated_night_is_cut(scenario):
    assert is_all_in_bed(simulate_night(scenario, 1))


@pytest.mark.parametrize("night", ["nights/ichi14/p017", "nights/ichi14/p032", "breathing/hugcdn/C14"])
def test_the_most_restless_real_nights_are_not_cut(reference_data, night):
    assert is_all_in_bed(read_night(reference_data / night))


def test_bed_and_rise_times_are_near_those_of_real_days(reference_data):
    days = [
        (night := read_once(path).recording, night.rests_s) for path in reference_data.glob("devices/actiware/test_*")
    ]
    for folder in reference_data.glob("days/mmash/*"):
        spans_s = json.loads((folder / "in_bed.json").read_text())["spans_s"]
        days.append((read_night(folder), [(spans_s[0][0], spans_s[-1][1])]))
    errors_s = []
    for recording, spans_s in days:
        nights = [rest for rest in find_rests(recording) if rest.kind == "main"]
        for down_s, up_s in spans_s:
            found = max(nights, key=lambda rest: min(rest.end_s, up_s) - max(rest.start_s, down_s))
            errors_s += [abs(found.start_s - down_s), abs(found.end_s - up_s)]
    assert len(errors_s) == 68
    assert np.median(errors_s) <= 8 * 60
    assert np.mean(np.array(errors_s) <= 30 * 60) >= 0.85
