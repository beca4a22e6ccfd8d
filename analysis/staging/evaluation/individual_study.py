"""What individualization is worth on a set of scored nights: every way of doing it, beside the general model."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analysis.arrays import Floats, Ints
from analysis.errors import InputError
from analysis.hypnogram import FOUR_STAGES
from analysis.staging.individual.adaptation import FeatureNight, individual_on_unseen_hours, on_unseen_hours
from analysis.staging.individual.panel import scored_epochs
from analysis.staging.individual.search import MOST_PATIENTS, agreement, fast_search, floating_search
from analysis.validation.statistics.matrix import (
    Interval,
    confusion_matrix,
    kappa,
    kappas,
    percentile_interval,
    resampled_totals,
)

FEWEST_SUBJECTS = 3
WAYS: Mapping[str, str] = {
    "general": "General model",
    "oracle_exact": "Oracle: exact search, scored on the labels it saw",
    "oracle_fast": "Oracle: fast search, scored on the labels it saw",
    "control_general": "Control: general model against another patient's labels",
    "control_oracle": "Control: fast search against another patient's labels",
    "search": "Held-out hours: search alone",
    "search_blended": "Held-out hours: search and general model",
    "individual": "Held-out hours: the patient's own model",
    "nearest": "No labels: the most similar patients",
    "nearest_blended": "No labels: those and the general model",
}

Voter = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Learner:
    """How a model is made from some patients' epochs, and how much its votes are smoothed."""

    fit: Callable[[Floats, Ints], Voter]
    smoothing_epochs: float


@dataclass(frozen=True)
class Result:
    """`gain` is in pooled κ over the general model on the same labels; its interval resamples subjects."""

    way: str
    pooled_kappa: float | None
    mean_kappa: float
    gain: float
    gain_interval: Interval | None
    nights_better: int
    nights: int


@dataclass(frozen=True, eq=False)
class Study:
    """Each night's `general` must come from a model that left its subject out."""

    nights: Sequence[FeatureNight]
    learner: Learner

    def __post_init__(self) -> None:
        if (found := len({night.subject for night in self.tested})) < FEWEST_SUBJECTS:
            raise InputError(
                f"a study needs {FEWEST_SUBJECTS} subjects with two hours of PSG stages and signal; there are {found}"
            )

    @cached_property
    def tested(self) -> list[FeatureNight]:
        return [night for night in self.nights if night.long_enough]

    def confusions(self, night: FeatureNight, exact: bool = False) -> dict[str, Ints]:
        """One night's confusion matrix for each way."""
        size = len(FOUR_STAGES)
        return {way: confusion_matrix(labels, p.argmax(axis=1), size) for way, labels, p in self._ways(night, exact)}

    def results(self, confusions: Sequence[Mapping[str, Ints]]) -> list[Result]:
        """From the `confusions` of each tested night."""
        return [self._result(way, confusions) for way in WAYS if way in confusions[0]]

    def _ways(self, night: FeatureNight, exact: bool) -> Iterator[tuple[str, Ints, Floats]]:
        others = [subject for subject in self._epochs if subject != night.subject]
        votes = np.array([self._votes(night, self._voters[subject]) for subject in others])

        def searched(stages: Ints) -> Floats:
            return np.asarray(votes[list(fast_search(votes, stages))].mean(axis=0))

        unseen, nearest = on_unseen_hours(night, searched), votes[self._nearest(night, others)].mean(axis=0)
        own, foreign = night.stages, self._foreign_stages(night)
        if exact:
            yield "oracle_exact", own, self._exact(night, others)
        yield "general", own, night.general
        yield "oracle_fast", own, searched(own)
        yield "control_general", foreign, night.general
        yield "control_oracle", foreign, searched(foreign)
        yield "search", own, unseen
        yield "search_blended", own, unseen + night.general
        yield "individual", own, individual_on_unseen_hours(night, votes)
        yield "nearest", own, nearest
        yield "nearest_blended", own, nearest + night.general

    def _exact(self, night: FeatureNight, others: Sequence[str]) -> Floats:
        """As in the paper: a new model on the pooled epochs of every subset that is tried."""

        def staged(subset: Sequence[int]) -> Floats:
            return self._votes(night, self.learner.fit(*scored_epochs([self._epochs[others[i]] for i in subset])))

        return staged(floating_search(len(others), lambda subset: agreement(night.stages, staged(subset))))

    def _nearest(self, night: FeatureNight, others: Sequence[str]) -> Ints:
        """The patients whose features have the closest means and spreads. No label of this night is used."""
        tables = [night.features[night.usable], *(self._epochs[subject][0] for subject in others)]
        profiles = np.array([_profile(table) for table in tables])
        spread = profiles[1:].std(axis=0)
        distances = (np.abs(profiles[1:] - profiles[0]) / np.where(spread > 0.01, spread, np.inf)).mean(axis=1)
        return np.argsort(distances, kind="stable")[: min(MOST_PATIENTS, len(others) // 2)]

    def _foreign_stages(self, night: FeatureNight) -> Ints:
        """The next subject's stages, cut or repeated to this night's length."""
        at = self.tested.index(night)
        other = next(other for other in self.tested[at:] + self.tested[:at] if other.subject != night.subject)
        return np.where(night.usable, np.resize(other.stages, len(night.stages)), -1)

    def _votes(self, night: FeatureNight, voter: Voter) -> Floats:
        return night.votes(voter, self.learner.smoothing_epochs)

    @cached_property
    def _epochs(self) -> dict[str, tuple[Floats, Ints]]:
        subjects = sorted({night.subject for night in self.nights if (night.stages >= 0).any()})
        return {s: scored_epochs([(n.features, n.stages) for n in self.nights if n.subject == s]) for s in subjects}

    @cached_property
    def _voters(self) -> dict[str, Voter]:
        return {subject: self.learner.fit(*epochs) for subject, epochs in self._epochs.items()}

    def _result(self, way: str, confusions: Sequence[Mapping[str, Ints]]) -> Result:
        baseline = "control_general" if way.startswith("control") else "general"
        pairs = np.array([(night[way], night[baseline]) for night in confusions])
        by_night, pooled = np.nan_to_num(kappas(pairs)), np.nan_to_num(kappas(pairs.sum(axis=0)))
        draws = kappas(resampled_totals(pairs, [night.subject for night in self.tested]))
        return Result(
            way=way,
            pooled_kappa=kappa(pairs[:, 0].sum(axis=0)),
            mean_kappa=float(by_night[:, 0].mean()),
            gain=float(pooled[0] - pooled[1]),
            gain_interval=percentile_interval(draws[:, 0] - draws[:, 1]),
            nights_better=int((by_night[:, 0] > by_night[:, 1]).sum()),
            nights=len(pairs),
        )


def _profile(features: Floats) -> Floats:
    """Ranks have the same mean and spread in every night, so how fast each feature changes counts too."""
    return np.concatenate([features.mean(axis=0), features.std(axis=0), np.abs(np.diff(features, axis=0)).mean(axis=0)])
