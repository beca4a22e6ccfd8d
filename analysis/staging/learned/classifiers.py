"""Classifiers as plain arrays, which give the probability of each of the four stages."""

from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats, Ints
from analysis.hypnogram import FOUR_STAGES
from analysis.staging.learned.cycles import normalized

TREE_DEPTH = 4
FARTHEST_SD = 4.0  # other hardware may put a feature far outside what was seen in training


@dataclass(frozen=True, eq=False)
class Scaler:
    mean: Floats
    sd: Floats

    def __call__(self, features: Floats) -> Floats:
        return np.asarray(np.clip((features - self.mean) / self.sd, -FARTHEST_SD, FARTHEST_SD))


@dataclass(frozen=True, eq=False)
class Layer:
    weights: Floats
    bias: Floats


@dataclass(frozen=True, eq=False)
class Network:
    """Rectified layers and a softmax; with one layer, a logistic regression."""

    layers: tuple[Layer, ...]

    def __call__(self, features: Floats) -> Floats:
        for layer in self.layers[:-1]:
            features = np.maximum(features @ layer.weights + layer.bias, 0)
        return _softmax(features @ self.layers[-1].weights + self.layers[-1].bias)


@dataclass(frozen=True, eq=False)
class Trees:
    """Boosted trees, a row each, for the four stages in turn. All are full: node n has children 2n + 1 and 2n + 2."""

    features: Ints
    thresholds: Floats
    leaves: Floats
    bias: Floats

    def __call__(self, features: Floats) -> Floats:
        n_trees, n_splits = self.features.shape
        tree, row = np.arange(n_trees), np.arange(len(features))[:, None] * features.shape[1]
        node = np.zeros((len(features), n_trees), dtype=np.int64)
        for _ in range(TREE_DEPTH):
            split = tree * n_splits + node
            node = 2 * node + 1 + (features.take(row + self.features.take(split)) > self.thresholds.take(split))
        votes = self.leaves.take(tree * (n_splits + 1) + node - n_splits)
        return _softmax(votes.reshape(len(features), -1, len(FOUR_STAGES)).sum(axis=1) + self.bias)


@dataclass(frozen=True, eq=False)
class Ensemble:
    """The mean of a logistic regression and a small network. Models of version 1 have boosted trees too."""

    scaler: Scaler
    networks: tuple[Network, ...]
    trees: Trees | None = None

    def __call__(self, features: Floats) -> Floats:
        standard = self.scaler(features)
        return np.asarray(np.mean([member(standard) for member in (*self.networks, self.trees) if member], axis=0))


def _softmax(scores: Floats) -> Floats:
    return normalized(np.exp(scores - scores.max(axis=1, keepdims=True)))
