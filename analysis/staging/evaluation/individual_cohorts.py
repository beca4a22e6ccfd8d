"""Scored nights made ready for measuring what patients' own models are worth, for each method that has them."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from analysis.arrays import Floats
from analysis.errors import InputError
from analysis.hypnogram import Hypnogram
from analysis.staging.cardiorespiratory import inputs
from analysis.staging.cardiorespiratory.features import HEART_FEATURES
from analysis.staging.cardiorespiratory.forest import Forest
from analysis.staging.cardiorespiratory.inputs import most_probable
from analysis.staging.cardiorespiratory.method import CARDIORESPIRATORY, left_out_nights
from analysis.staging.evaluation.individual_study import FEWEST_SUBJECTS, Learner, Study
from analysis.staging.evaluation.nights import PsgNight, assign_folds
from analysis.staging.evaluation.trainer import Track, silently
from analysis.staging.individual.adaptation import SMOOTHING_EPOCHS, FeatureNight, individual_on_unseen_hours
from analysis.staging.individual.linear import Linear
from analysis.staging.individual.model import night_for
from analysis.staging.individual.panel import INPUTS, RIDGE, features_for, fit_panel
from analysis.staging.learned.examples import Example
from analysis.staging.learned.model import EXPERTS, LearnedModel
from analysis.staging.learned.training import fit_expert, nights_for

STUDY_METHODS = (CARDIORESPIRATORY.name, *INPUTS)
FOREST = Learner(lambda features, stages: Forest.grow(features, stages).probabilities, inputs.SMOOTHING_EPOCHS)
LINEAR = Learner(lambda features, stages: Linear.fit(features, stages, RIDGE).probabilities, SMOOTHING_EPOCHS)
_WITH_BREATHS = 0.9  # of every night's epochs, for a study to use all 49 features


def study_of(method: str, nights: Sequence[PsgNight], track: Track = silently) -> Study:
    """The general model is trained on these nights too, with each person left out in turn."""
    # One night filed under two names is one person, or it would be chosen to stand in for itself.
    people = zip(nights, assign_folds(nights), strict=True)
    usable = [PsgNight.of(night.recording, f"{person:06d}") for night, person in people if _has(method, night)]
    if (found := len({night.subject for night in usable})) < FEWEST_SUBJECTS:
        raise InputError(f"a study of {method} needs {FEWEST_SUBJECTS} subjects with its signals; there are {found}")
    return _of_forests(usable) if method == CARDIORESPIRATORY.name else _of_learned(method, usable, track)


def _has(method: str, night: PsgNight) -> bool:
    signals = night.example.signals
    return features_for(method, signals) is not None if method in INPUTS else bool(signals.known("beats").any())


def _of_forests(nights: Sequence[PsgNight]) -> Study:
    found = [(night, general) for night, general in left_out_nights([night.recording for night in nights]) if night]
    breathing = all(np.isfinite(night.features).all(axis=1).mean() > _WITH_BREATHS for night, _ in found)
    columns = slice(None if breathing else len(HEART_FEATURES))
    clock = slice(time := HEART_FEATURES.index("time_index"), time + 1)
    return Study(
        [FeatureNight.of(n.subject, n.features[:, columns], votes, n.stages, clock) for n, votes in found], FOREST
    )


def _of_learned(method: str, nights: Sequence[PsgNight], track: Track) -> Study:
    """Only the experts that the method draws on are fitted, as each costs seconds a subject."""
    fitted, prepared = cache(fit_expert), []
    for night in track(nights, "Leaving each subject out"):
        others = [other.example for other in nights if other.subject != night.subject]
        model = LearnedModel(
            {name: fitted(name, chosen) for name in EXPERTS[method] if (chosen := nights_for(name, others))}
        )
        if method in model.methods:
            scores = model.scores(method, model.probabilities(method, night.example.signals))
            prepared.append(night_for(method, night.example, scores))
    return Study([night for night in prepared if night], LINEAR)


def unseen_hours(method: str, examples: Sequence[Example], left_out_scores: Sequence[Floats]) -> list[Hypnogram]:
    """Each night by its patient's own model, on hours it was not made from; a short one by the general model."""
    panel, hypnograms = fit_panel(method, examples), []
    for example, scores in zip(examples, left_out_scores, strict=True):
        night = night_for(method, example, scores)
        others = [member.model for subject, member in panel.items() if subject != example.subject]
        if night and night.long_enough and others:
            votes = np.array([night.votes(member.probabilities) for member in others])
            scores = np.where(night.usable[:, None], individual_on_unseen_hours(night, votes), scores)
        hypnograms.append(most_probable(scores))
    return hypnograms
