"""Which numbering a run of stage codes is in, judged by how sleep moves from stage to stage."""

from collections.abc import Sequence
from itertools import pairwise, permutations

import numpy as np

from analysis.arrays import Floats

# Roughly, of 100 changes out of the row's stage, how many go to the column's. The order is that of the rk codes.
_CHANGES = np.array(
    [
        [0, 85, 9, 0.5, 0.5, 5],  # wake
        [24, 0, 68, 0.5, 0.5, 7],  # S1
        [22, 42, 0, 23, 2, 11],  # S2
        [6, 3, 55, 0, 35, 1],  # S3
        [10, 3, 20, 64, 0, 3],  # S4
        [40, 40, 19, 0.5, 0.5, 0],  # REM
    ]
)
_LOG_CHANCES = np.log(np.where(_CHANGES, _CHANGES / 100, 1))
# The row of `_CHANGES` that each code stands for.
_RK, _REM_FIRST = (0, 1, 2, 3, 4, 5), (0, 5, 1, 2, 3, 4)
# The odds of one numbering over the other. Whole nights give far more; a few minutes of stages may not.
_LEAST_ODDS, _CLEAR_ODDS = 2.0, 100.0


def runs_like_rk(codes: Sequence[int]) -> bool:
    """For codes of 0 to 5. Other numberings also reach 5, but in R&K's S4 borders on S3, and REM seldom on S4."""
    changes = _changes(codes)
    four, five = (changes + changes.T)[4:]
    if 2 not in codes or not five.any() or four[3] < four.sum() / 3 or five[4] > max(five.sum() / 2, 1):
        return False
    fit = _fit(changes, _RK)
    if fit - _fit(changes, _REM_FIRST) < np.log(_LEAST_ODDS):
        return False
    # A night starts awake. A part of one must fit no other order of the codes better.
    return codes[0] == 0 or (changes.sum() >= 20 and all(_fit(changes, order) <= fit for order in permutations(_RK)))


def runs_with_rem_first(codes: Sequence[int]) -> bool:
    """Whether codes of 0 to 5 clearly fit 0 wake, 1 REM and 2 to 5 for S1 to S4 better than R&K's order."""
    changes = _changes(codes)
    return bool(_fit(changes, _REM_FIRST) - _fit(changes, _RK) > np.log(_CLEAR_ODDS))


def _changes(codes: Sequence[int]) -> Floats:
    counts = np.zeros(_CHANGES.shape)
    for before, after in pairwise(codes):
        if before != after:
            counts[before, after] += 1
    return counts


def _fit(changes: Floats, order: Sequence[int]) -> float:
    """The log-likelihood of the changes."""
    return float((changes * _LOG_CHANCES[np.ix_(order, order)]).sum())
