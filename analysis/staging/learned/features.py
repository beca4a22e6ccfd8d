"""What the learned models see of the wrist, the heart rate and the beats: a row an epoch.

Any change here changes what stored weights mean, so it needs a new FEATURE_VERSION, and the old code for old weights.
"""

from collections.abc import Iterator

import numpy as np

from analysis.arrays import Floats
from analysis.staging.learned.filters import after, before, quiet_spell, rank, running_quantile, scaled, shifted, smooth
from analysis.staging.learned.variability import RATIOS

FEATURE_VERSION = 2  # version 1 had no movement level or pulse, and filtered beats as the paper does

FLOOR_QUANTILE = 0.1
LEAST_MOVEMENT_MG = 25.0  # clear of the ADXL362's noise
FLOOR_MULTIPLE = 5.0  # for a noisier sensor
LARGER_MOVEMENTS_MG = (80.0, 400.0)
PEAKS_MG = (100.0, 300.0, 1000.0)  # the least is clear of an 8-bit sensor's steps
RESTLESS_MG = (25.0, 100.0)  # an epoch's mean level above the night's floor
_AROUND_EPOCHS = (-160, -100, -60, -30, -15, 15, 30, 60, 100, 160)  # about a sleep cycle either way
_CLOCK_KNOTS_H = (0, 0.1, 0.25, 0.5, 1, 1.5, 2, 2.5, 3.25, 4.5, 6, 7.5)


def wrist_features(step_mg: Floats) -> Floats:
    """From the length of the step between successive samples, which no rotation or mirroring of the axes changes."""
    least_mg = max(LEAST_MOVEMENT_MG, FLOOR_MULTIPLE * float(np.quantile(step_mg, FLOOR_QUANTILE)))
    size = np.log(np.maximum(step_mg / (0.8 * least_mg), 1))
    columns = [shifted(size, epochs) for epochs in range(-3, 4)]
    for threshold_mg in (least_mg, *LARGER_MOVEMENTS_MG):
        moved = step_mg > max(threshold_mg, least_mg)
        columns += quiet_spell(moved, 120)
        columns += [np.sqrt(smooth(moved.astype(float), sigma)) for sigma in (2, 6, 20)]
    activity = np.minimum(size, 1.5)
    usual = np.sqrt(smooth(activity, 200))
    columns += [np.sqrt(smooth(activity, sigma)) - usual for sigma in (3, 10, 30)]
    columns += [np.sqrt(side(activity, tau)) for tau in (4, 15, 45) for side in (before, after)]
    columns += [shifted(np.sqrt(smooth(activity, abs(epochs) / 3)) - usual, epochs) for epochs in _AROUND_EPOCHS]
    return np.column_stack(columns)


def level_features(level_mg: Floats) -> Floats:
    """From the mean and the peak of each epoch's 30 movement levels, which is what a LoRa summary keeps of them."""
    mean_mg, peak_mg = level_mg.T
    mean_mg = mean_mg - np.quantile(mean_mg, FLOOR_QUANTILE)
    size, amount = np.log(np.maximum(peak_mg / PEAKS_MG[0], 1)), np.log(np.maximum(mean_mg / RESTLESS_MG[0], 1))
    columns = [shifted(series, epochs) for series in (size, amount) for epochs in range(-2, 3)]
    for moved in (*(peak_mg > least_mg for least_mg in PEAKS_MG), mean_mg > RESTLESS_MG[1]):
        columns += quiet_spell(moved, 120)
        columns += [np.sqrt(smooth(moved.astype(float), sigma)) for sigma in (2, 6, 20)]
    for activity in (np.minimum(size, 1.5), amount):
        usual = np.sqrt(smooth(activity, 200))
        columns += [np.sqrt(smooth(activity, sigma)) - usual for sigma in (3, 10, 30)]
        columns += [np.sqrt(side(activity, tau)) for tau in (4, 15, 45) for side in (before, after)]
    return np.column_stack(columns)


def rate_features(bpm: Floats) -> Floats:
    """From each epoch's mean rate, in percent of the sleeper's own: the same for a watch, an ECG and a summary."""
    rate = 100 * np.log(bpm)
    return np.column_stack([*_level(rate), *_unrest(rate), *_surges(rate)])


