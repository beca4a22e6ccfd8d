"""Beat-to-beat (RR) intervals: the outlier filter and the refusals of Goldammer et al. 2019, and a gentler filter."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from analysis.arrays import Bools, Floats
from analysis.errors import UnusableSignalError

TOLERANCE = 0.15
MOST_DROPPED = 0.25
PLAUSIBLE_BPM = (35.0, 140.0)
LONGEST_RR_S = 3.0  # a longer step is a gap in the recording, and does not count against the night
FEWEST_INTERVALS = 30
_END_NEIGHBOURS = 9
_NEIGHBOURS, _SINGLE_RANK = 15, 9  # of 31 intervals, the tenth shortest is a single one even if most are doubled


@dataclass(frozen=True, eq=False)
class Intervals:
    """The intervals that the filter kept, each at the time of the beat that ends it."""

    t_s: Floats
    rr_s: Floats
    dropped_share: float

    def __len__(self) -> int:
        return len(self.t_s)


def filter_intervals(beats_s: Floats) -> Intervals:
    """Drop each interval over 15% away from the line between its neighbours, and repeat until none is."""
    t_s, rr_s = _without_gaps(beats_s)
    found = len(rr_s)
    while len(rr_s) > 2:
        keep = _regular(t_s, rr_s)
        if keep.all():
            break
        t_s, rr_s = t_s[keep], rr_s[keep]
    return Intervals(t_s, rr_s, 1 - len(rr_s) / found if found else 0.0)


def mend_intervals(beats_s: Floats) -> Intervals:
    """Put back each single missed beat, then drop the outliers once.

    A chest strap may miss every third beat. There the paper's repeated filter eats into the good intervals too, until
    hours are gone. An irregular rhythm still shows in `dropped_share`.
    """
    t_s, rr_s = _without_gaps(beats_s)
    if len(rr_s) <= 2:
        return Intervals(t_s, rr_s, 0.0)
    around_s = sliding_window_view(np.pad(rr_s, _NEIGHBOURS, mode="symmetric"), 2 * _NEIGHBOURS + 1)
    single_s = np.partition(around_s, _SINGLE_RANK, axis=1)[:, _SINGLE_RANK]
    doubled = np.abs(rr_s / 2 - single_s) <= TOLERANCE * single_s
    t_s, rr_s = _without_gaps(np.sort(np.concatenate([beats_s, (t_s - rr_s / 2)[doubled]])))
    keep = _regular(t_s, rr_s)
    return Intervals(t_s[keep], rr_s[keep], 1 - float(keep.mean()))


def require_usable(intervals: Intervals) -> None:
    """Raise, with the reason, if the beats are too irregular, too few, or at a rate that no sleeper has."""
    if intervals.dropped_share > MOST_DROPPED:
        raise UnusableSignalError(
            f"The heartbeats are too irregular to stage: {intervals.dropped_share:.1%} of the intervals are outliers "
            f"(the limit is {MOST_DROPPED:.0%}). A noisy signal or an arrhythmia can cause this."
        )
    if len(intervals) < FEWEST_INTERVALS:
        raise UnusableSignalError(f"There are too few heartbeats to stage: {len(intervals)} usable intervals.")
    bpm, (slowest, fastest) = 60 / intervals.rr_s.mean(), PLAUSIBLE_BPM
    if not slowest <= round(bpm, 1) <= fastest:
        raise UnusableSignalError(
            f"The mean heart rate is {bpm:.1f} a minute; staging needs {slowest:.0f} to {fastest:.0f}."
        )


def _without_gaps(beats_s: Floats) -> tuple[Floats, Floats]:
    t_s, rr_s = beats_s[1:], np.diff(beats_s)
    real = (rr_s > 0) & (rr_s <= LONGEST_RR_S)
    return t_s[real], rr_s[real]


def _regular(t_s: Floats, rr_s: Floats) -> Bools:
    expected_s = _expected_s(t_s, rr_s)
    return np.asarray(np.abs(rr_s - expected_s) <= TOLERANCE * expected_s)


def _expected_s(t_s: Floats, rr_s: Floats) -> Floats:
    """The first and last intervals lack a neighbour, so they are held against the median of those nearest."""
    along = (t_s[1:-1] - t_s[:-2]) / (t_s[2:] - t_s[:-2])
    line_s = rr_s[:-2] + along * (rr_s[2:] - rr_s[:-2])
    return np.concatenate(([np.median(rr_s[:_END_NEIGHBOURS])], line_s, [np.median(rr_s[-_END_NEIGHBOURS:])]))
