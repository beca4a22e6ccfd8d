"""A patient's nights before and after a marked date."""

from collections.abc import Sequence
from statistics import mean, stdev
from typing import NamedTuple

from analysis.trends import shift
from clinic.models.history import Milestone
from nights.models import Night
from portal.patients.trend_lines import TREND_LINES, TrendLine


class Compared(NamedTuple):
    """In words; each is empty where there are too few nights."""

    line: TrendLine
    sides: list[tuple[str, str]]  # the mean and the SD, before and after
    change: str = ""
    interval: str = ""
    distinct: bool = False  # whether the interval leaves out zero


class Comparison(NamedTuple):
    milestone: Milestone
    before: list[Night]
    after: list[Night]
    rows: list[Compared]


def before_and_after(milestone: Milestone, milestones: Sequence[Milestone], nights: Sequence[Night]) -> Comparison:
    """Each side reaches only to the next marked date, so that two changes are not mixed."""
    earlier = [other.day for other in milestones if other.day < milestone.day]
    later = [other.day for other in milestones if other.day > milestone.day]
    between = [n for n in nights if all(n.evening >= day for day in earlier) and all(n.evening < day for day in later)]
    before = [night for night in between if night.evening < milestone.day]
    after = [night for night in between if night.evening >= milestone.day]
    lines = (line for line in TREND_LINES if line.values(between) and not line.is_indicative(between))
    return Comparison(
        milestone, before, after, [_compared(line, line.values(before), line.values(after)) for line in lines]
    )


def _compared(line: TrendLine, before: list[float], after: list[float]) -> Compared:
    def side(values: list[float]) -> tuple[str, str]:
        return line.shown(mean(values)) if values else "", line.shown_gap(stdev(values)) if values[1:] else ""

    def signed(gap: float) -> str:
        text = line.shown_gap(gap)
        return text if text.startswith("−") else f"+{text}"

    sides = [side(before), side(after)]
    if (found := shift(before, after)) is None:
        return Compared(line, sides)
    interval = f"{signed(found.low)} to {signed(found.high)}"
    return Compared(line, sides, signed(found.difference), interval, found.low > 0 or found.high < 0)
