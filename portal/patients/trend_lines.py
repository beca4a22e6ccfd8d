"""The figures that are followed from night to night."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from operator import attrgetter

from analysis.measures import MEASURES, Unit
from analysis.reporting.wording import clock_time, duration, number, shown
from devices.models import Diary
from nights.models import Night


@dataclass(frozen=True)
class TrendLine:
    label: str
    unit: Unit | None  # None for a time of day
    of_night: Callable[[Night], float | None]
    shown: Callable[[float], str]
    shown_gap: Callable[[float], str]  # a difference between two values
    of_diary: Callable[[Diary], float] | None = None

    def values(self, nights: Sequence[Night]) -> list[float]:
        return [value for night in nights if (value := self.of_night(night)) is not None]


def _of_measure(key: str, in_diary: str = "") -> TrendLine:
    """A measure that has a column on `Night`, with the diary's name for it if the patient estimates it too."""
    measure = MEASURES[key]
    in_words = partial(shown, measure)
    gap = (lambda points: f"{number(points, 1)} points") if measure.unit is Unit.PERCENT else in_words
    return TrendLine(
        measure.name, measure.unit, attrgetter(key), in_words, gap, attrgetter(in_diary) if in_diary else None
    )


def _of_time(label: str, at: Callable[[Night], datetime | None]) -> TrendLine:
    return TrendLine(
        label, None, lambda night: night.wall_s(t) / 60 if (t := at(night)) else None, clock_time, duration
    )


TIMES_OF_DAY = (_of_time("Fell asleep", attrgetter("asleep_at")), _of_time("Woke up", attrgetter("awake_at")))
TREND_LINES = (
    _of_measure("tst_min", "tst_min"),
    _of_measure("efficiency_pct", "efficiency_pct"),
    _of_measure("sol_min", "sol_min"),
    _of_measure("waso_min", "awake_min"),
    _of_measure("plmi"),
    *TIMES_OF_DAY,
)
