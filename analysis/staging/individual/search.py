"""Sequential forward floating search for the training patients that suit one patient."""

from collections.abc import Callable
from functools import cache

from analysis.arrays import Floats, Ints
from analysis.hypnogram import FOUR_STAGES
from analysis.validation.statistics.matrix import confusion_matrix, kappa

MOST_PATIENTS = 10

Subset = tuple[int, ...]


def floating_search(n_candidates: int, score: Callable[[Subset], float]) -> Subset:
    """Add the best candidate, remove any while that helps, and repeat until nothing helps or there are ten.

    The first is taken even at a κ of 0 or less, where the paper would end with no model. Ties go to the earliest.
    """
    score = cache(score)
    chosen: Subset = ()
    while len(chosen) < min(MOST_PATIENTS, n_candidates):
        larger = max((tuple(sorted((*chosen, new))) for new in range(n_candidates) if new not in chosen), key=score)
        if chosen and score(larger) <= score(chosen):
            break
        chosen = larger
        while len(chosen) > 1:
            smaller = max((tuple(kept for kept in chosen if kept != old) for old in chosen), key=score)
            if score(smaller) <= score(chosen):
                break
            chosen = smaller
    return chosen


def fast_search(votes: Floats, stages: Ints) -> Subset:
    """The search without refitting: a subset votes by the mean of its members' own models.

    `votes` is candidates × epochs × stages. Epochs whose stage is negative are not looked at.
    """
    seen = stages >= 0
    votes, stages = votes[:, seen], stages[seen]
    return floating_search(len(votes), lambda subset: agreement(stages, votes[list(subset)].sum(axis=0)))


def agreement(stages: Ints, probabilities: Floats) -> float:
    """The κ of the most probable stages; 0 where it is undefined, so that a search can rank it."""
    return kappa(confusion_matrix(stages, probabilities.argmax(axis=1), len(FOUR_STAGES))) or 0.0
