"""Figures in words. A figure that is missing shows as a dash, never as 0."""

from collections.abc import Sequence

from analysis.measures import Measure, Unit

DASH = "–"


def number(value: object, decimals: int = 0) -> str:
    return f"{value:z.{decimals}f}".replace("-", "−") if isinstance(value, int | float) else DASH


def percent(value: object, decimals: int = 0) -> str:
    """For a value from 0 to 100."""
    return f"{number(value, decimals)}%" if isinstance(value, int | float) else DASH


def duration(minutes: object) -> str:
    """Such as "7 h 05 min", or "42 min" under an hour."""
    if not isinstance(minutes, int | float):
        return DASH
    hours, rest = divmod(round(abs(minutes)), 60)
    sign = "−" if round(minutes) < 0 else ""
    return f"{sign}{hours} h {rest:02d} min" if hours else f"{sign}{rest} min"


def clock_time(wall_min: float) -> str:
    return "{:02d}:{:02d}".format(*divmod(round(wall_min) % (24 * 60), 60))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def shown(measure: Measure, value: float | None) -> str:
    """With its unit, but for a count or an index, whose name says it."""
    if measure.unit is Unit.MINUTES:
        return duration(value)
    if measure.unit.ucum == "%":
        return percent(value)
    bare = value is None or measure.unit in (Unit.COUNT, Unit.PER_HOUR)
    return number(value, measure.digits) + ("" if bare else f" {measure.unit.word}")


def shown_range(measure: Measure, span: Sequence[float] | None) -> str:
    """Such as "72 to 91%"; empty without one."""
    if not span:
        return ""
    low, high = (shown(measure, end) for end in span)
    if measure.unit is Unit.MINUTES:
        return f"{low.removesuffix(' min') if (' h' in low) == (' h' in high) else low} to {high}"
    return f"{low.removesuffix('%').removesuffix(' ' + measure.unit.word)} to {high}"


def beside_limit(value: float, limit: float, decimals: int = 0) -> str:
    """With as many more decimals as it takes to stay on its side of the limit: 79.6 is not "80, under 80"."""
    sides = ((round(value, n) > limit, round(value, n) < limit, n) for n in range(decimals, 6))
    return number(value, next((n for *side, n in sides if side == [value > limit, value < limit]), 6))
