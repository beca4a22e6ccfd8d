"""The quiet spells of a recording, from the wrist where it was worn and else from the heart."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from analysis.actigraphy.excerpts import MINUTE_S
from analysis.actigraphy.wrist import SHORTEST_REMOVAL_MIN, by_minute, wrist_minutes
from analysis.arrays import Bools, Floats
from analysis.modules import worn_modules
from analysis.recording import Recording
from analysis.signals.cardio.beats import beat_intervals
from analysis.signals.epoch_tables import epoch_table
from analysis.signals.epochs import bin_mean, row_mean, row_quantile, windows
from analysis.signals.spans import long_runs, runs

Spell = tuple[int, int]  # its first minute, and its end

# Evidence for rest is counted in still minutes.
BREAK_EVEN = 1 / 3  # the activity at which a minute is evidence for neither, so an active one cancels two
UNKNOWN_WEIGHT = 0.25
CHANGE_COST = 25.0  # what it takes to lie down, or to get up
LONGEST_WAKING_MIN = 60  # out of bed, within one night
LONGEST_GAP_MIN = 180  # with no signal, within one night
SHORTEST_PART_MIN = 60  # of a night, on either side of those
TRANSIT_MIN = 180
SHORTEST_DAY_MIN = 16 * 60  # with a signal: so many are sure to hold some sleep

# People differ a hundredfold in how much they move, so each minute is judged against the hours around it.
REACH_MIN = 840
DAYTIME_QUANTILE, LEAST_DAYTIME_VIGOUR = 0.8, 1.5
STILL_SHARE = 0.03  # of the daytime's vigour; ten times as much is fully active
IN_BED_DISCOUNT = 0.75  # movement counts for less in the dark, or with a resting pulse
DARK_LUX = 1.0
SETTLING_MIN = 15  # before and after the light goes out

NIGHT_AND_DAY = (0.1, 0.7)  # quantiles: one level asleep, and one up and about
LEAST_HEART_RISE = 1.15  # from the first to the second, if there is a day to tell from the night
SLEEP_CYCLE_MIN = 91
RESTLESS_MARGIN = 0.2  # over a restless sleeper's own night

# An evening on the sofa is quiet too, but less so than the night that follows it.
EVENING_MARGIN, EVENING_EVIDENCE = 0.1, 10.0


@dataclass(frozen=True, eq=False)
class Evidence:
    """One value a minute, from second 0."""

    recorded: Bools  # by any worn module
    vigour: Floats  # as in `WristMinutes`
    off_wrist: Bools
    lit: Floats  # 1, 0 or NaN, at an actigraph: a kit's light sensor stays by the bed
    bpm: Floats
    active: Floats  # from 0 to 1: by the wrist, or else by the heart; NaN where neither tells
    break_even: Floats

    @classmethod
    def of(cls, recording: Recording) -> Self:
        wrist = wrist_minutes(recording)
        length, past_hour_min = len(wrist.vigour), recording.start.minute if recording.start else 0
        lux = row_mean(by_minute(epoch_table(recording, "ambient")["lux"], length))
        lit = np.where(np.isfinite(lux) & ("activity" in recording.streams), lux > DARK_LUX, np.nan)
        bpm = _heart_rate(recording, length)
        raised = _raised(bpm, past_hour_min)
        moved = _moved(wrist.vigour, past_hour_min) * np.where((lit == 0) | (raised == 0), IN_BED_DISCOUNT, 1)
        active = np.where(np.isnan(moved), raised, moved)
        break_even = _break_even(moved, past_hour_min)
        return cls(_recorded(recording, length), wrist.vigour, wrist.off_wrist == 1, lit, bpm, active, break_even)


def quiet_spells(evidence: Evidence) -> list[Spell]:
    """In order, with the parts of a broken night joined."""
    unknown = np.isnan(evidence.active)
    weights = np.where(unknown, -UNKNOWN_WEIGHT, 1 - evidence.active / evidence.break_even)
    weights[unknown & evidence.off_wrist] = 1 - 1 / BREAK_EVEN
    spells: list[Spell] = []
    starts, ends = runs(_best_division(weights))
    for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
        if spells and _is_one_night(spells[-1], (start, end), unknown):
            start = spells.pop()[0]
        spells.append((start, end))
    known = np.flatnonzero(~unknown)
    spells = [(int(known[np.searchsorted(known, a)]), int(known[np.searchsorted(known, b) - 1]) + 1) for a, b in spells]
    put_away = long_runs(evidence.off_wrist & unknown, max(SHORTEST_REMOVAL_MIN))
    spells = [spell for spell in spells if not _is_in_transit(spell, put_away)]
    return [_without_evening(part, evidence) for spell in spells for part in _without_doze(spell, evidence)]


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


def _is_one_night(first: Spell, second: Spell, silent: Bools) -> bool:
    between = silent[first[1] : second[0]]
    long_enough = min(first[1] - first[0], second[1] - second[0]) >= SHORTEST_PART_MIN
    return bool(long_enough and np.sum(~between) <= LONGEST_WAKING_MIN and np.sum(between) <= LONGEST_GAP_MIN)


def _is_in_transit(spell: Spell, put_away: Bools) -> bool:
    """A short spell beside a long removal is a device on its way to or from the patient."""
    start, end = spell
    return end - start < TRANSIT_MIN and bool(put_away[max(start - TRANSIT_MIN, 0) : end + TRANSIT_MIN].any())


def _without_doze(spell: Spell, evidence: Evidence) -> list[Spell]:
    """One who dozes with the light on, gets up, and then sleeps in the dark, has had a nap before the night."""
    start, end = spell
    dark = long_runs(evidence.lit[start:end] == 0, SETTLING_MIN)
    lights_off = start + int(np.argmax(dark))
    got_up = lights_off - SETTLING_MIN
    if got_up - start < 2 * CHANGE_COST or dark.mean() < 0.5 or not evidence.active[got_up:lights_off].mean() > 0.5:
        return [spell]
    return [(start, got_up), (lights_off, end)]


def _without_evening(spell: Spell, evidence: Evidence) -> Spell:
    """From where the wrist settles to the night's own level, unless the light was already out."""
    start, end = spell
    moved = np.where(np.isnan(evidence.vigour), np.nan, evidence.active)[start:end]
    night = moved[len(moved) // 3 :]
    if len(moved) < 4 * SHORTEST_PART_MIN or np.isnan(night).all():
        return spell
    excess = np.nan_to_num(moved - np.nanmean(night) - EVENING_MARGIN)
    so_far = np.cumsum(np.where(evidence.lit[start:end] == 0, np.minimum(excess, 0), excess)[: len(moved) // 2])
    evening = int(so_far.argmax()) + 1
    return (start + evening, end) if evening > SHORTEST_PART_MIN and so_far.max() > EVENING_EVIDENCE else spell


def _break_even(moved: Floats, past_hour_min: int) -> Floats:
    """Higher for one who moves all night, as with severe apnoea, if the days are livelier still."""
    known = np.isfinite(moved)
    if known.sum() < SHORTEST_DAY_MIN:
        return np.full(len(moved), BREAK_EVEN)
    cycle = np.ones(SLEEP_CYCLE_MIN)
    usual = np.convolve(np.nan_to_num(moved), cycle, "same") / np.maximum(np.convolve(known, cycle, "same"), 1)
    night, day = _levels(np.where(known, usual, np.nan), past_hour_min, *NIGHT_AND_DAY)
    restless = known & (day - night > 2 * RESTLESS_MARGIN)
    return np.where(restless, np.maximum(night + RESTLESS_MARGIN, BREAK_EVEN), BREAK_EVEN)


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


def _moved(vigour: Floats, past_hour_min: int) -> Floats:
    (daytime,) = _levels(vigour, past_hour_min, DAYTIME_QUANTILE)
    return np.log10(np.clip(vigour / (STILL_SHARE * np.fmax(daytime, LEAST_DAYTIME_VIGOUR)), 1, 10))


def _raised(bpm: Floats, past_hour_min: int) -> Floats:
    """1 where the rate is nearer the day's than the night's; NaN where the hours around hold no such contrast."""
    night, day = _levels(bpm, past_hour_min, *NIGHT_AND_DAY)
    return np.where(np.isfinite(bpm) & (day >= LEAST_HEART_RISE * night), bpm > (night + day) / 2, np.nan)


def _levels(values: Floats, past_hour_min: int, *shares: float) -> list[Floats]:
    """Quantiles of the values within reach, taken on the clock's hours so that the recording's start plays no part."""
    if np.isnan(values).all():
        return [values for _ in shares]
    hours = np.arange(-past_hour_min % 60, len(values), 60) if len(values) > 60 else np.array([0])
    around = windows(values, REACH_MIN, REACH_MIN)[hours]
    return [np.interp(np.arange(len(values)), hours, row_quantile(around, share)) for share in shares]
