"""Oxygen saturation: how low, for how long, and how often it falls."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.breathing.desaturations import find_desaturations
from analysis.breathing.saturation import SLOWEST_PERIOD_S, from_runs, shows_desaturations, spo2_each_second, to_runs
from analysis.hypnogram import FOUR_STAGES, Stage
from analysis.indicators.indicator import Events, Findings, Indicator, Lane, Line, Row, Samples, ScoredTraces, Series
from analysis.indicators.position import NO_CHEST, POSITIONS
from analysis.recording import Recording, Stream
from analysis.results import Desaturation, Figures, Traces, of_known, unknown, with_reasons
from analysis.signals.epochs import EPOCH_SECONDS, row_mean
from analysis.signals.wear import NightTables

DESATURATION = "desaturation"  # its kind in `Edits.struck`
SHORTEST_PART_MIN = 10  # in one position or stage: a single event in less would make a high index
LISTED_MISSING_MIN = 5
NO_OXIMETER = "There is no SpO2 from an oximeter."

_CAVEAT = (
    "An oximeter may be off by 2 to 3 points, and can read too high on dark skin. A desaturation is a fall "
    "from the peak before it; devices that use another definition report another ODI, often a lower one. "
    "The hypoxic burden is that of desaturations, not of scored apnoeas."
)


class SaturationFigures(Figures):
    """Over the valid time in some part of the night. `hypoxic_burden` is in % × minutes an hour."""

    valid_min: float | None
    mean_pct: float | None
    min_pct: float | None
    t90_min: float | None
    t90_pct: float | None
    t88_min: float | None
    desaturations: int | None
    odi3: float | None
    odi4: float | None
    hypoxic_burden: float | None


class OximetryFigures(SaturationFigures):
    """In bed."""

    asleep: SaturationFigures | None
    by_stage: dict[str, SaturationFigures] | None
    by_position: dict[str, SaturationFigures] | None


class _Readings(NamedTuple):
    spo2_pct: Floats  # of each second; NaN where it does not count
    desaturations: Sequence[Desaturation] | None  # None where the samples are too slow to show them


def unrejected(traces: Traces, struck: Collection[tuple[str, float]]) -> list[Desaturation]:
    # An edit holds a clock time, so its onset may come back a fraction of a second off.
    gone = {round(onset_s) for kind, onset_s in struck if kind == DESATURATION}
    return [event for event in traces["desaturations"] or () if event["onset_s"] not in gone]


def _within(readings: _Readings, seconds: Bools, absent: str, shortest_min: float = 0) -> SaturationFigures:
    """A desaturation belongs where its onset lies."""
    counted = seconds & np.isfinite(readings.spo2_pct)
    spo2_pct, result = readings.spo2_pct[counted], unknown(SaturationFigures, absent)
    if not len(spo2_pct):
        return result
    hours = len(spo2_pct) / 3600
    result["valid_min"] = round(60 * hours, 2)
    result["mean_pct"], result["min_pct"] = of_known(np.mean, spo2_pct), of_known(np.min, spo2_pct)
    result["t90_min"], result["t88_min"] = (round(int(np.count_nonzero(spo2_pct < pct)) / 60, 2) for pct in (90, 88))
    result["t90_pct"] = round(100 * float(np.mean(spo2_pct < 90)), 2)
    if readings.desaturations is None:
        return with_reasons(result, f"Desaturations need a sample at least every {SLOWEST_PERIOD_S:g} s.")
    events = [event for event in readings.desaturations if counted[int(event["onset_s"])]]
    result["desaturations"] = len(events)
    if 60 * hours >= shortest_min:
        result["odi3"] = round(len(events) / hours, 2)
        result["odi4"] = round(sum(event["fall_pct"] >= 4 for event in events) / hours, 2)
        result["hypoxic_burden"] = round(sum(event["area_pct_min"] for event in events) / hours, 2)
    return with_reasons(result, f"There is under {shortest_min:g} minutes of SpO2.")


def _figures(night: ScoredTraces) -> OximetryFigures:
    recorded_pct = from_runs(night.traces["spo2"], len(night.kept))
    if np.isnan(recorded_pct).all():
        return unknown(OximetryFigures, NO_OXIMETER)
    events = None if night.traces["desaturations"] is None else unrejected(night.traces, night.struck)
    readings = _Readings(np.where(night.kept, recorded_pct, np.nan), events)
    in_bed = _within(readings, night.kept, "All of the SpO2 is excluded, or out of bed.")
    stages = night.hypnogram.four_stages().at(np.arange(len(night.kept), dtype=np.float64) + 0.5)
    position = np.repeat(night.series["position"], EPOCH_SECONDS) if night.traces["series"]["position"] else None
    result: OximetryFigures = {**in_bed, "asleep": None, "by_stage": None, "by_position": None}
    if night.hypnogram.scored.any():
        result["asleep"] = _within(readings, stages > Stage.WAKE, "No sleep was scored while SpO2 was measured.")
        result["by_stage"] = {
            stage.key: _within(readings, stages == stage, "There is no SpO2 in this stage.", SHORTEST_PART_MIN)
            for stage in FOUR_STAGES
        }
    if position is not None:
        result["by_position"] = {
            name: _within(readings, position == index, "There is no SpO2 in this position.", SHORTEST_PART_MIN)
            for index, name in enumerate(POSITIONS)
        }
    return with_reasons(result, "The night has no sleep stages.", by_position=NO_CHEST, **in_bed["reasons"])


def _measure(night: NightTables) -> Findings:
    spo2_pct = spo2_each_second(night.recording)
    epochs = spo2_pct.reshape(-1, EPOCH_SECONDS)
    mean_pct = row_mean(epochs)
    return Findings(
        {"spo2_pct": mean_pct, "spo2_under_90": np.where(np.isnan(mean_pct), np.nan, (epochs < 90).any(axis=1))},
        {
            "spo2": to_runs(spo2_pct if np.isfinite(mean_pct).any() else spo2_pct[:0]),
            "desaturations": find_desaturations(spo2_pct) if shows_desaturations(night.recording) else None,
        },
    )


def _readings(recording: Recording) -> list[Stream]:
    if not recording.streams.get("oximeter"):
        return []
    spo2_pct = spo2_each_second(recording)
    return [Stream(np.arange(len(spo2_pct), dtype=np.float64), {"value": spo2_pct})]


def _samples(recording: Recording) -> Iterator[Samples]:
    return (Samples("spo2_pct", "oximeter", stream) for stream in _readings(recording))


def _missing(traces: Traces) -> list[str]:
    between = list(zip(traces["spo2"]["seconds"], traces["spo2"]["values"], strict=True))[1:-1]
    minutes = round(sum(seconds for seconds, value in between if value is None) / 60)
    return [f"Oximeter: no reading for {minutes} min, which are left out."] if minutes >= LISTED_MISSING_MIN else []


OXIMETRY = Indicator(
    "Oximetry",
    (Series("spo2_pct", 1, _readings, of_body=True), Series("spo2_under_90", 0)),
    _measure,
    lambda night: {"oximetry": _figures(night)},
    caveat=lambda _: _CAVEAT,
    warnings=_missing,
    rows=(
        Row(
            "curve",
            "SpO2",
            (Line("spo2_pct", "accent", samples="spo2_pct"),),
            place=32,
            height=80,
            unit="%",
            least=10,
            guide=90,
            notes=("%, mean of 30 s", "%, mean and range of 30 s", "%, each sample"),
            events=Events("desaturations", DESATURATION, "alert"),
        ),
    ),
    samples=_samples,
    lanes=(Lane("SpO2 under 90%", "spo2_under_90", 1),),
)
