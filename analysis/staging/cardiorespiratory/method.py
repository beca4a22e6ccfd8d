"""The `cardiorespiratory` method: a forest of 30 trees on the features of Goldammer et al. 2019."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Self

import numpy as np

from analysis.arrays import Floats, Ints
from analysis.errors import InputError, UnusableSignalError
from analysis.hypnogram import EPOCH_S, Hypnogram
from analysis.recording import Recording
from analysis.staging.cardiorespiratory.features import FEATURE_VERSION, FEATURES, HEART_FEATURES
from analysis.staging.cardiorespiratory.forest import TREES, Forest
from analysis.staging.cardiorespiratory.inputs import (
    has_heart,
    most_probable,
    night_features,
    no_votes,
    ranked,
    reference_stages,
    smoothed,
)
from analysis.staging.cardiorespiratory.neighbours import neighbour_probabilities
from analysis.staging.method import Method, Staging, StoredModel

WEIGHTS = Path(__file__).with_name("forest.json")
VERSION = "1"
CREDITS = (
    "Trained on the MIT-BIH Polysomnographic Database (Ichimaru and Moody 1999; PhysioNet, ODC-By 1.0). "
    "Features after Goldammer, Weber, Malberg and Zaunseder 2019."
)
FEWEST_WITH_BREATHING = 5  # subjects; from fewer, the forest would learn those people and not their breathing
_N_HEART = len(HEART_FEATURES)


@dataclass(frozen=True, eq=False)
class RankedNight:
    subject: str
    features: Floats
    stages: Ints


@dataclass(frozen=True, eq=False)
class Model:
    """A forest on the heart's features, and one on all 49 if enough of the training nights had respiration."""

    heart: Forest
    breathing: Forest | None

    def probabilities(self, features: Floats) -> Floats:
        """For ranked features, smoothed over time. An epoch without breaths falls back on the heart's forest."""
        votes, usable = no_votes(len(features)), has_heart(features)
        votes[usable] = self.heart.probabilities(features[usable])
        if self.breathing:
            complete = np.isfinite(features).all(axis=1)
            votes[complete] = self.breathing.probabilities(features[complete])
        return smoothed(votes)

    def to_json(self) -> dict[str, object]:
        breathing = self.breathing.to_json() if self.breathing else None
        return {"feature_version": FEATURE_VERSION, "heart": self.heart.to_json(), "breathing": breathing}

    @classmethod
    def from_json(cls, fitted: StoredModel) -> Self:
        if fitted.get("feature_version") != FEATURE_VERSION:
            raise InputError("the cardiorespiratory model was trained on other features: train it again")
        breathing = Forest.from_json(fitted["breathing"], len(FEATURES)) if fitted.get("breathing") else None
        return cls(Forest.from_json(fitted.get("heart", {}), _N_HEART), breathing)


@cache
def shipped() -> Model:
    return Model.from_json(json.loads(WEIGHTS.read_text(encoding="utf-8")))


def stage(recording: Recording, fitted: StoredModel | None = None) -> Staging | None:
    """Stage from beats or an ECG, with the shipped model unless another fit is given."""
    try:
        features = night_features(recording)
    except UnusableSignalError as error:
        return Staging(most_probable(no_votes(recording.n_epochs)), VERSION, notes=(str(error),))
    if features is None:
        return None
    model = shipped() if fitted is None else Model.from_json(fitted)
    hypnogram = most_probable(model.probabilities(ranked(features)))
    notes = []
    if unscored_min := (~hypnogram.scored).sum() * EPOCH_S / 60:
        notes.append(f"{unscored_min:g} minutes are unscored: the heartbeats there are missing or too irregular.")
    if model.breathing is None and recording.streams.get("respiration"):
        notes.append("Breathing was not used: this model was trained on heartbeats alone.")
    breathing = model.breathing is not None and bool(np.isfinite(features).all(axis=1).any())
    parameters = {"feature_version": FEATURE_VERSION, "trees": TREES, "breathing": breathing, "shipped": fitted is None}
    return Staging(hypnogram, VERSION, parameters, tuple(notes))


CARDIORESPIRATORY = Method("cardiorespiratory", "Heartbeat variability", stage, stage)


def fit(recordings: Sequence[Recording]) -> dict[str, object]:
    """A fit for `Tuning`, from the nights that have a reference and usable beats."""
    return _fit([night for night in _nights(recordings) if night]).to_json()


def rebuild(recordings: Sequence[Recording], path: Path = WEIGHTS) -> None:
    """Write the shipped weights, given the nights of the MIT-BIH Polysomnographic Database."""
    path.write_text(json.dumps({"credits": CREDITS, **fit(recordings)}, separators=(",", ":")) + "\n", encoding="utf-8")
    shipped.cache_clear()


def cross_validate(recordings: Sequence[Recording]) -> dict[str, list[Hypnogram]]:
    """Each night staged by the forest, and by the nearest neighbours, with its subject left out of the training."""
    results = left_out_nights(recordings)
    nights = [night for night, _ in results if night]
    return {
        "cardiorespiratory": [most_probable(votes) for _, votes in results],
        "cardiorespiratory-knn": [most_probable(_by_neighbours(n, nights) if n else votes) for n, votes in results],
    }


def left_out_nights(recordings: Sequence[Recording]) -> list[tuple[RankedNight | None, Floats]]:
    """Each night, or None if it is refused, with its probabilities by a forest that did not see its subject."""
    nights = list(_nights(recordings))

    @cache
    def without(subject: str) -> Model:
        return _fit([night for night in nights if night and night.subject != subject])

    return [
        (night, without(night.subject).probabilities(night.features) if night else no_votes(recording.n_epochs))
        for night, recording in zip(nights, recordings, strict=True)
    ]


def _by_neighbours(night: RankedNight, nights: Sequence[RankedNight]) -> Floats:
    training = _epochs([other for other in nights if other.subject != night.subject], _N_HEART)
    votes, usable = no_votes(len(night.features)), has_heart(night.features)
    votes[usable] = neighbour_probabilities(*training, night.features[usable, :_N_HEART])
    return smoothed(votes)


def _nights(recordings: Sequence[Recording]) -> Iterator[RankedNight | None]:
    for index, recording in enumerate(recordings):
        try:
            features = night_features(recording)
        except UnusableSignalError:
            features = None
        subject = recording.subject or f"night {index + 1}"
        yield None if features is None else RankedNight(subject, ranked(features), reference_stages(recording))


def _fit(nights: Sequence[RankedNight]) -> Model:
    features, stages = _epochs(nights, _N_HEART)
    if not len(stages):
        raise InputError("the cardiorespiratory method has no night with usable heartbeats and PSG stages to train on")
    breathers = {night.subject for night in nights if len(_epochs([night], len(FEATURES))[1])}
    breathing = Forest.grow(*_epochs(nights, len(FEATURES))) if len(breathers) >= FEWEST_WITH_BREATHING else None
    return Model(Forest.grow(features, stages), breathing)


def _epochs(nights: Sequence[RankedNight], n_features: int) -> tuple[Floats, Ints]:
    """The scored epochs that have all of the first `n_features`."""
    features = np.vstack([np.empty((0, n_features)), *(night.features[:, :n_features] for night in nights)])
    stages = np.concatenate([np.empty(0, dtype=np.int64), *(night.stages for night in nights)])
    keep = (stages >= 0) & np.isfinite(features).all(axis=1)
    return features[keep], stages[keep]
