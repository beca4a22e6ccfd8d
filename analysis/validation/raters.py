"""Several people's scorings of one night: Fleiss' κ, where they differ, and their consensus."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import TypedDict

import numpy as np

from analysis.arrays import Bools, Ints
from analysis.errors import InputError
from analysis.hypnogram import Hypnogram, Stage
from analysis.signals.spans import runs
from analysis.validation.alignment import align, on_axis_of, overlap_s, shifted
from analysis.validation.schemes import FIVE_STAGES, LEFT_OUT, TYPE_I, Scheme, finest_scheme
from analysis.validation.statistics import matrix

REVIEW_UNDER = 0.8  # Nguyen et al. 2021, section 2.1


def fleiss_kappa(votes: Ints) -> float | None:
    """Fleiss' κ of a table with a row for each epoch and, in it, the number of raters who chose each class."""
    if not len(votes):
        return None
    raters = votes[0].sum()
    observed = (votes * (votes - 1)).sum(axis=1).mean() / (raters * (raters - 1))
    chance = np.square(votes.sum(axis=0) / votes.sum()).sum()
    return matrix.defined(matrix.ratio(observed - chance, 1 - chance))


class Disagreement(TypedDict):
    first_epoch: int
    epochs: int
    stages: list[str]


@dataclass(frozen=True, eq=False)
class Raters:
    """The raters' hypnograms on the same epochs."""

    hypnograms: Sequence[Hypnogram]
    scheme: Scheme

    @cached_property
    def classes(self) -> Ints:
        """A row for each rater."""
        return np.array([self.scheme.classify(each.stages) for each in self.hypnograms])

    @cached_property
    def votes(self) -> Ints:
        """A row for each epoch and a column for each class."""
        return np.asarray((self.classes[:, :, None] == np.arange(len(self.scheme))).sum(axis=0))

    @cached_property
    def scored_by_all(self) -> Bools:
        return np.asarray((self.classes != LEFT_OUT).all(axis=0))

    @property
    def differing(self) -> Bools:
        """Epochs that were given more than one class."""
        return np.asarray(np.count_nonzero(self.votes, axis=1) > 1)

    @cached_property
    def fleiss_kappa(self) -> float | None:
        """Over the epochs that every rater scored."""
        return fleiss_kappa(self.votes[self.scored_by_all])

    @property
    def needs_review(self) -> bool:
        if self.fleiss_kappa is None:  # one class throughout is full agreement; no epoch in common is none
            return not self.scored_by_all.any()
        return self.fleiss_kappa < REVIEW_UNDER

    @cached_property
    def pair_kappas(self) -> dict[tuple[int, int], float | None]:
        """Cohen's κ of each two raters."""
        return {
            (a, b): matrix.kappa(matrix.confusion_matrix(self.classes[a], self.classes[b], len(self.scheme)))
            for a, b in combinations(range(len(self.hypnograms)), 2)
        }

    @property
    def mean_kappas(self) -> list[float | None]:
        """Each rater's mean κ with the others: a low one shows who stands apart."""
        own = [
            [value for pair, value in self.pair_kappas.items() if rater in pair and value is not None]
            for rater in range(len(self.hypnograms))
        ]
        return [sum(values) / len(values) if values else None for values in own]

    @cached_property
    def consensus(self) -> Hypnogram:
        """The class with most votes. A tie goes to the rater closest to the others, and then to the first given.

        An epoch that under half of the raters scored stays unscored. `confidence` is the winner's share of raters.
        """
        means = [-1 if mean is None else mean for mean in self.mean_kappas]
        most = self.votes.max(axis=1)
        winner = np.full(len(most), LEFT_OUT)
        for rater in sorted(range(len(means)), key=lambda rater: (means[rater], -rater)):
            choice = self.classes[rater]
            leads = (choice != LEFT_OUT) & (self.votes[np.arange(len(most)), choice] == most)
            winner[leads] = choice[leads]
        winner[2 * self.votes.sum(axis=1) < len(means)] = LEFT_OUT
        return replace(self.hypnograms[0], stages=self.scheme.stages_of(winner), confidence=most / len(means))

    def disagreements(self) -> list[Disagreement]:
        """Each run of epochs on which the raters differ. Epochs count from 1, as scoring programs show them."""
        edges = np.column_stack(runs(self.differing))
        return [
            {
                "first_epoch": first + 1,
                "epochs": end - first,
                "stages": [self.scheme.keys[index] for index in np.flatnonzero(self.votes[first:end].any(axis=0))],
            }
            for first, end in edges.tolist()
        ]

    def to_json(self) -> dict[str, object]:
        names = [*self.scheme.keys, Stage.UNSCORED.key]
        return {
            "scheme": self.scheme.key,
            "epoch_s": self.consensus.epoch_s,
            "n_raters": len(self.hypnograms),
            "n_epochs": int(self.scored_by_all.sum()),
            "n_differing": int(self.differing.sum()),
            "fleiss_kappa": self.fleiss_kappa,
            "kappa_band": matrix.landis_koch(self.fleiss_kappa),
            "needs_review": self.needs_review,
            "pairs": [{"raters": [a + 1, b + 1], "kappa": value} for (a, b), value in self.pair_kappas.items()],
            "disagreements": self.disagreements(),
            "consensus": [names[index] for index in self.scheme.classify(self.consensus.stages).tolist()],
        }


def compare_raters(hypnograms: Sequence[Hypnogram], scheme: Scheme | None = None) -> Raters:
    """Align the scorings over the span that any covers. Without a scheme, use the finest that all of them allow."""
    if len(hypnograms) < 2:
        raise InputError("Agreement between raters needs at least two scorings")
    scheme = scheme or finest_scheme(hypnograms, (FIVE_STAGES, TYPE_I))
    placed = [on_axis_of(hypnograms[0], each) for each in hypnograms]
    for number, each in enumerate(placed, 1):
        if not scheme.fits(each):
            raise InputError(f"Scoring {number} does not tell {', '.join(scheme.labels[1:])} apart: use fewer stages")
        if not overlap_s(placed[0], each):
            raise InputError(f"Scorings 1 and {number} do not overlap in time")
    return Raters(align(_blank_over(placed), placed)[1:], scheme)


def _blank_over(placed: Sequence[Hypnogram]) -> Hypnogram:
    """The first scoring's grid, grown by whole epochs to cover all of them."""
    first = placed[0]
    before = round((first.offset_s - min(each.offset_s for each in placed)) / first.epoch_s)
    count = before + math.ceil((max(each.end_s for each in placed) - first.offset_s) / first.epoch_s - 0.5)
    return replace(shifted(first, -before * first.epoch_s), stages=np.full(count, Stage.UNSCORED, dtype=np.int8))
