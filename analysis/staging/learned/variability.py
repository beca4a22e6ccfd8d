"""Heart-rate variability in each epoch, which beats show and a watch's rate does not."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from analysis.arrays import Floats
from analysis.hypnogram import EPOCH_S
from analysis.signals.cardio.intervals import Intervals
from analysis.signals.epochs import bin_mean
from analysis.staging.learned.filters import running_quantile

RATIOS = 5  # the first measures do not grow with the size of the variability, so they compare between people
MEASURES = 13

_RATE_HZ = 2
_EPOCH = int(EPOCH_S * _RATE_HZ)
_WINDOW = 64 * _RATE_HZ
_HZ = np.fft.rfftfreq(_WINDOW, 1 / _RATE_HZ)
_BREATHING_HZ = (0.15, 0.45)
_BANDS_HZ = ((0.008, 0.04), (0.04, 0.08), (0.08, 0.15), _BREATHING_HZ)


def measure(intervals: Intervals, n_epochs: int) -> Floats:
    """MEASURES columns. Gaps are bridged by a line, so the caller masks the epochs that have too few beats."""
    log_rr = 100 * np.log(intervals.rr_s)
    tachogram = np.interp(np.arange(n_epochs * _EPOCH) / _RATE_HZ, intervals.t_s, log_rr)
    power = _spectra(tachogram)
    very_low, lower, upper, high = (np.log(power[:, _within(band)].sum(axis=1)) for band in _BANDS_HZ)
    low = np.logaddexp(lower, upper)
    entropy, wander, breaths_per_epoch = _breathing(power)
    successive = np.nan_to_num(bin_mean(intervals.t_s[1:], np.abs(np.diff(log_rr)), n_epochs))
    epochs = tachogram.reshape(n_epochs, _EPOCH)
    ratios = [low - high, very_low - high, very_low - low, entropy, wander]
    sizes = [successive + 0.2, epochs.std(axis=1) + 0.3, np.median(epochs, axis=1) - epochs.min(axis=1) + 0.5]
    return np.column_stack([*ratios, very_low, lower, upper, high, breaths_per_epoch, *np.log(sizes)])


def _spectra(tachogram: Floats) -> Floats:
    windows = sliding_window_view(np.pad(tachogram, (_WINDOW - _EPOCH) // 2, mode="reflect"), _WINDOW)[::_EPOCH]
    tapered = (windows - windows.mean(axis=1, keepdims=True)) * np.hanning(_WINDOW)
    return np.asarray(np.abs(np.fft.rfft(tapered) * 2 / _WINDOW) ** 2 + 1e-6)


def _breathing(power: Floats) -> tuple[Floats, Floats, Floats]:
    """Breathing sways the beats: regularly in NREM sleep, and irregularly in REM and wake."""
    hz = _HZ[_within(_BREATHING_HZ)]
    share = power[:, _within(_BREATHING_HZ)] * hz**2  # flattens the slope that the slower rhythms leave
    share /= share.sum(axis=1, keepdims=True)
    peak_per_min = 60 * hz[(share @ np.exp(-0.5 * ((hz[:, None] - hz) / _HZ[1]) ** 2)).argmax(axis=1)]
    wander = np.log(np.abs(peak_per_min - running_quantile(peak_per_min, 9)) + 0.5)
    return -(share * np.log(share)).sum(axis=1), wander, share @ hz * EPOCH_S


def _within(band_hz: tuple[float, float]) -> slice:
    return slice(*np.searchsorted(_HZ, band_hz))
