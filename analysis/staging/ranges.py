"""The range in which the PSG's value of a figure lies on nine nights in ten.

A method has a margin for each figure, from its errors on people whom it had not seen. A night's range is the figure
give or take that margin times the night's `spread`. Stored results hold margins, so `spread` must not change.
"""

from collections.abc import Mapping, Sequence
from math import ceil, floor, sqrt
from typing import TypedDict

from analysis.summary import Summary

Range = list[float]  # low and high

SLEEP_STAGES = ("light", "deep", "rem")
# Keys of a summary, with a dot where one lies inside another.
FIGURES = (
    *("tst_min", "efficiency_pct", "efficiency_scored_pct", "sol_min", "waso_min", "spt_min", "maintenance_pct"),
    *("awakenings", "rem_latency_min", "stage_min.wake"),
    *(f"stage_{unit}.{stage}" for unit in ("min", "pct") for stage in SLEEP_STAGES),
)
# Added to an amount, so that a night in which the method finds none of it still has a range.
_LEAST_WAKE_MIN, _LEAST_STAGE_MIN = 10.0, 30.0


class Margins(TypedDict):
    """The part of a method's result from which the ranges of any of its summaries follow."""

    margins: dict[str, float]


def ranges_of(method: Margins, summary: Summary) -> dict[str, Range]:
    """For a summary of the method's hypnogram, within any time in bed. Null and unmeasured figures have no range."""
    found = {}
    for key, margin in method["margins"].items():
        if (value := figure(summary, key)) is not None:
            reach = margin * spread(summary, key)
            low, high = max(value - reach, 0), _with_unscored(summary, key, value + reach)
            most = 100.0 if "_pct" in key else summary["tib_min"] or 0.0
            found[key] = [float(floor(low)), min(float(ceil(high)), max(most, value))]
    return found


def range_of_mean(ranges: Sequence[Range | None]) -> Range | None:
    """For the mean of one patient's nights, given each night's range; None if there is a night without one.

    It is as wide as the nights' own are on average. What misleads a method in a patient does so every night, and we
    have too few repeated PSG nights to show that any of the error averages out.
    """
    known = [each for each in ranges if each]
    if not known or len(known) < len(ranges):
        return None
    return [round(sum(ends) / len(known), 3) for ends in zip(*known, strict=True)]


def wholly_past(span: Range | None, threshold: float, *, above: bool) -> bool:
    """Whether all of a range is above a threshold, or else below it. False without a range."""
    return span is not None and (span[0] > threshold if above else span[1] < threshold)


def figure(summary: Mapping[str, object], key: str) -> float | None:
    group, _, stage = key.partition(".")
    value = summary.get(group)
    value = value.get(stage) if isinstance(value, Mapping) else value
    return float(value) if isinstance(value, int | float) else None


def spread(summary: Summary, key: str) -> float:
    """What a figure's error grows with: a broken night is harder to judge than a sound one, a long than a short."""
    wake_min, sleep_min = summary["stage_min"]["wake"] or 0.0, summary["tst_min"] or 0.0
    scored_min, stage = max(wake_min + sleep_min, 1.0), key.partition(".")[2]
    if stage in SLEEP_STAGES:
        amount_min = (summary["stage_min"][stage] or 0.0) + _LEAST_STAGE_MIN
        minutes = sqrt(scored_min if stage == "light" else amount_min * sqrt(scored_min))
        return 100 * minutes / max(sleep_min, 1.0) if "_pct" in key else minutes
    if key in ("awakenings", "rem_latency_min"):
        return sqrt(scored_min)
    if key == "sol_min":
        return sqrt((summary["sol_min"] or 0.0) + _LEAST_WAKE_MIN)
    minutes = float((wake_min + _LEAST_WAKE_MIN) ** 0.75)
    return 100 * minutes / scored_min if "_pct" in key else minutes


def _with_unscored(summary: Summary, key: str, high: float) -> float:
    """The PSG would have scored the time in bed that the method could not: as all sleep, or as all wake."""
    unscored_min, tib_min = summary["unscored_min"], summary["tib_min"] or 1.0
    if key in ("tst_min", "spt_min", "waso_min", "stage_min.wake"):
        return high + unscored_min
    if key in ("efficiency_pct", "maintenance_pct"):
        return high + 100 * unscored_min / tib_min
    return high * tib_min / max(tib_min - unscored_min, 0.5) if key.startswith("stage_min") else high
