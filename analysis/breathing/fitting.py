"""Fit the apnoea model's parts with scikit-learn, and keep their numbers alone."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np

from analysis.arrays import Floats
from analysis.breathing.labels import LabelledNight
from analysis.breathing.model import Network, feature_rows, standardized
from analysis.breathing.signals import BEATS, SPO2

DECIMALS = 3  # rounded at once, so that what is cross-validated is what is stored
INVERSE_PENALTY = 0.003
NETWORKS, HIDDEN_UNITS, PASSES = 2, 32, 12
# Added in training, in standard deviations. What is usual in a night would otherwise tell the network whose it is.
MINUTE_NOISE, NIGHT_NOISE = 0.3, 1.0
SPO2_ALONE = (0.0, 1.0, 0.0)
WRONG_SHARE = 0.05  # of the nights of each kind, that a threshold may leave on its wrong side
ALWAYS_UNCERTAIN = (6.0, 11.0)  # minutes an hour: mild apnoea lies here, however cleanly the two kinds part
FEWEST_NIGHTS = 10  # of each kind, to set thresholds by
USUAL_THRESHOLDS = (5.0, 15.0)  # without them, those of the AHI


def fit_network(nights: Sequence[LabelledNight], signal: str) -> Network | None:
    """The mean log odds of a logistic regression and small networks. None unless there are minutes of both kinds."""
    from sklearn.linear_model import LogisticRegression

    having = [(night.signals.features[signal], night.labels) for night in nights if signal in night.signals.features]
    apnoea = np.concatenate([np.empty(0), *(labels.apnoea[features.known] for features, labels in having)])
    if not ((apnoea == 0).any() and (apnoea == 1).any()):
        return None
    rows = np.vstack([feature_rows(features) for features, _ in having])[np.isfinite(apnoea)]
    mean, sd = _rounded(rows.mean(axis=0)), _rounded(np.maximum(rows.std(axis=0), 0.01))
    standard, apnoea = standardized(rows, mean, sd), apnoea[np.isfinite(apnoea)]
    noise = np.where(np.arange(len(mean)) < having[0][0].minutes.shape[1], MINUTE_NOISE, NIGHT_NOISE)
    with _repeatably():
        linear = LogisticRegression(C=INVERSE_PENALTY, tol=1e-3).fit(standard.astype(np.float32), apnoea)
        hidden, output, hidden_bias, bias = zip(
            *(_layers(standard, apnoea, noise, seed) for seed in range(NETWORKS)), strict=True
        )
    members = NETWORKS + 1
    return Network(
        mean,
        sd,
        _rounded(linear.coef_[0] / members),
        _rounded(np.hstack(hidden)),
        _rounded(np.hstack(hidden_bias)),
        _rounded(np.vstack(output).ravel() / members),
        round(float(linear.intercept_[0] + np.sum(bias)) / members, DECIMALS),
    )


def fit_blend(nights: Sequence[LabelledNight], log_odds: Sequence[Mapping[str, Floats]]) -> tuple[float, float, float]:
    """From each night's log odds by networks that were not trained on it."""
    from sklearn.linear_model import LogisticRegression

    pairs = zip(nights, log_odds, strict=True)
    parts = [np.column_stack([each[BEATS], each[SPO2], night.labels.apnoea]) for night, each in pairs if len(each) == 2]
    rows = np.vstack([np.empty((0, 3)), *parts])
    rows = rows[np.isfinite(rows).all(axis=1)]
    if len(np.unique(rows[:, 2])) < 2:
        return SPO2_ALONE
    with _repeatably():
        fitted = LogisticRegression().fit(rows[:, :2], rows[:, 2])
    beats, spo2, bias = _rounded(np.append(fitted.coef_, fitted.intercept_)).tolist()
    return beats, spo2, bias


def fit_thresholds(moderate: Sequence[float], healthy: Sequence[float]) -> tuple[float, float]:
    """From the minutes an hour of held-out nights with an AHI of 15 or more, and under 5."""
    if min(len(moderate), len(healthy)) < FEWEST_NIGHTS:
        return USUAL_THRESHOLDS
    # Weibull's quantile leaves that share of new nights beyond it. The usual one leaves more, when nights are few.
    low = max(float(np.quantile(moderate, WRONG_SHARE, method="weibull")), 1)
    high = float(np.quantile(healthy, 1 - WRONG_SHARE, method="weibull"))
    return round(min(low, ALWAYS_UNCERTAIN[0]), 1), round(max(high, ALWAYS_UNCERTAIN[1]), 1)


def _layers(standard: Floats, apnoea: Floats, noise: Floats, seed: int) -> list[Floats]:
    """Both layers' weights, then their biases, averaged over the later passes: any one pass ends a little off."""
    from sklearn.neural_network import MLPClassifier

    rng, batch = np.random.default_rng(seed), min(max(len(apnoea) // 20, 32), 256, len(apnoea))
    model = MLPClassifier((HIDDEN_UNITS,), alpha=0.1, batch_size=batch, learning_rate_init=0.002, random_state=seed)
    rows, width, passes = standard.astype(np.float32), (noise * 12**0.5).astype(np.float32), []
    for _ in range(PASSES):
        model.partial_fit(rows + width * (rng.random(rows.shape, np.float32) - 0.5), apnoea, classes=[0, 1])
        passes.append([part.copy() for part in (*model.coefs_, *model.intercepts_)])
    return [np.mean(part, axis=0) for part in zip(*passes[PASSES // 3 :], strict=True)]


@contextmanager
def _repeatably() -> Iterator[None]:
    """One thread gives the same weights on any number of cores, and leaves the others to the server."""
    from sklearn.exceptions import ConvergenceWarning
    from threadpoolctl import threadpool_limits

    with warnings.catch_warnings(), threadpool_limits(1):
        warnings.simplefilter("ignore", ConvergenceWarning)  # stopping early is part of the regularization
        yield


def _rounded(values: Floats) -> Floats:
    return values.astype(np.float64).round(DECIMALS)
