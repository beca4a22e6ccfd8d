"""Constructed days of wear. A plan is a list of (what, hours)."""

from datetime import datetime
from functools import cache

import numpy as np

from analysis.formats.devices.readers import read_device
from analysis.modules import AXES
from analysis.recording import Recording, Stream

HOUR = 3600
MONDAY_NOON = datetime(2026, 1, 5, 12)
DAY = [("up", 11), ("asleep", 8), ("up", 5)]

read_once = cache(read_device)


def _doing(plan, period_s):
    doing = np.concatenate([np.full(round(hours * HOUR / period_s), what) for what, hours in plan])
    return np.arange(len(doing)) * float(period_s), doing


def counts(plan, start=MONDAY_NOON, **details):
    t_s, doing = _doing(plan, 30)
    busy = np.random.default_rng(0).gamma(3, 60, len(t_s))
    turns = np.where(t_s % 1200 == 600, 30, 0)
    tossing = np.where(t_s % 120 == 0, 40, 0)
    values = np.select([doing == "up", doing == "asleep", doing == "tossing"], [busy, turns, tossing], 0)
    stream = Stream(t_s, {"counts": values.round()}).where(doing != "silent")
    return Recording({"activity": stream}, start, counts="actiwatch", **details)


def acceleration(plan):
    t_s, doing = _doing(plan, 1)
    size_mg = np.select([doing == "up", (doing == "asleep") & (t_s % 1500 < 8)], [300, 300], 3)
    axes = np.random.default_rng(0).uniform(-1, 1, (3, len(t_s))) * size_mg + [[0], [0], [1000]]
    return Recording({"wrist": Stream(t_s, dict(zip(AXES, axes, strict=True)))}, MONDAY_NOON)


def pulse(plan, module="heart_rate"):
    t_s, doing = _doing(plan, 5)
    bpm = np.where(doing == "up", 80, 56) + np.random.default_rng(0).normal(0, 1, len(t_s))
    return Recording({module: Stream(t_s, {"bpm": bpm})}, MONDAY_NOON)
