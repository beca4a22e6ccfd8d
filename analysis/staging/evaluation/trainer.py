"""Fit every trainable method to scored nights, and cross-validate the whole of that fitting."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cache
from typing import Any

from analysis.errors import InputError
from analysis.staging.accuracy import Row, measured
from analysis.staging.cardiorespiratory import method as cardiorespiratory
from analysis.staging.evaluation import thresholds
from analysis.staging.evaluation.agreement import agreement_row, kappa_gain
from analysis.staging.evaluation.night_errors import margins, night_pairs
from analysis.staging.evaluation.nights import PsgNight, Staged, assign_folds
from analysis.staging.learned import storage
from analysis.staging.learned.model import EXPERTS, LearnedModel
from analysis.staging.learned.training import FEWEST_SUBJECTS, fit_expert, nights_for
from analysis.staging.method import Staging, StoredModel
from analysis.staging.methods import METHODS, Tuning, stage_with

FOLDS = 5
CROSS_VALIDATING, FINAL_FIT = "Cross-validating", "Training on all the nights"
OWN_CREDITS = "Trained with Sleepsite on its owner's scored nights alone."

Track = Callable[[Sequence[Any], str], Iterable[Any]]  # iterates, and shows the progress under a description


def silently(items: Sequence[Any], description: str) -> Iterable[Any]:
    return items


class Trainer:
    """Fits that see the same nights are made once: holding out a watch's night changes nothing for the beats."""

    def __init__(self) -> None:
        self._expert = cache(fit_expert)
        self._confusions = cache(thresholds.confusions)
        self._forest = cache(lambda nights: cardiorespiratory.fit([night.recording for night in nights]))

    def model(self, nights: Sequence[PsgNight], credits: str = OWN_CREDITS) -> LearnedModel:
        """Each expert that the nights allow."""
        examples = [night.example for night in nights]
        names = EXPERTS["movement+heart"]
        experts = {name: self._expert(name, chosen) for name in names if (chosen := nights_for(name, examples))}
        return LearnedModel(experts, _fingerprints(nights), credits)

    def tuning(self, nights: Sequence[PsgNight]) -> Tuning:
        """Each method that the nights allow."""
        model = self.model(nights)
        fitted: dict[str, StoredModel] = {method: storage.to_json(model, method) for method in model.methods}
        trained_on = {"trained_on": list(model.trained_on)}
        if with_beats := _with("beats", nights):
            fitted["cardiorespiratory"] = self._forest(with_beats) | trained_on
        return Tuning(fitted) | self.t1(nights)

    def t1(self, nights: Sequence[PsgNight]) -> Tuning:
        matrices = [found for night in _with("wrist", nights) if (found := self._confusions(night)) is not None]
        trained_on = {"trained_on": list(_fingerprints(nights))}
        return Tuning({"t1": asdict(thresholds.best(matrices)) | trained_on} if matrices else {})

    def held_out(self, nights: Sequence[PsgNight], folds: int | None, track: Track = silently) -> list[Tuning]:
        """For each night, a tuning that saw nothing of its subject. With no number of folds, each subject is one."""
        fold_of = assign_folds(nights, folds)
        tunings = {
            fold: self.tuning([night for night, its in zip(nights, fold_of, strict=True) if its != fold])
            for fold in track(sorted(set(fold_of)), CROSS_VALIDATING)
        }
        return [tunings[fold] for fold in fold_of]


@dataclass(frozen=True)
class Trained:
    """Rows by method name: `own` is cross-validated, with its `gain` in κ over `shipped` on the same nights."""

    tuning: Tuning
    own: Mapping[str, Row]
    shipped: Mapping[str, Row]


def train(nights: Sequence[PsgNight], folds: int | None = FOLDS, track: Track = silently) -> Trained:
    """Fit to all the nights. Each fit carries its cross-validated agreement and margins, for its stagings to quote."""
    trainer = Trainer()
    own: dict[str, Row] = {}
    shipped: dict[str, Row] = {}
    for method, staged in _cross_staged(trainer, nights, folds, track).items():
        rival, shipped[method] = _judged(method, _stagings(method, [night for night, _ in staged], None))
        gain = kappa_gain(staged, rival)
        own[method] = {**agreement_row(method, staged), "gain": gain, "margins": margins(night_pairs(staged))}
    (final,) = (trainer.tuning(everyone) for everyone in track([nights], FINAL_FIT))
    fitted = {method: {**final.fitted[method], "agreement": _headline(row)} for method, row in own.items()}
    return Trained(Tuning(fitted), own, shipped)


