"""A real night as other hardware would have recorded it, or another evening would have gone."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from analysis.arrays import Floats
from analysis.hypnogram import EPOCH_S
from analysis.modules import AXES
from analysis.recording import Recording, Stream
from analysis.signals.epochs import bin_mean
from analysis.signals.summary_profile import as_summary

NOISE_MG = 4.0
HOUR_S = 3600.0
NAP_S = 1.5 * HOUR_S
SLOW_WATCH_S = 15.0

Change = Callable[[Recording, np.random.Generator], Recording]


def other_wrist(recording: Recording, rng: np.random.Generator) -> Recording:
    """Axes turned at random and, half of the time, mirrored; with the ADXL362's noise on each."""
    wrist = recording.streams["wrist"]
    turn, _ = np.linalg.qr(rng.normal(size=(3, 3)))
    turned_mg = _axes(wrist) @ (turn * rng.choice((-1, 1))) + rng.normal(0, NOISE_MG, (len(wrist), 3))
    return replace(recording, streams={**recording.streams, "wrist": _wrist(wrist.t_s, turned_mg.round())})


def slow_watch(recording: Recording, rng: np.random.Generator) -> Recording:
    """One whole-number heart rate every 15 s."""
    heart = recording.streams["heart_rate"]
    bpm = bin_mean(heart.t_s, heart.channel("bpm"), int(heart.t_s[-1] // SLOW_WATCH_S) + 1, SLOW_WATCH_S)
    stream = Stream(np.arange(len(bpm), dtype=np.float64) * SLOW_WATCH_S, {"bpm": bpm.round()})
    return replace(recording, streams={**recording.streams, "heart_rate": stream.where(np.isfinite(bpm))})


def hour_awake(recording: Recording, rng: np.random.Generator) -> Recording:
    """A made-up hour in front: the wrist moves in a third of the epochs, and the heart beats 8 a minute faster."""
    t_s = np.arange(0, HOUR_S, EPOCH_S, dtype=np.float64)
    postures = rng.normal(size=(len(t_s) + 1, 3))
    postures *= 1000 / np.linalg.norm(postures, axis=1, keepdims=True)
    wrist_mg = postures[np.cumsum(rng.uniform(size=len(t_s)) < 1 / 3)] + rng.normal(0, 2, (len(t_s), 3))
    wrist, heart = recording.streams["wrist"], recording.streams["heart_rate"]
    bpm = np.nanmedian(heart.channel("bpm")) + 8 + rng.normal(0, 3, len(t_s))
    streams = {
        "wrist": _wrist(np.r_[t_s, wrist.t_s + HOUR_S], np.vstack([wrist_mg, _axes(wrist)])),
        "heart_rate": Stream(np.r_[t_s, heart.t_s + HOUR_S], {"bpm": np.r_[bpm, heart.channel("bpm")]}),
    }
    reference = recording.reference and replace(recording.reference, offset_s=recording.reference.offset_s + HOUR_S)
    return replace(recording, streams=streams, reference=reference)


def nap(recording: Recording, rng: np.random.Generator) -> Recording:
    return replace(recording, streams={name: stream.between(0, NAP_S) for name, stream in recording.streams.items()})


CHANGES: Mapping[str, Change] = {
    "Wrist axes turned or mirrored, with 4 mg of noise on each": other_wrist,
    "Heart rate every 15 s, in whole numbers": slow_watch,
    "Sent in LoRa's summary profile": lambda recording, _: as_summary(recording),
    "After a simulated hour awake, which is not counted": hour_awake,
    "Only the first 90 minutes, as a nap": nap,
}


def _axes(wrist: Stream) -> Floats:
    return np.column_stack([wrist.channel(axis) for axis in AXES])


def _wrist(t_s: Floats, axes_mg: Floats) -> Stream:
    return Stream(t_s, dict(zip(AXES, axes_mg.T, strict=True)))
