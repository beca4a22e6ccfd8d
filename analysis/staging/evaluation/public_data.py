"""The public data sets: the shipped weights are trained on them, and the accuracy page is measured on them."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from analysis.signals.epochs import EPOCH_MIN
from analysis.staging.accuracy import Row
from analysis.staging.cardiorespiratory import method as cardiorespiratory
from analysis.staging.evaluation.agreement import agreement_row
from analysis.staging.evaluation.individual_cohorts import unseen_hours
from analysis.staging.evaluation.night_errors import margins, margins_without_each, night_pairs
from analysis.staging.evaluation.nights import PsgNight, Staged, assign_folds
from analysis.staging.evaluation.stress import CHANGES, Change
from analysis.staging.evaluation.trainer import Track, Trainer, silently, stage_nights, staged_held_out
from analysis.staging.individual import panel
from analysis.staging.learned import storage
from analysis.staging.learned.model import EXPERTS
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
    "ichi14": {
        "population": "sleep laboratory patients",
        "signals": "the wrist at 1 Hz; most have apnoea",
        "credit": "Borazio, Berlin, Kücükyildiz, Scholl and Van Laerhoven, ICHI 2014; TU Darmstadt; "
        "no formal licence: its authors open it to anyone and ask to be cited",
    },
}
CREDITS = " ".join(f"Trained on {about['credit']}." for about in DATA_SETS.values())
FOLDS = 10
# In the ranges, a night staged without its cohort counts this much. Such a model lacks a kind of sleeper and a sensor
# that the shipped one knows, so it overstates the error at a new clinic, as people held out understate it.
OTHER_COHORT_WEIGHT = 0.1
CONFIDENCE_EDGES = (0.0, 0.5, 0.65, 0.8, 1.0)

Public = Mapping[str, Sequence[PsgNight]]


def ship(data: Public) -> None:
    """Write every weight file of the package."""
    everyone = [night for nights in data.values() for night in nights]
    storage.write_shipped(Trainer().model(everyone, CREDITS))
    cardiorespiratory.rebuild([night.recording for night in data["slpdb"]])
    panel.rebuild([night.example for night in everyone], CREDITS)


def measure(data: Public, track: Track = silently) -> dict[str, Any]:
    """Train as `ship` does, without each fold of people and then without each data set, and stage those left out."""
    trainer = Trainer()
    tunings = _held_out(trainer, data, track)
    staged = {name: _every_method(data[name], tunings[name]) for name in track(list(data), "Staging")}
    unseen = {name: _unseen_cohort(trainer, data, name) for name in track(list(data), "Leaving each data set out")}
    errors = {
        method: [pair for name in data for pair in night_pairs(staged[name].get(method, ()))]
        + [pair for name in data for pair in night_pairs(unseen[name].get(method, ()), OTHER_COHORT_WEIGHT)]
        for method in {method for found in staged.values() for method in found}
    }
    without_each = {method: margins_without_each(pairs) for method, pairs in errors.items()}

    def row(data_set: str, method: str, found: Staged) -> Row:
        return {"data_set": data_set, **agreement_row(method, found, without_each[method])}

    def stressed(name: str, data_set: str, change: Change) -> list[dict[str, object]]:
        rng = np.random.default_rng(0)
        nights = [PsgNight(night.subject, change(night.recording, rng)) for night in data[data_set]]
        found = {method: staged_held_out(method, nights, tunings[data_set]) for method in EXPERTS}
        return [{"change": name, **row(data_set, method, each)} for method, each in found.items() if each]

    return {
        "weights": storage.shipped().identity,
        "data_sets": {name: {**DATA_SETS[name], **_described(nights)} for name, nights in data.items()},
        "rows": [
            {**row(name, method, found), "margins": margins(errors[method])}
            for name in data
            for method, found in staged[name].items()
        ],
        "transfer": [
            {**row(name, method, found), "trained_on": " and ".join(other for other in data if other != name)}
            for name in data
            for method, found in unseen[name].items()
        ],
        "stress": [_brief(each) for change in track(CHANGES, "Stress") for each in stressed(*change)],
        "confidence": [
            {"data_set": name, "method": method, "bands": _calibration(found)}
            for name in data
            for method, found in staged[name].items()
            if method in EXPERTS
        ],
    }


def _held_out(trainer: Trainer, data: Public, track: Track) -> dict[str, list[Tuning]]:
    """For each night, a tuning that saw nothing of its subject. T1's shipped thresholds come from walch2019 alone."""
    everyone, healthy = [night for nights in data.values() for night in nights], data["walch2019"]
    left_out = dict(zip(everyone, trainer.held_out(everyone, FOLDS, track), strict=True))
    person = dict(zip(everyone, assign_folds(everyone), strict=True))
    return {
        name: [left_out[night] | trainer.t1([n for n in healthy if person[n] != person[night]]) for night in nights]
        for name, nights in data.items()
    }


def _unseen_cohort(trainer: Trainer, data: Public, name: str) -> dict[str, Staged]:
    """Other people, another laboratory and another sensor at once."""
    tuning = trainer.tuning([night for other, nights in data.items() if other != name for night in nights])
    staged = {
        method: staged_held_out(method, data[name], [tuning] * len(data[name])) for method in reversed(list(EXPERTS))
    }
    return {method: found for method, found in staged.items() if found}


def _brief(row: Mapping[str, Any]) -> dict[str, object]:
    kept = {key: row[key] for key in ("change", "data_set", "method", "kappa", "bias_min")}
    return kept | {"figures": {key: {"in_range": found["in_range"]} for key, found in row["figures"].items()}}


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
    return {name: found for name, found in staged.items() if found}


def _individual(method: str, nights: Sequence[PsgNight], tunings: Sequence[Tuning]) -> Staged:
    """Not under the method's own name: its agreement on a patient's later nights is not measured."""
    examples, models = [night.example for night in nights], (storage.from_json(t.fitted[method]) for t in tunings)
    scores = [m.scores(method, m.probabilities(method, e.signals)) for m, e in zip(models, examples, strict=True)]
    return list(zip(nights, unseen_hours(method, examples, scores), strict=True))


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
