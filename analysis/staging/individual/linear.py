"""A small linear model that leans a staging's probabilities towards one person's nights."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from analysis.arrays import Floats, Ints
from analysis.errors import InputError
from analysis.hypnogram import FOUR_STAGES

# Stagings favour the rarer stages a little, which κ rewards. Fitting removes this bias, or would cancel it.
_USUAL_SHARES = np.array([0.15, 0.55, 0.13, 0.17])
_FAVOUR = 0.35
NO_EVIDENCE = _USUAL_SHARES ** (1 - _FAVOUR)
_LEAST_SCALE = 0.2  # a feature that hardly moved in one night must not get a huge weight
_BIAS_SCALE = 3.0
_LEAST_PROBABILITY = 1e-3
_DECIMALS = 4


@dataclass(frozen=True, eq=False)
class Linear:
    """Adds `features @ weights + bias` to the logarithm of the probabilities that it starts from."""

    weights: Floats
    bias: Floats

    @classmethod
    def fit(cls, features: Floats, stages: Ints, ridge: float, start: Floats = NO_EVIDENCE) -> Self:
        """Multinomial logistic regression with an offset, which scikit-learn lacks. `ridge` holds it to `start`."""
        from scipy.optimize import minimize

        mean, scale = features.mean(axis=0), np.maximum(features.std(axis=0), _LEAST_SCALE)
        design = np.column_stack([(features - mean) / scale, np.full(len(features), _BIAS_SCALE)])
        offset, truth = _log(start) + _FAVOUR * np.log(_USUAL_SHARES), np.eye(len(FOUR_STAGES))[stages]

        def loss(flat: Floats) -> tuple[float, Floats]:
            probabilities = _softmax(offset + design @ flat.reshape(-1, len(FOUR_STAGES)))
            error = -np.log((probabilities * truth).sum(axis=1) + 1e-12).sum() + ridge / 2 * flat @ flat
            return float(error), (design.T @ (probabilities - truth)).ravel() + ridge * flat

        zero = np.zeros(design.shape[1] * len(FOUR_STAGES))
        solved = minimize(loss, zero, jac=True, method="L-BFGS-B").x.reshape(-1, len(FOUR_STAGES))
        weights = (solved[:-1] / scale[:, None]).round(_DECIMALS)
        return cls(weights, (_BIAS_SCALE * solved[-1] - mean @ weights).round(_DECIMALS))

    def probabilities(self, features: Floats, start: Floats = NO_EVIDENCE) -> Floats:
        return _softmax(_log(start) + features @ self.weights + self.bias)

    def to_json(self) -> dict[str, object]:
        return {"weights": self.weights.tolist(), "bias": self.bias.tolist()}

    @classmethod
    def from_json(cls, value: Mapping[str, Any]) -> Self:
        weights, bias = (np.array(value[name], dtype=np.float64) for name in ("weights", "bias"))
        if not (weights.shape[1:] == bias.shape == (len(FOUR_STAGES),) and np.isfinite(weights + bias).all()):
            raise InputError("the individual model's weights are damaged")
        return cls(weights, bias)


def _log(probabilities: Floats) -> Floats:
    return np.asarray(np.log(np.maximum(probabilities, _LEAST_PROBABILITY)))


def _softmax(scores: Floats) -> Floats:
    odds = np.exp(scores - scores.max(axis=1, keepdims=True))
    return np.asarray(odds / odds.sum(axis=1, keepdims=True))
