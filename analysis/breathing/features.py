"""What the apnoea models see of each minute. No feature tells the time of night, or how long the night is.

A stored model fits only the features that it was trained on, so any change here needs a new `FEATURE_VERSION`.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.breathing.desaturations import running_median
from analysis.breathing.minutes import MINUTE_S, around, minute_means
from analysis.breathing.rhythm import RATE_HZ, Rhythm

FEATURE_VERSION = 1
SLOW_EDGES_HZ = (0.004, 0.009, 0.014, 0.021, 0.031, 0.046, 0.07)
FAST_EDGES_HZ = (0.07, 0.11, 0.16, 0.25, 0.45)
SWING_HZ = (0.008, 0.07)  # a run of apnoeas swings the rate every 15 to 120 s
BREATHING_HZ = (0.14, 0.45)
CYCLES_S = (range(20, 36, 4), range(36, 60, 4), range(60, 100, 4))
STEP_S = 2  # the swings are slow, so one value in so many seconds is enough
SHAPE_REACHES = (1, 4)  # minutes on either side
SPO2_LAG_S = 20  # the blood takes so long to reach the finger
FEWEST_IN_BED = 30  # minutes, to stand for the night
_FLOOR = 0.002  # of log RR: under it lies only the rounding of beat times
_MARGIN_S = 512


class Features(NamedTuple):
    known: Bools  # by the minute
    minutes: Floats  # a row for each known minute
    night: Floats  # one row, of what is usual in this night


def beat_features(rhythm: Rhythm, in_bed: Bools) -> Features:
    known, n_minutes = rhythm.usable, len(rhythm.usable)
    bands = _Bands(rhythm.log_rr, 1 / RATE_HZ)
    power = [minute_means(bands(*hz) ** 2, n_minutes) for hz in pairwise(SLOW_EDGES_HZ)]
    power += [minute_means(bands(*hz, step_s=1) ** 2, n_minutes) for hz in pairwise(FAST_EDGES_HZ)]
    slow, swing, breathing = bands(0, 0.11), bands(*SWING_HZ), bands(*BREATHING_HZ, step_s=1)
    envelope = _breath_envelope(breathing, rhythm.bridged, n_minutes)
    depth, level = _Bands(np.log(envelope), STEP_S)(*SWING_HZ), minute_means(slow, n_minutes)
    own = [
        *np.log(np.array(power) + _FLOOR**2 / 10),
        *np.log(np.vstack([_rise_and_fall(slow, seconds, n_minutes) for seconds in (6, 16)]) + _FLOOR),
        *np.log(np.abs(_extremes(swing, n_minutes)) + 0.01),
        *np.log(_extremes(envelope, n_minutes)),
        np.log(minute_means(depth**2, n_minutes) + 0.001),
    ]
    shapes = _Shapes(known)
    shape = [
        *map(shapes.skew, (np.gradient(slow), swing, depth)),
        shapes.correlations(swing, depth, [lag_s // STEP_S for lag_s in (-12, -6, 0, 6, 12)]),
        shapes.periodicity(swing),
        shapes.periodicity(depth),
        shapes.correlations(breathing, breathing, [1, 2, 3, 4, 5]),
        shapes.correlations(breathing, breathing, [7, 8, 9, 10, 11, 12]).max(axis=2, keepdims=True),
    ]
    above_usual = level[known] - around(level[known], 15)
    return _in_context(known, in_bed, np.column_stack([np.array(own).T[known], above_usual]), np.dstack(shape))


def spo2_features(spo2_pct: Floats, known: Bools, in_bed: Bools) -> Features:
    """From one value a second. The level itself is left out, as lungs and altitude set it."""
    n_minutes, missing = len(known), np.isnan(spo2_pct)
    bridged = spo2_pct.round()  # to whole points, as most oximeters give it
    bridged[missing] = np.interp(np.flatnonzero(missing), np.flatnonzero(~missing), bridged[~missing])
    smooth = running_median(np.pad(bridged[SPO2_LAG_S:], (0, SPO2_LAG_S), mode="edge"), STEP_S)
    bands = _Bands(smooth, STEP_S)
    thirds = _extremes(smooth, 3 * n_minutes).reshape(2, n_minutes, 3)
    baseline = around(thirds.max(axis=(0, 2)), 3)
    own = [
        *(np.log(minute_means(bands(*hz) ** 2, n_minutes) + 0.01) for hz in pairwise(SLOW_EDGES_HZ)),
        *np.log1p(np.vstack([_rise_and_fall(smooth, seconds, n_minutes) for seconds in (10, 20, 40)])),
        *np.arcsinh(baseline - np.hstack(list(thirds)).T),
    ]
    shapes, swing = _Shapes(known), bands(*SWING_HZ)
    shape = [shapes.skew(np.gradient(swing)), shapes.periodicity(swing)]
    return _in_context(known, in_bed, np.array(own).T[known], np.dstack(shape))


class _Bands:
    """Filters a night's series, without delay, through one transform."""

    def __init__(self, values: Floats, step_s: float) -> None:
        self.length_s = round(len(values) * step_s)
        # Mirrored at both ends, to a length that transforms quickly.
        least_s = self.length_s + 2 * _MARGIN_S
        self.padded_s = min(size << (least_s // size).bit_length() for size in (8, 10, 12, 14))
        before = round(_MARGIN_S / step_s)
        after = round(self.padded_s / step_s) - before - len(values)
        centred = (values - values.mean()).astype(np.float32)  # precise enough, and faster
        self.spectrum = np.fft.rfft(np.pad(centred, (before, after), mode="reflect"), norm="forward")

    def __call__(self, low_hz: float, high_hz: float, step_s: int = STEP_S) -> Floats:
        size = self.padded_s // step_s
        spectrum = self.spectrum[: min(size // 2, round(2 * high_hz * self.padded_s))]
        hz = (np.arange(len(spectrum)) + 1e-6) / self.padded_s
        under, over = np.square(np.square(low_hz / hz)), np.square(np.square(hz / high_hz))
        gain = (1 / ((1 + under * under) * (1 + over * over))).astype(np.float32)
        return np.fft.irfft(spectrum * gain, size, norm="forward")[_MARGIN_S // step_s :][: self.length_s // step_s]


class _Shapes:
    """A series' shape whatever its size. Each result has three axes: known minute, `SHAPE_REACHES` and feature."""

    def __init__(self, known: Bools) -> None:
        self.known = known

    def skew(self, values: Floats) -> Floats:
        moments = self._mean_products([(values * values, values), (values, values)])
        return np.arcsinh(moments[..., :1] / (moments[..., 1:] + 1e-8) ** 1.5)

    def correlations(self, first: Floats, second: Floats, lags: list[int]) -> Floats:
        """Each series is moved half of the lag, so that the pair stays centred on the minute."""
        reach, length = max(map(abs, lags)), len(first)
        margin = np.zeros(reach, dtype=first.dtype)
        early, late = np.concatenate([margin, first, margin]), np.concatenate([margin, second, margin])
        moved = [(early[reach + lag // 2 :][:length], late[reach + lag // 2 - lag :][:length]) for lag in lags]
        means = self._mean_products([(first, first), (second, second), *moved])
        return np.tanh(means[..., 2:] / np.sqrt(np.abs(means[..., :1] * means[..., 1:2]) + 1e-14))

    def periodicity(self, values: Floats) -> Floats:
        """How well the series repeats itself, at the best of each range of `CYCLES_S`."""
        found = self.correlations(values, values, [lag_s // STEP_S for cycle in CYCLES_S for lag_s in cycle])
        return np.asarray(np.maximum.reduceat(found, np.cumsum([0, *map(len, CYCLES_S[:-1])]), axis=2))

    def _mean_products(self, pairs: list[tuple[Floats, Floats]]) -> Floats:
        shape = (len(self.known), len(pairs[0][0]) // len(self.known))
        sums = np.column_stack([np.einsum("ij,ij->i", a.reshape(shape), b.reshape(shape)) for a, b in pairs])
        means = sums[self.known].astype(np.float64) / shape[1]
        return np.stack([around(means, reach) for reach in SHAPE_REACHES], axis=1)


def _breath_envelope(breathing: Floats, bridged: Bools, n_minutes: int) -> Floats:
    """How far each breath moves the rate. It fades in an apnoea, and must not seem to where beats are missing."""
    size = np.abs(breathing)
    usual = minute_means(size * ~bridged, n_minutes) / np.maximum(minute_means(~bridged, n_minutes), 0.01)
    filled = np.where(bridged, np.repeat(usual, MINUTE_S), size)
    return np.asarray((_Bands(filled, 1)(0, SWING_HZ[1]) + filled.mean()).clip(0) + _FLOOR)


def _extremes(values: Floats, n_parts: int) -> Floats:
    """Two rows: the highest and the lowest value in each of so many equal parts."""
    starts = np.arange(0, len(values), len(values) // n_parts)
    return np.array([np.maximum.reduceat(values, starts), np.minimum.reduceat(values, starts)])


def _rise_and_fall(values: Floats, seconds: int, n_minutes: int) -> Floats:
    """Two rows: each minute's greatest rise and greatest fall over so many seconds."""
    steps = seconds // STEP_S
    padded = np.pad(values, (steps // 2, steps - steps // 2), mode="edge")
    return np.asarray((_extremes(padded[steps:] - padded[:-steps], n_minutes) * [[1], [-1]]).clip(0))


def _in_context(known: Bools, in_bed: Bools, own: Floats, shape: Floats) -> Features:
    """Each minute with its two neighbours and the 5 and 15 around it; and the night's quiet and usual levels."""
    padded, near = np.pad(own, ((1, 1), (0, 0)), mode="edge"), around(own, 2)
    minutes = np.column_stack([own, padded[:-2], padded[2:], near, around(own, 7), shape.reshape(len(own), -1)])
    counted = in_bed[known] | (in_bed[known].sum() < FEWEST_IN_BED)
    ordered = np.sort(np.hstack([near, shape[:, 0]])[counted], axis=0)
    return Features(known, minutes, np.append(ordered[len(ordered) // 10, : own.shape[1]], ordered[len(ordered) // 2]))
