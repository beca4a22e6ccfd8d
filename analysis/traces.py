"""A night without its samples: what the timeline draws, and what every total is computed from.

Traces are plain JSON and are stored, so a change of meaning needs a new `TRACES_VERSION`. docs/library.md has the keys.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.errors import UnusableSignalError
from analysis.figures import of_known
from analysis.hypnogram import EPOCH_S
from analysis.indicators.plm import FEET
from analysis.indicators.position import POSITIONS, positions
from analysis.indicators.room import lights_s
from analysis.indicators.snoring import snoring_epochs
from analysis.indicators.temperature import PROBES, low_and_stable, temperature_spread
from analysis.recording import AXES, Recording, Stream
from analysis.signals.cardio.beats import beat_times
from analysis.signals.epochs import EPOCH_SECONDS, bin_max, bin_mean
from analysis.signals.spans import to_spans
from analysis.signals.summary_profile import LARGEST_READING, SUMMARY_CHANNELS, Table, epoch_table, moving_seconds
from analysis.signals.wear import not_worn, probe_off

Traces = dict[str, Any]

TRACES_VERSION = 1
WORN_MODULES = ("wrist", "chest", *FEET.values())
BEAT_INTERVAL_S = (0.3, 2.0)

# Each series, with the decimals that it keeps.
SERIES_DIGITS: Mapping[str, int] = {
    "wrist_peak_mg": 0,
    "wrist_mean_mg": 1,
    "foot_left_peak_mg": 0,
    "foot_right_peak_mg": 0,
    "chest_c": 2,
    "finger_c": 2,
    "toe_c": 2,
    "sd3t_c": 2,
    "dtf_c": 4,
    "dtt_c": 4,
    "position": 0,
    "sound_db": 1,
    "sound_peak_db": 1,
    "snoring": 0,
    "heart_bpm": 1,
    "lux": 2,
    "room_c": 2,
}
# The series that are means of readings, with the module and channel that the readings come from.
AVERAGED: Mapping[str, tuple[str, str]] = {
    **{f"{probe}_c": (module, "temp_c") for probe, module in PROBES.items()},
    "heart_bpm": ("heart_rate", "bpm"),
    "lux": ("ambient", "lux"),
    "room_c": ("ambient", "temp_c"),
}


def measure(recording: Recording) -> Traces:
    """The traces, before a rule has marked the periodic movements."""
    tables = {module: epoch_table(recording, module) for module in SUMMARY_CHANNELS}
    room_c = tables["ambient"]["temp_c"]
    unworn = {module: not_worn(tables[module], room_c) for module in WORN_MODULES}
    off = {module: probe_off(tables[module]["temp_c"], room_c) for module in PROBES.values()}
    series = _temperatures(tables, off) | _other_series(recording, tables, unworn["chest"])
    # A foot at rest is a finding, so stillness alone does not take it out of the count: a cold probe must agree.
    moving = {
        side: np.where(np.repeat(unworn[foot] & off.get(foot, False), EPOCH_SECONDS), np.nan, seconds)
        for side, foot in FEET.items()
        for seconds in [moving_seconds(recording, foot)]
    }
    lights_off_s, lights_on_s = lights_s(series["lux"])
    return {
        "version": TRACES_VERSION,
        "epoch_s": EPOCH_S,
        "n_epochs": recording.n_epochs,
        "series": {name: _listed(series[name], digits) for name, digits in SERIES_DIGITS.items()},
        "extremes": {name: _extremes(recording, name, series[name]) for name in AVERAGED},
        "positions": list(POSITIONS),
        "leg_movements": _leg_movements(moving),
        "legs": {side: _leg(moving[side], tables[foot]) for side, foot in FEET.items()},
        "stable_sd3t_s": to_spans(low_and_stable(series["sd3t_c"])),
        "not_worn_s": {module: to_spans(mask) for module, mask in unworn.items()},
        "probe_off_s": {probe: to_spans(off[module]) for probe, module in PROBES.items()},
        "lights_off_s": lights_off_s,
        "lights_on_s": lights_on_s,
        "in_bed_s": [None if bound is None else float(bound) for bound in recording.in_bed_s],
    }


def _temperatures(tables: Mapping[str, Table], off: Mapping[str, Bools]) -> Table:
    def on_skin(module: str, channel: str) -> Floats:
        return np.where(off[module], np.nan, tables[module][channel])

    probes = {f"{probe}_c": on_skin(module, "temp_c") for probe, module in PROBES.items()}
    return probes | {
        "sd3t_c": temperature_spread(**probes),
        "dtf_c": on_skin("wrist", "temp_change_c"),
        "dtt_c": on_skin("foot_left", "temp_change_c"),
    }


def _other_series(recording: Recording, tables: Mapping[str, Table], chest_unworn: Bools) -> Table:
    snores, bpm = tables["sound"]["snores"], tables["heart_rate"]["bpm"]
    return {
        **{f"{module}_peak_mg": tables[module]["peak_mg"] for module in ("wrist", *FEET.values())},
        "wrist_mean_mg": tables["wrist"]["movement_mg"],
        "position": positions(*(np.where(chest_unworn, np.nan, tables["chest"][axis]) for axis in AXES)),
        "sound_db": tables["sound"]["level_db"],
        "sound_peak_db": tables["sound"]["peak_db"],
        "snoring": np.where(np.isnan(snores), np.nan, snoring_epochs(snores)),
        "heart_bpm": np.where(np.isnan(bpm), _rate_of_beats(recording), bpm),
        "lux": tables["ambient"]["lux"],
        "room_c": tables["ambient"]["temp_c"],
    }


def beat_intervals(recording: Recording) -> Stream:
    """`interval_s` before each beat; NaN where no heart would give it."""
    try:
        found_s = beat_times(recording)
    except UnusableSignalError:  # the staging methods give the reason
        found_s = None
    t_s = np.empty(0) if found_s is None else found_s
    intervals_s = np.diff(t_s, prepend=np.nan)
    plausible = (intervals_s >= BEAT_INTERVAL_S[0]) & (intervals_s <= BEAT_INTERVAL_S[1])
    return Stream(t_s, {"interval_s": np.where(plausible, intervals_s, np.nan)})


def _rate_of_beats(recording: Recording) -> Floats:
    beats = beat_intervals(recording)
    return 60 / bin_mean(beats.t_s, beats.channel("interval_s"), recording.n_epochs)


def _extremes(recording: Recording, name: str, means: Floats) -> dict[str, list[float | None] | None]:
    """Each epoch's lowest and highest reading, where they differ: a mean alone would hide a spike."""
    module, channel = AVERAGED[name]
    stream = recording.streams.get(module, Stream(np.empty(0)))
    values = stream.channel(channel)
    usable = (np.abs(values) <= LARGEST_READING) & ((values > 0) | (name != "heart_bpm"))
    bounds = _bounds(stream.t_s[usable], values[usable], len(means))
    if name == "heart_bpm":
        beats = beat_intervals(recording)
        bounds = np.where(np.isnan(bounds), _bounds(beats.t_s, 60 / beats.channel("interval_s"), len(means)), bounds)
    low, high = np.where(np.isfinite(means) & (bounds[0] < bounds[1]), bounds, np.nan)
    return {"low": _listed(low, SERIES_DIGITS[name]), "high": _listed(high, SERIES_DIGITS[name])}


