"""Models as plain JSON: numbers, their feature version and their credits."""

import hashlib
from functools import cache
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from analysis.arrays import Ints
from analysis.errors import InputError
from analysis.staging.learned.experts import INPUTS
from analysis.staging.learned.features import FEATURE_VERSION
from analysis.staging.learned.model import LearnedModel
from analysis.staging.learned.signals import FEWEST_EPOCHS, Signals
from analysis.staging.learned.variability import MEASURES
from analysis.staging.learned.version_1 import Version1Model
from analysis.staging.method import StoredModel

WEIGHTS_PATH = Path(__file__).with_name("weights.json")
MODELS = {kind.feature_version: kind for kind in (Version1Model, LearnedModel)}


@cache
def shipped(feature_version: int = FEATURE_VERSION) -> LearnedModel:
    """An earlier version's weights stay in the package, as patients' own models are corrections to them."""
    path = WEIGHTS_PATH if feature_version == FEATURE_VERSION else WEIGHTS_PATH.with_stem(f"weights-{feature_version}")
    return from_json(msgspec.json.decode(path.read_bytes()))


def write_shipped(model: LearnedModel) -> None:
    WEIGHTS_PATH.write_bytes(msgspec.json.encode(to_json(model)) + b"\n")
    shipped.cache_clear()


def to_json(model: LearnedModel, method: str | None = None) -> dict[str, object]:
    """With a method, only the experts that it draws on."""
    names = [name for name in (model.experts_of[method] if method else INPUTS) if name in model.experts]
    experts = msgspec.to_builtins({name: model.experts[name] for name in names}, enc_hook=_as_list)
    return {
        "feature_version": model.feature_version,
        "identity": hashlib.sha256(msgspec.json.encode(experts)).hexdigest()[:8],
        "credits": model.credits,
        "trained_on": list(model.trained_on),
        "experts": experts,
    }


def from_json(fitted: StoredModel) -> LearnedModel:
    if not isinstance(version := fitted.get("feature_version"), int) or version not in MODELS:
        raise InputError(f"the model has feature version {version!r}, and this Sleepsite reads 1 to {FEATURE_VERSION}")
    try:
        model = msgspec.convert(fitted, MODELS[version], dec_hook=_as_array)
        _try_out(model)
    except (msgspec.ValidationError, ValueError, LookupError, TypeError, FloatingPointError) as error:
        raise InputError(f"the model's weights are damaged ({error})") from error
    return model


def _try_out(model: LearnedModel) -> None:
    """Arrays that do not fit together fail here, and not on a patient's night."""
    ramp = np.linspace(50, 70, FEWEST_EPOCHS)
    signals = Signals(ramp, np.tile(ramp[:, None], 2), ramp, np.tile(ramp[:, None], MEASURES))
    with np.errstate(divide="raise", invalid="raise"):
        for name, expert in model.experts.items():
            expert.probabilities(signals, INPUTS[name]) / expert.prior


def _as_list(array: Any) -> Any:
    return array.tolist()


def _as_array(kind: Any, value: Any) -> Any:
    array = np.array(value, dtype=np.int64 if kind == Ints else np.float64)
    if not np.isfinite(array).all():
        raise ValueError("not a finite number")
    return array
