"""Periodic leg movements: counts by stage, the index, and how periodic the movements are."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NotRequired, TypedDict

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.hypnogram import FOUR_STAGES, Hypnogram, Stage
from analysis.indicators.indicator import (
    Findings,
    Indicator,
    ScoredTraces,
    Series,
)
from analysis.indicators.movement import movement_row, movement_samples
from analysis.indicators.plm_rules import LONGEST_INTERVAL_S, PLM_RULES, Gaps, Movement, Rule, gap_between, rule_named
from analysis.modules import MODULES
from analysis.results import Figures, FootData, LegMovement, Traces, of_known, unknown, with_reasons
from analysis.signals.epoch_tables import EpochTable, moving_seconds
from analysis.signals.epochs import EPOCH_SECONDS
from analysis.signals.spans import from_spans, long_runs, to_spans
from analysis.signals.wear import NightTables

FEET = {"left": "foot_left", "right": "foot_right"}
ADULT_LIMIT = 15.0  # an hour of sleep
CHILD_LIMIT = 5.0
PERIODIC_FROM_S = 10.0
PERIODIC_INTERVALS = 3
HISTOGRAM_BIN_S = 5
HISTOGRAM_BINS = 20


NOISY_THRESHOLD_MG = 100.0  # about 9 mg of noise on each axis: past it, noise starts to pass for movement

_CAVEAT = (
    "Not validated. Leg movements from an accelerometer are for screening, for restless legs syndrome among other "
    "things: the AASM advises against diagnosing from actigraphy, and movements caused by apnoeas cannot be told "
    "apart without airflow."
)
_BORROWED_TIMING = " This rule comes from secondary sources, and borrows only the timing of a rule written for EMG."

Side = Literal["left", "right", "both"]
SIDES: tuple[Side, ...] = ("left", "right", "both")


class Histogram(TypedDict):
    bin_s: int
    counts: list[int]
    longer: int


class LegFigures(Figures):
    """Of one leg, or of both together. `count` is every periodic movement; `index` is those in sleep, an hour."""

    count: int | None
    movements: int | None
    series: list[list[float]] | None
    periodicity_index: float | None
    interval_histogram: Histogram | None
    in_sleep: int | None
    in_wake: int | None
    by_stage: dict[str, int] | None
    index: float | None
    flagged: bool | None
    sleep_min: float | None
    threshold_mg: NotRequired[float | None]
    threshold_max_mg: NotRequired[float | None]


class RuleTotals(TypedDict):
    count: int | None
    in_sleep: int | None
    index: float | None


class PlmFigures(TypedDict):
    rule: str
    limit: float
    by_rule: dict[str, RuleTotals]
    left: LegFigures
    right: LegFigures
    both: LegFigures


@dataclass(frozen=True, eq=False)
class Leg:
    """Each movement's onset and end, and for each second of the night whether the foot had data."""

    moves_s: Sequence[tuple[float, float]]
    known: Bools


@dataclass(frozen=True, eq=False)
class Found:
    """What a rule finds on one leg or on both."""

    movements: list[Movement]
    series: list[list[Movement]]
    known: Bools
    gaps_s: Gaps

    @property
    def periodic(self) -> list[Movement]:
        return [movement for series in self.series for movement in series]


def find(rule: Rule, *legs: Leg) -> Found:
    """Two legs lack data only while both do."""
    known = np.logical_or.reduce([leg.known for leg in legs])
    gaps_s = to_spans(~known, 1)
    movements = rule.movements(*(leg.moves_s for leg in legs if leg.known.any()))
    return Found(movements, rule.series(movements, gaps_s), known, gaps_s)


def legs_of(night: ScoredTraces) -> dict[str, Leg]:
    return {side: _leg(night, side) for side in FEET}


def leg_figures(found: Found, hypnogram: Hypnogram, limit: float, absent: str) -> LegFigures:
    """The index counts only the sleep in which a foot had data. `absent` is the reason if none had any."""
    result = unknown(LegFigures, absent)
    if not found.known.any():
        return result
    result["count"] = len(found.periodic)
    result["movements"] = sum(movement.eligible for movement in found.movements)
    result["series"] = [[series[0].onset_s, series[-1].end_s, len(series)] for series in found.series]
    result["periodicity_index"], result["interval_histogram"] = _periodicity(_intervals_s(found, hypnogram))
    staged = hypnogram.scored.any()
    if staged:
        _add_stages(result, found, hypnogram, limit)
    reason = "No sleep was scored while the foot had data." if staged else "The night has no sleep stages."
    return with_reasons(result, reason, periodicity_index="There are too few movements to have intervals.")


