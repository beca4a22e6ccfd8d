"""Train an apnoea model on labelled nights, and measure one against them."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple, get_args

import numpy as np

from analysis.arrays import Floats
from analysis.breathing.fitting import fit_blend, fit_network, fit_thresholds
from analysis.breathing.labels import LabelledNight
from analysis.breathing.model import (
    SHORTEST_NIGHT_MIN,
    Accuracy,
    ApnoeaModel,
    Estimate,
    Network,
    Risk,
    Screened,
    combined,
    log_odds_of,
    minutes_per_hour,
    risk_of,
)
from analysis.breathing.signals import BEATS, BOTH, SPO2
from analysis.breathing.storage import shipped
from analysis.errors import InputError
from analysis.results import rounded
from analysis.validation.statistics.matrix import (
    confusion_matrix,
    defined,
    kappas,
    percentile_interval,
    ratio,
    resampled_totals,
)

FOLDS = 5
FOLDS_RANGE = (3, 10)  # the thresholds need folds within each fold, and so a fit for every pair of them
FEWEST_SUBJECTS = 5
SIGNALS_OF = {BEATS: (BEATS,), SPO2: (SPO2,), BOTH: (BEATS, SPO2)}

Track = Callable[[Sequence[frozenset[int]], str], Iterable[frozenset[int]]]  # a progress bar


class Outcome(NamedTuple):
    night: LabelledNight
    probability: Floats
    risk: Risk | None
    seen: bool


def train_apnoea(
    nights: Sequence[LabelledNight], folds: int | None = FOLDS, track: Track = lambda steps, _: steps
) -> ApnoeaModel:
    """A model of all the nights. Its `accuracy` is that of the whole procedure, on people left out of all of it."""
    signals = [name for name in (BEATS, SPO2) if len(_subjects_with(nights, name)) >= FEWEST_SUBJECTS]
    if not signals:
        raise InputError(f"an apnoea model needs {FEWEST_SUBJECTS} people with labels and usable heartbeats or SpO2")
    fold_of = assign_folds(nights, min(max(folds or FOLDS_RANGE[1], FOLDS_RANGE[0]), FOLDS_RANGE[1]))
    every = sorted(set(fold_of))
    without: dict[frozenset[int], dict[str, Network]] = {}
    for left_out in track([frozenset(each) for size in range(3) for each in combinations(every, size)], "Apnoea"):
        kept = [night for night, fold in zip(nights, fold_of, strict=True) if fold not in left_out]
        without[left_out] = {name: network for name in signals if (network := fit_network(kept, name))}
        if not left_out and not without[left_out]:
            raise InputError("an apnoea model needs both minutes with apnoea and minutes without")

    def model_without(*left_out: int) -> ApnoeaModel:
        kept = [(night, fold) for night, fold in zip(nights, fold_of, strict=True) if fold not in left_out]
        log_odds = [log_odds_of(without[frozenset({fold, *left_out})], night.signals) for night, fold in kept]
        return _calibrated(without[frozenset(left_out)], [night for night, _ in kept], log_odds)

    held_out = {fold: model_without(fold) for fold in every}
    return replace(model_without(), accuracy=_measured(nights, [held_out[fold] for fold in fold_of]))


def evaluate_apnoea(nights: Sequence[LabelledNight], model: ApnoeaModel | None = None) -> dict[str, Accuracy]:
    """By each method that the nights allow; of the shipped model, unless another is given."""
    return _measured(nights, [model or shipped()] * len(nights))


def assign_folds(nights: Sequence[LabelledNight], folds: int) -> list[int]:
    """A subject's nights stay together, and so do two subjects who share a night: one person under two names.

    People are dealt out by their signals and their share of apnoea, so that every fold has some of each kind.
    """
    person = {night.subject: night.subject for night in nights}
    first_with: dict[str, str] = {}
    for night in nights:
        kept, merged = person[first_with.setdefault(night.fingerprint, night.subject)], person[night.subject]
        person = {subject: kept if known_as == merged else known_as for subject, known_as in person.items()}
    ordered = sorted(nights, key=lambda n: (SPO2 in n.signals.features, np.nanmean(n.labels.apnoea), n.fingerprint))
    in_turn = list(dict.fromkeys(person[night.subject] for night in ordered))
    return [in_turn.index(person[night.subject]) % folds for night in nights]


def outcome(night: LabelledNight, model: ApnoeaModel) -> Outcome:
    screened = model.screen(night.signals)
    per_hour = _per_hour(night, screened)
    risk = risk_of(per_hour, model.thresholds[screened.method]) if per_hour is not None and screened.method else None
    return Outcome(night, screened.probability, risk, night.fingerprint in model.trained_on)


def _subjects_with(nights: Sequence[LabelledNight], signal: str) -> set[str]:
    return {night.subject for night in nights if signal in night.signals.features}


def _per_hour(night: LabelledNight, screened: Screened) -> float | None:
    """None for a night that is too short for a risk."""
    in_bed = screened.probability[night.signals.in_bed]
    return minutes_per_hour(in_bed) if np.isfinite(in_bed).sum() >= SHORTEST_NIGHT_MIN else None


def _calibrated(
    networks: Mapping[str, Network], nights: Sequence[LabelledNight], log_odds: Sequence[Mapping[str, Floats]]
) -> ApnoeaModel:
    """`log_odds` are each night's, by networks that were not trained on it."""
    blend, thresholds = fit_blend(nights, log_odds), {}
    for method, names in _methods(networks):
        found: dict[bool | None, list[float]] = {True: [], False: [], None: []}
        for night, each in zip(nights, log_odds, strict=True):
            if set(names) <= each.keys():
                screened = combined({name: each[name] for name in names}, blend, night.signals)
                if (per_hour := _per_hour(night, screened)) is not None:
                    found[night.moderate_or_worse].append(per_hour)
        thresholds[method] = fit_thresholds(found[True], found[False])
    return ApnoeaModel(networks, blend, thresholds, trained_on=tuple(sorted({night.fingerprint for night in nights})))


