"""A night's heartbeats, from whichever stream has them."""

from weakref import WeakKeyDictionary

from analysis.arrays import Floats
from analysis.recording import Recording, Stream
from analysis.signals.cardio.ecg import detect_beats
from analysis.signals.cardio.intervals import Intervals, filter_intervals, require_usable

# Several methods stage the same night, and finding its beats is the slowest step of each.
_detected: WeakKeyDictionary[Stream, Floats] = WeakKeyDictionary()


def beat_times(recording: Recording) -> Floats | None:
    """The `beats` stream, or else the beats in the `ecg`; None with neither. An ECG without beats is refused."""
    if beats := recording.streams.get("beats"):
        return beats.t_s
    if not (ecg := recording.streams.get("ecg")):
        return None
    if ecg not in _detected:
        _detected[ecg] = detect_beats(ecg)
    return _detected[ecg]


def heart_intervals(recording: Recording) -> Intervals | None:
    """The filtered RR intervals; None without beats or an ECG. Raises `UnusableSignalError` with the reason."""
    beats_s = beat_times(recording)
    if beats_s is None:
        return None
    intervals = filter_intervals(beats_s)
    require_usable(intervals)
    return intervals
