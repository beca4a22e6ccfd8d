"""A sampled signal as the evenly spaced, unbroken pieces that filters need."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Bools, Floats, Ints
from analysis.recording import Stream

_GAP_PERIODS = 2.5  # one lost sample is no gap, however slow the signal
_MOST_POINTS_PER_SAMPLE = 4  # samples stamped in bursts have a tiny usual step, which must not size the grid


@dataclass(frozen=True, eq=False)
class Piece:
    """Evenly spaced samples with none missing."""

    start_s: float
    rate_hz: float
    values: Floats

    def time_s(self, index: Floats) -> Floats:
        return self.start_s + index / self.rate_hz


def pieces(stream: Stream, *, gap_s: float, flat_s: float, shortest_s: float) -> Iterator[Piece]:
    """Cut where `gap_s` of samples are missing or the signal stands still for `flat_s`; bridge shorter losses."""
    t_s, values = stream.t_s, stream.channel("value")
    live = np.isfinite(values) & ~_flat(values, max(round(flat_s / stream.period_s), 2))
    if not live.all():
        t_s, values = t_s[live], values[live]
    cuts = np.flatnonzero(np.diff(t_s) > max(gap_s, _GAP_PERIODS * stream.period_s)) + 1
    for times, samples in zip(np.split(t_s, cuts), np.split(values, cuts), strict=True):
        if len(times) > 1 and times[-1] - times[0] >= shortest_s:
            # Times are often rounded, so the usual step is only near the true one: fit the grid to both ends.
            count = min(round((times[-1] - times[0]) / stream.period_s) + 1, _MOST_POINTS_PER_SAMPLE * len(times))
            grid, step_s = np.linspace(times[0], times[-1], count, retstep=True)
            yield Piece(float(times[0]), 1 / float(step_s), np.asarray(np.interp(grid, times, samples)))


def band_pass(values: Floats, rate_hz: float, band_hz: tuple[float, float]) -> Floats:
    """A zero-phase Butterworth filter, narrowed where the band reaches past what the rate can carry."""
    from scipy import signal

    sections = signal.butter(2, (band_hz[0], min(band_hz[1], 0.45 * rate_hz)), "bandpass", fs=rate_hz, output="sos")
    padding = min(round(rate_hz / band_hz[0]), len(values) - 1)
    return np.asarray(signal.sosfiltfilt(sections, values, padlen=padding))


def between_samples(values: Floats, peaks: Ints) -> Floats:
    """Each peak's position to a fraction of a sample, from the parabola through it and its two neighbours."""
    index = np.clip(peaks, 1, len(values) - 2)
    before, at, after = values[index - 1], values[index], values[index + 1]
    curvature = before - 2 * at + after
    shift = np.divide(before - after, 2 * curvature, out=np.zeros(len(index)), where=curvature < 0)
    return np.asarray(index + np.clip(shift, -0.5, 0.5))


def _flat(values: Floats, samples: int) -> Bools:
    """Runs of at least `samples` equal values: a lead that is off, or an amplifier at its limit."""
    repeats = np.concatenate(([False], values[1:] == values[:-1], [False]))
    runs = np.flatnonzero(repeats[1:] != repeats[:-1]).reshape(-1, 2)
    flat = np.zeros(len(values), dtype=np.bool_)
    for first, last in runs[runs[:, 1] - runs[:, 0] + 1 >= samples]:
        flat[first : last + 1] = True
    return flat
