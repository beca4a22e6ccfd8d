"""Movement level: how much an accelerometer's reading changes from one sample to the next."""

import numpy as np

from analysis.arrays import Floats
from analysis.modules import AXES
from analysis.recording import Stream
from analysis.signals.epochs import GAP_PERIODS, bin_mean, whole_seconds

FASTER_THAN_1_HZ_S = 0.9


def is_coarse(stream: Stream) -> bool:
    """Whether the samples come slower than 1 Hz."""
    return stream.period_s > GAP_PERIODS


def at_most_1_hz(stream: Stream, names: tuple[str, ...]) -> Stream:
    """The samples that have all these channels, averaged over each second if they come faster."""
    stream = Stream(stream.t_s, {name: stream.channel(name) for name in names})
    if not (whole := np.isfinite(sum(stream.channels.values())) & (stream.t_s >= 0)).all():
        stream = stream.where(whole)
    if stream.period_s >= FASTER_THAN_1_HZ_S:
        return stream
    seconds, index = np.unique(np.floor(stream.t_s), return_inverse=True)
    return Stream(seconds, {n: bin_mean(index.astype(np.float64), stream.channels[n], len(seconds), 1) for n in names})


def absolute_change(stream: Stream) -> Floats:
    """The sum over the channels of each sample's distance from the one before; NaN at the start and after a gap."""
    change = np.full(len(stream), np.nan)
    change[1:] = sum(np.abs(np.diff(values)) for values in stream.channels.values())
    change[1:][np.diff(stream.t_s) > GAP_PERIODS * stream.period_s] = np.nan
    return change


def movement_level(stream: Stream) -> Stream:
    """The axes at 1 Hz or slower, with `level_mg` = |Δx| + |Δy| + |Δz| (Pan et al. 2021, eq. 1)."""
    axes = at_most_1_hz(stream, AXES)
    return Stream(axes.t_s, {**axes.channels, "level_mg": absolute_change(axes)})


def each_second(stream: Stream, name: str, n_seconds: int) -> Floats:
    """A 1 Hz channel on whole seconds; all NaN if the stream is slower."""
    if is_coarse(stream):
        return np.full(n_seconds, np.nan)
    seconds, values = whole_seconds(stream.t_s), stream.channel(name)
    placed = bin_mean(seconds, values, n_seconds, 1)
    # A slow clock skips a second now and then, though no sample is missing.
    skips = np.flatnonzero((np.diff(seconds) == 2) & (np.diff(stream.t_s) <= GAP_PERIODS)) + 1
    skips = skips[seconds[skips] <= n_seconds]
    placed[seconds[skips].astype(np.int64) - 1] = values[skips]
    return placed
