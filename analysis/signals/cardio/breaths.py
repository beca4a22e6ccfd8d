"""Breaths from a respiration signal."""

import numpy as np

from analysis.arrays import Floats
from analysis.recording import Stream
from analysis.signals.cardio.waveform import Piece, band_pass, between_samples, pieces

SLOWEST_RESPIRATION_HZ = 1.0
BREATHING_BAND_HZ = (0.1, 0.7)
_WORKING_HZ = 10.0  # faster signals are averaged down to about this
_CONTEXT_S = 30.0
_LEAST_DEPTH = 0.4  # of the swing around it: a ripple between two breaths is not a third
_QUIETEST = 0.1  # of the night's usual swing: sensor noise during a pause is not breathing


def detect_breaths(respiration: Stream) -> Floats:
    """The time of each breath's peak. Missing and flat spans have none, and nor has a signal under 1 Hz."""
    if respiration.period_s > 1.01 / SLOWEST_RESPIRATION_HZ:
        return np.empty(0)
    unbroken = pieces(respiration, gap_s=1.0, flat_s=10.0, shortest_s=15.0)
    return np.concatenate([np.empty(0), *(_breaths(_slowed(piece)) for piece in unbroken)])


def _slowed(piece: Piece) -> Piece:
    factor = max(int(piece.rate_hz / _WORKING_HZ), 1)
    means = piece.values[: len(piece.values) // factor * factor].reshape(-1, factor).mean(axis=1)
    return Piece(piece.start_s + (factor - 1) / 2 / piece.rate_hz, piece.rate_hz / factor, means)


def _breaths(piece: Piece) -> Floats:
    from scipy.ndimage import percentile_filter
    from scipy.signal import find_peaks

    wave = band_pass(piece.values, piece.rate_hz, BREATHING_BAND_HZ)
    context = round(_CONTEXT_S * piece.rate_hz)
    swing = percentile_filter(wave, 90, context) - percentile_filter(wave, 10, context)
    swing = np.maximum(swing, _QUIETEST * np.median(swing))
    shortest = max(piece.rate_hz / BREATHING_BAND_HZ[1], 1)
    peaks, _ = find_peaks(wave, height=0.2 * swing, distance=shortest, prominence=_LEAST_DEPTH * swing, wlen=context)
    return piece.time_s(between_samples(wave, peaks))
