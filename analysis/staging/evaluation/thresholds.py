"""Fit T1's three thresholds: the point of a grid with the highest pooled κ."""

from collections.abc import Sequence
from dataclasses import astuple
from itertools import product

import numpy as np

from analysis.arrays import Ints
from analysis.hypnogram import FOUR_STAGES
from analysis.staging import t1, wrist_movement
from analysis.staging.evaluation.nights import PsgNight
from analysis.validation.statistics.matrix import confusion_matrix, kappas

_WAKE_PM = (0.4, 0.6, 0.8, 1.1, 1.4, 1.8, 2.4)
_DEEP_PM = (0.0, 0.02, 0.05, 0.1, 0.18, 0.3)
_REM_SD = (0.0, 0.01, 0.02, 0.04, 0.08, 0.15)
# The shipped thresholds come first, so that they win a tie.
GRID = [t1.Thresholds(*point) for point in (astuple(t1.Thresholds()), *product(_WAKE_PM, _DEEP_PM, _REM_SD))]


def confusions(night: PsgNight) -> Ints | None:
    """The night's confusion matrix at each point of the grid; None without a usable wrist."""
    found = wrist_movement.features(night.recording)
    if found is None or not found.known.any():
        return None
    staged = (t1.classify(found, point).hypnogram.stages.astype(np.int64) for point in GRID)
    return np.array([confusion_matrix(night.example.stages, stages, len(FOUR_STAGES)) for stages in staged])


def best(nights: Sequence[Ints]) -> t1.Thresholds:
    return GRID[int(np.nan_to_num(kappas(np.sum(nights, axis=0)), nan=-1).argmax())]
