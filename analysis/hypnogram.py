"""Sleep stages, and a night's run of them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from enum import IntEnum
from typing import Self

import numpy as np

from analysis.arrays import Bools, Floats, Stages

EPOCH_S = 30.0


class Stage(IntEnum):
    """A sleep stage. The numbers are stored in databases, so they never change.

    Examples:
        >>> Stage.REM.key, Stage.DEEP.label
        ('rem', 'Deep')
    """

    UNSCORED = -1
    WAKE = 0
    LIGHT = 1
    DEEP = 2
    REM = 3
    N1 = 4
    N2 = 5
    N3 = 6
    SLEEP = 7  # asleep, in no stated stage

    @property
    def key(self) -> str:
        """The stage's name in JSON and CSV."""
        return self.name.lower()

    @property
    def label(self) -> str:
        """The stage's name for people."""
        return self.name if self in (Stage.REM, Stage.N1, Stage.N2, Stage.N3) else self.name.capitalize()


FOUR_STAGES = (Stage.WAKE, Stage.LIGHT, Stage.DEEP, Stage.REM)

# One colour a stage on every page, figure and PDF; safe for colour-blind readers.
STAGE_COLOURS = {
    Stage.UNSCORED: "#c9ced6",
    Stage.WAKE: "#e69f00",
    Stage.LIGHT: "#56b4e9",
    Stage.DEEP: "#12467f",
    Stage.REM: "#cc79a7",
    Stage.N1: "#a5d8f5",
    Stage.N2: "#56b4e9",
    Stage.N3: "#12467f",
    Stage.SLEEP: "#009e73",
}

_KEYS = {stage.value: stage.key for stage in Stage}


@dataclass(frozen=True, eq=False)
class Hypnogram:
    """One sleep stage for each epoch.

    Attributes:
        stages: The `Stage` numbers, as an int8 array.
        epoch_s: An epoch's length in seconds.
        offset_s: The first epoch's start, in seconds from its recording's.
        start: The first epoch's clock time, where one is known. It is naive if its source named no time zone.
        confidence: From 0 to 1 for each epoch, where the method gives one.

    Examples:
        >>> Hypnogram.from_keys(["wake", "n1", "n3"]).four_stages().keys()
        ['wake', 'light', 'deep']
    """

    stages: Stages
    epoch_s: float = EPOCH_S
    offset_s: float = 0.0
    start: datetime | None = None
    confidence: Floats | None = None

    @classmethod
    def from_keys(cls, keys: Iterable[str], epoch_s: float = EPOCH_S, start: datetime | None = None) -> Self:
        """Build from stage names such as "wake" and "n2"."""
        return cls(np.array([Stage[key.upper()] for key in keys], dtype=np.int8), epoch_s, start=start)

    def __len__(self) -> int:
        return len(self.stages)

    @property
    def end_s(self) -> float:
        return self.offset_s + len(self) * self.epoch_s

    @property
    def scored(self) -> Bools:
        return np.asarray(self.stages != Stage.UNSCORED)

    @property
    def asleep(self) -> Bools:
        return np.asarray(self.stages > Stage.WAKE)

    def keys(self) -> list[str]:
        """Each epoch's stage by name."""
        return [_KEYS[code] for code in self.stages.tolist()]

    def four_stages(self) -> Self:
        """N1 and N2 as light, N3 as deep. Sleep of no stated stage stays as it is."""
        stages = self.stages.copy()
        stages[(stages == Stage.N1) | (stages == Stage.N2)] = Stage.LIGHT
        stages[stages == Stage.N3] = Stage.DEEP
        return replace(self, stages=stages)

    def at(self, t_s: Floats) -> Stages:
        """The stage at each time on the recording's axis; unscored outside the hypnogram."""
        index = np.floor((t_s - self.offset_s) / self.epoch_s).astype(np.int64)
        inside = (index >= 0) & (index < len(self))
        stages = np.full(len(index), Stage.UNSCORED, dtype=np.int8)
        stages[inside] = self.stages[index[inside]]
        return stages