def marked_movements(night: ScoredTraces) -> list[LegMovement]:
    """The traces' `leg_movements`, each marked `periodic` if it counts on its own leg or for both legs together."""
    legs = legs_of(night)
    found = _find_each(rule_named(night.plm_rule), legs)
    periodic = {side: from_spans([m[:2] for m in each.periodic], len(night.kept), 1) for side, each in found.items()}
    counted = {side: {onset_s for onset_s, _ in leg.moves_s} for side, leg in legs.items()}

    def is_periodic(side: str, onset_s: float) -> bool:
        return onset_s in counted[side] and bool(periodic[side][int(onset_s)] or periodic["both"][int(onset_s)])

    return [{**move, "periodic": is_periodic(move["side"], move["onset_s"])} for move in night.traces["leg_movements"]]


def _measure(night: NightTables) -> Findings:
    moving = {side: _moving_seconds(night, foot) for side, foot in FEET.items()}
    found = sorted((start, side, end) for side, seconds in moving.items() for start, end in to_spans(seconds > 0, 1))
    return Findings(
        {f"{foot}_peak_mg": night.table(foot)["peak_mg"] for foot in FEET.values()},
        {
            "leg_movements": [LegMovement(onset_s=at, duration_s=end - at, side=side) for at, side, end in found],
            "legs": {side: _foot_data(moving[side], night.table(foot)) for side, foot in FEET.items()},
        },
    )


def _moving_seconds(night: NightTables, foot: str) -> Floats:
    # A foot at rest is a finding, so stillness alone does not take it out of the count: a cold probe must agree.
    removed = night.not_worn(foot) & night.probe_off(foot)
    return np.where(np.repeat(removed, EPOCH_SECONDS), np.nan, moving_seconds(night.recording, foot))


def _foot_data(moving: Floats, table: EpochTable) -> FootData:
    return {
        "gaps_s": to_spans(np.isnan(moving), 1),
        "threshold_mg": of_known(np.median, table["threshold_mg"]),
        "threshold_max_mg": of_known(np.max, table["threshold_mg"]),
        "has_samples": bool(np.isfinite(table["peak_mg"]).any()),
    }


def _leg(night: ScoredTraces, side: str) -> Leg:
    # An edit holds a clock time, so its onset may come back a fraction of a second off.
    gone = {round(onset_s) for struck_side, onset_s in night.struck if struck_side == side}
    moves_s = [
        (move["onset_s"], move["onset_s"] + move["duration_s"])
        for move in night.traces["leg_movements"]
        if move["side"] == side and night.kept[int(move["onset_s"])] and move["onset_s"] not in gone
    ]
    return Leg(moves_s, night.kept & ~from_spans(night.traces["legs"][side]["gaps_s"], len(night.kept), 1))


def _find_each(rule: Rule, legs: Mapping[str, Leg]) -> dict[str, Found]:
    return {side: find(rule, leg) for side, leg in legs.items()} | {"both": find(rule, *legs.values())}


def _figures(night: ScoredTraces) -> PlmFigures:
    limit, feet, legs = CHILD_LIMIT if night.traces["child"] else ADULT_LIMIT, night.traces["legs"], legs_of(night)
    sides = {}
    for side, found in _find_each(rule_named(night.plm_rule), legs).items():
        absent = _why_no_data([feet[side]] if side in feet else list(feet.values()))
        figures = sides[side] = leg_figures(found, night.hypnogram, limit, absent)
        for name in ("threshold_mg", "threshold_max_mg") if side in feet else ():
            figures[name] = feet[side][name]
            if figures[name] is None:
                figures["reasons"][name] = absent
    by_rule: dict[str, RuleTotals] = {}
    for name, rule in PLM_RULES.items():
        used = name == night.plm_rule
        both = sides["both"] if used else leg_figures(find(rule, *legs.values()), night.hypnogram, limit, "")
        by_rule[name] = {"count": both["count"], "in_sleep": both["in_sleep"], "index": both["index"]}
    left, right, both = (sides[side] for side in SIDES)
    return {"rule": night.plm_rule, "limit": limit, "by_rule": by_rule, "left": left, "right": right, "both": both}


