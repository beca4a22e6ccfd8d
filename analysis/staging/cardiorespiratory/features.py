"""The 49 features of Goldammer et al. 2019, for each epoch."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from analysis.arrays import Bools, Floats
from analysis.hypnogram import EPOCH_S
from analysis.signals.cardio.intervals import PLAUSIBLE_BPM, Intervals
from analysis.signals.cardio.spectrum import TACHOGRAM_HZ, band_powers

FEATURE_VERSION = 1
HEART_WINDOWS_S = (30, 90, 180)
BREATH_WINDOWS_S = (90, 180)
FEWEST_BREATHS = 4
LONGEST_BREATH_S = 60.0  # a longer step is a gap in the recording
HOLD_S = 120.0  # how long a window without usable values may borrow another's
_STEP_S = EPOCH_S / 2  # half of every window is a whole number of these


def _names(measures: tuple[str, ...], windows_s: tuple[int, ...]) -> tuple[str, ...]:
    changes = ("", "_half_change", "_change")
    return tuple(f"{measure}_{window}s{change}" for window in windows_s for change in changes for measure in measures)


HEART_FEATURES = (*_names(("mean_rr", "lf_nu", "hf_nu", "vlf_over_rr"), HEART_WINDOWS_S), "time_index")
FEATURES = (*HEART_FEATURES, *_names(("mean_breath", "breath_cv"), BREATH_WINDOWS_S))


def epoch_features(intervals: Intervals, breaths_s: Floats, n_epochs: int) -> Floats:
    """One row per epoch, one column per name in `FEATURES`; NaN where the signal gives no value.

    Windows are centred on the middle of the epoch. An epoch without one usable beat has no heart features.
    """
    centres_s = np.arange(2 * n_epochs, dtype=np.float64) * _STEP_S
    heart = np.hstack([_with_changes(_heart(intervals, centres_s, span), span) for span in HEART_WINDOWS_S])
    heart[np.diff(np.searchsorted(intervals.t_s, np.arange(n_epochs + 1) * EPOCH_S)) == 0] = np.nan
    breathing = [_with_changes(_breathing(breaths_s, centres_s, span), span) for span in BREATH_WINDOWS_S]
    return np.column_stack([heart, np.arange(n_epochs), *breathing])


def _heart(intervals: Intervals, centres_s: Floats, window_s: int) -> Floats:
    count, total_s = _window_sums(intervals.t_s, intervals.rr_s, centres_s, window_s)
    bpm = count * 60 / window_s
    usable = (bpm >= PLAUSIBLE_BPM[0]) & (bpm <= PLAUSIBLE_BPM[1])
    if not usable.any():
        return np.full((len(centres_s), 4), np.nan)
    grid_s = np.arange(-window_s / 2, centres_s[-1] + window_s / 2, 1 / TACHOGRAM_HZ)
    tachogram = np.interp(grid_s, intervals.t_s, intervals.rr_s)
    windows = sliding_window_view(tachogram, round(window_s * TACHOGRAM_HZ))[:: round(_STEP_S * TACHOGRAM_HZ)]
    vlf, lf, hf = band_powers(windows[usable]).T
    mean_s = total_s[usable] / count[usable]
    return _held(np.column_stack([mean_s, lf / (lf + hf), hf / (lf + hf), vlf / mean_s]), usable)


def _breathing(breaths_s: Floats, centres_s: Floats, window_s: int) -> Floats:
    lengths_s = np.diff(breaths_s)
    real = lengths_s <= LONGEST_BREATH_S
    t_s, lengths_s = breaths_s[1:][real], lengths_s[real]
    count, total_s = _window_sums(t_s, lengths_s, centres_s, window_s)
    _, squares = _window_sums(t_s, lengths_s**2, centres_s, window_s)
    usable = count >= FEWEST_BREATHS
    count, mean_s = count[usable], total_s[usable] / count[usable]
    variance = np.maximum(squares[usable] - count * mean_s**2, 0) / (count - 1)
    return _held(np.column_stack([mean_s, np.sqrt(variance) / mean_s]), usable)


def _window_sums(t_s: Floats, values: Floats, centres_s: Floats, window_s: int) -> tuple[Floats, Floats]:
    """How many values fall in each window, and their sum."""
    first, last = np.searchsorted(t_s, centres_s - window_s / 2), np.searchsorted(t_s, centres_s + window_s / 2)
    running = np.concatenate(([0.0], np.cumsum(values)))
    return (last - first).astype(np.float64), running[last] - running[first]


def _held(rows: Floats, usable: Bools) -> Floats:
    """Spread the usable windows' rows over all windows: the last one for `HOLD_S`, or at a start the next one."""
    held = np.full((len(usable), rows.shape[1]), np.nan)
    steps, sources = np.arange(len(usable)), np.flatnonzero(usable)
    if len(sources):
        last = np.cumsum(usable) - 1
        for row in (np.minimum(last + 1, len(sources) - 1), np.maximum(last, 0)):
            near = np.abs(sources[row] - steps) <= HOLD_S / _STEP_S
            held[near] = rows[row[near]]
    return held


def _with_changes(values: Floats, window_s: int) -> Floats:
    """Each epoch's values, then their change over half a window and a whole one: 0 with nothing to look back on."""
    middles = np.arange(1, len(values), 2)
    now = values[middles]
    earlier = [values[np.maximum(middles - round(lag_s / _STEP_S), 0)] for lag_s in (window_s / 2, window_s)]
    return np.hstack([now, *(now - np.where(np.isnan(then), now, then) for then in earlier)])