def beat_features(variability: Floats) -> Floats:
    """Each measure of variability against the night's own, and those that are ratios as they are, too."""
    relative = [smooth(scaled(column, 0.05), sigma) for column in variability.T for sigma in (0.5, 2, 8)]
    return np.column_stack([*relative, *(smooth(column, 3) for column in variability.T[:RATIOS])])


def clock_features(hours: Floats) -> Floats:
    """A piecewise linear basis, flat past the last knot so that a long night is no surprise."""
    return np.column_stack([np.interp(hours, _CLOCK_KNOTS_H, peak) for peak in np.eye(len(_CLOCK_KNOTS_H))])


def _level(rate: Floats) -> Iterator[Floats]:
    """The rate is high in wake and REM, against baselines that follow its drift through the night."""
    steady = running_quantile(rate, 7)
    near, far, low = smooth(steady, 60), smooth(rate, 150), smooth(running_quantile(rate, 41, 0.2), 10)
    yield rank(rate)
    for sigma in (1, 4, 12):
        yield scaled(smooth(rate - near, sigma), 0.3)
        yield scaled(smooth(steady - far, sigma), 0.3)
        yield rank(smooth(steady, sigma))
        yield np.arcsinh(smooth(steady - near, sigma) / 3)
        yield np.arcsinh(smooth(rate - low, sigma) / 3)
    for tau in (4, 15, 45):
        yield from (np.arcsinh((steady - side(steady, tau)) / 2) for side in (before, after))
    for reach in (15, 60, 120):
        others = np.array([shifted(steady, epochs) for epochs in np.linspace(-reach, reach, 20).astype(int)])
        yield smooth(np.tanh((steady - others) / 0.5).mean(axis=0), 2)
    time = np.linspace(-1, 1, len(rate))
    detrended = steady - np.polyval(np.polyfit(time, steady, 2), time)
    yield from (rank(smooth(detrended, sigma)) for sigma in (2, 8))
    for sigma in (2, 5, 12):
        yield np.arcsinh(np.gradient(smooth(steady, sigma)) * sigma * 2 / _usual_step(rate))


def _unrest(rate: Floats) -> Iterator[Floats]:
    """The rate wanders in REM and holds still in deep sleep."""
    step, usual = np.abs(np.diff(rate, prepend=rate[1])), _usual_step(rate)
    unrest = np.log((step + shifted(step, 1)) / 2 + 0.5)
    relative = scaled(unrest, 0.1)
    for sigma in (1, 3, 8, 20):
        yield from (smooth(relative, sigma), rank(smooth(unrest, sigma)), smooth(unrest, sigma))
    yield from (smooth(running_quantile(relative, width), 2) for width in (7, 21))
    yield from (side(relative, tau) for tau in (4, 15, 45) for side in (before, after))
    steady = running_quantile(rate, 7)
    swell = np.log(np.abs(smooth(steady, 1.5) - smooth(steady, 5)) + 0.3)
    yield from (scaled(smooth(swell, sigma), 0.05) for sigma in (3, 10))
    quick, slow = np.log(step / usual + 0.3), np.log(np.abs(shifted(rate, 2) - shifted(rate, -2)) / usual + 0.3)
    for sigma in (3, 8):
        yield from (smooth(quick, sigma) - smooth(quick, 80), smooth(slow - quick, sigma))


def _surges(rate: Floats) -> Iterator[Floats]:
    """An arousal is a brief surge, and often ends a stage."""
    surge = np.arcsinh((rate - running_quantile(rate, 21)) / 3)
    for epochs in range(-2, 3):
        yield from (shifted(surge, epochs), np.maximum(shifted(surge, epochs) - 1, 0))
    yield from quiet_spell(surge > 1.6, 90)
    excursion = (rate - running_quantile(rate, 11)) / _usual_step(rate)
    for sign in (1, -1):
        yield from (smooth(np.arcsinh(np.maximum(sign * excursion, 0)), sigma) for sigma in (2, 6, 15))
    for size in (1.5, 3, 6):
        yield from quiet_spell(np.abs(excursion) > size, 90)


def _usual_step(rate: Floats) -> float:
    return float(np.median(np.abs(np.diff(rate)))) + 0.3
