"""Placing heartbeats in time. A strap sends only the intervals between them, and sends them when it likes.

Summed intervals are exact from beat to beat, but drift, and hide any beat that was missed. So each notification has a
lag: its arrival less the sum. No beat is heard before it happens, so the least lag is the offset from sum to clock.
After a late notification the lag comes back down. After missed beats it stays up, and that is a gap.
"""

import math
from copy import copy
from statistics import median
from typing import NamedTuple

LOOK_AHEAD_S = 30
LOOK_BACK_S = 120
EASING_S = 30  # drift is taken up over this long, so that no one interval is bent by it
NOTIFYING_S = 1.0  # straps notify this often
RADIO_S = 0.3  # what a notification that is not late may take
MISSED_SHARE = 0.9  # of an interval: the least that a missed beat raises every lag by
JITTER_S = 2.0  # lags that differ by less may belong together
PROOF_S = 3.0  # a higher lag must last this long to be told from lateness


class _Notification(NamedTuple):
    at_s: float
    lag_s: float
    intervals_s: list[float]
    queued: bool  # it came right behind the last one, so both had been held up


class BeatChain:
    """Takes one strap's intervals, and gives the times of its beats some 30 seconds later, always in order."""

    def __init__(self) -> None:
        self._last_beat_s = -math.inf
        self._restart()

    def add(self, at_s: float, intervals_s: list[float]) -> list[float]:
        """Returns the beats whose times are now settled."""
        beats_s = []
        before = (one.lag_s for one in self._placed + self._waiting if one.at_s < at_s - JITTER_S)
        if at_s - self._sum_s - sum(intervals_s) < min(before, default=-math.inf) - JITTER_S:
            beats_s = self.end()  # these intervals are longer than the time that has passed
        self._sum_s += sum(intervals_s)
        queued = bool(self._waiting) and at_s - self._waiting[-1].at_s < RADIO_S
        self._waiting.append(_Notification(at_s, at_s - self._sum_s, intervals_s, queued))
        while self._waiting[0].at_s < at_s - LOOK_AHEAD_S:
            beats_s += self._place_next()
        return beats_s

    def end(self) -> list[float]:
        """The beats that still wait. The next interval starts a new chain."""
        beats_s = []
        while self._waiting:
            beats_s += self._place_next()
        self._restart()
        return beats_s

    def unsettled(self) -> list[float]:
        """What `end` would give."""
        twin = copy(self)
        twin._waiting = list(self._waiting)
        return twin.end()

    def _restart(self) -> None:
        self._sum_s = 0.0
        self._offset_s: float | None = None
        self._waiting: list[_Notification] = []
        self._placed: list[_Notification] = []

    def _place_next(self) -> list[float]:
        ahead = self._waiting
        first, self._waiting = ahead[0], ahead[1:]
        least_s = min(one.lag_s for one in ahead)
        if self._offset_s is None:
            self._offset_s = least_s
        # A notification's last beat is younger than one interval, and than the last notification.
        oldest_s = min(median(one.intervals_s[0] for one in ahead), NOTIFYING_S)
        # At 60 a minute every beat may be nearly that old for a while, so most must be older to show a missed one.
        rise_s, usual_rise_s = least_s - self._offset_s, median(one.lag_s for one in ahead) - self._offset_s
        if rise_s > MISSED_SHARE * oldest_s and usual_rise_s > oldest_s + RADIO_S / 2:
            lasts = max(one.at_s for one in ahead if one.lag_s < least_s + JITTER_S) >= first.at_s + PROOF_S
            late = first.lag_s > least_s + JITTER_S or any(one.queued for one in ahead[:2])
            if lasts and not late:
                self._offset_s, self._placed = least_s, []
            elif rise_s > oldest_s + RADIO_S:
                return []  # it may be from either side of a gap, and no beat is better than a misplaced one
        self._placed = [*(one for one in self._placed if one.at_s > first.at_s - LOOK_BACK_S), first]
        least_s = min(least_s, *(one.lag_s for one in self._placed))
        sum_s, beats_s = first.at_s - first.lag_s - sum(first.intervals_s), []
        for interval_s in first.intervals_s:
            sum_s += interval_s
            self._offset_s += (least_s - self._offset_s) * min(interval_s / EASING_S, 1)
            if sum_s + self._offset_s > self._last_beat_s:
                self._last_beat_s = sum_s + self._offset_s
                beats_s.append(self._last_beat_s)
        return beats_s
