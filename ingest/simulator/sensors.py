"""What each sensor would read from a simulated patient, once a second."""

import numpy as np
from numpy.random import Generator

from analysis.arrays import Bools, Floats
from analysis.hypnogram import Stage
from analysis.signals.spans import fill, runs
from ingest.simulator.sleeper import SUPINE, Scenario, Sleeper, bursts

GRAVITY_MG = 1000.0
NOISE_MG = (1.2, 3.5)  # on each axis, by firmware
UP_IN_EACH_POSITION = np.array([[0, 0.1, 1], [0, 0, -1], [-1, 0, 0.2], [1, 0, 0.2], [0, 1, 0.3]])

ARM_MOVES_AN_HOUR = {Stage.WAKE: 130.0, Stage.N1: 10.0, Stage.N2: 1.5, Stage.N3: 0.1, Stage.REM: 1.5}
TWITCHES_AN_HOUR = {Stage.WAKE: 200.0, Stage.N1: 20.0, Stage.N2: 7.0, Stage.N3: 0.5, Stage.REM: 30.0}
FOOT_MOVES_AN_HOUR = {Stage.WAKE: 9.0, Stage.N1: 5.0, Stage.N2: 2.0, Stage.N3: 0.7, Stage.REM: 3.0}
HEART_ABOVE_REST_BPM = {Stage.WAKE: 13.0, Stage.N1: 4.0, Stage.N2: 0.5, Stage.N3: 1.0, Stage.REM: 7.0}
HEART_SWING_BPM = {Stage.WAKE: 5.0, Stage.N1: 2.5, Stage.N2: 1.4, Stage.N3: 0.5, Stage.REM: 4.0}
SKIN_WARMTH = {Stage.WAKE: 0.2, Stage.N1: 0.7, Stage.N2: 0.9, Stage.N3: 1.0, Stage.REM: 0.75}
PROBE_COOLING_S = 90.0
LUNG_TO_FINGER_S = 15


def wrist_mg(sleeper: Sleeper, rng: Generator) -> Floats:
    moving = bursts(sleeper.by_stage(ARM_MOVES_AN_HOUR), 9, rng) | sleeper.turning
    twitching = bursts(sleeper.by_stage(TWITCHES_AN_HOUR), 2, rng)
    return _accelerometer(_resting_anyhow(moving, rng), np.select([moving, twitching], [220.0, 35.0]), rng)


def chest_mg(sleeper: Sleeper, rng: Generator) -> Floats:
    up = UP_IN_EACH_POSITION[sleeper.position] + 0.12 * _redrawn_at(sleeper.turning, rng)
    up[:, 1] += 0.004 * np.sin(2 * np.pi * _breaths(sleeper, rng))
    return _accelerometer(up, np.where(sleeper.turning, 150.0, 0.0), rng)


def foot_mg(sleeper: Sleeper, kick_share: float, rng: Generator) -> Floats:
    """The foot takes part in `kick_share` of the periodic movements."""
    starts, ends = runs(sleeper.kicking)
    joins = rng.random(len(starts)) < kick_share
    kicking = fill(starts[joins], ends[joins], len(sleeper))
    shifting = bursts(sleeper.by_stage(FOOT_MOVES_AN_HOUR), 5, rng) | sleeper.turning
    return _accelerometer(_resting_anyhow(shifting, rng), 160.0 * shifting + 110.0 * kicking, rng)


def skin_c(sleeper: Sleeper, awake_c: float, asleep_c: float, kick_c: float, rng: Generator) -> Floats:
    """Skin warms as sleep deepens, and cools by `kick_c` for a moment after each leg movement."""
    warmth = _smoothed(sleeper.by_stage(SKIN_WARMTH), 700)
    dips_c = kick_c * 6 * _smoothed(sleeper.kicking.astype(np.float64), 15)
    drift_c = rng.normal(0, 0.2) + (0.05 + 0.04 * (asleep_c - awake_c)) * _wander(len(sleeper), 900, rng)
    return np.asarray(awake_c + (asleep_c - awake_c) * warmth + drift_c - dips_c + rng.normal(0, 0.004, len(sleeper)))


def fallen_off(temp_c: Floats, room_c: Floats, rng: Generator) -> Floats:
    """A probe that comes off in the middle of the night, and stays off."""
    since_s = np.maximum(np.arange(len(temp_c)) - rng.uniform(0.35, 0.65) * len(temp_c), 0)
    return np.asarray(room_c + (temp_c - room_c) * np.exp(-since_s / PROBE_COOLING_S))


def sound_db(sleeper: Sleeper, scenario: Scenario, rng: Generator) -> Floats:
    n_seconds = len(sleeper)
    urge = _wander(n_seconds, 500, rng)
    snoring = sleeper.asleep & (sleeper.position == SUPINE) & (urge > np.quantile(urge, 1 - scenario.snoring_share))
    breathing_in = (_breaths(sleeper, rng) % 1 < 0.35) & ~sleeper.in_apnoea
    snores_db = (snoring & breathing_in) * rng.normal(rng.uniform(16, 24), 2, n_seconds)
    noises = sleeper.turning | bursts(np.full(n_seconds, 3.0), 3, rng)
    floor_db = rng.uniform(29, 34) + 0.8 * _wander(n_seconds, 1200, rng) + rng.normal(0, 0.6, n_seconds)
    return np.asarray(floor_db + np.maximum(snores_db, noises * rng.uniform(6, 22, n_seconds)))


