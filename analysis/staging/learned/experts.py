"""An expert turns one set of inputs into the probability of each stage in every epoch that has them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.hypnogram import EPOCH_S, FOUR_STAGES, Stage
from analysis.staging.learned.classifiers import Ensemble, Network, Scaler
from analysis.staging.learned.cycles import Cycles, normalized
from analysis.staging.learned.features import clock_features
from analysis.staging.learned.filters import smooth
from analysis.staging.learned.signals import Signals

INPUTS: Mapping[str, tuple[str, ...]] = {
    "wrist": ("wrist",),
    "level": ("wrist", "level"),
    "rate": ("rate",),
    "beats": ("rate", "beats"),
    "wrist+rate": ("wrist", "rate"),  # in models of version 1 alone
}

CYCLE_SHARE = 0.3
FIRST_PASS_WEIGHT = 0.7
SETTLING_H = 0.5
_EPOCH_H = EPOCH_S / 3600


@dataclass(frozen=True, eq=False)
class Timing:
    """A first pass with no clock, which finds how long the patient has slept and where the cycles lie."""

    scaler: Scaler
    network: Network
    cycles: Cycles


@dataclass(frozen=True, eq=False)
class Expert:
    ensemble: Ensemble
    prior: Floats  # the share of each stage in the training nights
    timing: Timing | None

    def probabilities(self, signals: Signals, inputs: tuple[str, ...]) -> Floats:
        """NaN in the epochs that lack an input."""
        known = signals.known(*inputs)
        result = np.full((len(signals), len(FOUR_STAGES)), np.nan)
        if known.any():
            features = signals.features(*inputs)[known]
            result[known] = self._timed(self.timing, features, known) if self.timing else self.ensemble(features)
        return result

    def _timed(self, timing: Timing, features: Floats, known: Bools) -> Floats:
        first = timing.network(timing.scaler(features))
        likelihood = np.ones((len(known), len(FOUR_STAGES)))
        likelihood[known] = first / self.prior
        by_cycle = (timing.cycles.expected(likelihood) * likelihood**FIRST_PASS_WEIGHT)[known]
        by_clock = self.ensemble(with_clock(features, first, known))
        return normalized(by_clock ** (1 - CYCLE_SHARE) * by_cycle**CYCLE_SHARE)


def with_clock(features: Floats, first: Floats, known: Bools) -> Floats:
    """The clock counts hours slept, so that an hour awake in bed does not bring the morning's stages forward."""
    epoch = np.flatnonzero(known)
    asleep = np.ones(len(known))
    asleep[known] = np.clip(1.5 - 2 * smooth(first[:, Stage.WAKE], 4), 0, 1)
    settling = np.minimum(epoch * _EPOCH_H, SETTLING_H)
    return np.column_stack([features, clock_features(np.cumsum(asleep)[known] * _EPOCH_H), np.sqrt(settling)])
