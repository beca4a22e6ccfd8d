"""Heartbeats from an ECG: SleepECG's detector, kept away from what is not an ECG."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from analysis.arrays import Floats, Ints
from analysis.errors import UnusableSignalError
from analysis.recording import Stream
from analysis.signals.cardio.intervals import filter_intervals
from analysis.signals.cardio.waveform import Piece, band_pass, between_samples, pieces

SLOWEST_ECG_HZ = 50.0
_DETECTOR_HZ = 120.0  # slower signals are upsampled to at least this
_QRS_BAND_HZ = (5.0, 30.0)
_REFRACTORY_S = 0.2
_SHORTEST_S = 8.0
# The detector adapts its thresholds and can stay deaf after one large artefact, so it starts afresh for each chunk.
_CHUNK_S = 120.0
_MARGIN_S = 6.0
_TALLEST = 3.0
# The detector learns the rhythm from its first two beats. An ectopic one makes it count T waves, so it is run again.
_STARTS_S = (0.0, 1.5, 3.0, 4.5)
_ENOUGH_REGULAR = 0.95
# It also finds "beats" in pure noise, so each window must look like an ECG: spiky, with beats that resemble each other.
_QUALITY_WINDOW_S = 10.0
_BEAT_HALF_WIDTH_S = 0.15
_LEAST_KURTOSIS = 3.3  # Gaussian noise has 3, mains hum 1.5
_LEAST_LIKENESS = 0.8


def detect_beats(ecg: Stream) -> Floats:
    """The times of the R peaks, in any unit and either polarity. Missing, flat and noisy spans have none."""
    if len(ecg) > 1 and 1 / ecg.period_s < SLOWEST_ECG_HZ - 0.5:
        raise UnusableSignalError(
            f"The ECG has {1 / ecg.period_s:.3g} samples a second; finding heartbeats needs {SLOWEST_ECG_HZ:.0f}."
        )
    unbroken = pieces(ecg, gap_s=0.05, flat_s=2.0, shortest_s=_SHORTEST_S)
    beats_s = np.concatenate([np.empty(0), *(beats for piece in unbroken for beats in _by_chunk(piece))])
    if not len(beats_s):
        raise UnusableSignalError(
            f"No heartbeats were found: the ECG is flat, too noisy, or never unbroken for {_SHORTEST_S:g} s."
        )
    return beats_s[np.diff(beats_s, prepend=-np.inf) > _REFRACTORY_S / 2]  # two chunks may share a beat


def _by_chunk(piece: Piece) -> Iterator[Floats]:
    size, margin = len(piece.values), round(_MARGIN_S * piece.rate_hz)
    edges = np.linspace(0, size, math.ceil(size / piece.rate_hz / _CHUNK_S) + 1).astype(np.int64)
    for first, last in pairwise(edges):
        start = max(first - margin, 0)
        index = start + _peaks(piece.values[start : last + margin], piece.rate_hz)
        yield piece.time_s(index[(index >= first - 1) & (index <= last)])


def _peaks(values: Floats, rate_hz: float) -> Floats:
    """Positions of trustworthy R peaks, in samples."""
    from scipy.signal import resample_poly

    values = _levelled(values, rate_hz)
    factor = math.ceil(_DETECTOR_HZ / rate_hz)
    if factor > 1:
        values, rate_hz = resample_poly(values, factor, 1), rate_hz * factor
    qrs = band_pass(values, rate_hz, _QRS_BAND_HZ)
    windows = _windows(qrs, rate_hz)
    edge = round(rate_hz)  # the filter rings at the ends of a signal, which would pass for a spike
    spiky = np.array([_is_spiky(window[edge:-edge]) for window in windows])
    if not spiky.any():
        return np.empty(0)
    if np.median([window.max() + window.min() for window in windows]) < 0:
        values, qrs = -values, -qrs
    trusted_window = np.repeat(np.where(spiky, np.arange(len(windows)), -1), [len(window) for window in windows])
    best, best_s = np.empty(0), -1.0
    for peaks in _attempts(values, rate_hz):
        groups = [peaks[trusted_window[peaks] == window] for window in np.flatnonzero(spiky)]
        kept = np.concatenate([group if _alike(qrs, group, rate_hz) else group[:0] for group in groups])
        regular_s = float(filter_intervals(kept / rate_hz).rr_s.sum())
        if regular_s > best_s:
            best, best_s = between_samples(qrs, kept) / factor, regular_s
        if regular_s >= _ENOUGH_REGULAR * spiky.mean() * len(qrs) / rate_hz:
            break
    return best


def _levelled(values: Floats, rate_hz: float) -> Floats:
    """In units of a typical window's peak, and cut off well above it so that an electrode's pop hides no beats."""
    values = values - np.median(values)
    typical = float(np.median([np.abs(window).max() for window in _windows(values, rate_hz)]))
    return np.clip(values / (typical or 1.0), -_TALLEST, _TALLEST)


def _windows(values: Floats, rate_hz: float) -> list[Floats]:
    return np.array_split(values, max(round(len(values) / rate_hz / _QUALITY_WINDOW_S), 1))


def _attempts(values: Floats, rate_hz: float) -> Iterator[Ints]:
    from sleepecg.heartbeats import detect_heartbeats

    for start_s in _STARTS_S:
        start = round(start_s * rate_hz)
        if len(values) - start > _SHORTEST_S / 2 * rate_hz and np.ptp(values[start : -round(rate_hz)]) > 0:
            # The detector's C buffer overflows by one on a signal that is all beats. Silence at the end prevents that.
            padded = np.pad(values[start:], (0, round(2 * rate_hz)), mode="edge")
            peaks = start + detect_heartbeats(padded, round(rate_hz))
            yield peaks[peaks < len(values)]


def _is_spiky(qrs: Floats) -> bool:
    power = qrs * qrs
    return bool(np.mean(power * power) > _LEAST_KURTOSIS * np.mean(power) ** 2)


def _alike(qrs: Floats, peaks: Ints, rate_hz: float) -> bool:
    """Whether the typical beat correlates with the mean shape of them all."""
    if len(peaks) < 3:
        return False
    half = round(_BEAT_HALF_WIDTH_S * rate_hz)
    shapes = qrs.take(peaks[:, None] + np.arange(-half, half + 1), mode="clip")
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-30
    mean = shapes.mean(axis=0)
    return bool(np.median(shapes @ mean) > _LEAST_LIKENESS * np.linalg.norm(mean))