def _why_no_data(feet: Sequence[FootData]) -> str:
    if any(foot["threshold_mg"] is not None for foot in feet):
        return "The foot module was not worn, or all of its data is excluded."
    if any(foot["has_samples"] for foot in feet):
        return "Leg movements need one sample a second."
    return "The foot module sent nothing."


def _noisy_feet(traces: Traces) -> list[str]:
    noisy = [side for side, foot in traces["legs"].items() if (foot["threshold_mg"] or 0) > NOISY_THRESHOLD_MG]
    return [f"{MODULES[FEET[side]].label}: the sensor is too noisy for a reliable count." for side in noisy]


def _periodicity(intervals_s: Floats) -> tuple[float | None, Histogram]:
    """The periodicity index is the share of intervals that lie in a run of three or more of 10 to 90 s."""
    known = intervals_s[np.isfinite(intervals_s)]
    periodic = long_runs((intervals_s >= PERIODIC_FROM_S) & (intervals_s <= LONGEST_INTERVAL_S), PERIODIC_INTERVALS)
    bins = np.minimum(known // HISTOGRAM_BIN_S, HISTOGRAM_BINS).astype(np.int64)
    counts = np.bincount(bins, minlength=HISTOGRAM_BINS + 1).tolist()
    index = round(int(periodic.sum()) / len(known), 3) if len(known) else None
    return index, {"bin_s": HISTOGRAM_BIN_S, "counts": counts[:-1], "longer": counts[-1]}


def _add_stages(result: LegFigures, found: Found, hypnogram: Hypnogram, limit: float) -> None:
    stages = hypnogram.four_stages().at(_onsets_s(found.periodic))
    names = (*FOUR_STAGES, Stage.UNSCORED, *([Stage.SLEEP] if Stage.SLEEP in hypnogram.stages else []))
    covered = np.repeat(found.known.reshape(-1, EPOCH_SECONDS).mean(axis=1) >= 0.5, EPOCH_SECONDS)
    sleep_s = int(np.count_nonzero(hypnogram.at(np.flatnonzero(covered).astype(np.float64)) > Stage.WAKE))
    in_sleep = int(np.count_nonzero(stages > Stage.WAKE))
    index = round(in_sleep * 3600 / sleep_s, 3) if sleep_s else None
    result["in_sleep"], result["in_wake"] = in_sleep, int(np.count_nonzero(stages == Stage.WAKE))
    result["by_stage"] = {stage.key: int(np.count_nonzero(stages == stage)) for stage in names}
    result["index"], result["flagged"] = index, None if index is None else index > limit
    result["sleep_min"] = round(sleep_s / 60, 2)


def _intervals_s(found: Found, hypnogram: Hypnogram) -> Floats:
    """From each onset to the next; NaN across a gap, or where either is in wake."""
    movements = [movement for movement in found.movements if movement.eligible]
    onsets_s = _onsets_s(movements)
    awake = hypnogram.at(onsets_s) == Stage.WAKE
    broken = np.array([gap_between(*pair, found.gaps_s) for pair in pairwise(movements)], dtype=bool)
    return np.where(broken | awake[1:] | awake[:-1], np.nan, np.diff(onsets_s))


def _onsets_s(movements: Sequence[Movement]) -> Floats:
    return np.array([movement.onset_s for movement in movements], dtype=np.float64)


LEG_MOVEMENTS = Indicator(
    "Leg movements",
    tuple(Series(f"{foot}_peak_mg", 0, of_body=True) for foot in FEET.values()),
    _measure,
    lambda night: {"plm": _figures(night)},
    caveat=lambda traces: _CAVEAT + ("" if traces["plm_rule"] == "paper" else _BORROWED_TIMING),
    warnings=_noisy_feet,
    rows=tuple(movement_row(f"{side.capitalize()} leg", foot, 20, side) for side, foot in FEET.items()),
    samples=lambda recording: movement_samples(recording, *FEET.values()),
)
