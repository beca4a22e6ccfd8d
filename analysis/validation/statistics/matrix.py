"""Statistics of a confusion matrix whose rows are the reference. What is undefined is None, never 0."""

import math
from collections.abc import Hashable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from analysis.arrays import Floats, Ints

INDEX_LABELS = {
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "accuracy": "Accuracy",
    "precision": "Precision",
    "balanced_accuracy": "Balanced accuracy",
    "f1": "F1",
}
RESAMPLES = 2000
_BANDS = ((0.20, "slight"), (0.40, "fair"), (0.60, "moderate"), (0.80, "substantial"))

Interval = tuple[float, float]


def confusion_matrix(reference: Ints, test: Ints, size: int) -> Ints:
    """Count pairs of classes, leaving out those in which either is negative."""
    both = (reference >= 0) & (test >= 0)
    return np.bincount(reference[both] * size + test[both], minlength=size * size).reshape(size, size)


def kappa(matrix: ArrayLike) -> float | None:
    """Cohen's κ. Undefined with no epochs, or when both sides name one and the same class throughout."""
    return defined(kappas(matrix))


def accuracy(matrix: ArrayLike) -> float | None:
    """The share of epochs on which the two agree."""
    return defined(accuracies(matrix))


def stage_indexes(matrix: ArrayLike) -> list[dict[str, float | None]]:
    """For each class against the rest, the six indexes of Pan et al. 2021, Table III."""
    arrays = index_arrays(matrix)
    return [{name: defined(values[row]) for name, values in arrays.items()} for row in range(len(np.asarray(matrix)))]


def landis_koch(value: float | None) -> str | None:
    """The band of Landis and Koch (1977), whose edges are given to two decimals."""
    if value is None:
        return None
    if value < 0:
        return "poor"
    return next((band for top, band in _BANDS if round(value, 2) <= top), "almost perfect")


def resampled_totals(counts: ArrayLike, subjects: Sequence[Hashable] | None = None) -> Floats:
    """Sums of `counts` along its first axis over seeded draws of subjects; no draws with under two subjects."""
    nights = np.asarray(counts, dtype=float)
    names = [str(name) for name in (range(len(nights)) if subjects is None else subjects)]
    distinct, owner = np.unique(names, return_inverse=True)
    if len(distinct) < 2:
        return np.empty((0, *nights.shape[1:]))
    totals = np.zeros((len(distinct), *nights.shape[1:]))
    np.add.at(totals, owner, nights)
    rng = np.random.default_rng(0)
    draws = (np.bincount(rng.integers(len(totals), size=len(totals)), minlength=len(totals)) for _ in range(RESAMPLES))
    flat = totals.reshape(len(totals), -1)
    return np.array([weights @ flat for weights in draws]).reshape(RESAMPLES, *nights.shape[1:])


def percentile_interval(draws: Floats) -> Interval | None:
    """The middle 95% of the draws in which the statistic is defined."""
    draws = draws[np.isfinite(draws)]
    if not len(draws):
        return None
    low, high = np.percentile(draws, (2.5, 97.5))
    return float(low), float(high)


def kappas(matrices: ArrayLike) -> Floats:
    """Cohen's κ over the last two axes; NaN where undefined."""
    counts = np.asarray(matrices, dtype=float)
    total = counts.sum(axis=(-2, -1))
    chance = (counts.sum(axis=-1) * counts.sum(axis=-2)).sum(axis=-1)
    return ratio(total * np.trace(counts, axis1=-2, axis2=-1) - chance, total**2 - chance)


def accuracies(matrices: ArrayLike) -> Floats:
    counts = np.asarray(matrices, dtype=float)
    return ratio(np.trace(counts, axis1=-2, axis2=-1), counts.sum(axis=(-2, -1)))


def index_arrays(matrices: ArrayLike) -> dict[str, Floats]:
    """The six indexes over the last two axes, with the class as the last axis; NaN where undefined."""
    counts = np.asarray(matrices, dtype=float)
    hits = np.diagonal(counts, axis1=-2, axis2=-1)
    actual, called = counts.sum(axis=-1), counts.sum(axis=-2)
    total = actual.sum(axis=-1, keepdims=True)
    rejections = total - actual - called + hits
    sensitivity, specificity = ratio(hits, actual), ratio(rejections, total - actual)
    return {
        "sensitivity": sensitivity,
        "specificity": specificity,
        "accuracy": ratio(hits + rejections, total),
        "precision": ratio(hits, called),
        "balanced_accuracy": (sensitivity + specificity) / 2,
        "f1": ratio(2 * hits, actual + called),
    }


def ratio(top: ArrayLike, bottom: ArrayLike) -> Floats:
    """NaN where the bottom is 0."""
    return np.asarray(np.asarray(top) / np.where(np.asarray(bottom) == 0, np.nan, bottom), dtype=float)


def defined(value: float | Floats) -> float | None:
    """One number as JSON holds it."""
    number = float(value)
    return number if math.isfinite(number) else None
