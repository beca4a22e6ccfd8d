"""The learned methods, with the notes that a doctor reads beside their hypnograms."""

from functools import partial

import numpy as np

from analysis.arrays import Bools
from analysis.errors import InputError
from analysis.hypnogram import FOUR_STAGES
from analysis.recording import Recording
from analysis.signals.epochs import EPOCH_MIN
from analysis.signals.movement import is_coarse
from analysis.staging.learned.model import REFINED_BY, LearnedModel
from analysis.staging.learned.signals import Signals, read_signals
from analysis.staging.learned.storage import from_json, shipped
from analysis.staging.method import Method, Staging, StoredModel

SENSORS = {"movement": ("wrist",), "heart": ("heart",), "movement+heart": ("wrist", "heart")}
SHORT_NIGHT_MIN = 180
NOTABLE_MIN = 5
_INPUT = {"wrist": "wrist", "heart": "rate"}


def stage(method: str, recording: Recording, fitted: StoredModel | None = None) -> Staging | None:
    """With the shipped model, unless another is given."""
    if not _has_sensors(method, read_signals(recording)):
        return None
    model = shipped() if fitted is None else from_json(fitted)
    if not _has_sensors(method, signals := read_signals(recording, model.feature_version)):
        return None
    if method not in model.methods:
        raise InputError(f"the model has no weights for the method {method}")
    notes = [problem for sensor in SENSORS[method] for problem in signals.problems[sensor]]
    if can_stage(method, signals):
        hypnogram = model.hypnogram(method, signals)
        notes += _cautions(method, recording, signals, hypnogram.scored)
    else:
        hypnogram = model.decide(method, np.full((len(signals), len(FOUR_STAGES)), np.nan))
    version = f"{model.feature_version}.{model.identity}"
    return Staging(hypnogram, version, _parameters(method, signals, model, fitted), tuple(notes))


def can_stage(method: str, signals: Signals) -> bool:
    """With one sensor useless all night, the other's own method stages it, under its own name and accuracy."""
    return all(signals.known(_INPUT[sensor]).any() for sensor in SENSORS[method])


def _has_sensors(method: str, signals: Signals) -> bool:
    return all(sensor in signals.problems for sensor in SENSORS[method])


def _parameters(method: str, signals: Signals, model: LearnedModel, fitted: StoredModel | None) -> dict[str, object]:
    """`beats` and `level` say whether the finer signals were read, on which the method's accuracy depends."""
    used = {name: name in model.experts_of[method] and model.refines(name, signals) for name in REFINED_BY.values()}
    return {"feature_version": model.feature_version, "shipped": fitted is None, **used}


def _cautions(method: str, recording: Recording, signals: Signals, scored: Bools) -> list[str]:
    notes = []
    if "wrist" in SENSORS[method] and (wrist := recording.streams.get("wrist")) and is_coarse(wrist):
        notes.append(f"Coarse: the wrist has one sample every {wrist.period_s:.0f} s, so brief movements are missed.")
    if method == "movement+heart":
        for have, lack, source in (("rate", "wrist", "the heart"), ("wrist", "rate", "the wrist")):
            if (minutes := _minutes(signals.known(have) & ~signals.known(lack))) >= NOTABLE_MIN:
                notes.append(
                    f"{minutes:g} min are staged from {source} alone, as the other sensor gave nothing usable."
                )
    if minutes := _minutes(~scored):
        notes.append(f"{minutes:g} min are unscored: there the signal is missing or unusable.")
    if _minutes(scored) < SHORT_NIGHT_MIN:
        notes.append("Stages are judged against the rest of the night, so they are less sure in under three hours.")
    return notes


def _minutes(epochs: Bools) -> float:
    return float(epochs.sum() * EPOCH_MIN)


def _method(name: str, label: str) -> Method:
    return Method(name, label, partial(stage, name), partial(stage, name))


MOVEMENT = _method("movement", "Wrist movement")
HEART = _method("heart", "Heart rate")
MOVEMENT_AND_HEART = _method("movement+heart", "Wrist movement and heart rate")
