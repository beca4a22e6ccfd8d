"""Epoch-by-epoch agreement over many nights, with 95% intervals by bootstrap over subjects."""

from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

import numpy as np

from analysis.arrays import Floats, Ints
from analysis.validation.schemes import Scheme
from analysis.validation.statistics import matrix
from analysis.validation.statistics.mismatch import transition_rates
from analysis.validation.statistics.paired import mean_and_sd


class Estimate(TypedDict):
    """Over the pooled epochs, with its 95% interval; and its mean and SD over the nights."""

    value: float | None
    interval: matrix.Interval | None
    mean: float | None
    sd: float | None


class PooledAgreement(TypedDict):
    confusion: list[list[int]]
    kappa: Estimate
    accuracy: Estimate
    shares: list[list[Estimate]]
    per_stage: dict[str, dict[str, Estimate]]


def pooled_agreement(nights: Ints, subjects: Sequence[str], scheme: Scheme) -> PooledAgreement:
    """From one confusion matrix a night. `shares` divides each row by its total."""
    total, draws = nights.sum(axis=0), matrix.resampled_totals(nights, subjects)
    shares = [matrix.ratio(each, each.sum(axis=-1, keepdims=True)) for each in (total, draws, nights)]
    indexes = [matrix.index_arrays(each) for each in (total, draws, nights)]
    rows = range(len(scheme))
    return {
        "confusion": total.tolist(),
        "kappa": _estimate(*map(matrix.kappas, (total, draws, nights))),
        "accuracy": _estimate(*map(matrix.accuracies, (total, draws, nights))),
        "shares": [[_estimate(*(each[..., row, column] for each in shares)) for column in rows] for row in rows],
        "per_stage": {
            stage: {name: _estimate(*(each[name][..., row] for each in indexes)) for name in matrix.INDEX_LABELS}
            for row, stage in enumerate(scheme.keys)
        },
    }


def pooled_transitions(nights: Sequence[Mapping[str, int]], subjects: Sequence[str]) -> dict[str, Any]:
    """From each night's `Mismatch.counts()`: each count's sum, and each rate's `Estimate`."""
    names = list(nights[0])
    counts = np.array([[night[name] for name in names] for night in nights])
    total, draws = counts.sum(axis=0), matrix.resampled_totals(counts, subjects)
    rates = [transition_rates(dict(zip(names, each.T, strict=True))) for each in (total, draws, counts)]
    return {
        **dict(zip(names, total.tolist(), strict=True)),
        **{name: _estimate(*(each[name] for each in rates)) for name in rates[0]},
    }


def _estimate(pooled: Floats, draws: Floats, nights: Floats) -> Estimate:
    mean, sd = mean_and_sd(nights)
    return {"value": matrix.defined(pooled), "interval": matrix.percentile_interval(draws), "mean": mean, "sd": sd}
