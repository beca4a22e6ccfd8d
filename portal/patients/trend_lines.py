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
from nights.models.triage import Thresholds
from nights.triage import plmi_limit


@dataclass(frozen=True)
class TrendLine:
    label: str
    unit: Unit | None  # None for a time of day
    of_night: Callable[[Night], float | None]
    shown: Callable[[float], str]
    shown_gap: Callable[[float], str]  # a difference between two values
    of_diary: Callable[[Diary], float] | None = None
    key: str = ""  # in `MEASURES`

    def is_indicative(self, nights: Sequence[Night]) -> bool:
        return any(self.key in night.indicative for night in nights)

    def limit(self, night: Night, limits: Thresholds) -> float | None:
        """Past this, a night is flagged."""
        flagging = {
            key: getattr(limits, key) for key in ("tst_min", "efficiency_pct", "odi3", "t90_min", "snoring_min")
        }
        return plmi_limit(night, limits) if self.key == "plmi" else flagging.get(self.key)

    def values(self, nights: Sequence[Night]) -> list[float]:
        return [value for night in nights if (value := self.of_night(night)) is not None]


def _of_measure(key: str, in_diary: str = "") -> TrendLine:
    """A measure that has a column on `Night`, with the diary's name for it if the patient estimates it too."""
    measure = MEASURES[key]
    in_words = partial(shown, measure)
    gap = (lambda points: f"{number(points, 1)} points") if measure.unit is Unit.PERCENT else in_words
    of_diary = attrgetter(in_diary) if in_diary else None
    return TrendLine(measure.name, measure.unit, attrgetter(key), in_words, gap, of_diary, key)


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
    *map(_of_measure, ("apnoea_minutes_per_hour", "odi3", "t90_min", "plmi", "snoring_min", "supine_min")),
    *TIMES_OF_DAY,
)
