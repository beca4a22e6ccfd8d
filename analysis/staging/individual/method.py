"""The `individual` method: a night staged with the patient's own model."""

from dataclasses import asdict

import numpy as np

from analysis.errors import InputError
from analysis.recording import Recording
from analysis.staging.cardiorespiratory.inputs import most_probable, no_votes
from analysis.staging.individual.adaptation import FeatureNight
from analysis.staging.individual.model import MODEL_VERSION, MethodModel, PatientModel, night_for, problems
from analysis.staging.individual.panel import INPUTS, features_for
from analysis.staging.learned.examples import Example
from analysis.staging.learned.methods import SENSORS
from analysis.staging.method import Method, Staging, StoredModel

VERSION = str(MODEL_VERSION)


def stage(recording: Recording, fitted: StoredModel) -> Staging | None:
    """`parameters["default"]` is true only where the model won on held-out hours with all of this night's sensors."""
    model = PatientModel.from_json(fitted)
    example = Example.of(recording, "", model.feature_version)
    sensors = example.signals.problems.keys()
    methods = [method for method in model.parts if set(SENSORS[method]) <= sensors]
    if not methods:
        return None
    if model.obsolete:
        return _unscored(recording, ("The patient's model was made by another version: make it again.",))
    nights = {method: night for method in methods if (night := night_for(method, example, None, model.feature_version))}
    if not nights:
        return _unscored(recording, problems(example))
    probabilities, best = no_votes(recording.n_epochs), next(iter(nights))
    for method, night in nights.items():
        part = _matching(model.parts[method], night)
        staged = part.probabilities(night) if method == best or part.worth.wins else night.general
        probabilities = np.where(np.isnan(probabilities), staged, probabilities)
    worth, objections = model.parts[best].worth, _objections(model, best, example)
    measured = (
        f"On held-out hours of the patient's PSG night, their own model reached κ {worth.individual_kappa:.2f} and the "
        f"general one {worth.general_kappa:.2f}. Its agreement on other nights is not measured."
    )
    parameters = {"based_on": best, "night": model.night, "held_out": asdict(worth), "default": not objections}
    return Staging(most_probable(probabilities), VERSION, parameters, (measured, *objections, *problems(example)))


INDIVIDUAL = Method("individual", "The patient's own model", lambda _: None, stage)


def _objections(model: PatientModel, method: str, example: Example) -> list[str]:
    """Why the general model stays this night's default."""
    possible = next(name for name in INPUTS if features_for(name, example.signals) is not None)
    reasons = {
        "It did not clearly beat the general model, so it is not the default.": not model.parts[method].worth.wins,
        "This night has a sensor that the model cannot use, so it is not the default.": method != possible,
        "The model was made from this very night, so its agreement with this PSG is overstated.": (
            example.fingerprint == model.night
        ),
    }
    return [reason for reason, holds in reasons.items() if holds]


def _matching(part: MethodModel, night: FeatureNight) -> MethodModel:
    if len(part.own.weights) != night.features.shape[1]:
        raise InputError("the individual model is damaged: make it again")
    return part


def _unscored(recording: Recording, notes: tuple[str, ...]) -> Staging:
    return Staging(most_probable(no_votes(recording.n_epochs)), VERSION, {"default": False}, notes)
