"""What a scoring file says of one night."""

from dataclasses import dataclass, replace
from datetime import datetime, time
from typing import Literal, Self

import numpy as np

from analysis.formats.text.timeline import HOUR_S
from analysis.hypnogram import Hypnogram
from analysis.summary import InBed

Side = Literal["left", "right"] | None
RespiratoryKind = Literal[
    "obstructive_apnoea", "central_apnoea", "mixed_apnoea", "apnoea", "hypopnoea", "rera", "desaturation"
]


@dataclass(frozen=True, slots=True)
class Event:
    """One row of a scoring: a stage, or anything else."""

    onset_s: float
    duration_s: float | None
    label: str
    place: str = ""  # the channel that it was scored on


@dataclass(frozen=True, slots=True)
class LegMovement:
    onset_s: float
    duration_s: float
    side: Side = None


@dataclass(frozen=True, slots=True)
class RespiratoryEvent:
    """The kind "apnoea" is one of no stated type. `duration_s` is 0 where the file gives none."""

    onset_s: float
    duration_s: float
    kind: RespiratoryKind


@dataclass(frozen=True)
class ImportedScoring:
    """What a scoring file says of one night, as `read_scoring` returns it. Seconds are on the hypnogram's axis.

    Attributes:
        hypnogram: The stages.
        format_name: The program or format that the file came from.
        subject: Whom the file names.
        leg_movements: Each with `onset_s`, `duration_s` and `side`.
        lights_s: Lights off and on.
        clock: The first epoch's time of day, which many files give without a date.
        warnings: What was left out or assumed.
        unanswered: The option that would give the hypnogram the start that it lacks.
        respiratory_events: Each with `onset_s`, `duration_s` and `kind`: "obstructive_apnoea", "central_apnoea",
            "mixed_apnoea", "apnoea" (of no stated type), "hypopnoea", "rera" or "desaturation".

    Examples:
        >>> len(read_scoring("night/psg.csv").hypnogram)
        960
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
    respiratory_events: tuple[RespiratoryEvent, ...] = ()

    def started_at(self, start: datetime) -> Self:
        """With the user's start, and without the warning, always the last, that there is none."""
        warnings = self.warnings[:-1] if self.unanswered else self.warnings
        hypnogram = replace(self.hypnogram, start=start)
        return replace(self, hypnogram=hypnogram, clock=start.time(), warnings=warnings, unanswered=())


def in_bed_s(night: ImportedScoring) -> InBed:
    """The lights markers, but for one that would cut scored sleep off, which cannot be right."""
    hypnogram = night.hypnogram
    asleep_s = hypnogram.offset_s + (np.flatnonzero(hypnogram.asleep) + 0.5) * hypnogram.epoch_s
    off_s, on_s = night.lights_s
    first_s, last_s = asleep_s.min(initial=hypnogram.end_s), asleep_s.max(initial=hypnogram.offset_s)
    return (
        off_s if off_s is not None and hypnogram.offset_s - HOUR_S < off_s <= first_s else None,
        on_s if on_s is not None and last_s < on_s < hypnogram.end_s + HOUR_S else None,
    )
