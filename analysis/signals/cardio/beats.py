"""A night's heartbeats, from whichever stream has them."""

from collections.abc import Callable
from weakref import WeakKeyDictionary

import numpy as np

from analysis.arrays import Floats
from analysis.errors import UnusableSignalError
from analysis.recording import Recording, Stream
from analysis.signals.cardio.ecg import detect_beats
from analysis.signals.cardio.intervals import Intervals, filter_intervals, require_usable

# Several methods stage the same night, and finding its beats is the slowest step of each.
_detected: WeakKeyDictionary[Stream, Floats] = WeakKeyDictionary()


BEAT_INTERVAL_S = (0.3, 2.0)


def beat_times(recording: Recording) -> Floats | None:
    """The `beats` stream, or else the beats in the `ecg`; None with neither. An ECG without beats is refused."""
    if beats := recording.streams.get("beats"):
        return beats.t_s
    if not (ecg := recording.streams.get("ecg")):
        return None
    if ecg not in _detected:
        _detected[ecg] = detect_beats(ecg)
    return _detected[ecg]


def heart_intervals(recording: Recording, clean: Callable[[Floats], Intervals] = filter_intervals) -> Intervals | None:
    """The filtered RR intervals; None without beats or an ECG. Raises `UnusableSignalError` with the reason."""
    beats_s = beat_times(recording)
    if beats_s is None:
        return None
    intervals = clean(beats_s)
    require_usable(intervals)
    return intervals


def beat_intervals(recording: Recording) -> Stream:
    """`interval_s` before each beat; NaN where no heart would give it."""
    try:
        found_s = beat_times(recording)
    except UnusableSignalError:  # the staging methods give the reason
        found_s = None
    t_s = np.empty(0) if found_s is None else found_s
    intervals_s = np.diff(t_s, prepend=np.nan)
    plausible = (intervals_s >= BEAT_INTERVAL_S[0]) & (intervals_s <= BEAT_INTERVAL_S[1])
    return Stream(t_s, {"interval_s": np.where(plausible, intervals_s, np.nan)})
