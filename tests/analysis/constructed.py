"""Constructed signals whose right answer is known."""

import numpy as np

from analysis import Recording, Stream
from analysis.modules import AXES

HOUR = 3600


def accelerometer(seconds, gravity=(0, 0, 1000), noise_mg=0.0, seed=0, **others):
    values = np.asarray(gravity, dtype=float) + np.random.default_rng(seed).normal(0, noise_mg, (seconds, 3))
    channels = dict(zip(AXES, values.T.round(), strict=True))
    return Stream(np.arange(float(seconds)), channels | {k: np.zeros(seconds) + v for k, v in others.items()})


def moving(seconds, moves, level_mg=200, **options):
    """A sensor whose movement level is `level_mg` in just the seconds of each (onset, duration)."""
    stream, flips = accelerometer(seconds, **options), np.zeros(seconds)
    for onset, duration in moves:
        flips[onset : onset + duration] = 1
    stream.channels["x_mg"][:] += level_mg * (np.cumsum(flips) % 2)
    return stream


def train(count, step=30, duration=2, first=100):
    return [(first + index * step, duration) for index in range(count)]


def sleeping_wrist(seconds, **options):
    """A turn every 20 minutes."""
    return moving(seconds, train(seconds // 1200, 1200, 3, 600), 400, **{"noise_mg": 2} | options)


def channels(seconds, period_s=1, **values):
    t_s = np.arange(0.0, seconds, period_s)
    return Stream(t_s, {name: np.zeros(len(t_s)) + value for name, value in values.items()})


def without(stream, start_s, end_s):
    return stream.where((stream.t_s < start_s) | (stream.t_s >= end_s))


def night(**streams):
    return Recording(streams)