def _bounds(t_s: Floats, values: Floats, n_epochs: int) -> Floats:
    return np.array([-bin_max(t_s, -values, n_epochs), bin_max(t_s, values, n_epochs)])


def _leg_movements(moving: Mapping[str, Floats]) -> list[dict[str, Any]]:
    found = sorted((start, side, end) for side, seconds in moving.items() for start, end in to_spans(seconds > 0, 1))
    return [{"onset_s": start, "duration_s": end - start, "side": side} for start, side, end in found]


def _leg(moving: Floats, table: Table) -> dict[str, Any]:
    return {
        "gaps_s": to_spans(np.isnan(moving), 1),
        "threshold_mg": of_known(np.median, table["threshold_mg"]),
        "threshold_max_mg": of_known(np.max, table["threshold_mg"]),
        "has_samples": bool(np.isfinite(table["peak_mg"]).any()),
    }


def _listed(values: Floats, digits: int) -> list[float | None] | None:
    """None for a series with no value at all; whole numbers as integers, which are shorter."""
    known = np.isfinite(values)
    if not known.any():
        return None
    numbers = np.where(known, values, 0).round(digits) + 0.0
    listed = numbers.tolist() if digits else [int(number) for number in numbers.tolist()]
    return [number if is_known else None for number, is_known in zip(listed, known.tolist(), strict=True)]
