"""Fit classifiers with scikit-learn, and keep their numbers alone. No setting here is searched during training."""

import warnings
from typing import Any

import numpy as np

from analysis.arrays import Floats, Ints
from analysis.hypnogram import FOUR_STAGES
from analysis.staging.learned.classifiers import Ensemble, Layer, Network, Scaler

DECIMALS = 3  # rounded at once, so that what is cross-validated is what is stored
INVERSE_PENALTY = 0.003
HIDDEN_UNITS = 48
_NETWORK_EXAMPLES = 300_000  # rows seen in training, however many the nights hold
_MOST_PASSES = 30


def fit_scaler(features: Floats) -> Scaler:
    return Scaler(_rounded(features.mean(axis=0)), _rounded(np.maximum(features.std(axis=0), 0.01)))


def fit_ensemble(features: Floats, stages: Ints) -> Ensemble:
    scaler = fit_scaler(features)
    standard = scaler(features)
    return Ensemble(scaler, (fit_linear(standard, stages), _network(standard, stages)))


def fit_linear(standard: Floats, stages: Ints) -> Network:
    from sklearn.linear_model import LogisticRegression

    model = _fit(LogisticRegression(C=INVERSE_PENALTY, tol=1e-3), standard, stages)
    return Network((Layer(_rounded(model.coef_.T), _rounded(model.intercept_)),))


def _network(standard: Floats, stages: Ints) -> Network:
    from sklearn.neural_network import MLPClassifier

    passes = int(np.clip(_NETWORK_EXAMPLES // len(stages), 1, _MOST_PASSES))
    model = MLPClassifier((HIDDEN_UNITS,), alpha=2, max_iter=passes, learning_rate_init=0.002, random_state=0)
    _fit(model.set_params(batch_size=min(256, len(stages))), standard, stages)
    return Network(tuple(Layer(_rounded(w), _rounded(b)) for w, b in zip(model.coefs_, model.intercepts_, strict=True)))


def _fit(model: Any, standard: Floats, stages: Ints) -> Any:
    """One average epoch is added for each stage, as a few nights may have no deep sleep or no REM."""
    from sklearn.exceptions import ConvergenceWarning
    from threadpoolctl import threadpool_limits

    features = np.vstack([standard, np.zeros((len(FOUR_STAGES), standard.shape[1]))]).astype(np.float32)
    # One thread gives the same weights on any number of cores, and leaves the others to the server.
    with warnings.catch_warnings(), threadpool_limits(1):
        warnings.simplefilter("ignore", ConvergenceWarning)  # stopping early is part of the regularization
        return model.fit(features, np.concatenate([stages, FOUR_STAGES]))


def _rounded(values: Floats) -> Floats:
    return values.astype(np.float64).round(DECIMALS)
