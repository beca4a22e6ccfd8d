"""A method's errors in each night's figures: how large they are, and the margins of the ranges that they set."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats
from analysis.hypnogram import Hypnogram, Stage
from analysis.results import of_known
from analysis.staging.accuracy import FigureErrors
from analysis.staging.evaluation.nights import Staged
from analysis.staging.ranges import FIGURES, SLEEP_STAGES, figure, ranges_of, spread
from analysis.summary import Summary, summarize

COVERAGE = 0.9
LIMITS_SD = 1.96
FEWEST_NIGHTS = 2
# A stage's share must beat the constant guess by a tenth: the design was chosen on these very stages.
STAGE_LEAD = 0.9
_EFFICIENCIES = {"efficiency_pct", "efficiency_scored_pct"}  # one figure, but for a night's gaps

MarginsBySubject = Mapping[str, dict[str, float]]


@dataclass(frozen=True)
class NightPair:
    """One night's figures by a method and by the PSG, over the epochs that both scored."""

    subject: str
    method: Summary
    psg: Summary
    weight: float = 1.0  # in setting margins


def night_pairs(staged: Staged, weight: float = 1.0) -> list[NightPair]:
    pairs = []
    for night, hypnogram in staged:
        if (both := (night.example.stages >= 0) & hypnogram.scored).any():
            scorings = (np.where(both, stages, Stage.UNSCORED) for stages in (hypnogram.stages, night.example.stages))
            method, psg = (summarize(Hypnogram(stages.astype(np.int8))) for stages in scorings)
            pairs.append(NightPair(night.subject, method, psg, weight))
    return pairs


def margins(pairs: Sequence[NightPair]) -> dict[str, float]:
    """For each figure, the margin that one more night's error would stay within nine times in ten."""
    found = {}
    for key in FIGURES:
        known, method, psg = _values(pairs, key)
        if len(known) >= FEWEST_NIGHTS and (method != psg).any():
            errors = abs(method - psg) / [spread(pair.method, key) for pair in known]
            found[key] = round(_bound(errors, np.array([pair.weight for pair in known])), 4)
    return found


def margins_without_each(pairs: Sequence[NightPair]) -> MarginsBySubject:
    """So that no night is judged by a range that it helped to set."""
    return {subject: margins([p for p in pairs if p.subject != subject]) for subject in {p.subject for p in pairs}}


def figure_errors(pairs: Sequence[NightPair], by_subject: MarginsBySubject) -> dict[str, FigureErrors]:
    # Both scorings lack the same epochs, so those must not widen the ranges that are judged here.
    ranges = {
        id(pair): ranges_of({"margins": by_subject.get(pair.subject, {})}, {**pair.method, "unscored_min": 0.0})
        for pair in pairs
    }
    found: dict[str, FigureErrors] = {}
    for key in FIGURES:
        known, method, psg = _values(pairs, key)
        if not known:
            continue
        errors, varied = method - psg, method.std() > 0 and psg.std() > 0
        low, high = np.array([ranges[id(pair)].get(key, [np.nan, np.nan]) for pair in known]).T
        reach = LIMITS_SD * errors.std(ddof=1) if len(known) > 1 else None
        found[key] = {
            "nights": len(known),
            "bias": _rounded(errors.mean()),
            "limits": None if reach is None else [_rounded(errors.mean() + side * reach) for side in (-1, 1)],
            "r": _rounded(np.corrcoef(method, psg)[0, 1]) if varied and len(known) > 2 else None,
            "error": _rounded(abs(errors).mean()),
            "constant_error": _rounded(abs(psg - np.median(psg)).mean()),
            "in_range": of_known(np.mean, np.where(np.isnan(low), np.nan, (low <= psg) & (psg <= high)), 3),
        }
    return found


def indicative(figures: Mapping[str, FigureErrors]) -> list[str]:
    """The figures that do not beat the constant guess.

    A stage's minutes and share stand or fall together, as the minutes can win by the length of the night alone.
    """
    lost = {key for key, found in figures.items() if found["error"] >= found["constant_error"]}
    if lost & _EFFICIENCIES:
        lost |= _EFFICIENCIES
    for stage in SLEEP_STAGES:
        keys, share = {f"stage_min.{stage}", f"stage_pct.{stage}"}, figures.get(f"stage_pct.{stage}")
        if keys & lost or (share and share["error"] > STAGE_LEAD * share["constant_error"]):
            lost |= keys
    return [key for key in FIGURES if key in lost]


def _values(pairs: Sequence[NightPair], key: str) -> tuple[list[NightPair], Floats, Floats]:
    """The nights in which both have the figure, with the method's values and the PSG's."""
    values = np.array([[figure(pair.method, key), figure(pair.psg, key)] for pair in pairs], float).reshape(-1, 2)
    known = np.isfinite(values).all(axis=1)
    return [pair for pair, both in zip(pairs, known, strict=True) if both], values[known, 0], values[known, 1]


def _bound(errors: Floats, weights: Floats) -> float:
    """A conformal bound: the next night counts as one more. Under nine nights have none, so Student's t stands in."""
    order = np.argsort(errors)
    place = np.searchsorted(np.cumsum(weights[order]), COVERAGE * (weights.sum() + 1) - 1e-9)
    if place < len(errors):
        return float(errors[order[place]])
    from scipy.stats import t

    return float(max(errors.max(), t.ppf((1 + COVERAGE) / 2, len(errors)) * np.sqrt(np.mean(errors**2))))


def _rounded(value: float) -> float:
    return round(float(value), 2) + 0.0
