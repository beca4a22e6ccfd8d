"""Known clock offsets in noisy constructed signals, and unrelated signals: `python -m benchmarks.synchronization`."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator

from analysis.arrays import Floats
from analysis.modules import AXES
from analysis.recording import Stream
from analysis.validation.sync.envelopes import emg_envelope
from analysis.validation.sync.offsets import Match, match_emg, match_shakes

LARGEST_OFFSET_S = 600
TARGET_S = 1.0
SHAKE_SPAN_S = 2400

Sizes = tuple[float, float]


def leg_events(rng: Generator, hours: int) -> Floats:
    """Onsets and lengths in seconds: a few periodic series, and movements on their own."""
    span_s = hours * 3600
    series = [
        start + np.cumsum(rng.uniform(18, 40) + rng.normal(0, 3, rng.integers(4, 20)))
        for start in rng.uniform(0, span_s, 2 * hours)
    ]
    onsets = np.concatenate([*series, rng.uniform(0, span_s, 12 * hours)])
    return np.column_stack([onsets, rng.uniform(0.7, 5, len(onsets))])


def accelerometer(
    rng: Generator,
    events: Floats,
    span_s: float,
    slow_s: float = 0.0,
    sizes_mg: Sizes = (30, 400),
    seen: float = 0.7,
    rate_hz: float = 1,
) -> Stream:
    """A module with 5 mg of noise, whose clock is `slow_s` behind. It shows the share `seen` of the events."""
    t_s = np.arange(0, span_s, 1 / rate_hz, dtype=np.float64) + rng.random()
    gain = _bursts(rng, t_s, events, seen, sizes_mg)
    axes = {axis: rng.normal(0, 5, len(t_s)) + gain * rng.uniform(-1.7, 1.7, len(t_s)) for axis in AXES}
    axes["z_mg"] += 1000
    return Stream(t_s - slow_s, axes)


def shaken(
    rng: Generator, at_s: float, length_s: float, slow_s: float = 0.0, rate_hz: float = 1, pause_s: float = 3
) -> Stream:
    """Forty minutes with one shake, and ordinary handling that comes as close to it as `pause_s`."""
    shake = accelerometer(rng, np.array([[at_s, length_s]]), SHAKE_SPAN_S, slow_s, (700, 1100), 1, rate_hz)
    beside = [[at_s - pause_s - 6, 6], [at_s + length_s + pause_s, 6]]
    handling = np.vstack([beside, np.column_stack([rng.uniform(at_s + 40, SHAKE_SPAN_S, 30), rng.uniform(1, 20, 30)])])
    gain = _bursts(rng, shake.t_s + slow_s, handling, 0.5, (20, 200))
    return Stream(shake.t_s, {axis: v + gain * rng.uniform(-1.7, 1.7, len(v)) for axis, v in shake.channels.items()})


def emg(rng: Generator, events: Floats, span_s: float, slow_s: float = 0.0, rate_hz: float = 64) -> Stream:
    """In µV, with bursts that the foot does not show, hum, heartbeats, drift and a changing noise floor."""
    t_s = np.arange(0, span_s, 1 / rate_hz, dtype=np.float64)
    unrelated = np.column_stack([rng.uniform(0, span_s, len(events) // 2), rng.uniform(0.5, 4, len(events) // 2)])
    gain = _bursts(rng, t_s, np.vstack([events, unrelated]), 0.8, (3, 40)) + 3 + np.sin(t_s / 900)
    interference = 10 * np.sin(2 * np.pi * 50 * t_s) + 12 * (t_s % 0.93 < 0.05) + 80 * np.sin(t_s / 7)
    return Stream(t_s - slow_s, {"value": gain * rng.normal(size=len(t_s)) + interference})


def _bursts(rng: Generator, t_s: Floats, events: Floats, seen: float, sizes: Sizes) -> Floats:
    gain = np.zeros(len(t_s))
    for onset_s, length_s in events[rng.random(len(events)) < seen]:
        gain[slice(*np.searchsorted(t_s, (onset_s, onset_s + length_s)))] = rng.uniform(*sizes)
    return gain


def _legs(rng: Generator, slow_s: float, related: bool, hours: int) -> Match:
    events, span_s = leg_events(rng, hours), hours * 3600
    foot = accelerometer(rng, events if related else leg_events(rng, hours), span_s)
    return match_emg({"foot_left": foot}, [emg_envelope(emg(rng, events, span_s, slow_s))])


def _shakes(rng: Generator, slow_s: float, related: bool, pause_s: float) -> Match:
    """An unrelated module is handled but never shaken."""
    length_s = rng.uniform(6, 20)
    wrist, chest = shaken(rng, 100, length_s, 0, 1, pause_s), shaken(rng, 100, length_s * related, slow_s, 1, pause_s)
    return match_shakes({"wrist": wrist, "chest": chest})[1]["chest"]


def _report(name: str, trials: int, match: Callable[[Generator, float, bool], Match]) -> None:
    rng = np.random.default_rng(2021)
    offsets_s = rng.uniform(-LARGEST_OFFSET_S, LARGEST_OFFSET_S, trials)
    errors_s = np.abs(np.array([match(rng, each, True).offset_s for each in offsets_s], dtype=float) - offsets_s)
    false = sum(match(rng, each, False).offset_s is not None for each in offsets_s)
    print(
        f"{name}: of {trials}, {np.sum(errors_s <= TARGET_S)} within {TARGET_S:g} s, {np.sum(errors_s > TARGET_S)} "
        f"further off (worst {np.nanmax(errors_s):.2f} s), {np.isnan(errors_s).sum()} with no clear match; "
        f"{false} of {trials} unrelated pairs matched (target 0)"
    )


def main() -> None:
    _report("Shake between pauses of 3 s", 1000, partial(_shakes, pause_s=3))
    _report("Shake with handling that runs into it", 1000, partial(_shakes, pause_s=0))
    _report("Leg EMG, 8 hours", 50, partial(_legs, hours=8))
    _report("Leg EMG, 1 hour", 200, partial(_legs, hours=1))


if __name__ == "__main__":
    main()
