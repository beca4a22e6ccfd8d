"""A recording by the minute: all that an actogram and the rhythm measures need."""

import numpy as np

from analysis.actigraphy.excerpts import MINUTE_S, stretches
from analysis.actigraphy.sleep_wake import VAN_HEES, default_algorithm, has_acceleration, resampled, sleep_wake
from analysis.actigraphy.wrist import by_minute, wrist_minutes
from analysis.arrays import Floats
from analysis.recording import Recording, Stream
from analysis.signals.epoch_tables import epoch_table
from analysis.signals.epochs import row_mean

CHANNELS = ("activity", "lux", "off_wrist", "asleep")
_STEPS_A_MINUTE = 12  # of 5 s, the shortest epoch that any algorithm scores


def minutes(recording: Recording) -> Stream:
    """The clock's whole minutes of which anything is known, stamped with their start. NaN is unknown.

    `activity` is the minute's counts, or else the wrist's mean movement level in mg; `lux` its mean light; `off_wrist`
    1 or 0; and `asleep` the share of it that was scored as sleep, by the maker's algorithm.
    Off the wrist, `asleep` is unknown and `activity` is as recorded. The first minute may start before second 0.
    """
    recorded = recorded_minutes(recording)
    asleep = np.where(recorded.channels["off_wrist"] == 1, np.nan, recorded.channels["asleep"])
    return Stream(recorded.t_s, {**recorded.channels, "asleep": asleep})


def recorded_minutes(recording: Recording, algorithm: str | None = None) -> Stream:
    """As `minutes`, by any algorithm, and with the sleep that it finds in a device on a table."""
    tables = [_table(part, origin_s, algorithm) for origin_s, part in stretches(recording)]
    t_s, *values = np.hstack([np.empty((1 + len(CHANNELS), 0)), *tables])
    return Stream(t_s, dict(zip(CHANNELS, values, strict=True))).where(np.asarray(np.isfinite(values).any(axis=0)))


def _table(part: Recording, origin_s: float, algorithm: str | None) -> Floats:
    wrist = wrist_minutes(part)
    length = len(wrist.activity)
    lux = row_mean(by_minute(epoch_table(part, "ambient")["lux"], length))
    asleep = np.full(length, np.nan)
    if (default := default_algorithm(part)) and default != VAN_HEES and algorithm != VAN_HEES:
        asleep = _asleep(part, algorithm or default, length)
    if algorithm in (None, VAN_HEES) and has_acceleration(part):
        asleep = np.where(np.isnan(asleep), _asleep(part, VAN_HEES, length), asleep)
    return np.array([origin_s + np.arange(length) * MINUTE_S, wrist.activity, lux, wrist.off_wrist, asleep])


def _asleep(part: Recording, algorithm: str, length: int) -> Floats:
    steps = resampled(sleep_wake(part, algorithm), MINUTE_S / _STEPS_A_MINUTE, length * _STEPS_A_MINUTE)
    return row_mean(np.where(steps.scored, steps.asleep, np.nan).reshape(length, _STEPS_A_MINUTE))
