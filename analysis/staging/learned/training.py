"""Train the experts on scored nights."""

from collections.abc import Iterable, Sequence

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.hypnogram import FOUR_STAGES
from analysis.staging.learned.cycles import Cycles, normalized
from analysis.staging.learned.examples import Example
from analysis.staging.learned.experts import INPUTS, Expert, Timing, with_clock
from analysis.staging.learned.fitting import fit_ensemble, fit_linear, fit_scaler
from analysis.staging.learned.model import REFINED_BY
from analysis.staging.learned.signals import FEWEST_EPOCHS

FEWEST_SUBJECTS = 2
MOST_EPOCHS = 30_000  # neighbours are nearly alike, so more would cost time and teach nothing
ENOUGH_NIGHTS = 200  # real and altered together
REFINED_WEIGHT = 0.4  # of a night that also teaches the finer expert, so that both kinds of sleeper have a say
_ADDED_SHARE = 0.4  # of the made-up wake is kept, so that it does not make wake seem common


def nights_for(name: str, nights: Sequence[Example]) -> tuple[Example, ...]:
    """The nights that an expert learns from, in a fixed order; none if they are of too few people."""
    chosen = [n for n in nights if (n.signals.known(*INPUTS[name]) & (n.stages >= 0)).sum() >= FEWEST_EPOCHS]
    return tuple(sorted(chosen, key=lambda night: night.fingerprint)) if _people(chosen) >= FEWEST_SUBJECTS else ()


def fit_expert(name: str, nights: Sequence[Example]) -> Expert:
    inputs, n_copies = INPUTS[name], max(ENOUGH_NIGHTS // len(nights) - 1, 1)
    weights = [REFINED_WEIGHT if name in REFINED_BY and n.signals.known(REFINED_BY[name]).any() else 1 for n in nights]
    lessons = [
        (each, weight)
        for night, weight in zip(nights, weights, strict=True)
        for each in (night, *night.copies[:n_copies])
        if each.signals.known(*inputs).any()
    ]
    chosen = [(night, epochs) for (night, _), epochs in zip(lessons, _sample(lessons, inputs), strict=True)]
    stages = np.concatenate([night.stages[epochs] for night, epochs in chosen])
    sample = np.vstack([night.signals.features(*inputs)[epochs] for night, epochs in chosen])
    prior = _prior(nights, weights)
    if name not in REFINED_BY:  # the plain expert knows the time of night, which must not count twice
        return Expert(fit_ensemble(sample, stages), prior, None)
    scaler = fit_scaler(sample)
    timing = Timing(scaler, fit_linear(scaler(sample), stages), Cycles.fit([night.stages for night in nights]))
    sample = np.vstack([_clocked(night, inputs, timing, epochs) for night, epochs in chosen])
    return Expert(fit_ensemble(sample, stages), prior, timing)


def _sample(lessons: Sequence[tuple[Example, float]], inputs: tuple[str, ...]) -> list[Bools]:
    """The epochs of each night to learn from, evenly spread, and as many as its weight allows."""
    rng, kept, heaviest = np.random.default_rng(0), [], max(weight for _, weight in lessons)
    for night, weight in lessons:
        share = np.full(len(night.stages), weight / heaviest)
        if night.added:
            share[night.added] *= _ADDED_SHARE
        kept.append((rng.uniform(size=len(share)) < share) & (night.stages >= 0) & night.signals.known(*inputs))
    rows, chosen = np.flatnonzero(np.concatenate(kept)), np.zeros(sum(map(len, kept)), dtype=bool)
    chosen[rows[np.linspace(0, len(rows) - 1, min(len(rows), MOST_EPOCHS)).astype(np.int64)]] = True
    return np.split(chosen, np.cumsum([len(keep) for keep in kept])[:-1])


def _clocked(night: Example, inputs: tuple[str, ...], timing: Timing, epochs: Bools) -> Floats:
    known = night.signals.known(*inputs)
    features = night.signals.features(*inputs)[known]
    return with_clock(features, timing.network(timing.scaler(features)), known)[epochs[known]]


def _prior(nights: Sequence[Example], weights: Sequence[float]) -> Floats:
    counts = [np.bincount(night.stages[night.stages >= 0], minlength=len(FOUR_STAGES)) for night in nights]
    return normalized(np.maximum(normalized(np.average(counts, axis=0, weights=weights)), 0.02)).round(4)


def _people(nights: Iterable[Example]) -> int:
    return len({night.subject for night in nights})
