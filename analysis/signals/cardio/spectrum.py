"""Heart rate variability's band powers, from an autoregressive spectrum of many windows at once."""

import numpy as np

from analysis.arrays import Floats

TACHOGRAM_HZ = 2.0
BANDS_HZ = {"vlf": (0.0033, 0.04), "lf": (0.04, 0.15), "hf": (0.15, 0.4)}  # Task Force of the ESC and NASPE, 1996
ORDER = 12
_POINTS_PER_BAND = 96
_JITTER_S = 0.001  # added as white noise, so that a paced heart's constant intervals still have a spectrum


def band_powers(windows: Floats) -> Floats:
    """VLF, LF and HF power in s² for each row of evenly sampled RR intervals."""
    coefficients, noise = _yule_walker(windows - windows.mean(axis=1, keepdims=True))
    powers = []
    for low_hz, high_hz in BANDS_HZ.values():
        step_hz = (high_hz - low_hz) / _POINTS_PER_BAND
        frequencies_hz = low_hz + step_hz * (np.arange(_POINTS_PER_BAND) + 0.5)
        angles = 2 * np.pi / TACHOGRAM_HZ * np.outer(np.arange(ORDER + 1), frequencies_hz)
        gain = 1 / ((coefficients @ np.cos(angles)) ** 2 + (coefficients @ np.sin(angles)) ** 2)
        powers.append(2 * noise / TACHOGRAM_HZ * gain.sum(axis=1) * step_hz)
    return np.column_stack(powers)


def _yule_walker(windows: Floats) -> tuple[Floats, Floats]:
    """Each row's polynomial (1, a1, ..., ap) and the variance left over, by the Levinson-Durbin recursion."""
    size = windows.shape[1]
    covariance = np.column_stack([np.vecdot(windows[:, lag:], windows[:, : size - lag]) for lag in range(ORDER + 1)])
    covariance /= size
    covariance[:, 0] += _JITTER_S**2
    coefficients, noise = np.zeros_like(covariance), covariance[:, 0].copy()
    coefficients[:, 0] = 1
    for order in range(1, ORDER + 1):
        reflection = -np.vecdot(coefficients[:, :order], covariance[:, order:0:-1]) / noise
        coefficients[:, : order + 1] += reflection[:, None] * coefficients[:, order::-1]
        noise *= 1 - reflection**2
    return coefficients, noise
