"""Movement and leg EMG reduced to one value a second, which is what clocks are matched on."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.errors import UnusableSignalError
from analysis.formats.edf.channels import EMG_HZ, LEG_EMG, find_channel, which_channel
from analysis.formats.edf.file import EdfChannel, EdfFile
from analysis.formats.options import NO_OPTIONS, ReadOptions
from analysis.modules import AXES
from analysis.recording import Stream
from analysis.signals.spans import fill, runs

LONGEST_S = 48 * 3600
_SLOWEST_PERIOD_S = 1.5
_RAW_EMG_PERIOD_S = 1 / 20  # anything slower is already an envelope
_CHUNK = 1 << 20


@dataclass(frozen=True, eq=False)
class Envelope:
    """A value each second, NaN where missing. `start_s` is the middle of the first second."""

    start_s: float
    values: Floats

    def __len__(self) -> int:
        return len(self.values)

    @property
    def t_s(self) -> Floats:
        return self.start_s + np.arange(len(self), dtype=np.float64)

    def shifted(self, by_s: float) -> Self:
        return type(self)(self.start_s + by_s, self.values)

    def between(self, start_s: float, end_s: float) -> Self:
        first, end = np.searchsorted(self.t_s, (start_s, end_s)).tolist()
        return type(self)(self.start_s + first, self.values[first:end])


def movement_envelope(stream: Stream) -> Envelope:
    """The range of each axis in each second, summed, in mg: at 1 Hz this is the movement level.

    Faster samples are not averaged first, as they are for staging, because averaging cancels a shake.
    """
    stream = stream.where(np.isfinite(sum(stream.channel(axis) for axis in AXES)))
    _check(stream, "accelerometer")
    seconds = np.rint(stream.t_s - stream.t_s[0]).astype(np.int64)
    firsts = np.flatnonzero(np.diff(seconds, prepend=-1))
    follows = np.diff(stream.t_s, prepend=-np.inf)[firsts] <= _SLOWEST_PERIOD_S
    level_mg = np.zeros(len(firsts))
    for values in map(stream.channel, AXES):
        before = values[firsts - 1]
        highest, lowest = np.maximum.reduceat(values, firsts), np.minimum.reduceat(values, firsts)
        level_mg += np.maximum(highest, before) - np.minimum(lowest, before)
    trace = np.full(seconds[-1] + 1, np.nan)
    trace[seconds[firsts[follows]]] = level_mg[follows]
    # A change belongs between the two samples that show it.
    return Envelope(float(stream.t_s[0]) - stream.period_s / 2, trace)


def emg_envelope(stream: Stream) -> Envelope:
    """The root mean square, in each second, of the steps between the samples of channel `value`.

    Taking steps is a high-pass filter: it removes electrode drift and most of the ECG.
    """
    head = stream.where(slice(_CHUNK))  # the period of a whole night would cost two more copies of it
    _check(stream, "EMG", head.period_s)
    raw = head.period_s <= _RAW_EMG_PERIOD_S
    count = int(stream.t_s[-1] - stream.t_s[0]) + 1
    power, samples = np.zeros(count), np.zeros(count)
    for first in range(0, len(stream), _CHUNK):
        part = stream.where(slice(first, first + _CHUNK))
        values = np.diff(part.channel("value"), prepend=np.nan) if raw else part.channel("value")
        known = np.isfinite(values)
        if raw:
            known[1:] &= np.diff(part.t_s) < 2 * head.period_s
        seconds = (part.t_s[known] - stream.t_s[0]).astype(np.int64)
        power += np.bincount(seconds, np.square(values[known]), count)
        samples += np.bincount(seconds, minlength=count)
    return Envelope(float(stream.t_s[0]) + 0.5, np.sqrt(power / np.where(samples > 0, samples, np.nan)))


def bridged(active: Bools) -> Bools:
    """With pauses of one or two seconds filled."""
    starts, ends = runs(active)
    short = starts[1:] - ends[:-1] <= 2
    return active | fill(ends[:-1][short], starts[1:][short], len(active))


def _check(stream: Stream, name: str, period_s: float | None = None) -> None:
    if len(stream) < 2:
        raise UnusableSignalError(f"There are no {name} samples.")
    if (period_s or stream.period_s) > _SLOWEST_PERIOD_S:
        raise UnusableSignalError(f"The {name} has under one sample a second, which is too few to match clocks.")
    if stream.t_s[-1] - stream.t_s[0] > LONGEST_S:
        raise UnusableSignalError(f"The {name} spans over {LONGEST_S // 3600} hours.")


LEG_ROLES = tuple(labels.role for labels in LEG_EMG)


def leg_channels(edf: EdfFile, options: ReadOptions = NO_OPTIONS) -> list[EdfChannel]:
    """The channels that the user picked, or else those whose labels say leg."""
    roles = [role for role in LEG_ROLES if role in options.channel] or LEG_ROLES
    found = list(dict.fromkeys(filter(None, (find_channel(edf, role, options) for role in roles))))
    if not found:
        raise which_channel(edf, "leg", "no channel is labelled as leg EMG")
    return found


def read_envelope(edf: EdfFile, channel: EdfChannel) -> Envelope:
    """In seconds from the file's start, and in the channel's own unit: only its shape is used."""
    return emg_envelope(edf.read(channel, EMG_HZ))
