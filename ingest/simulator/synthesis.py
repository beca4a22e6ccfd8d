"""Whole simulated nights: every module of the kit, a heart rate, and the stages that they were made from."""

from collections.abc import Mapping
from datetime import datetime
from zlib import crc32

import numpy as np
from numpy.random import Generator

from analysis.arrays import Floats
from analysis.errors import InputError
from analysis.hypnogram import EPOCH_S, Hypnogram
from analysis.modules import AXES
from analysis.recording import Recording, Stream
from analysis.signals.epochs import EPOCH_SECONDS
from ingest.simulator import sensors
from ingest.simulator.sleeper import Scenario, Sleeper, bursts, sleep_through

_SCENARIOS = {
    "healthy": Scenario("Healthy sleep"),
    "insomnia": Scenario(
        "Insomnia: slow to fall asleep, long spells awake, and early waking",
        latency_min=52,
        long_wakes=0.75,
        early_waking_min=35,
        deep_min=26,
    ),
    "leg_movements": Scenario("Many periodic leg movements", plm_bouts_an_hour=1.7, deep_min=32),
    "snoring": Scenario("Snoring, when lying on the back", supine_share=0.5, snoring_share=0.75),
    "probe_off": Scenario("The finger probe comes off in the night", probe_comes_off=True),
    "apnoea": Scenario(
        "Sleep apnoea, when lying on the back", deep_min=30, supine_share=0.5, snoring_share=0.75, apnoea=True
    ),
}
SCENARIOS: Mapping[str, str] = {name: scenario.description for name, scenario in _SCENARIOS.items()}

LONGEST_HOURS = 24.0
PERIODS_S = {"ambient": 60, "heart_rate": 5}
DROPOUTS_AN_HOUR = 0.2
LONGEST_DROPOUT_S = 150


def simulate_night(scenario: str, seed: int, start: datetime | None = None, hours: float = 8.0) -> Recording:
    """The same scenario, seed and length always give the same night. Its `reference` is simulated too."""
    if scenario not in _SCENARIOS:
        raise InputError(f"{scenario!r} is not a scenario: choose among {', '.join(SCENARIOS)}")
    if not 0 < hours <= LONGEST_HOURS:
        raise InputError(f"a simulated night lasts more than 0 and at most {LONGEST_HOURS:.0f} hours, not {hours:g}")
    rng = np.random.default_rng(crc32(f"{scenario} {seed}".encode()))
    sleeper = sleep_through(_SCENARIOS[scenario], max(round(hours * 3600 / EPOCH_S), 1), rng)
    readings = _readings(sleeper, _SCENARIOS[scenario], rng)
    streams = {module: _sent(channels, PERIODS_S.get(module, 1), rng) for module, channels in readings.items()}
    if _SCENARIOS[scenario].apnoea:
        bpm = readings["heart_rate"]["bpm"]
        streams["oximeter"] = _sent({"spo2_pct": sensors.spo2_pct(sleeper, rng).round(), "bpm": bpm}, 1, rng)
        streams["beats"] = Stream(sensors.beats_s(sleeper, bpm, rng).round(3))
    reference = Hypnogram(sleeper.stages[::EPOCH_SECONDS].copy(), start=start)
    return Recording(streams, start, subject=f"simulated-{scenario}-{seed}", reference=reference)


def _readings(sleeper: Sleeper, scenario: Scenario, rng: Generator) -> dict[str, dict[str, Floats]]:
    room_c = sensors.room_c(sleeper, rng)
    finger_c = sensors.skin_c(sleeper, 31.0, 34.9, 0.25, rng)
    if scenario.probe_comes_off:
        finger_c = sensors.fallen_off(finger_c, room_c, rng)
    return {
        "wrist": _module(sensors.wrist_mg(sleeper, rng), finger_c),
        "chest": _module(sensors.chest_mg(sleeper, rng), sensors.skin_c(sleeper, 34.7, 35.4, 0, rng)),
        "foot_left": _module(sensors.foot_mg(sleeper, 0.95, rng), sensors.skin_c(sleeper, 28.8, 34.4, 0, rng)),
        "foot_right": _module(sensors.foot_mg(sleeper, 0.6, rng)),
        "sound": {"level_db": sensors.sound_db(sleeper, scenario, rng).round(1)},
        "ambient": {"lux": sensors.room_lux(sleeper, rng).round(2), "temp_c": room_c.round(2)},
        "heart_rate": {"bpm": sensors.heart_bpm(sleeper, rng).round()},
    }


def _module(acceleration_mg: Floats, temp_c: Floats | None = None) -> dict[str, Floats]:
    axes = dict(zip(AXES, acceleration_mg.T.round() + 0.0, strict=True))
    return axes if temp_c is None else axes | {"temp_c": temp_c.round(2)}


def _sent(channels: Mapping[str, Floats], period_s: int, rng: Generator) -> Stream:
    """The samples that reach the board: BLE drops out now and then, but never at either end of the night."""
    n_seconds = len(next(iter(channels.values())))
    lost = bursts(np.full(n_seconds, DROPOUTS_AN_HOUR), LONGEST_DROPOUT_S, rng)
    lost[:EPOCH_SECONDS] = lost[-EPOCH_SECONDS:] = False
    t_s = np.arange(n_seconds, dtype=np.float64)
    return Stream(t_s, channels).where((t_s % period_s == 0) & ~lost)
