"""A real night as other hardware would have recorded it, or another evening would have gone."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from analysis.arrays import Floats
from analysis.hypnogram import EPOCH_S
from analysis.modules import AXES
from analysis.recording import Recording, Stream
from analysis.signals.epochs import bin_mean
from analysis.signals.summary_profile import as_summary
from analysis.staging.learned.signals import read_signals

NOISE_MG = 4.0
HOUR_S = 3600.0
NAP_S = 1.5 * HOUR_S
SLOW_WATCH_S = 15.0
STRAP_GAP_S, STRAP_MISSES = 7.0, 0.02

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


def strap(recording: Recording, rng: np.random.Generator) -> Recording:
    """Beats as a real chest strap's came: with a gap in each half minute, and single ones missed."""
    t_s = recording.streams["beats"].t_s
    kept = ((t_s + rng.uniform(0, EPOCH_S)) % EPOCH_S > STRAP_GAP_S) & (rng.uniform(size=len(t_s)) > STRAP_MISSES)
    return replace(recording, streams={"beats": Stream(t_s[kept])})


def rate_alone(recording: Recording, rng: np.random.Generator) -> Recording:
    t_s, bpm = np.arange(recording.n_epochs, dtype=np.float64) * EPOCH_S, read_signals(recording).bpm
    return replace(recording, streams={"heart_rate": Stream(t_s, {"bpm": bpm}).where(np.isfinite(bpm))})


def summary(recording: Recording, rng: np.random.Generator) -> Recording:
    return as_summary(recording)


# Each with the data set that it is tried on.
CHANGES: Sequence[tuple[str, str, Change]] = (
    ("Wrist axes turned, with 4 mg of noise", "walch2019", other_wrist),
    ("Heart rate every 15 s, in whole numbers", "walch2019", slow_watch),
    ("After a made-up hour awake", "walch2019", hour_awake),
    ("The first 90 minutes, as a nap", "walch2019", nap),
    ("A chest strap's gaps", "slpdb", strap),
    ("The heart rate alone, without beats", "slpdb", rate_alone),
    ("Wrist axes turned, with 4 mg of noise", "ichi14", other_wrist),
    ("Sent as a LoRa summary", "ichi14", summary),
)


def _axes(wrist: Stream) -> Floats:
    return np.column_stack([wrist.channel(axis) for axis in AXES])


def _wrist(t_s: Floats, axes_mg: Floats) -> Stream:
    return Stream(t_s, dict(zip(AXES, axes_mg.T, strict=True)))