def cross_validate(nights: Sequence[PsgNight], folds: int | None, track: Track = silently) -> dict[str, Row]:
    """Each trainable method that the nights allow, trained on them alone."""
    staged = _cross_staged(Trainer(), nights, folds, track)
    return {method: agreement_row(method, found) for method, found in staged.items()}


def evaluate(nights: Sequence[PsgNight], tuning: Tuning | None = None, track: Track = silently) -> dict[str, Row]:
    """Each method that the nights allow. `seen_nights` counts those it was trained on, which flatter it."""
    found = {method: _stagings(method, nights, tuning) for method in track(list(METHODS), "Staging")}
    return {method: _judged(method, stagings)[1] for method, stagings in found.items() if stagings}


def staged_held_out(method: str, nights: Sequence[PsgNight], tunings: Sequence[Tuning]) -> Staged:
    """Without the nights whose fold could not fit the method: the shipped fit must not stand in."""
    fitted = [index for index, tuning in enumerate(tunings) if method in tuning.fitted]
    return stage_nights(method, [nights[index] for index in fitted], [tunings[index] for index in fitted])


def stage_nights(method: str, nights: Sequence[PsgNight], tunings: Sequence[Tuning | None]) -> Staged:
    """Through the same path as a patient's night, stored weights included."""
    stagings = (stage_with(METHODS[method], n.recording, tuning) for n, tuning in zip(nights, tunings, strict=True))
    return [(night, staging.hypnogram) for night, staging in zip(nights, stagings, strict=True) if staging]


def _cross_staged(trainer: Trainer, nights: Sequence[PsgNight], folds: int | None, track: Track) -> dict[str, Staged]:
    if (people := len(set(assign_folds(nights)))) <= FEWEST_SUBJECTS:
        raise InputError(f"training needs scored nights of at least {FEWEST_SUBJECTS + 1} people, not {people}")
    tunings = trainer.held_out(nights, folds, track)
    staged = {method: found for method in METHODS if (found := staged_held_out(method, nights, tunings))}
    if not staged:
        raise InputError(f"no fold leaves {FEWEST_SUBJECTS} people with the same sensor to train on")
    return staged


def _stagings(method: str, nights: Sequence[PsgNight], tuning: Tuning | None) -> dict[PsgNight, Staging]:
    """Of the nights that have the method's signals."""
    return {night: found for night in nights if (found := stage_with(METHODS[method], night.recording, tuning))}


def _judged(method: str, stagings: Mapping[PsgNight, Staging]) -> tuple[Staged, Row]:
    """With the ranges that the model itself gives, and a count of the nights that it was trained on."""
    staged = [(night, staging.hypnogram) for night, staging in stagings.items()]
    accuracies = {night.subject: measured(method, staging.parameters) for night, staging in stagings.items()}
    own_margins = {subject: dict(accuracy.margins) for subject, accuracy in accuracies.items() if accuracy}
    seen = sum("seen_in_training" in staging.parameters for staging in stagings.values())
    return staged, {**agreement_row(method, staged, own_margins), "seen_nights": seen}


def _with(signal: str, nights: Sequence[PsgNight]) -> tuple[PsgNight, ...]:
    chosen = [night for night in nights if (night.example.signals.known(signal) & (night.example.stages >= 0)).any()]
    enough = len({night.subject for night in chosen}) >= FEWEST_SUBJECTS
    return tuple(sorted(chosen, key=lambda night: night.fingerprint)) if enough else ()


def _fingerprints(nights: Sequence[PsgNight]) -> tuple[str, ...]:
    return tuple(sorted({night.fingerprint for night in nights}))


def _headline(row: Row) -> dict[str, object]:
    pooled = {"nights": row["nights"], "kappa": {"4": row["kappa"]["4"]}, "bias_min": {"tst": row["bias_min"]["tst"]}}
    return pooled | {"margins": row["margins"], "indicative": row["indicative"]}
