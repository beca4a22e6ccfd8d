"""Scored nights to train on, and altered copies that stand for the nights and the hardware that we lack."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from analysis.arrays import Floats, Ints
from analysis.hypnogram import EPOCH_S, Stage
from analysis.recording import Recording
from analysis.staging.learned.features import FEATURE_VERSION
from analysis.staging.learned.filters import smooth
from analysis.staging.learned.signals import Signals, read_signals
from analysis.validation.schemes import TYPE_I

LONG_WAKE_EPOCHS = (30, 150)
NAP_EPOCHS = (60, 480)
NOISIEST_AXIS_MG = 5.0


@dataclass(frozen=True, eq=False)
class Example:
    """`stages` are the four, and −1 where the reference has none. `added` marks epochs that were made up."""

    subject: str
    signals: Signals
    stages: Ints
    added: slice | None = None

    @classmethod
    def of(cls, recording: Recording, subject: str, feature_version: int = FEATURE_VERSION) -> Self:
        return cls(subject, read_signals(recording, feature_version), reference_stages(recording))

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint(self.stages)

    @cached_property
    def copies(self) -> list["Example"]:
        """Seeded by the night itself, so that neither the order of the nights nor the fold changes them."""
        rng = np.random.default_rng(int(self.fingerprint, 16))
        changes = (_long_wake, _stretched, _nap, _stretched, _long_wake, _stretched, _stretched)
        return [_other_hardware(change(self, rng), rng) for change in changes]

    def take(self, epochs: Ints) -> Self:
        """A night made of these epochs."""
        old = self.signals
        signals = Signals(old.step_mg[epochs], old.level_mg[epochs], old.bpm[epochs], old.variability[epochs])
        return replace(self, signals=signals, stages=self.stages[epochs])


def fingerprint(stages: Ints) -> str:
    """Knows a scoring again under any name or clock, and gives nothing of it away."""
    return hashlib.sha256(stages[stages >= 0].astype(np.int8).tobytes()).hexdigest()[:12]


def reference_stages(recording: Recording) -> Ints:
    """The reference in the middle of each of the recording's epochs."""
    if recording.reference is None:
        return np.full(recording.n_epochs, -1)
    return TYPE_I.classify(recording.reference.at(np.arange(0.5, recording.n_epochs, dtype=np.float64) * EPOCH_S))


def _stretched(night: Example, rng: np.random.Generator) -> Example:
    """Cycles up to a fifth longer or shorter."""
    return night.take(np.arange(0, len(night.stages), np.exp(rng.uniform(-0.2, 0.2))).astype(np.int64))


def _nap(night: Example, rng: np.random.Generator) -> Example:
    return night.take(np.arange(min(int(rng.integers(*NAP_EPOCHS)), len(night.stages))))


def _long_wake(night: Example, rng: np.random.Generator) -> Example:
    """The night's own wake, repeated and made more or less restless: before sleep, within it, or after it."""
    awake = np.flatnonzero(night.stages == Stage.WAKE)
    if not len(awake):
        return night
    n_epochs, length = len(night.stages), int(rng.integers(*LONG_WAKE_EPOCHS))
    at = int(rng.choice([0, n_epochs, rng.choice(awake)], p=(0.6, 0.2, 0.2)))
    nearest = np.sort(awake[np.argsort(np.abs(awake - at), kind="stable")[:30]])
    longer = night.take(np.insert(np.arange(n_epochs), at, np.resize(np.r_[nearest, nearest[::-1]], length)))
    added, restless = slice(at, at + length), rng.uniform()
    step_mg = longer.signals.step_mg[added]
    moved = (rng.uniform(size=length) < restless**2) & np.isfinite(step_mg)
    step_mg[moved] = np.exp(rng.uniform(np.log(30), np.log(1200), moved.sum()))
    longer.signals.bpm[added] *= 1 + 0.15 * restless
    return replace(longer, added=added)


def _other_hardware(night: Example, rng: np.random.Generator) -> Example:
    """A noisier accelerometer, and a heart that drifts, swings and is measured differently."""
    step_mg, bpm = night.signals.step_mg, night.signals.bpm.copy()
    noise_mg = rng.normal(0, rng.uniform(0, NOISIEST_AXIS_MG) * np.sqrt(2), (len(step_mg), 3))
    noise_mg[:, 0] += step_mg
    if (known := np.isfinite(bpm)).sum() > 1:
        bpm[known] = np.exp(_other_heart(np.log(bpm[known]), rng))
    return replace(night, signals=replace(night.signals, step_mg=np.linalg.norm(noise_mg, axis=1), bpm=bpm))


def _other_heart(log_bpm: Floats, rng: np.random.Generator) -> Floats:
    slow = smooth(log_bpm, 20)
    slow_gain, quick_gain = np.exp(rng.normal(0, 0.25, 2))
    drift = smooth(rng.normal(0, rng.uniform(0, 0.33), len(slow)), 50)
    noise = rng.normal(0, rng.uniform(0, 0.008), len(slow))
    return np.asarray(slow.mean() + slow_gain * (slow - slow.mean()) + quick_gain * (log_bpm - slow) + drift + noise)