def _methods(networks: Mapping[str, Network]) -> Iterator[tuple[str, tuple[str, ...]]]:
    return ((method, names) for method, names in SIGNALS_OF.items() if set(names) <= networks.keys())


def _measured(nights: Sequence[LabelledNight], models: Sequence[ApnoeaModel]) -> dict[str, Accuracy]:
    outcomes: dict[str, list[Outcome]] = {method: [] for method in SIGNALS_OF}
    for night, model in zip(nights, models, strict=True):
        for method, names in _methods(model.networks):
            # A night whose signal was refused still counts, as one that got no risk.
            if set(names) <= night.signals.recorded:
                outcomes[method].append(outcome(night.with_only(*names), model))
    return {method: _accuracy(each) for method, each in outcomes.items() if each}


def _accuracy(outcomes: Sequence[Outcome]) -> Accuracy:
    subjects, risks = [each.night.subject for each in outcomes], [*get_args(Risk), None]
    minutes, called = np.zeros((len(outcomes), 2, 2)), np.zeros((len(outcomes), 2, len(risks)))
    for row, (night, probability, risk, _) in enumerate(outcomes):
        found = np.where(np.isnan(probability), -1, probability >= 0.5)
        minutes[row] = confusion_matrix(np.nan_to_num(night.labels.apnoea, nan=-1).astype(np.int64), found, 2)
        if night.moderate_or_worse is not None:
            called[row, int(night.moderate_or_worse), risks.index(risk)] = 1

    def estimate(statistic: Callable[[Floats], Floats], counts: Floats) -> Estimate:
        interval = percentile_interval(statistic(resampled_totals(counts, subjects)))
        value = defined(statistic(counts.sum(axis=0)))
        return {"value": rounded(value, 3), "interval": rounded(list(interval), 3) if interval else None}

    healthy, moderate = called.sum(axis=0).astype(int).tolist()
    return {
        "nights": len(outcomes),
        "subjects": len(set(subjects)),
        "minutes": int(minutes.sum()),
        "kappa": estimate(kappas, minutes),
        "ahi_15_or_more": moderate,
        "ahi_under_5": healthy,
        "sensitivity": estimate(lambda n: ratio(n[..., 2], n.sum(axis=-1)), called[:, 1, :3]),
        "specificity": estimate(lambda n: ratio(n[..., 0], n.sum(axis=-1)), called[:, 0, :3]),
        "uncertain": estimate(lambda n: ratio(n[..., 1], n.sum(axis=-1)), called.sum(axis=1)[:, :3]),
        "seen_nights": sum(each.seen for each in outcomes),
    }
