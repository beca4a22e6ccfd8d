import struct
import time
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ingest.agent.bluetooth import notifications
from ingest.agent.bluetooth.beats import BeatChain
from ingest.agent.bluetooth.clock import Clock
from ingest.agent.bluetooth.recorder import Recorder
from tests.bluetooth import Measurement, polar_frame

EVERYTHING = dict.fromkeys(("heart_rate", "chest", "oximeter"), "transmit")


def heartbeats(bpm, seconds=1800):
    count = seconds * bpm // 60
    noise = np.random.default_rng(bpm).normal(0, 0.02, count)
    return np.cumsum(60 / bpm * (1 + 0.05 * np.sin(np.arange(count) * 1.4) + noise))


def placed(true_s, rate=1.0, stalls=(), missed=()):
    """What a strap that notifies each second gives, and the beats that it told of."""
    intervals_s, chain, found_s, told_s = np.diff(true_s, prepend=0) * rate, BeatChain(), [], []
    ends, jitter_s = np.searchsorted(true_s, np.arange(int(true_s[-1]))), np.random.default_rng(1).uniform(0, 0.1, 9999)
    for second in range(1, len(ends)):
        beats = slice(ends[second - 1], ends[second])
        if len(intervals_s[beats]) and not any(second in span for span in missed):
            at_s = next((span.stop + 0.0001 * second for span in stalls if second in span), second + jitter_s[second])
            found_s += chain.add(at_s, intervals_s[beats].tolist())
            told_s += true_s[beats].tolist()
    return np.array(found_s + chain.end()), np.array(told_s)


@pytest.mark.parametrize("bpm", [40, 60, 110])
@pytest.mark.parametrize("rate", [0.9995, 1.0005])
def test_beats_keep_their_intervals_and_their_times_through_drift_and_late_notifications(bpm, rate):
    found_s, true_s = placed(heartbeats(bpm), rate, stalls=[range(6), range(300, 304), range(900, 945)])
    np.testing.assert_allclose(found_s, true_s, atol=0.6)
    np.testing.assert_allclose(np.diff(found_s), np.diff(true_s), atol=0.02)


@pytest.mark.parametrize("rate", [0.998, 1.002])
def test_beats_stay_within_a_second_with_a_strap_far_worse_than_any_crystal(rate):
    np.testing.assert_allclose(*placed(heartbeats(60), rate), atol=1)


@pytest.mark.parametrize("bpm", [40, 60, 110])
def test_beats_that_the_strap_missed_stay_a_gap(bpm):
    found_s, true_s = placed(
        heartbeats(bpm), missed=[range(200, 202), range(500, 505), range(520, 540), range(900, 1200)]
    )
    np.testing.assert_allclose(found_s, true_s, atol=0.8)


def test_beats_that_were_queued_before_a_gap_are_not_moved_across_it():
    chain = BeatChain()
    arrivals_s = [*range(1, 100), 120.0, 120.01, 120.02, *range(121, 200)]  # the strap's queue holds three
    found_s = [t_s for at_s in arrivals_s for t_s in chain.add(at_s, [1.0])]
    np.testing.assert_allclose(found_s + chain.end(), [*range(1, 100), *range(121, 200)], atol=0.01)


def test_an_impossible_interval_moves_no_other_beat():
    chain = BeatChain()
    found_s = [t_s for second in range(1, 200) for t_s in chain.add(second, [60.0 if second == 100 else 1.0])]
    np.testing.assert_allclose(found_s + chain.end(), np.arange(1, 200), atol=0.01)


def test_a_last_notification_that_may_be_late_is_left_out():
    chain = BeatChain()
    found_s = [t_s for at_s in [*range(1, 100), 104] for t_s in chain.add(at_s, [1.0])]
    assert found_s + chain.unsettled() == found_s + chain.end() == list(range(1, 100))


@pytest.mark.parametrize("sent", [Measurement(61), Measurement(300, True, 12, [0.5, 0.25]), Measurement(0, False, 7)])
def test_every_layout_of_the_heart_rate_profile_is_read(sent):
    expected = (sent.heart_rate, sent.sensor_contact_detected, sent.rr_intervals or [])
    assert notifications.heart_rate(bytes(sent)) == expected


@pytest.mark.parametrize(
    ("sent", "expected"),
    [
        ("00 6100 3c00", (97, 60)),
        ("00 cdf3 ff07", (97.3, None)),
        ("00 0008 0208", (None, None)),
        ("00 7f00 0000", (None, None)),
        ("1f 6100 3c00 01000100 01000100 8000 000000 0100", (97, 60)),
        ("0c 6100 3c00 0000 000800", (None, None)),  # off the finger
        ("05 6100 3c00 01000100 0004", (None, None)),  # a demonstration
    ],
)
def test_an_oximeters_readings_are_read_and_its_codes_are_not(sent, expected):
    assert notifications.oximetry(bytes.fromhex(sent)) == expected


def test_a_strap_that_cannot_sense_contact_stores_nothing_once_its_intervals_stop():
    recorder = Recorder(EVERYTHING)
    for second in range(1, 60):
        recorder.heart_rate(second, bytes(Measurement(60, None, None, [1.0] * (second <= 20))))
    recorder.end()
    assert {samples.stream: samples.rows[-1].t_s for samples in recorder.take()} == {"beats": 20}


def test_a_sensor_that_sends_no_intervals_gives_its_rate():
    recorder = Recorder(EVERYTHING)
    for second in range(60):
        recorder.heart_rate(second, bytes(Measurement(55 if second < 50 else 0)))
    (samples,) = recorder.take()
    assert (samples.stream, samples.rows[-1]) == ("heart_rate", (49, (55,)))


def test_acceleration_is_timed_by_the_sensors_clock_however_late_it_comes():
    recorder = Recorder(EVERYTHING)
    recorder.heart_rate(0, bytes(Measurement(60)))
    for second in range(20):
        at_s = 15.0 if 10 <= second < 14 else second + 0.97
        recorder.acceleration(at_s, polar_frame(7e8 + second, [(0, second, 0)] * 25))
    recorder.end()
    (chest,) = (samples for samples in recorder.take() if samples.stream == "chest")
    assert [(row.t_s, row.values[0]) for row in chest.rows] == [(second, second) for second in range(20)]


@given(st.lists(st.tuples(st.sampled_from(["heart_rate", "oximeter", "acceleration"]), st.binary(max_size=24))))
def test_no_notification_raises_another_error_or_puts_samples_out_of_order(heard):
    recorder = Recorder(EVERYTHING)
    for second, (kind, data) in enumerate(heard):
        with suppress(notifications.NotificationError):
            getattr(recorder, kind)(second, data)
    assert all(np.all(np.diff([row.t_s for row in samples.rows]) > 0) for samples in recorder.draft())


@pytest.mark.parametrize("frame", [b"", polar_frame(1, [(1, 2, 3)])[:-1], struct.pack("<BQB6x", 2, 1, 0x81)])
def test_a_cut_or_compressed_polar_frame_is_refused(frame):
    with pytest.raises(notifications.NotificationError):
        notifications.acceleration(frame)


def test_the_real_clock_adds_up_to_the_systems_time():
    clock = Clock()
    assert clock.booted_at_s() + clock.uptime_s() == pytest.approx(time.time(), abs=5)
    assert (clock.boot(), type(clock.is_synchronised())) == (Clock().boot(), bool)
