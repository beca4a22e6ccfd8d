"""What the wrist did in each minute, from counts or else from acceleration, and when the device was off it."""

from math import ceil
from typing import NamedTuple

import numpy as np

from analysis.actigraphy.counts import maker_of, own_epoch_s, summed, usable_counts
from analysis.actigraphy.excerpts import MINUTE_S
from analysis.arrays import Bools, Floats
from analysis.hypnogram import EPOCH_S
from analysis.recording import Recording, Stream
from analysis.signals.epoch_tables import usable_stream
from analysis.signals.epochs import row_mean
from analysis.signals.spans import fill, long_runs, runs
from analysis.signals.wear import NightTables

MOVING_PEAK_MG = 100.0  # in a second: a turn of the wrist by about 5°, and over any sensor's noise

MOVING_LEVEL_MG = 50.0  # a minute's mean, taken to match an actigraph's `moving_counts`

# A device is taken off and put on by someone awake. So the shortest run without counts that means "off the wrist"
# depends on how many of its two ends have activity beside them: a sleeper can give no count for hours.
SHORTEST_REMOVAL_MIN = (360, 180)  # with none, and with one; with both, `Maker.longest_stillness_min`
BESIDE_MIN, BESIDE_MOVING_MIN = 15, 8
STRAY_VIGOUR = 0.5  # a device on a table still picks up a few counts
SHAKEN_MIN = 75
KNOCKED_SHARE = 0.03  # of the minutes between two removals: with no more movement, it was not put back on


class WristMinutes(NamedTuple):
    """One value a minute from second 0; NaN where unknown."""

    activity: Floats  # counts, or else the mean movement level in mg
    vigour: Floats  # on one scale for every device, where 1 is a plain movement; unknown off the wrist
    off_wrist: Floats  # 1 or 0


def n_minutes(recording: Recording) -> int:
    counts = usable_counts(recording)
    counted_s = counts.t_s[-1] + own_epoch_s(counts) if counts else 0.0
    return ceil(round(max(recording.n_epochs * EPOCH_S, counted_s) / MINUTE_S, 6))


def by_minute(each_epoch: Floats | Bools, length: int) -> Floats:
    """A row for each minute, holding its two epochs."""
    return np.append(each_epoch, np.full(2 * length, np.nan))[: 2 * length].reshape(length, 2)


def wrist_minutes(recording: Recording) -> WristMinutes:
    length = n_minutes(recording)
    counted, sensed = _of_counts(recording, length), _of_acceleration(recording, length)
    has_counts = np.isfinite(counted.off_wrist)
    return WristMinutes(*(np.where(has_counts, a, b) for a, b in zip(counted, sensed, strict=True)))


def counts_off_wrist(recording: Recording) -> Bools:
    """The 30 s epochs in which an actigraph was off the wrist."""
    return np.repeat(_of_counts(recording, n_minutes(recording)).off_wrist == 1, 2)[: recording.n_epochs]


def _of_counts(recording: Recording, length: int) -> WristMinutes:
    counts = summed(usable_counts(recording), MINUTE_S, length)
    maker = maker_of(recording)
    vigour = counts / maker.moving_counts
    stream = usable_stream(recording, "activity")
    flags = Stream(stream.t_s, {"counts": stream.channel("off_wrist")})
    flagged = np.isnan(counts) & (summed(flags, MINUTE_S, length) > 0)
    return _masked(counts, vigour, flagged | _removed(vigour, maker.longest_stillness_min))


def _of_acceleration(recording: Recording, length: int) -> WristMinutes:
    if "wrist" not in recording.streams and "wrist" not in recording.summaries:
        return WristMinutes(*np.full((3, length), np.nan))
    night = NightTables(recording)
    wrist = night.table("wrist")
    moving = (by_minute(wrist["peak_mg"], length) > MOVING_PEAK_MG).any(axis=1)
    off = (by_minute(night.not_worn("wrist"), length) == 1).any(axis=1)
    level_mg = row_mean(by_minute(wrist["movement_mg"], length))
    return _masked(level_mg, moving * level_mg / MOVING_LEVEL_MG, np.asarray(off))


def _masked(activity: Floats, vigour: Floats, off: Bools) -> WristMinutes:
    unknown = np.isnan(activity)
    return WristMinutes(activity, np.where(unknown | off, np.nan, vigour), np.where(unknown & ~off, np.nan, off))


def _removed(vigour: Floats, shortest_min: int) -> Bools:
    length = len(vigour)
    starts, ends = runs(long_runs(vigour < STRAY_VIGOUR, shortest_min))
    so_far = np.append(0, np.cumsum(vigour >= 1))
    before = so_far[starts] - so_far[np.maximum(starts - BESIDE_MIN, 0)]
    after = so_far[np.minimum(ends + BESIDE_MIN, length)] - so_far[ends]
    active_ends = (before >= BESIDE_MOVING_MIN).astype(np.int64) + (after >= BESIDE_MOVING_MIN)
    long = ends - starts >= np.array([*SHORTEST_REMOVAL_MIN, shortest_min])[active_ends]
    # In a bag or in the post, a device is shaken now and then: the stillness on either side is of one removal.
    joined = np.cumsum(np.append(0, starts[1:] - ends[:-1] > SHAKEN_MIN))[: len(starts)]
    long |= np.isin(joined, joined[ends - starts >= max(SHORTEST_REMOVAL_MIN)]) & (ends - starts >= SHAKEN_MIN)
    starts, ends = starts[long], ends[long]
    knocked = so_far[starts[1:]] - so_far[ends[:-1]] <= 1 + KNOCKED_SHARE * (starts[1:] - ends[:-1])
    between = fill(ends[:-1][knocked], starts[1:][knocked], length) & np.isfinite(vigour)
    return np.asarray(fill(starts, ends, length) | between)
