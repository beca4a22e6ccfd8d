"""A night's totals from its traces and a hypnogram. No samples are needed, so a doctor's edit shows at once."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypedDict, cast

import numpy as np

from analysis.errors import InputError
from analysis.hypnogram import EPOCH_S, Hypnogram, Stage
from analysis.indicators.apnoea import ApnoeaFigures
from analysis.indicators.catalogue import INDICATORS
from analysis.indicators.indicator import ScoredTraces
from analysis.indicators.oximetry import OximetryFigures
from analysis.indicators.plm import PlmFigures, marked_movements
from analysis.indicators.position import PositionFigures
from analysis.indicators.room import RoomFigures
from analysis.indicators.snoring import SnoringFigures
from analysis.indicators.temperature import TemperatureFigures
from analysis.results import LegMovement, Traces
from analysis.signals.epochs import EPOCH_SECONDS
from analysis.signals.spans import from_spans
from analysis.summary import InBed, Summary, summarize
from analysis.traces import TRACES_VERSION, completed_traces

UNSTAGED = Hypnogram(np.empty(0, dtype=np.int8))
NOT_ANALYSED = "This night was analysed before Sleepsite measured this."


@dataclass(frozen=True)
class Edits:
    """A doctor's changes beside the stages, in seconds from the night's start.

    Attributes:
        in_bed_s: Lights off and on. Each that is given replaces the patient's own.
        excluded_s: Spans, each a start and an end, that count as missing.
        struck: The kind and the onset of each event that was not one: "left" or "right" for a leg movement, or
            "desaturation".

    Examples:
        >>> edits = Edits(in_bed_s=(600, None), excluded_s=[(3000, 3300)])
    """

    in_bed_s: InBed = (None, None)
    excluded_s: Sequence[Sequence[float]] = ()
    struck: Collection[tuple[str, float]] = ()


class Totals(TypedDict):
    """The figures that depend on a scoring: the sleep measures, and those of each indicator."""

    summary: Summary
    plm: PlmFigures
    temperature: TemperatureFigures
    position_min: dict[str, float | None]
    position: PositionFigures
    snoring: SnoringFigures
    ambient: RoomFigures
    oximetry: OximetryFigures
    apnoea: ApnoeaFigures


def recompute(
    traces: Traces, hypnogram: Hypnogram | None, edits: Edits | None = None, plm_rule: str | None = None
) -> Totals:
    """A night's figures under any scoring, without its samples.

    Args:
        traces: From `Analysis.traces()`, of this release or an earlier one.
        hypnogram: Anyone's, of any epoch length, placed by its `offset_s`. None leaves the night unstaged.
        edits: Time in bed, excluded spans and rejected events.
        plm_rule: "paper", "aasm" or "wasm"; by default the one that the night was analysed with.

    Returns:
        Plain JSON, under the same keys as in `Analysis.to_json()`.

    Raises:
        InputError: The traces are from a later release, or the rule is unknown.

    Examples:
        >>> analysis = analyze(read_night("night"))
        >>> totals = recompute(analysis.traces(), analysis.hypnogram, Edits(in_bed_s=(600, None)))
        >>> totals["summary"]["in_bed_source"]
        ['doctor', 'recording']
    """
    edits = edits or Edits()
    night = scored_traces(traces, hypnogram, edits, plm_rule)
    summary = summarize(night.hypnogram, _in_bed_s(traces, edits))
    summary["in_bed_source"] = [
        "doctor" if doctor is not None else "patient" if patient is not None else "recording"
        for doctor, patient in zip(edits.in_bed_s, traces["in_bed_s"], strict=True)
    ]
    totals: dict[str, object] = {"summary": summary}
    for key, indicator in INDICATORS.items():
        figures = indicator.figures(night) if indicator.figures else {}
        totals |= _as_not_analysed(figures) if key in night.traces.get("not_analysed", ()) else figures
    return cast(Totals, totals)


def mark_periodic(traces: Traces, edits: Edits | None = None) -> list[LegMovement]:
    """The traces' `leg_movements`, each marked as periodic or not after these edits."""
    return marked_movements(scored_traces(traces, None, edits))


def _in_bed_s(traces: Traces, edits: Edits) -> InBed:
    start_s, end_s = (
        own if set_s is None else set_s for set_s, own in zip(edits.in_bed_s, traces["in_bed_s"], strict=True)
    )
    return start_s, end_s


def scored_traces(
    traces: Traces, hypnogram: Hypnogram | None, edits: Edits | None = None, plm_rule: str | None = None
) -> ScoredTraces:
    edits = edits or Edits()
    if traces["version"] != TRACES_VERSION:
        raise InputError(f"traces of format {traces['version']!r}; this Sleepsite reads {TRACES_VERSION}")
    traces, (start_s, end_s) = completed_traces(traces), _in_bed_s(traces, edits)
    n_seconds = traces["n_epochs"] * EPOCH_SECONDS
    in_bed = from_spans([(start_s or 0, n_seconds if end_s is None else end_s)], n_seconds, 1)
    kept = in_bed & ~from_spans(edits.excluded_s, n_seconds, 1)
    scoring = _without(UNSTAGED if hypnogram is None else hypnogram, edits.excluded_s)
    stages = scoring.four_stages().at((np.arange(traces["n_epochs"], dtype=np.float64) + 0.5) * EPOCH_S)
    counted = kept[EPOCH_SECONDS // 2 :: EPOCH_SECONDS]
    series = {name: np.where(counted, np.array(v, dtype=np.float64), np.nan) for name, v in traces["series"].items()}
    return ScoredTraces(traces, scoring, stages, series, kept, edits.struck, plm_rule or traces["plm_rule"])


def _without(hypnogram: Hypnogram, excluded_s: Sequence[Sequence[float]]) -> Hypnogram:
    spans_s = [(start - hypnogram.offset_s, end - hypnogram.offset_s) for start, end in excluded_s]
    excluded = from_spans(spans_s, len(hypnogram), hypnogram.epoch_s)
    return replace(hypnogram, stages=np.where(excluded, Stage.UNSCORED, hypnogram.stages).astype(np.int8))


def _as_not_analysed(figures: Mapping[str, object]) -> dict[str, object]:
    """The indicator's own reasons would blame a sensor, which may well have sent its samples."""
    groups = {key: group for key, group in figures.items() if isinstance(group, dict)}
    return {**figures} | {
        key: dict.fromkeys(group, NOT_ANALYSED) if key == "reasons" else _as_not_analysed(group)
        for key, group in groups.items()
    }
