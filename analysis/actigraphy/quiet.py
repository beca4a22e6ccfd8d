"""The quiet spells of a recording, from the wrist where it was worn and else from the heart."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from analysis.actigraphy.excerpts import MINUTE_S
from analysis.actigraphy.wrist import by_minute, wrist_minutes
from analysis.arrays import Bools, Floats
from analysis.modules import worn_modules
from analysis.recording import Recording
from analysis.signals.cardio.beats import beat_intervals
from analysis.signals.epoch_tables import epoch_table
from analysis.signals.epochs import bin_mean, row_mean, row_quantile, windows
from analysis.signals.spans import runs

# Evidence is counted in still minutes.
MOVING_WEIGHT = 1.5  # a moving minute cancels this many
UNKNOWN_WEIGHT = 0.25
CHANGE_COST = 25.0  # what it takes to lie down, or to get up
LONGEST_WAKING_MIN = 60  # out of bed, within one night
LONGEST_GAP_MIN = 180  # with no signal, within one night
SHORTEST_PART_MIN = 60  # of a night, on either side of those

HEART_REACH_MIN = 840
HEART_QUANTILES = (0.1, 0.7)  # of the rates within reach: one asleep, and one up and about
LEAST_HEART_RISE = 1.15  # from the first to the second, if there is a day to tell from the night
HEART_DIVIDE = 0.5  # of the way between them


@dataclass(frozen=True, eq=False)
class Evidence:
    """One value a minute, from second 0."""

    moving: Floats  # the wrist: 1, 0 or NaN
    off_wrist: Bools
    recorded: Bools  # by any worn module
    bpm: Floats
    active: Floats  # from 0 to 1: the wrist, or else the heart; NaN where neither tells

    @classmethod
    def of(cls, recording: Recording) -> Self:
        wrist = wrist_minutes(recording)
        bpm = _heart_rate(recording, len(wrist.moving))
        raised = _raised(bpm, recording.start.minute if recording.start else 0)
        active = np.where(np.isnan(wrist.moving), raised, wrist.moving)
        return cls(wrist.moving, wrist.off_wrist == 1, _recorded(recording, len(bpm)), bpm, active)


def quiet_spells(evidence: Evidence) -> list[tuple[int, int]]:
    """The first minute and the end of each, with the parts of a broken night joined."""
    unknown = np.isnan(evidence.active)
    weights = np.where(unknown, -UNKNOWN_WEIGHT, 1 - (1 + MOVING_WEIGHT) * evidence.active)
    weights[unknown & evidence.off_wrist] = -MOVING_WEIGHT
    spells: list[tuple[int, int]] = []
    starts, ends = runs(_best_division(weights))
    for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
        if spells and _is_one_night(spells[-1], (start, end), unknown):
            start = spells.pop()[0]
        spells.append((start, end))
    known = np.flatnonzero(~unknown)
    return [(int(known[np.searchsorted(known, a)]), int(known[np.searchsorted(known, b) - 1]) + 1) for a, b in spells]


def _best_division(weights: Floats) -> Bools:
    """The minutes of rest whose weights sum highest, less a cost for each change: Viterbi's path through two states.

    `lead` is how far the best path that ends in rest is ahead of the other. Once that passes the cost of a change, all
    earlier minutes are settled, whatever follows.
    """
    resting, lead, settled = np.zeros(len(weights), dtype=bool), -CHANGE_COST / 2, 0
    for minute, weight in enumerate(weights.tolist()):
        lead += weight
        if abs(lead) >= CHANGE_COST:
            lead = CHANGE_COST if lead > 0 else -CHANGE_COST
            resting[settled : minute + 1], settled = lead > 0, minute + 1
    resting[settled:] = lead > 0
    return resting


def _is_one_night(first: tuple[int, int], second: tuple[int, int], silent: Bools) -> bool:
    between = silent[first[1] : second[0]]
    long_enough = min(first[1] - first[0], second[1] - second[0]) >= SHORTEST_PART_MIN
    return bool(long_enough and np.sum(~between) <= LONGEST_WAKING_MIN and np.sum(between) <= LONGEST_GAP_MIN)


def _recorded(recording: Recording, length: int) -> Bools:
    recorded = np.zeros(length, dtype=bool)
    for module, stream in (*recording.streams.items(), *recording.summaries.items()):
        if module in worn_modules():
            recorded |= np.diff(np.searchsorted(stream.t_s, np.arange(length + 1) * MINUTE_S)) > 0
    return recorded


def _heart_rate(recording: Recording, length: int) -> Floats:
    beats = beat_intervals(recording)
    bpm = 60 / bin_mean(beats.t_s, beats.channel("interval_s"), length, MINUTE_S)
    for module in ("heart_rate", "oximeter"):
        bpm = np.where(np.isnan(bpm), row_mean(by_minute(epoch_table(recording, module)["bpm"], length)), bpm)
    return bpm


def _raised(bpm: Floats, past_hour_min: int) -> Floats:
    """1 where the rate is nearer the day's than the night's; NaN where the hours around hold no such contrast."""
    if np.isnan(bpm).all():
        return bpm
    # The two levels are taken on the clock's hours, so that they do not depend on where the recording starts.
    hours = np.arange(-past_hour_min % 60, len(bpm), 60) if len(bpm) > 60 else np.array([0])
    around = windows(bpm, HEART_REACH_MIN, HEART_REACH_MIN)[hours]
    night, day = (np.interp(np.arange(len(bpm)), hours, row_quantile(around, share)) for share in HEART_QUANTILES)
    tells = np.isfinite(bpm) & (day >= LEAST_HEART_RISE * night)
    return np.where(tells, bpm > night + HEART_DIVIDE * (day - night), np.nan)
