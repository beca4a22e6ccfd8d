"""The public data sets: the shipped weights are trained on them, and the accuracy page is measured on them."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from analysis.hypnogram import FOUR_STAGES, Hypnogram
from analysis.signals.epochs import EPOCH_MIN
from analysis.staging.accuracy import Row
from analysis.staging.cardiorespiratory import method as cardiorespiratory
from analysis.staging.evaluation.agreement import Staged, agreement_row
from analysis.staging.evaluation.individual_cohorts import unseen_hours
from analysis.staging.evaluation.nights import PsgNight
from analysis.staging.evaluation.stress import CHANGES
from analysis.staging.evaluation.trainer import Track, Trainer, silently, stage_nights, staged_held_out
from analysis.staging.individual import panel
from analysis.staging.learned import storage
from analysis.staging.learned.features import clock_features
from analysis.staging.learned.fitting import fit_linear, fit_scaler
from analysis.staging.learned.model import EXPERTS, RARE_STAGE_BOOST
from analysis.staging.methods import METHODS, Tuning

DATA_SETS: Mapping[str, Mapping[str, str]] = {
    "walch2019": {
        "population": "healthy adults",
        "signals": "a watch's heart rate, and one wrist sample every 30 s",
        "credit": "Walch, Huang, Forger and Goldstein 2019; PhysioNet doi:10.13026/hmhs-py35; ODC-By 1.0",
    },
    "slpdb": {
        "population": "men examined for sleep apnoea",
        "signals": "the beats of an ECG, for part of a night",
        "credit": "Ichimaru and Moody 1999, MIT-BIH Polysomnographic Database; PhysioNet; ODC-By 1.0",
    },
}
CREDITS = " ".join(f"Trained on {about['credit']}." for about in DATA_SETS.values())
CONFIDENCE_EDGES = (0.0, 0.5, 0.65, 0.8, 1.0)

Public = Mapping[str, Sequence[PsgNight]]


def ship(data: Public) -> None:
    """Write every weight file of the package."""
    everyone = [night for nights in data.values() for night in nights]
    storage.write_shipped(Trainer().model(everyone, CREDITS))
    cardiorespiratory.rebuild([night.recording for night in data["slpdb"]])
    panel.rebuild([night.example for night in everyone])


def measure(data: Public, track: Track = silently) -> dict[str, Any]:
    """Train as `ship` does with each subject left out in turn, and stage that subject."""
    everyone, trainer = [night for nights in data.values() for night in nights], Trainer()
    left_out = dict(zip(everyone, trainer.held_out(everyone, None, track), strict=True))
    tunings = {name: [left_out[night] for night in nights] for name, nights in data.items()}
    staged = {name: _every_method(data[name], tunings[name]) for name in track(list(data), "Staging")}
    return {
        "weights": storage.shipped().identity,
        "data_sets": {name: {**DATA_SETS[name], **_described(nights)} for name, nights in data.items()},
        "rows": [_row(name, method, found) for name in data for method, found in staged[name].items()],
        "transfer": [_transfer(trainer, data, source, name) for name in data for source in data if source != name],
        "stress": [_stressed(name, data["walch2019"], tunings["walch2019"]) for name in track(list(CHANGES), "Stress")],
        "confidence": [
            {"data_set": name, "method": method, "bands": _calibration(found)}
            for name in data
            for method, found in staged[name].items()
            if method in EXPERTS
        ],
    }


def _row(data_set: str, method: str, staged: Staged) -> Row:
    return {"data_set": data_set, **agreement_row(method, staged)}


def _described(nights: Sequence[PsgNight]) -> dict[str, float]:
    stages = np.concatenate([night.example.stages for night in nights])
    return {
        "nights": len(nights),
        "subjects": len({night.subject for night in nights}),
        "hours": round(float((stages >= 0).sum() * EPOCH_MIN / 60)),
    }


def _every_method(nights: Sequence[PsgNight], tunings: Sequence[Tuning]) -> dict[str, Staged]:
    staged = {
        name: staged_held_out(name, nights, tunings) if method.stage_tuned else stage_nights(name, nights, tunings)
        for name, method in METHODS.items()
    }
    if staged["cardiorespiratory"]:
        neighbours = cardiorespiratory.cross_validate([night.recording for night in nights])["cardiorespiratory-knn"]
        staged["cardiorespiratory-knn"] = list(zip(nights, neighbours, strict=True))
    staged["individual-hours"] = _individual(next(name for name in staged if staged[name]), nights, tunings)
    staged["clock"] = [(night, _by_the_clock(night, nights)) for night in nights]
    return {name: found for name, found in staged.items() if found}


def _individual(method: str, nights: Sequence[PsgNight], tunings: Sequence[Tuning]) -> Staged:
    """Not under the method's own name: its agreement on a patient's later nights is not measured."""
    examples, models = [night.example for night in nights], (storage.from_json(t.fitted[method]) for t in tunings)
    scores = [m.scores(method, m.probabilities(method, e.signals)) for m, e in zip(models, examples, strict=True)]
    return list(zip(nights, unseen_hours(method, examples, scores), strict=True))


def _by_the_clock(night: PsgNight, data_set: Sequence[PsgNight]) -> Hypnogram:
    """What the time since the start alone predicts, from the other subjects of the same data set."""
    others = [other.example.stages for other in data_set if other.subject != night.subject]
    stages = np.concatenate(others)
    epochs = np.concatenate([np.arange(len(each)) for each in others])[stages >= 0]
    basis = clock_features(np.arange(max(epochs.max() + 1, len(night.example.stages)), dtype=float) * EPOCH_MIN / 60)
    standard, stages = fit_scaler(basis[epochs])(basis), stages[stages >= 0]
    prior = np.bincount(stages, minlength=len(FOUR_STAGES)) + 1
    scores = fit_linear(standard[epochs], stages)(standard[: len(night.example.stages)]) / prior**RARE_STAGE_BOOST
    return Hypnogram(scores.argmax(axis=1).astype(np.int8))


def _transfer(trainer: Trainer, data: Public, source: str, target: str) -> Row:
    """Other people, another laboratory and another sensor at once."""
    staged = stage_nights("heart", data[target], [trainer.tuning(data[source])] * len(data[target]))
    return {**_row(target, "heart", staged), "trained_on": source}


def _stressed(name: str, nights: Sequence[PsgNight], tunings: Sequence[Tuning]) -> dict[str, object]:
    rng = np.random.default_rng(0)
    changed = [PsgNight(night.subject, CHANGES[name](night.recording, rng)) for night in nights]
    rows = {method: agreement_row(method, stage_nights(method, changed, tunings)) for method in EXPERTS}
    return {"change": name, "kappa": {method: row["kappa"]["4"]["value"] for method, row in rows.items()}}


def _calibration(staged: Staged) -> list[dict[str, float | None]]:
    """How often an epoch is right, by the confidence drawn for it."""
    reference = np.concatenate([night.example.stages for night, _ in staged])
    stages = np.concatenate([hypnogram.stages for _, hypnogram in staged])
    confidence = np.concatenate([h.confidence for _, h in staged if h.confidence is not None])
    both = (reference >= 0) & (stages >= 0)
    bands = [(low, high, both & (confidence > low) & (confidence <= high)) for low, high in pairwise(CONFIDENCE_EDGES)]
    return [
        {"low": low, "high": high, "right": round((stages == reference)[band].mean().item(), 3) if band.any() else None}
        for low, high, band in bands
    ]
