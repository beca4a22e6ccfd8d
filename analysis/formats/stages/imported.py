"""What a scoring file says of one night."""

from dataclasses import dataclass, replace
from datetime import datetime, time
from typing import Literal, Self

from analysis.hypnogram import Hypnogram

Side = Literal["left", "right"] | None


@dataclass(frozen=True, slots=True)
class LegMovement:
    onset_s: float
    duration_s: float
    side: Side = None


@dataclass(frozen=True)
class ImportedScoring:
    """All seconds are on the axis of `hypnogram.offset_s`.

    `clock` is the first epoch's time of day, which many files give without a date. `unanswered` names the option
    that would give the hypnogram the start that it lacks.
    """

    hypnogram: Hypnogram
    format_name: str
    subject: str | None = None
    leg_movements: tuple[LegMovement, ...] = ()
    lights_s: tuple[float | None, float | None] = (None, None)
    clock: time | None = None
    warnings: tuple[str, ...] = ()
    unanswered: tuple[str, ...] = ()
    epoch_assumed: bool = False  # the file has nothing to tell an epoch's length from

    def started_at(self, start: datetime) -> Self:
        """With the user's start, and without the warning, always the last, that there is none."""
        warnings = self.warnings[:-1] if self.unanswered else self.warnings
        hypnogram = replace(self.hypnogram, start=start)
        return replace(self, hypnogram=hypnogram, clock=start.time(), warnings=warnings, unanswered=())
