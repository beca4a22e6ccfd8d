"""The ways to group sleep stages for a comparison."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analysis.arrays import Ints, Stages
from analysis.errors import InputError
from analysis.hypnogram import Hypnogram, Stage

LEFT_OUT = -1

_LIGHT = (Stage.LIGHT, Stage.N1, Stage.N2)
_DEEP = (Stage.DEEP, Stage.N3)


@dataclass(frozen=True)
class StageClass:
    """One row of a confusion matrix. Its first member stands for it in a hypnogram, and gives it a colour."""

    key: str
    label: str
    members: tuple[Stage, ...]
    lmi_code: int  # spaced so that each change of class has its own difference


@dataclass(frozen=True)
class Scheme:
    """A way to group the stages for a comparison, as `Agreement.scheme` holds it and `compare` takes it.

    Examples:
        >>> psg = Hypnogram.from_keys(["wake", "n2", "n3", "rem"])
        >>> compare(psg, psg).scheme.keys
        ['wake', 'light', 'deep', 'rem']
    """

    key: str
    label: str
    classes: tuple[StageClass, ...]

    def __len__(self) -> int:
        return len(self.classes)

    @property
    def keys(self) -> list[str]:
        return [each.key for each in self.classes]

    @property
    def labels(self) -> list[str]:
        return [each.label for each in self.classes]

    @cached_property
    def _class_of_stage(self) -> Ints:
        table = np.full(len(Stage), LEFT_OUT)  # UNSCORED is -1, so it reads the last cell
        for index, each in enumerate(self.classes):
            table[list(each.members)] = index
        return table

    def classify(self, stages: Stages) -> Ints:
        """Each epoch's class; LEFT_OUT if it is unscored, or scored too coarsely for this scheme."""
        return self._class_of_stage[stages]

    def stages_of(self, classes: Ints) -> Stages:
        """The stage that stands for each class; unscored for LEFT_OUT."""
        return np.array([*(each.members[0] for each in self.classes), Stage.UNSCORED], dtype=np.int8)[classes]

    def fits(self, hypnogram: Hypnogram) -> bool:
        """Whether the hypnogram is fine enough: a watch that only says "asleep" has no four stages."""
        sleep = hypnogram.stages[hypnogram.asleep]
        if len(self) == len(FIVE_STAGES) and np.any(sleep == Stage.LIGHT):
            return False
        return bool(2 * np.count_nonzero(self.classify(sleep) == LEFT_OUT) <= len(sleep))


_WAKE = StageClass("wake", "Wake", (Stage.WAKE,), 1)
_REM = StageClass("rem", "REM", (Stage.REM,), 2)

FIVE_STAGES = Scheme(
    "five",
    "Five stages",
    (
        _WAKE,
        StageClass("n1", "N1", (Stage.N1,), 4),
        StageClass("n2", "N2", (Stage.N2,), 4),
        StageClass("n3", "N3", (Stage.N3, Stage.DEEP), 9),
        _REM,
    ),
)
TYPE_I = Scheme(
    "type1",
    "Four stages",
    (_WAKE, StageClass("light", "Light", _LIGHT, 4), StageClass("deep", "Deep", _DEEP, 9), _REM),
)
TYPE_II = Scheme(
    "type2",
    "Wake, light, deep with REM",
    (_WAKE, StageClass("light", "Light", _LIGHT, 2), StageClass("deep", "Deep", (*_DEEP, Stage.REM), 4)),
)
THREE_STAGES = Scheme("three", "Wake, NREM, REM", (_WAKE, StageClass("nrem", "NREM", (*_LIGHT, *_DEEP), 4), _REM))
SLEEP_WAKE = Scheme(
    "two", "Sleep or wake", (_WAKE, StageClass("sleep", "Sleep", (Stage.SLEEP, *_LIGHT, *_DEEP, Stage.REM), 2))
)

SCHEMES: Mapping[str, Scheme] = {s.key: s for s in (FIVE_STAGES, TYPE_I, TYPE_II, THREE_STAGES, SLEEP_WAKE)}


def scheme_for(stages: int | None = None, device_type: int | None = None) -> Scheme | None:
    """The scheme that a number of stages and a device type (Nguyen et al. 2021, Table 1) ask for, if any."""
    if device_type == 2 and stages != 2:
        if stages not in (None, 3):
            raise InputError(f"A Type II device has three stages (wake, light, deep), not {stages}")
        return TYPE_II
    if stages is None:
        return TYPE_I if device_type else None
    return {2: SLEEP_WAKE, 3: THREE_STAGES, 4: TYPE_I, 5: FIVE_STAGES}[stages]


def finest_scheme(hypnograms: Iterable[Hypnogram], among: Iterable[Scheme] = (TYPE_I,)) -> Scheme:
    """The first of `among` that fits every hypnogram; failing that, sleep or wake."""
    hypnograms = list(hypnograms)
    return next((scheme for scheme in among if all(map(scheme.fits, hypnograms))), SLEEP_WAKE)
