"""Periodic leg movements: counts by stage, the index, and how periodic the movements are."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.hypnogram import FOUR_STAGES, Hypnogram, Stage
from analysis.indicators.plm_rules import LONGEST_INTERVAL_S, Gaps, Movement, Rule, gap_between
from analysis.signals.epochs import EPOCH_SECONDS
from analysis.signals.spans import long_runs, to_spans

FEET = {"left": "foot_left", "right": "foot_right"}
ADULT_LIMIT = 15.0  # an hour of sleep
CHILD_LIMIT = 5.0
PERIODIC_FROM_S = 10.0
PERIODIC_INTERVALS = 3
HISTOGRAM_BIN_S = 5
HISTOGRAM_BINS = 20
_STAGED = ("in_sleep", "in_wake", "by_stage", "index", "flagged", "sleep_min")
_COUNTED = ("count", "movements", "series", "periodicity_index", "interval_histogram")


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


def figures(found: Found, hypnogram: Hypnogram, limit: float, absent: str) -> dict[str, Any]:
    """`count` is every periodic movement; `index` is those in sleep, per hour of sleep in which a foot had data."""
    result: dict[str, Any] = dict.fromkeys(_COUNTED + _STAGED)
    if not found.known.any():
        return result | {"reasons": dict.fromkeys(result, absent)}
    result |= {
        "count": len(found.periodic),
        "movements": sum(movement.eligible for movement in found.movements),
        "series": [[series[0].onset_s, series[-1].end_s, len(series)] for series in found.series],
        **_periodicity(_intervals_s(found, hypnogram)),
    }
    reasons = dict.fromkeys(_STAGED, "The night has no sleep stages.")
    if hypnogram.scored.any():
        result |= _by_stage(found, hypnogram, limit)
        reasons = dict.fromkeys(_STAGED, "No sleep was scored while the foot had data.")
    reasons["periodicity_index"] = "There are too few movements to have intervals."
    return result | {"reasons": {key: reasons[key] for key, value in result.items() if value is None}}


def _by_stage(found: Found, hypnogram: Hypnogram, limit: float) -> dict[str, Any]:
    stages = hypnogram.four_stages().at(_onsets_s(found.periodic))
    names = (*FOUR_STAGES, Stage.UNSCORED, *([Stage.SLEEP] if Stage.SLEEP in hypnogram.stages else []))
    covered = np.repeat(found.known.reshape(-1, EPOCH_SECONDS).mean(axis=1) >= 0.5, EPOCH_SECONDS)
    sleep_s = int(np.count_nonzero(hypnogram.at(np.flatnonzero(covered).astype(np.float64)) > Stage.WAKE))
    in_sleep = int(np.count_nonzero(stages > Stage.WAKE))
    index = round(in_sleep * 3600 / sleep_s, 3) if sleep_s else None
    return {
        "in_sleep": in_sleep,
        "in_wake": int(np.count_nonzero(stages == Stage.WAKE)),
        "by_stage": {stage.key: int(np.count_nonzero(stages == stage)) for stage in names},
        "index": index,
        "flagged": None if index is None else index > limit,
        "sleep_min": round(sleep_s / 60, 2),
    }


def _intervals_s(found: Found, hypnogram: Hypnogram) -> Floats:
    """From each onset to the next; NaN across a gap, or where either is in wake."""
    movements = [movement for movement in found.movements if movement.eligible]
    onsets_s = _onsets_s(movements)
    awake = hypnogram.at(onsets_s) == Stage.WAKE
    broken = np.array([gap_between(*pair, found.gaps_s) for pair in pairwise(movements)], dtype=bool)
    return np.where(broken | awake[1:] | awake[:-1], np.nan, np.diff(onsets_s))


def _periodicity(intervals_s: Floats) -> dict[str, Any]:
    """The periodicity index is the share of intervals that lie in a run of three or more of 10 to 90 s."""
    known = intervals_s[np.isfinite(intervals_s)]
    periodic = long_runs((intervals_s >= PERIODIC_FROM_S) & (intervals_s <= LONGEST_INTERVAL_S), PERIODIC_INTERVALS)
    bins = np.minimum(known // HISTOGRAM_BIN_S, HISTOGRAM_BINS).astype(np.int64)
    counts = np.bincount(bins, minlength=HISTOGRAM_BINS + 1).tolist()
    return {
        "periodicity_index": round(int(periodic.sum()) / len(known), 3) if len(known) else None,
        "interval_histogram": {"bin_s": HISTOGRAM_BIN_S, "counts": counts[:-1], "longer": counts[-1]},
    }


def _onsets_s(movements: Sequence[Movement]) -> Floats:
    return np.array([movement.onset_s for movement in movements], dtype=np.float64)
