"""The apnoea model as plain JSON: numbers, their feature version and their credits."""

import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path

import msgspec
import numpy as np

from analysis.breathing.features import FEATURE_VERSION
from analysis.breathing.model import ApnoeaModel
from analysis.breathing.signals import BEATS, BOTH, SPO2, read_signals
from analysis.errors import InputError
from analysis.recording import Recording, Stream

APNOEA = "apnoea"  # its key in `Tuning.fitted`
WEIGHTS_PATH = Path(__file__).with_name("weights.json")
FIGURES_PATH = Path(__file__).with_name("accuracy.json")


@cache
def shipped() -> ApnoeaModel:
    weights, figures = (json.loads(path.read_text(encoding="utf-8")) for path in (WEIGHTS_PATH, FIGURES_PATH))
    return from_json(weights | {"accuracy": figures["held_out"]})


def to_json(model: ApnoeaModel) -> dict[str, object]:
    encoded = msgspec.json.encode(model, enc_hook=lambda array: array.tolist())
    return {"feature_version": FEATURE_VERSION, **json.loads(encoded)}


def from_json(fitted: Mapping[str, object]) -> ApnoeaModel:
    if (version := fitted.get("feature_version")) != FEATURE_VERSION:
        raise InputError(f"the apnoea model has feature version {version!r}; this Sleepsite reads {FEATURE_VERSION}")
    try:
        model = msgspec.convert(fitted, ApnoeaModel, dec_hook=lambda _, value: np.array(value, dtype=np.float64))
        _try_out(model)
    except (msgspec.ValidationError, ValueError, LookupError, TypeError, FloatingPointError) as error:
        raise InputError(f"the apnoea model's weights are damaged ({error})") from error
    return model


def _try_out(model: ApnoeaModel) -> None:
    """Numbers that do not fit together fail here, and not on a patient's night."""
    t_s = np.arange(900.0)
    swing = np.sin(t_s / 8)
    night = Recording({"beats": Stream(t_s + swing / 2), "oximeter": Stream(t_s, {"spo2_pct": 95 + swing})})
    signals = read_signals(night)
    for name, network in model.networks.items():
        with np.errstate(all="raise", under="ignore"):
            if not np.isfinite(network(signals.features[name])).all():
                raise ValueError("not a finite number")
    for method in (*model.networks, *([BOTH] if {BEATS, SPO2} <= model.networks.keys() else [])):
        if not 0 < model.thresholds[method][0] <= model.thresholds[method][1]:
            raise ValueError("the thresholds are out of order")
