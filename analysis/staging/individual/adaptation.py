"""One patient's model: other patients who resemble them, and a correction from their own scored night."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Bools, Floats, Ints
from analysis.hypnogram import EPOCH_S, Stage
from analysis.staging.cardiorespiratory.inputs import smoothed
from analysis.staging.individual.linear import Linear
from analysis.staging.individual.search import Subset, fast_search

OWN_RIDGE = 400.0
SMOOTHING_EPOCHS = 1.0
GUARD_MIN = 5  # neighbouring epochs are nearly alike, so those beside a tested hour are not learnt from either
FEWEST_MIN_A_HALF = 30
_HOUR_EPOCHS = round(3600 / EPOCH_S)


@dataclass(frozen=True, eq=False)
class FeatureNight:
    """A row an epoch. `general` is what the general model makes of it, and is NaN wherever `features` are."""

    subject: str
    features: Floats
    general: Floats
    stages: Ints
    clock: slice  # the features that only tell the time

    @classmethod
    def of(cls, subject: str, features: Floats, general: Floats, stages: Ints, clock: slice) -> "FeatureNight":
        usable = np.isfinite(features).all(axis=1) & np.isfinite(general[:, 0])
        return cls(subject, features, np.where(usable[:, None], general, np.nan), np.where(usable, stages, -1), clock)

    @property
    def usable(self) -> Bools:
        return np.asarray(np.isfinite(self.general[:, 0]))

    @property
    def long_enough(self) -> bool:
        """Whether the odd hours and the even hours each have enough scored epochs to learn from."""
        return all((seen >= 0).sum() * EPOCH_S / 60 >= FEWEST_MIN_A_HALF for _, seen in _halves(self.stages))

    def votes(self, voter: Callable[[Floats], Floats], sd_epochs: float = SMOOTHING_EPOCHS) -> Floats:
        """A model's smoothed probabilities for this night."""
        votes = self.general.copy()
        votes[self.usable] = voter(self.features[self.usable])
        return smoothed(votes, sd_epochs)


def choose(night: FeatureNight, votes: Floats, stages: Ints) -> tuple[Subset, Linear]:
    """The patients to keep of those whose `votes` are given, and the correction, both from `stages` alone."""
    seen = stages >= 0
    features = night.features[seen]
    features[:, night.clock] = 0  # when this night's cycles fell says little about the next night's
    return fast_search(votes, stages), Linear.fit(features, stages[seen], OWN_RIDGE, night.general[seen])


def blend(night: FeatureNight, chosen_votes: Floats, own: Linear) -> Floats:
    """An equal vote each for the general model, its corrected form and the chosen patients."""
    corrected = night.votes(lambda features: own.probabilities(features, night.general[night.usable]))
    return np.asarray(np.mean([night.general, corrected, chosen_votes.mean(axis=0)], axis=0))


def individual_on_unseen_hours(night: FeatureNight, votes: Floats) -> Floats:
    def predict(stages: Ints) -> Floats:
        chosen, own = choose(night, votes, stages)
        return blend(night, votes[list(chosen)], own)

    return on_unseen_hours(night, predict)


def on_unseen_hours(night: FeatureNight, predict: Callable[[Ints], Floats]) -> Floats:
    """The even hours as predicted from the odd hours' stages, and the odd hours from the even ones'."""
    result = np.full_like(night.general, np.nan)
    for tested, seen in _halves(night.stages):
        result[tested] = predict(seen)[tested]
    return result


def _halves(stages: Ints) -> list[tuple[Bools, Ints]]:
    """For each half, the epochs that are tested and the stages that may be seen."""
    epochs, guard = np.arange(len(stages)), round(GUARD_MIN * 60 / EPOCH_S)
    before, hour, after = (np.clip(epochs + by, 0, len(stages) - 1) // _HOUR_EPOCHS % 2 for by in (-guard, 0, guard))
    return [(hour == half, np.where((before == half) | (after == half), Stage.UNSCORED, stages)) for half in (0, 1)]
