"""The shapes that results share. They are plain JSON: rounded, and null with a reason where a figure is unknown."""

from collections.abc import Callable, Mapping
from typing import NotRequired, SupportsFloat, TypedDict, TypeVar, cast

import numpy as np

from analysis.arrays import Floats

T = TypeVar("T")
Values = list[float | None]  # one an epoch
Spans = list[list[float]]  # each a start and an end, in seconds


class Figures(TypedDict):
    """A group of figures. `reasons` says, by key, why each null is null."""

    reasons: dict[str, str]


F = TypeVar("F", bound=Figures)


class Extremes(TypedDict):
    low: Values | None
    high: Values | None


class LegMovement(TypedDict):
    onset_s: float
    duration_s: float
    side: str
    periodic: NotRequired[bool]


class Desaturation(TypedDict):
    onset_s: float
    duration_s: float
    fall_pct: float
    lowest_pct: float
    area_pct_min: float  # below the peak that it fell from


class Runs(TypedDict):
    """One value a second from the night's start, as how long each lasts."""

    seconds: list[int]
    values: list[float | None]


class Screening(TypedDict):
    """How a night was screened for apnoea. It keeps its model's figures, whatever is trained later."""

    method: str | None
    problems: list[str]  # why a signal that the night has could not be used
    thresholds: list[float]  # in minutes an hour: the risk is low under the first, and high from the second
    accuracy: str


class FootData(TypedDict):
    gaps_s: Spans
    threshold_mg: float | None
    threshold_max_mg: float | None
    has_samples: bool


class Traces(TypedDict):
    """A night without its samples: enough to draw its timeline, and to `recompute` its totals.

    Plain JSON. `series` holds one value for each 30 s epoch, and times are seconds from the night's start.
    """

    version: int
    epoch_s: float
    n_epochs: int
    series: dict[str, Values | None]
    extremes: dict[str, Extremes]
    positions: list[str]
    leg_movements: list[LegMovement]
    legs: dict[str, FootData]
    stable_sd3t_s: Spans
    not_worn_s: dict[str, Spans]
    probe_off_s: dict[str, Spans]
    lights_off_s: float | None
    lights_on_s: float | None
    in_bed_s: list[float | None]
    plm_rule: str
    child: bool
    spo2: Runs
    desaturations: list[Desaturation] | None  # None without an oximeter that is fast enough
    screening: Screening
    not_analysed: NotRequired[list[str]]  # the indicators that did not exist yet when the night was analysed


def of_known(statistic: Callable[[Floats], SupportsFloat], values: Floats, digits: int = 2) -> float | None:
    """A statistic of the values that are not missing; None if all are."""
    known = values[np.isfinite(values)]
    return round(float(statistic(known)), digits) + 0.0 if len(known) else None


def with_reasons(figures: F, reason: str, **particular: str) -> F:
    """The figures, with a reason for each that is null or holds a null."""
    lacking = [key for key, value in figures.items() if value is None or _holds_null(value)]
    values = {key: value for key, value in figures.items() if key != "reasons"}
    return cast(F, {**values, "reasons": {key: particular.get(key, reason) for key in lacking}})


def unknown(shape: type[F], reason: str) -> F:
    """Figures of this shape, all null for one reason."""
    optional = vars(shape)["__optional_keys__"]
    keys = [key for key in shape.__annotations__ if key not in ("reasons", *optional)]
    return cast(F, {**dict.fromkeys(keys), "reasons": dict.fromkeys(keys, reason)})


def rounded(value: T, digits: int = 4) -> T:
    """A JSON value with its floats rounded and its tuples as lists, so that it equals itself once stored."""
    if isinstance(value, Mapping):
        return cast(T, {key: rounded(item, digits) for key, item in value.items()})
    if isinstance(value, list | tuple):
        return cast(T, [rounded(item, digits) for item in value])
    return cast(T, round(float(value), digits) + 0.0) if isinstance(value, float) else value


def _holds_null(value: object) -> bool:
    return isinstance(value, dict) and "reasons" not in value and None in value.values()
