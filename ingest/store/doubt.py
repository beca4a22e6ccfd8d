"""Doubt about the clock that stamped a block or a mark, and what that means for knowing a repeat."""

from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from ingest.times import HOUR_US, to_us

CLOCK_WAS_SET_US = to_us(datetime(2001, 1, 1, tzinfo=UTC))  # a clock that resets goes back to 1970 or 2000
SEPARATE_ARRIVALS = timedelta(hours=3)
_SAME_CLOCK_US = HOUR_US  # each report measures a clock's error anew, and a late one measures it badly


class Doubt(NamedTuple):
    shift_us: int  # the likely correction. Unless it is 0, the samples are held for a person
    settled: bool  # their own message showed it, so no other report overrules it


NO_DOUBT = Doubt(0, False)


def is_repeat(stamp_us: int, doubt: Doubt, at: datetime, twin_suggested_us: int, twin_at: datetime) -> bool:
    """Whether what arrives `at` repeats its stored twin, which has the same stamp and content.

    A clock that goes back gives the same stamps again, and a dark room or a mark reads the same every night.
    """
    if doubt.shift_us and twin_suggested_us:
        return abs(doubt.shift_us - twin_suggested_us) <= _SAME_CLOCK_US
    if doubt.shift_us:  # a twin that arrived before this was recorded is no copy of it
        return not doubt.settled or to_us(twin_at) >= stamp_us + doubt.shift_us - _SAME_CLOCK_US
    return stamp_us >= CLOCK_WAS_SET_US or abs(at - twin_at) <= SEPARATE_ARRIVALS
