"""Make a patient's model from one PSG-scored night, with what it is worth, as plain JSON."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Self

import numpy as np

from analysis.arrays import Floats
from analysis.errors import InputError, UnusableSignalError
from analysis.hypnogram import EPOCH_S, Stage
from analysis.recording import Recording
from analysis.staging.individual.adaptation import FeatureNight, blend, choose, individual_on_unseen_hours
from analysis.staging.individual.linear import Linear
from analysis.staging.individual.panel import CLOCK, INPUTS, features_for, shipped_panel
from analysis.staging.individual.search import agreement
from analysis.staging.learned.examples import Example
from analysis.staging.learned.features import FEATURE_VERSION
from analysis.staging.learned.storage import MODELS, shipped
from analysis.staging.method import StoredModel

MODEL_VERSION = 1
WINNING_GAIN = 0.05  # in κ; one night's gain is noisy
WINNING_MIN = 180  # fewer scored minutes cannot show that a model is better


@dataclass(frozen=True)
class HeldOutKappa:
    """Four-stage κ against PSG, on hours that the individual model was not made from."""

    general_kappa: float
    individual_kappa: float
    minutes: float

    @property
    def wins(self) -> bool:
        gain = round(self.individual_kappa - self.general_kappa, 2)
        return gain >= WINNING_GAIN and self.minutes >= WINNING_MIN


@dataclass(frozen=True, eq=False)
class MethodModel:
    """The individual form of one general method."""

    chosen: tuple[Linear, ...]
    own: Linear
    worth: HeldOutKappa

    def probabilities(self, night: FeatureNight) -> Floats:
        return blend(night, np.array([night.votes(member.probabilities) for member in self.chosen]), self.own)


@dataclass(frozen=True, eq=False)
class PatientModel:
    """A part for each method that the PSG night's sensors allowed, best first, so a sensor may be missing later."""

    parts: Mapping[str, MethodModel]
    night: str  # the fingerprint of the scoring that it was made from
    feature_version: int = FEATURE_VERSION

    @property
    def obsolete(self) -> bool:
        return self.feature_version not in MODELS

    @property
    def general_saw_night(self) -> bool:
        """True only for a public night, whose figures are then no held-out ones."""
        return self.night in shipped(FEATURE_VERSION if self.obsolete else self.feature_version).trained_on

    def to_json(self) -> dict[str, object]:
        parts = {
            method: {
                "chosen": [member.to_json() for member in part.chosen],
                "own": part.own.to_json(),
                "worth": asdict(part.worth),
            }
            for method, part in self.parts.items()
        }
        return {"version": MODEL_VERSION, "feature_version": self.feature_version, "night": self.night, "parts": parts}

    @classmethod
    def from_json(cls, fitted: StoredModel) -> Self:
        if fitted.get("version") != MODEL_VERSION:
            raise InputError(f"an individual model of format {fitted.get('version')!r}; this reads {MODEL_VERSION}")
        try:
            parts = {method: _part(fitted["parts"][method]) for method in INPUTS if method in fitted["parts"]}
            return cls(parts, str(fitted["night"]), int(fitted["feature_version"]))
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise InputError("the individual model is damaged: make it again") from error


def individualize(recording: Recording) -> PatientModel:
    """From a night with a reference. Raises `UnusableSignalError`, with the reason, if it allows no model."""
    example = Example.of(recording, recording.subject or "")
    if not (example.stages > Stage.WAKE).any():
        raise UnusableSignalError("The night has no PSG scoring in wake, light, deep and REM for the time it recorded.")
    nights = {method: night for method in INPUTS if (night := night_for(method, example))}
    if not nights:
        raise UnusableSignalError(" ".join(problems(example)) or "The night has neither a wrist nor a heart signal.")
    parts = {method: _fit(method, night, example.fingerprint) for method, night in nights.items() if night.long_enough}
    if not parts:
        raise UnusableSignalError(
            "Too little of the night has both PSG stages and a usable signal: a model needs about two hours."
        )
    return PatientModel(parts, example.fingerprint)


def night_for(
    method: str, example: Example, general: Floats | None = None, feature_version: int = FEATURE_VERSION
) -> FeatureNight | None:
    """The night as one method sees it, through that version's shipped model unless `general` scores are given."""
    features = features_for(method, example.signals)
    if features is None:
        return None
    if general is None:
        model = shipped(feature_version)
        general = model.scores(method, model.probabilities(method, example.signals))
    return FeatureNight.of(example.subject, features, general, example.stages, CLOCK)


def problems(example: Example) -> tuple[str, ...]:
    return tuple(problem for sensor in example.signals.problems.values() for problem in sensor)


def _fit(method: str, night: FeatureNight, fingerprint: str) -> MethodModel:
    panel = [member.model for member in shipped_panel(method) if fingerprint not in member.nights]
    votes = np.array([night.votes(member.probabilities) for member in panel])
    kappas = (agreement(night.stages, staged) for staged in (night.general, individual_on_unseen_hours(night, votes)))
    general, individual = (round(kappa, 2) for kappa in kappas)
    chosen, own = choose(night, votes, night.stages)
    minutes = int((night.stages >= 0).sum()) * EPOCH_S / 60
    return MethodModel(tuple(panel[index] for index in chosen), own, HeldOutKappa(general, individual, minutes))


def _part(value: StoredModel) -> MethodModel:
    chosen, own = tuple(Linear.from_json(member) for member in value["chosen"]), Linear.from_json(value["own"])
    if {member.weights.shape for member in chosen} != {own.weights.shape}:
        raise ValueError
    return MethodModel(
        chosen, own, HeldOutKappa(**{name: float(value["worth"][name]) for name in HeldOutKappa.__annotations__})
    )
