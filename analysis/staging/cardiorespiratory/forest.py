"""A random forest as plain numbers: scikit-learn grows it, and NumPy alone runs it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from analysis.arrays import Floats, Ints
from analysis.errors import InputError
from analysis.hypnogram import FOUR_STAGES

TREES = 30
_DEPTH = 12
_LEAVES = 64
_EPOCHS_A_LEAF = 20
_BALANCE = 0.75
_LEAF = -1


@dataclass(frozen=True, eq=False)
class Forest:
    """All the trees' nodes in one list. An epoch goes `left` where its `feature` is at most the `threshold`."""

    roots: Ints
    feature: Ints
    threshold: Floats
    left: Ints
    right: Ints
    votes: Floats  # for each node, the four stages' shares in per cent

    @classmethod
    def grow(cls, features: Floats, stages: Ints, trees: int = TREES) -> Self:
        """The same epochs always give the same forest."""
        from sklearn.ensemble import RandomForestClassifier

        fitted = RandomForestClassifier(
            trees, max_depth=_DEPTH, max_leaf_nodes=_LEAVES, min_samples_leaf=_EPOCHS_A_LEAF, random_state=0
        ).fit(features, stages, sample_weight=stage_weights(stages)[stages])
        grown = [estimator.tree_ for estimator in fitted.estimators_]
        sizes = [tree.node_count for tree in grown]
        roots = np.cumsum([0, *sizes[:-1]])
        feature, threshold, left, right, value = (
            np.concatenate([getattr(tree, name) for tree in grown])
            for name in ("feature", "threshold", "children_left", "children_right", "value")
        )
        leaf, root = left == _LEAF, np.repeat(roots, sizes)
        votes = np.zeros((len(leaf), len(FOUR_STAGES)))
        votes[:, fitted.classes_] = np.round(100 * value[:, 0]) * leaf[:, None]
        itself = np.arange(len(leaf))  # a leaf leads to itself, so every epoch can take the same number of steps
        left, right = np.where(leaf, itself, left + root), np.where(leaf, itself, right + root)
        return cls(roots, np.where(leaf, 0, feature), np.where(leaf, 0, threshold.round(6)), left, right, votes)

    def probabilities(self, features: Floats) -> Floats:
        """Each epoch's mean vote for wake, light, deep and REM."""
        epochs = np.arange(len(features))[:, None]
        nodes = np.tile(self.roots, (len(features), 1))
        for _ in range(_DEPTH):
            goes_left = features[epochs, self.feature[nodes]] <= self.threshold[nodes]
            nodes = np.where(goes_left, self.left[nodes], self.right[nodes])
        votes = self.votes[nodes].sum(axis=1)
        return np.asarray(votes / votes.sum(axis=1, keepdims=True))

    def to_json(self) -> dict[str, object]:
        whole = {name: getattr(self, name).tolist() for name in ("roots", "feature", "left", "right")}
        return {**whole, "threshold": self.threshold.tolist(), "votes": self.votes.astype(np.int64).tolist()}

    @classmethod
    def from_json(cls, value: Mapping[str, Any], n_features: int) -> Self:
        try:
            roots, feature, left, right = (
                np.array(value[name], dtype=np.int64) for name in ("roots", "feature", "left", "right")
            )
            threshold, votes = (np.array(value[name], dtype=np.float64) for name in ("threshold", "votes"))
            links, size = np.concatenate([roots, left, right]), len(feature)
            whole = (
                feature.shape == threshold.shape == left.shape == right.shape == (size,)
                and votes.shape == (size, len(FOUR_STAGES))
                and len(roots) > 0
                and 0 <= links.min() <= links.max() < size
                and 0 <= feature.min() <= feature.max() < n_features
                and (votes[left == np.arange(size)].sum(axis=1) > 0).all()
            )
        except (KeyError, TypeError, ValueError, OverflowError):
            whole = False
        if not whole:
            raise InputError("the model's forest is damaged")
        return cls(roots, feature, threshold, left, right, votes)


def stage_weights(stages: Ints) -> Floats:
    """Most of the way to equal weight for each stage: with less, REM is too rare ever to be called."""
    counts = np.bincount(stages, minlength=len(FOUR_STAGES))
    return np.asarray((counts.max() / np.maximum(counts, 1)) ** _BALANCE)