def heart_bpm(sleeper: Sleeper, rng: Generator) -> Floats:
    n_seconds = len(sleeper)
    resting = rng.uniform(52, 62) + 4 * np.exp(-np.arange(n_seconds) / 10_000)
    swings = _smoothed(sleeper.by_stage(HEART_SWING_BPM), 30) * _wander(n_seconds, 35, rng)
    surges = _smoothed(30.0 * sleeper.turning + 20.0 * sleeper.kicking, 12)
    by_stage = _smoothed(sleeper.by_stage(HEART_ABOVE_REST_BPM), 45)
    if sleeper.in_apnoea.any():  # the heart slows in each apnoea, and races when it ends
        ends = runs(sleeper.in_apnoea)[1]
        racing, slowing = np.array([fill(ends, ends + 10, n_seconds), sleeper.in_apnoea], dtype=np.float64)
        surges += 16 * _smoothed(racing, 4) - 6 * _smoothed(slowing, 8)
    return np.asarray(resting + by_stage + swings + surges + rng.normal(0, 0.8, n_seconds))


def beats_s(sleeper: Sleeper, bpm: Floats, rng: Generator) -> Floats:
    """When the heart beats at this rate, a little faster on each breath in."""
    breathing = np.where(sleeper.in_apnoea, 0.008, 0.04) * np.sin(2 * np.pi * _breaths(sleeper, rng))
    so_far = np.cumsum(bpm * (1 + breathing) / 60)
    return np.asarray(np.interp(np.arange(np.ceil(so_far[0]), so_far[-1]), so_far, np.arange(len(so_far))))


def spo2_pct(sleeper: Sleeper, rng: Generator) -> Floats:
    """It falls for as long as an apnoea lasts, and comes back within a few breaths."""
    seconds = np.arange(len(sleeper))
    without_air_s = seconds - np.maximum.accumulate(np.where(sleeper.in_apnoea, 0, seconds))
    falls = _smoothed(without_air_s * (0.36 + 0.05 * _wander(len(sleeper), 300, rng)), 5)
    resting = rng.uniform(95, 97) + 0.35 * _wander(len(sleeper), 120, rng)
    return np.asarray(np.minimum(resting - np.pad(falls, (LUNG_TO_FINGER_S, 0))[: len(sleeper)], 100))


def room_c(sleeper: Sleeper, rng: Generator) -> Floats:
    cooling_c = rng.uniform(0.8, 2) * (1 - np.exp(-np.arange(len(sleeper)) / 14_000))
    return np.asarray(rng.uniform(19, 21.5) - cooling_c + 0.05 * _wander(len(sleeper), 1800, rng))


def room_lux(sleeper: Sleeper, rng: Generator) -> Floats:
    """A lamp until the patient settles, dawn through the curtains, and the lamp again on getting up."""
    t_s, asleep = np.arange(len(sleeper)), np.flatnonzero(sleeper.asleep)
    onset_s, woken_s = (asleep[0], asleep[-1]) if len(asleep) else (len(sleeper), len(sleeper))
    lamp = (t_s < min(rng.uniform(200, 400), onset_s / 2)) | (t_s > (woken_s + 2 * len(sleeper)) / 3)
    dawn_lux = rng.uniform(2, 7) * np.exp((t_s - len(sleeper)) / 1500)
    return np.asarray(lamp * rng.uniform(60, 160) + dawn_lux + 0.05)


def _accelerometer(up: Floats, shaking_mg: Floats, rng: Generator) -> Floats:
    spread_mg = np.hypot(shaking_mg, rng.uniform(*NOISE_MG))[:, None]
    gravity_mg = GRAVITY_MG * up / np.linalg.norm(up, axis=1, keepdims=True)
    return np.asarray(np.clip(gravity_mg + spread_mg * rng.standard_normal(up.shape), -2000, 2000))


def _resting_anyhow(moving: Bools, rng: Generator) -> Floats:
    """A limb comes to rest at a new angle after each movement, and then sinks a little into the bedding."""
    sinking = np.column_stack([_wander(len(moving), 200, rng) for _ in range(3)])
    return np.asarray(_redrawn_at(moving, rng) + np.array([0, 0, 0.6]) + 0.004 * sinking)


def _redrawn_at(moving: Bools, rng: Generator) -> Floats:
    """A random vector for each second, drawn anew whenever a movement starts."""
    spell = np.cumsum(moving & np.diff(moving, prepend=False))
    return np.asarray(rng.standard_normal((spell[-1] + 1, 3))[spell])


def _breaths(sleeper: Sleeper, rng: Generator) -> Floats:
    """Breaths taken so far."""
    return np.cumsum(rng.uniform(0.21, 0.26) + 0.01 * _wander(len(sleeper), 60, rng))


def _wander(n_seconds: int, step_s: int, rng: Generator) -> Floats:
    """Slow noise of about unit size."""
    knots = rng.standard_normal(n_seconds // step_s + 2)
    return np.asarray(np.interp(np.arange(n_seconds) / step_s, np.arange(len(knots)), knots))


def _smoothed(values: Floats, lag_s: float) -> Floats:
    """The values as something with this time constant would follow them."""
    kernel = np.exp(-np.arange(int(7 * lag_s)) / lag_s)
    size = 1 << (len(values) + len(kernel)).bit_length()
    spectrum = np.fft.rfft(values - values[0], size) * np.fft.rfft(kernel / kernel.sum(), size)
    return np.asarray(values[0] + np.fft.irfft(spectrum, size)[: len(values)])
