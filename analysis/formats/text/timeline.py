"""A column of dates and times of day, as seconds on one axis."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from itertools import pairwise

import numpy as np

from analysis.arrays import Floats
from analysis.formats.options import Warn
from analysis.formats.text.dates import DAY_S, Stamp

HOUR_S = 3600.0
_SAME_NIGHT_S = 6 * HOUR_S
_NEXT_ROW_S = 300.0  # the longest epoch in use


@dataclass(frozen=True)
class Timeline:
    """`t_s` counts from the first row, whose date and time is `zero` and whose time of day is `clock_s`."""

    t_s: Floats
    zero: datetime | None = None
    clock_s: float | None = None
    order_unknown: bool = False


def date_order(stamps: Sequence[Stamp]) -> str | None:
    """The order that the dates prove: by a day over 12, or by how the date moves on at midnight."""
    proven = {"day-first" if s.day_first else "month-first" for s in stamps if bool(s.day_first) != bool(s.month_first)}
    if not proven:
        for before, after in pairwise(stamp for stamp in stamps if stamp.dated):
            if before.day_first != after.day_first and before.clock_s is not None and after.clock_s is not None:
                steps = {
                    order: _local_s(after, order) - _local_s(before, order) for order in ("day-first", "month-first")
                }
                proven |= {order for order, step_s in steps.items() if abs(step_s) < _SAME_NIGHT_S}
    return proven.pop() if len(proven) == 1 else None


def timeline(stamps: Sequence[Stamp], order: str | None, warn: Warn, begun: Stamp | None = None) -> Timeline:
    """Place times that may lack a date, pass midnight or meet a clock change. `begun` is a date from a heading."""
    first = stamps[0]
    if all(stamp.dated for stamp in stamps):
        order = date_order(stamps) or order or (date_order([begun]) if begun else None)
        t_s = np.array([_local_s(stamp, order or "day-first") for stamp in stamps])
        t_s = t_s - t_s[0] + np.array([(s.clock_s or 0) % 1 for s in stamps]) - (first.clock_s or 0) % 1
        zero = first.moment(order)
        if first.zone:
            return Timeline(t_s - _offsets_s(stamps), zero, first.clock_s, zero is None)
        if np.any(abs(np.diff(t_s) + DAY_S) <= _NEXT_ROW_S):  # the night's date on every row, even after midnight
            t_s = _unwrap(t_s, DAY_S)
        return Timeline(_mend_clock_change(t_s, first, zero, warn), zero, first.clock_s, zero is None)
    clock_s = np.array([stamp.clock_s or 0.0 for stamp in stamps])
    if clock_s.max() < 13 * HOUR_S and np.any(abs(np.diff(clock_s) + DAY_S / 2) <= _NEXT_ROW_S):
        warn("the times are on a 12-hour clock with no AM or PM")
        return Timeline(_unwrap(clock_s, DAY_S / 2) - clock_s[0])
    begun = first if first.dated else begun
    zero = _first_moment(first, begun, order) if begun else None
    t_s = _mend_clock_change(_unwrap(clock_s, DAY_S) - clock_s[0], first, zero, warn)
    return Timeline(t_s, zero, first.clock_s, bool(begun and begun.dated and zero is None))


def nearest_s(difference_s: float) -> float:
    """A difference between two times of day, taken the short way round the clock."""
    return (difference_s + DAY_S / 2) % DAY_S - DAY_S / 2


def _local_s(stamp: Stamp, order: str) -> float:
    """Whole seconds, as a float this large cannot also hold microseconds."""
    return (stamp.day(order) or date.min).toordinal() * DAY_S + (stamp.clock_s or 0) // 1


def _offsets_s(stamps: Sequence[Stamp]) -> Floats:
    zones = [stamp.zone or stamps[0].zone for stamp in stamps]
    offsets_s = np.array([((zone and zone.utcoffset(None)) or timedelta()).total_seconds() for zone in zones])
    return np.asarray(offsets_s - offsets_s[0])


def _unwrap(t_s: Floats, period_s: float) -> Floats:
    return t_s - period_s * np.concatenate([[0], np.cumsum(np.round(np.diff(t_s) / period_s))])


def _first_moment(first: Stamp, begun: Stamp, order: str | None) -> datetime | None:
    day = begun.day(order)
    if day is None:
        return None
    clock_s = first.clock_s or 0.0
    if begun.clock_s is not None:
        clock_s = begun.clock_s + nearest_s(clock_s - begun.clock_s)
    return datetime.combine(day, time(), first.zone or begun.zone) + timedelta(seconds=clock_s)


def _mend_clock_change(t_s: Floats, first: Stamp, zero: datetime | None, warn: Warn) -> Floats:
    """Local times jump by an hour, on the hour and in the small hours, when summer time starts or ends."""
    steps_s = np.diff(t_s)
    for row in np.flatnonzero((abs(abs(steps_s) - HOUR_S) <= _NEXT_ROW_S) & (steps_s != HOUR_S))[:10]:
        clock_s = ((first.clock_s or 0) + t_s[row + 1]) % DAY_S
        usual_s = float(np.median(steps_s))
        jump_s = HOUR_S * np.sign(steps_s[row])
        if clock_s >= 5 * HOUR_S or not 0 <= steps_s[row] - jump_s <= 2 * usual_s or clock_s % HOUR_S > 2 * usual_s:
            continue
        day = zero and zero + timedelta(seconds=t_s[row + 1])
        if (day.weekday() == 6 and day.month in (3, 4, 9, 10, 11)) if day else jump_s < 0:
            warn(f"the clock goes {'back' if jump_s < 0 else 'forward'} an hour, read as a change of summer time")
            return np.concatenate([t_s[: row + 1], t_s[row + 1 :] - jump_s])
    return t_s
