"""From samples at any rate to one value an epoch or a second. NaN is a missing value, in and out."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from analysis.arrays import Floats, Ints
from analysis.hypnogram import EPOCH_S

EPOCH_SECONDS = int(EPOCH_S)
EPOCH_MIN = EPOCH_S / 60
GAP_PERIODS = 1.5  # a step longer than this many of a stream's own periods is a gap


def bin_mean(t_s: Floats, values: Floats, n_bins: int, step_s: float = EPOCH_S) -> Floats:
    index, values = _binned(t_s, values, n_bins, step_s)
    counts = np.bincount(index, minlength=n_bins)
    return np.bincount(index, values, n_bins) / np.where(counts, counts, np.nan)


def bin_max(t_s: Floats, values: Floats, n_bins: int, step_s: float = EPOCH_S) -> Floats:
    index, values = _binned(t_s, values, n_bins, step_s)
    peaks = np.full(n_bins, -np.inf)
    np.maximum.at(peaks, index, values)
    return np.where(np.isinf(peaks), np.nan, peaks)


def bin_first(t_s: Floats, values: Floats, n_bins: int) -> Floats:
    index, values = _binned(t_s, values, n_bins, EPOCH_S)
    leading = np.diff(index, prepend=-1) > 0
    firsts = np.full(n_bins, np.nan)
    firsts[index[leading]] = values[leading]
    return firsts


def whole_seconds(t_s: Floats) -> Floats:
    """The second of each 1 Hz sample, counted from the first so that jitter does not put two in one."""
    return np.floor(t_s - t_s[:1] % 1 + 0.5)


def held(values: Floats, at_most: int) -> Floats:
    """Each missing value replaced by the last known one, if that is at most so many steps old."""
    steps = np.arange(len(values))
    last = np.maximum.accumulate(np.where(np.isnan(values), 0, steps))
    return np.where(steps - last <= at_most, values[last], np.nan)


def row_quantile(rows: Floats, share: float) -> Floats:
    """The known value of rank floor(share × (n − 1)) in each row: no interpolation, as firmware would pick it."""
    known = np.count_nonzero(~np.isnan(rows), axis=1)
    rank = (share * np.maximum(known - 1, 0)).astype(np.int64)
    return np.asarray(np.sort(rows, axis=1)[np.arange(len(rows)), rank])


def windows(values: Floats, before: int, after: int) -> Floats:
    """One row for each value, holding its neighbours; NaN past the ends."""
    padded = np.concatenate([np.full(before, np.nan), values, np.full(after + 1, np.nan)])
    return sliding_window_view(padded, before + after + 1)[: len(values)]


def row_mean(rows: Floats, weights: Floats | float = 1.0) -> Floats:
    """The weighted mean of each row's known values."""
    total = np.sum(~np.isnan(rows) * weights, axis=1)
    return np.asarray(np.nansum(rows * weights, axis=1) / np.where(total, total, np.nan))


def _binned(t_s: Floats, values: Floats, n_bins: int, step_s: float) -> tuple[Ints, Floats]:
    keep = np.isfinite(values) & (t_s >= 0) & (t_s < n_bins * step_s)
    if not keep.all():
        t_s, values = t_s[keep], values[keep]
    return (t_s / step_s).astype(np.int64), values
