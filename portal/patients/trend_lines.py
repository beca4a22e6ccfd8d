"""The figures that are followed from night to night."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime

from devices.models import Diary
from nights.models import Night
from portal.templatetags.wording import duration, number, percent


def clock_time(wall_min: float) -> str:
    return "{:02d}:{:02d}".format(*divmod(round(wall_min) % (24 * 60), 60))


def _wall_min(night: Night, at: datetime | None) -> float | None:
    return night.wall_s(at) / 60 if at else None


def _per_hour(index: float) -> str:
    return number(index, 1)


@dataclass(frozen=True)
class Measure:
    label: str
    of_night: Callable[[Night], float | None]
    shown: Callable[[float], str] = duration
    shown_gap: Callable[[float], str] = duration  # a difference between two values
    of_diary: Callable[[Diary], float] | None = None

    def values(self, nights: Sequence[Night]) -> list[float]:
        return [value for night in nights if (value := self.of_night(night)) is not None]


TOTAL_SLEEP = Measure("Total sleep", lambda night: night.tst_min, of_diary=lambda diary: diary.tst_min)
EFFICIENCY = Measure(
    "Efficiency",
    lambda night: night.efficiency_pct,
    percent,
    lambda points: f"{number(points, 1)} points",
    lambda diary: diary.efficiency_pct,
)
LATENCY = Measure("Sleep latency", lambda night: night.sol_min, of_diary=lambda diary: diary.sol_min)
WAKE_AFTER_ONSET = Measure("Wake after onset", lambda night: night.waso_min, of_diary=lambda diary: diary.awake_min)
PLM_INDEX = Measure("PLM index", lambda night: night.plmi, _per_hour, _per_hour)
FELL_ASLEEP = Measure("Fell asleep", lambda night: _wall_min(night, night.asleep_at), clock_time)
WOKE_UP = Measure("Woke up", lambda night: _wall_min(night, night.awake_at), clock_time)

MEASURES = (TOTAL_SLEEP, EFFICIENCY, LATENCY, WAKE_AFTER_ONSET, PLM_INDEX, FELL_ASLEEP, WOKE_UP)
