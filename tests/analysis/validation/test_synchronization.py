import numpy as np
import pytest

from analysis.modules import AXES
from analysis.recording import Stream
from analysis.validation.sync.envelopes import emg_envelope
from analysis.validation.sync.offsets import match_emg, match_shakes
from benchmarks.synchronization import accelerometer, emg, leg_events, shaken

HOURS = 2
SPAN_S = HOURS * 3600
OFFSETS_S = [-600, -317.4, -0.5, 0, 42.7, 600]
NO_EVENTS = np.empty((0, 2))


def legs(seed, slow_s=0.0):
    rng = np.random.default_rng(seed)
    events = leg_events(rng, HOURS)
    return accelerometer(rng, events, SPAN_S), emg_envelope(emg(rng, events, SPAN_S, slow_s))


@pytest.mark.parametrize(("seed", "slow_s"), list(enumerate(OFFSETS_S)))
def test_the_psgs_offset_is_found_within_a_second(seed, slow_s):
    foot, envelope = legs(seed, slow_s)
    match = match_emg({"foot_left": foot}, [envelope])
    assert match.offset_s == pytest.approx(slow_s, abs=1)
    assert match.confidence > 0.8


def test_another_persons_legs_give_no_clear_match():
    feet, envelopes = zip(*map(legs, range(5)), strict=True)
    for a, b in np.argwhere(~np.eye(5, dtype=bool)):
        result = match_emg({"foot_right": feet[a]}, [envelopes[b]]).to_json()
        assert (result["status"], result["offset_s"]) == ("no clear match", None)


def test_an_offset_beyond_the_search_gives_no_clear_match():
    foot, envelope = legs(0, 1500)
    assert match_emg({"foot_left": foot}, [envelope]).offset_s is None


@pytest.mark.parametrize("onsets_s", [[1000], np.arange(100, 3500, 30)], ids=["one movement", "a metronome"])
def test_movements_that_cannot_settle_the_offset_give_none(onsets_s):
    rng, events = np.random.default_rng(0), np.array([[onset, 3.0] for onset in onsets_s])
    match = match_emg({"foot_left": accelerometer(rng, events, 3600, seen=1)}, [emg_envelope(emg(rng, events, 3600))])
    assert match.offset_s is None


def test_gaps_and_a_dead_electrode_do_not_move_the_offset():
    foot, envelope = legs(1, 200)
    envelope.values[500:1200] = np.nan
    dead = emg_envelope(Stream(np.arange(0, SPAN_S, 1 / 32), {"value": np.zeros(SPAN_S * 32)}))
    match = match_emg({"foot_left": foot.where((foot.t_s < 3000) | (foot.t_s > 4000))}, [envelope, dead])
    assert match.offset_s == pytest.approx(200, abs=1)


def test_a_night_that_cannot_be_matched_says_why():
    foot, envelope = legs(0)
    still = Stream(foot.t_s, dict.fromkeys(AXES, np.zeros(len(foot))))
    assert "no foot module" in match_emg({}, [envelope]).reason
    assert "no movement" in match_emg({"foot_left": still}, [envelope]).reason
    assert "too few" in match_emg({"foot_left": foot.where(slice(None, None, 30))}, [envelope]).reason
    assert "do not overlap" in match_emg({"foot_left": foot}, [envelope.shifted(86400)]).reason


@pytest.mark.parametrize("rate_hz", [1, 25])
@pytest.mark.parametrize(("seed", "slow_s"), list(enumerate(OFFSETS_S)))
def test_each_modules_offset_is_found_from_the_shake(seed, slow_s, rate_hz):
    rng, length_s = np.random.default_rng(seed), 5 + 3 * seed
    clocks = {"wrist": 0, "chest": slow_s, "foot_left": -slow_s / 2}
    kept, matches = match_shakes({name: shaken(rng, 90, length_s, slow, rate_hz) for name, slow in clocks.items()})
    found = {kept: 0} | {module: match.offset_s for module, match in matches.items()}
    assert found == pytest.approx(clocks, abs=1)


def test_modules_that_were_not_shaken_together_give_no_clear_match():
    rng = np.random.default_rng(0)
    turning = accelerometer(rng, np.array([[300, 2], [900, 2]]), 2400, sizes_mg=(800, 900), seen=1)
    streams = {"wrist": shaken(rng, 60, 8), "chest": turning, "foot_left": shaken(rng, 200, 30)}
    _, matches = match_shakes(streams | {"foot_right": accelerometer(rng, NO_EVENTS, 2400)})
    assert [match.to_json()["status"] for match in matches.values()] == ["no clear match"] * 3


def test_two_shakes_in_one_module_are_ambiguous():
    rng = np.random.default_rng(0)
    twice = accelerometer(rng, np.array([[60, 12], [300, 12]]), 2400, sizes_mg=(1000, 1001), seen=1)
    assert match_shakes({"wrist": shaken(rng, 60, 12), "chest": twice})[1]["chest"].offset_s is None


def test_the_chests_clock_is_kept_when_the_wrist_was_not_shaken():
    rng = np.random.default_rng(0)
    streams = {"wrist": accelerometer(rng, NO_EVENTS, 2400), "chest": shaken(rng, 60, 10)}
    kept, matches = match_shakes(streams | {"foot_left": shaken(rng, 60, 10, 33)})
    assert (kept, matches["wrist"].offset_s) == ("chest", None)
    assert matches["foot_left"].offset_s == pytest.approx(33, abs=1)


def test_movement_that_runs_into_one_modules_shake_does_not_move_its_offset():
    rng = np.random.default_rng(0)
    wrist = shaken(rng, 100, 12)
    for values in wrist.channels.values():
        values[94:100] += rng.normal(0, 200, 6)
    assert match_shakes({"wrist": wrist, "chest": shaken(rng, 100, 12, 40)})[1]["chest"].offset_s == pytest.approx(
        40, abs=1
    )
