"""One sleep measure from a device and from the reference, night by night: tests, effect sizes, Bland-Altman."""

import math
from collections.abc import Sequence
from typing import TypedDict

import numpy as np

from analysis.arrays import Floats
from analysis.validation.statistics.matrix import Interval, defined, ratio

ALPHA = 0.05
FEWEST_NIGHTS = 3  # what the Shapiro-Wilk test needs
LIMITS_Z = 1.96
_MOST_ENUMERATED = 13
_DECIMALS = 9  # differences that are equal but for rounding must tie in a rank test


MeanAndSd = tuple[float | None, float | None]


class Line(TypedDict):
    slope: float | None
    intercept: float | None
    r: float | None
    p: float | None


class _Limits(TypedDict):
    limits: Interval | None
    limits_margin: float | None


class _Test(TypedDict):
    test: str | None
    statistic: float | None
    p: float | None
    normality_p: float | None
    reason: str | None


class _EffectSizes(TypedDict):
    cohen_d: float | None
    cohen_dz: float | None


class MeasureComparison(_Limits, _Test, _EffectSizes):
    n: int
    reference: MeanAndSd
    device: MeanAndSd
    bias: float | None
    sd: float | None
    bias_interval: Interval | None
    pearson_r: float | None
    trend: Line
    p_holm: float | None  # corrected for the other measures, once they are all tested


def compare_measure(reference: Floats, device: Floats, subjects: Sequence[str]) -> MeasureComparison:
    """Every statistic of device − reference, over the nights on which both have the measure."""
    known = np.isfinite(reference) & np.isfinite(device)
    reference, device = reference[known], device[known]
    differences = np.round(device - reference, _DECIMALS)
    bias, spread = mean_and_sd(differences)
    return {
        "n": len(differences),
        "reference": mean_and_sd(reference),
        "device": mean_and_sd(device),
        "bias": bias,
        "sd": spread,
        "bias_interval": _bias_interval(differences, np.asarray(subjects)[known].tolist()),
        **_limits_of_agreement(differences),
        **_paired_test(differences),
        **_effect_sizes(reference, device, differences),
        "pearson_r": _line(reference, device)["r"],
        "trend": _line((reference + device) / 2, differences),
        "p_holm": None,
    }


def has_trend(measure: MeasureComparison) -> bool:
    """Whether the difference changes with the size of the measure (proportional bias)."""
    return bool(measure["trend"]["p"] is not None and measure["trend"]["p"] < ALPHA)


def mean_and_sd(values: Floats) -> MeanAndSd:
    """Of the values that are defined, with the sample's SD."""
    values = values[np.isfinite(values)]
    return (float(values.mean()) if len(values) else None, float(values.std(ddof=1)) if len(values) > 1 else None)


def holm(p_values: Sequence[float | None]) -> list[float | None]:
    """Holm's correction for testing several measures."""
    ordered = sorted((p, index) for index, p in enumerate(p_values) if p is not None)
    adjusted: list[float | None] = [None] * len(p_values)
    highest = 0.0
    for position, (p, index) in enumerate(ordered):
        adjusted[index] = highest = min(1.0, max(highest, p * (len(ordered) - position)))
    return adjusted


def _t_quantile(degrees: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(degrees, 1 - ALPHA / 2))


def _bias_interval(differences: Floats, subjects: Sequence[str]) -> Interval | None:
    """A t interval with errors clustered by subject: the plain one when each subject has one night."""
    distinct, owner = np.unique(subjects, return_inverse=True)
    if len(distinct) < 2:
        return None
    bias = float(differences.mean())
    residuals = np.bincount(owner, differences - bias)
    error = math.sqrt(np.square(residuals).sum() * len(distinct) / (len(distinct) - 1)) / len(differences)
    margin = _t_quantile(len(distinct) - 1) * error
    return bias - margin, bias + margin


def _limits_of_agreement(differences: Floats) -> _Limits:
    """The limits, and how far each may be off (Bland and Altman's approximate 95% interval)."""
    bias, spread = mean_and_sd(differences)
    if bias is None or spread is None:
        return {"limits": None, "limits_margin": None}
    n = len(differences)
    error = spread * math.sqrt(1 / n + LIMITS_Z**2 / (2 * (n - 1)))
    return {"limits": (bias - LIMITS_Z * spread, bias + LIMITS_Z * spread), "limits_margin": _t_quantile(n - 1) * error}


def _paired_test(differences: Floats) -> _Test:
    """A t-test where the differences pass Shapiro-Wilk, and else Wilcoxon's signed-rank test."""
    from scipy import stats

    untested: _Test = {"test": None, "statistic": None, "p": None, "normality_p": None, "reason": None}
    if len(differences) < FEWEST_NIGHTS:
        return {**untested, "reason": f"fewer than {FEWEST_NIGHTS} nights"}
    if not differences.any():
        return {**untested, "reason": "no night differs"}
    normality_p = defined(stats.shapiro(differences).pvalue) if np.ptp(differences) else None
    normal = normality_p is not None and normality_p >= ALPHA
    statistic, p = stats.ttest_1samp(differences, 0) if normal else _wilcoxon(differences)
    return {
        "test": "t" if normal else "wilcoxon",
        "statistic": defined(statistic),
        "p": defined(p),
        "normality_p": normality_p,
        "reason": None,
    }


def _wilcoxon(differences: Floats) -> tuple[float, float]:
    from scipy import stats

    if len(differences) > _MOST_ENUMERATED or np.count_nonzero(differences) < 2:
        result = stats.wilcoxon(differences)
        return result.statistic, result.pvalue
    # The same exact p as SciPy's, which with ties ranks each arrangement anew and takes a second a measure.
    differences = differences[differences != 0]
    ranks = np.sign(differences) * stats.rankdata(np.abs(differences))
    p = stats.permutation_test((ranks,), np.sum, permutation_type="samples", vectorized=True).pvalue
    return min(ranks[ranks > 0].sum(), abs(ranks[ranks < 0].sum())), p


def _effect_sizes(reference: Floats, device: Floats, differences: Floats) -> _EffectSizes:
    """The bias over the two sides' pooled SD (d), and over the SD of the differences (dz)."""
    if len(differences) < 2:
        return {"cohen_d": None, "cohen_dz": None}
    pooled_sd = round(math.sqrt((reference.var(ddof=1) + device.var(ddof=1)) / 2), _DECIMALS)
    return {
        "cohen_d": defined(ratio(differences.mean(), pooled_sd)),
        "cohen_dz": defined(ratio(differences.mean(), round(float(differences.std(ddof=1)), _DECIMALS))),
    }


def _line(x: Floats, y: Floats) -> Line:
    from scipy import stats

    if len(x) < FEWEST_NIGHTS or min(np.ptp(x), np.ptp(y)) < 10**-_DECIMALS:
        return {"slope": None, "intercept": None, "r": None, "p": None}
    fit = stats.linregress(x, y)
    return {
        "slope": defined(fit.slope),
        "intercept": defined(fit.intercept),
        "r": defined(fit.rvalue),
        "p": defined(fit.pvalue),
    }
