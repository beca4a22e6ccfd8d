"""Simulated weeks of wrist actigraphy, as an Actiwatch records them."""

from datetime import datetime, timedelta
from typing import NamedTuple
from zlib import crc32

import numpy as np
from numpy.random import Generator

from analysis.arrays import Bools, Floats
from analysis.errors import InputError
from analysis.hypnogram import EPOCH_S
from analysis.recording import Recording, Stream
from analysis.signals.spans import fill, from_spans

LONGEST_DAYS = 60
EPOCHS_AN_HOUR = round(3600 / EPOCH_S)
PRESSED_SHARE = 0.8  # of bed and rise times: the patient forgets the button now and then
DAYLIGHT_H = (7.0, 19.0)


class Habit(NamedTuple):
    """Hours from the midnight before waking."""

    bed_h: float
    rise_h: float
    latency_min: float


# Before a working day, then before a free day. The alarm cuts a delayed sleeper's night short, after a long wait.
ORDINARY = (Habit(-1.0, 6.9, 10), Habit(-0.5, 7.6, 10))
DELAYED = (Habit(2.0, 7.7, 35), Habit(3.6, 12.3, 12))


def simulate_days(days: int, seed: int, start: datetime | None = None, delayed: bool = False) -> Recording:
    """Counts and light every 30 s, with button presses, a nap a week or so, and some time off the wrist.

    `delayed` gives a delayed sleep phase with social jet lag. Without `start`, the days run from noon on a Monday.
    The same arguments always give the same days, and `rests_s` holds the rests that they were made from.
    """
    if not 1 <= days <= LONGEST_DAYS:
        raise InputError(f"simulated actigraphy lasts from 1 to {LONGEST_DAYS} days, not {days}")
    rng = np.random.default_rng(crc32(f"days {seed} {delayed}".encode()))
    first = start or datetime(2026, 1, 5, 12)
    first_h = first.hour + first.minute / 60 + first.second / 3600
    t_s = np.arange(days * 24 * EPOCHS_AN_HOUR, dtype=np.float64) * EPOCH_S

    def span_s(day: int, from_h: float, to_h: float) -> tuple[float, float]:
        down, up = (round((day * 24 + hour - first_h) * EPOCHS_AN_HOUR) * EPOCH_S for hour in (from_h, to_h))
        return down, up

    nights, naps, removals, waits = [], [], [], []
    for day in range(days + 2):
        weekday = (first + timedelta(days=day)).weekday()
        habit = (DELAYED if delayed else ORDINARY)[weekday >= 5]
        bed_h, rise_h = rng.normal(habit.bed_h, 0.35), rng.normal(habit.rise_h, 0.45 if weekday >= 5 else 0.12)
        nights.append(span_s(day, bed_h, rise_h))
        waits.append(span_s(day, bed_h, bed_h + habit.latency_min / 60 * rng.lognormal(0, 0.3)))
        afternoon_h = rng.uniform(16.5, 18)
        if weekday == 3:
            naps.append(span_s(day, afternoon_h, afternoon_h + rng.uniform(1.1, 1.5)))
        elif weekday == 1:
            removals.append(span_s(day, afternoon_h, afternoon_h + rng.uniform(1.3, 2.2)))
    in_bed, waiting, off = (from_spans(spans, len(t_s)) for spans in (nights + naps, waits, removals))
    counts = np.where(in_bed, _in_bed_counts(waiting, rng), _daytime_counts(len(t_s), rng)) * ~off
    lux = _lux((first_h + t_s / 3600) % 24, in_bed, off, rng)
    pressed_s = [at_s + EPOCH_S * int(rng.integers(-4, 5)) for night in nights for at_s in night]
    end_s = len(t_s) * EPOCH_S
    return Recording(
        {"activity": Stream(t_s, {"counts": counts.round()}), "ambient": Stream(t_s, {"lux": lux.round(2)})},
        start,
        subject=f"simulated-days-{seed}",
        counts="actiwatch",
        markers_s=tuple(at_s for at_s in pressed_s if rng.random() < PRESSED_SHARE and 0 <= at_s < end_s),
        rests_s=tuple(
            (max(down, 0.0), min(up, end_s)) for down, up in sorted(nights + naps) if up > 0 and down < end_s
        ),
    )


def _drift(n_epochs: int, minutes: float, rng: Generator) -> Floats:
    """Noise of about unit size that changes over so many minutes."""
    knots = np.arange(n_epochs) * EPOCH_S / 60 / minutes
    return np.interp(knots, np.arange(int(knots[-1]) + 2), rng.normal(0, 1, int(knots[-1]) + 2))


def _daytime_counts(n_epochs: int, rng: Generator) -> Floats:
    level = 110 * np.exp(0.55 * _drift(n_epochs, 70, rng) + 0.5 * _drift(n_epochs, 8, rng))
    return np.asarray(rng.gamma(1.6, level / 1.6) * (rng.random(n_epochs) > 0.07))


def _in_bed_counts(waiting: Bools, rng: Generator) -> Floats:
    """Twitches and turns, a few short wakings, and tossing until sleep comes."""
    n_epochs = len(waiting)
    wakings = np.flatnonzero(rng.random(n_epochs) < 0.4 / EPOCHS_AN_HOUR)
    awake = waiting | fill(wakings, wakings + rng.integers(3, 14, len(wakings)), n_epochs)
    moves = rng.random(n_epochs) < np.where(awake, 0.35, 0.06)
    return np.asarray(moves * rng.lognormal(np.where(awake, 3.9, 2.6), 0.9))


def _lux(hour: Floats, in_bed: Bools, off: Bools, rng: Generator) -> Floats:
    n_epochs = len(hour)
    sun = np.sin(np.pi * np.clip((hour - DAYLIGHT_H[0]) / (DAYLIGHT_H[1] - DAYLIGHT_H[0]), 0, 1))
    outdoors = _drift(n_epochs, 35, rng) > 0.9
    sleeve = np.exp(0.6 * _drift(n_epochs, 4, rng))
    up = (45 + sun * np.where(outdoors, 4000, 220)) * sleeve
    return np.select([in_bed, off], [0.01 + 4 * sun * sleeve, 20 + 60 * sun], up)
