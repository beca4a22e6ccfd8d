"""Fit classifiers with scikit-learn, and keep their numbers alone. No setting here is searched during training."""

import warnings
from typing import Any

import numpy as np

from analysis.arrays import Floats, Ints
from analysis.hypnogram import FOUR_STAGES
from analysis.staging.learned.classifiers import TREE_DEPTH, Ensemble, Layer, Network, Scaler, Trees

DECIMALS = 3  # rounded at once, so that what is cross-validated is what is stored
INVERSE_PENALTY = 0.003
HIDDEN_UNITS = 48
BOOSTING_ROUNDS = 60
_NETWORK_EXAMPLES = 300_000  # rows seen in training, however many the nights hold
_MOST_PASSES = 30
_GRID = 0.01


def fit_scaler(features: Floats) -> Scaler:
    return Scaler(_rounded(features.mean(axis=0)), _rounded(np.maximum(features.std(axis=0), 0.01)))


def fit_ensemble(features: Floats, stages: Ints, with_trees: bool = True) -> Ensemble:
    scaler = fit_scaler(features)
    standard = scaler(features)
    networks = (fit_linear(standard, stages), _network(standard, stages))
    return Ensemble(scaler, networks, _trees(standard, stages) if with_trees else None)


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


def _trees(standard: Floats, stages: Ints) -> Trees:
    from sklearn.ensemble import HistGradientBoostingClassifier

    model = HistGradientBoostingClassifier(
        max_iter=BOOSTING_ROUNDS,
        learning_rate=0.12,
        max_depth=TREE_DEPTH,
        min_samples_leaf=100,
        l2_regularization=5,
        max_features=0.15,
        max_bins=32,
        early_stopping=False,
        random_state=0,
    )
    return plain_trees(_fit(model, on_grid(standard), stages))


def on_grid(standard: Floats) -> Floats:
    """Many epochs share a value that a split lies exactly on, and rounding that split would move them all across it.

    So trees learn on a grid, and their splits are stored halfway between its points.
    """
    return np.asarray(np.rint(standard / _GRID) * _GRID)


def plain_trees(model: Any) -> Trees:
    """Of a model fitted `on_grid`. scikit-learn has no public view of its trees; a test holds ours to them."""
    nodes = [tree.nodes for boosting_round in model._predictors for tree in boosting_round]
    features, thresholds, leaves = (np.array(part) for part in zip(*map(_full_tree, nodes), strict=True))
    halfway = (np.floor(thresholds / _GRID + 0.01) + 0.5) * _GRID
    return Trees(features, _rounded(halfway), _rounded(leaves), _rounded(model._baseline_prediction.ravel()))


def _full_tree(nodes: Any) -> tuple[Ints, Floats, Floats]:
    """An early leaf becomes a split whose two sides are that leaf."""
    level, splits = np.zeros(1, dtype=np.int64), []
    for _ in range(TREE_DEPTH):
        splits.append(level)
        children = np.column_stack([nodes["left"][level], nodes["right"][level]])
        level = np.where(nodes["is_leaf"][level, None], level[:, None], children).ravel()
    inner = nodes[np.concatenate(splits)]
    return inner["feature_idx"].astype(np.int64), inner["num_threshold"], nodes["value"][level]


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
