"""The analysis of any recording: of one that holds days as well, its main sleep is staged alone."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from math import ceil, floor

import numpy as np

from analysis import night
from analysis.actigraphy.days import LONGEST_DAYS
from analysis.actigraphy.excerpts import clock_time, excerpt
from analysis.actigraphy.rest import HOUR_S, Rest, find_rests, is_all_in_bed
from analysis.errors import InputError
from analysis.hypnogram import EPOCH_S, Hypnogram, Stage
from analysis.night import Analysis, AnalysisJson
from analysis.recording import Recording
from analysis.results import Spans
from analysis.signals.coverage import Coverage
from analysis.staging.methods import Tuning
from analysis.totals import mark_periodic
from analysis.traces import measure

NO_REST = "No period in bed was found, so the figures are those of the whole recording, which is not one night."


@dataclass(frozen=True, eq=False, repr=False)
class _AnalysisOfDays(Analysis):
    warning: str = ""
    source: str | None = None  # of the bounds, where we chose them

    def to_json(self) -> AnalysisJson:
        result = super().to_json()
        result["warnings"].insert(0, self.warning)
        if self.source:
            for summary in (result["summary"], *(method["summary"] for method in result["methods"].values())):
                summary["in_bed_source"] = [self.source] * 2
        return result


def analyze(
    recording: Recording, plm_rule: str = "paper", tuning: Tuning | None = None, child: bool = False
) -> Analysis:
    """Stage a night by every method that its signals allow, and measure every indicator.

    Of a recording that holds a day as well, and has no `in_bed_s`, the longest main sleep is taken. Times stay on the
    recording's axis, and the first warning names the span.

    Args:
        recording: A night's samples, or those of 60 days at most.
        plm_rule: Which leg movements are periodic: "paper", "aasm" or "wasm".
        tuning: Models to stage with in place of the shipped ones.
        child: Flag over 5 leg movements an hour of sleep, not over 15.

    Raises:
        InputError: The recording is too long, the rule is unknown, or a model is damaged.

    Examples:
        >>> analyze(read_night("night"), plm_rule="aasm")
        <Analysis of 8.0 h, staged by movement+heart>
    """
    if recording.in_bed_s != (None, None) or is_all_in_bed(recording):
        return night.analyze(recording, plm_rule, tuning, child)
    hours = recording.n_epochs * EPOCH_S / HOUR_S
    too_long = f"the samples span {hours:,.0f} hours; a night may last {night.LONGEST_HOURS} at most"
    if hours > 24 * (LONGEST_DAYS + 1):
        raise InputError(f"{too_long}, and a recording of several nights {LONGEST_DAYS} days")
    nights = [rest for rest in find_rests(recording) if rest.kind == "main"]
    if not nights:
        if hours > night.LONGEST_HOURS:
            raise InputError(f"{too_long}, and no period in bed was found in them")
        return _with_warning(night.analyze(recording, plm_rule, tuning, child), NO_REST, None)
    rest = max(nights, key=lambda each: (_scored_s(each, recording.reference), each.length_s))
    start_s, end_s = max(floor(rest.start_s / EPOCH_S), 0) * EPOCH_S, ceil(rest.end_s / EPOCH_S) * EPOCH_S
    alone = replace(excerpt(recording, start_s, end_s), in_bed_s=(0.0, end_s - start_s))
    analysis = night.analyze(alone, plm_rule, tuning, child)
    # The same samples where they lay, so that every indicator's times are the recording's.
    in_place = replace(excerpt(alone, -start_s, end_s), in_bed_s=(start_s, end_s))
    traces = measure(in_place, plm_rule, child, tuning.fitted if tuning else None)
    traces["leg_movements"] = mark_periodic(traces)
    placed = replace(
        analysis,
        stagings={
            n: replace(s, hypnogram=_delayed(s.hypnogram, start_s, recording)) for n, s in analysis.stagings.items()
        },
        reference=recording.reference,
        _traces=traces,
        _coverage={module: _moved(figures, start_s) for module, figures in analysis._coverage.items()},
    )
    return _with_warning(placed, _which_span(recording, start_s, end_s, nights), rest.source)


def _with_warning(analysis: Analysis, warning: str, source: str | None) -> Analysis:
    parts = {field.name: getattr(analysis, field.name) for field in fields(analysis)}
    return _AnalysisOfDays(**parts, warning=warning, source=source)


def _scored_s(rest: Rest, reference: Hypnogram | None) -> float:
    """A night that has a PSG is the one that is wanted."""
    return max(min(rest.end_s, reference.end_s) - max(rest.start_s, reference.offset_s), 0.0) if reference else 0.0


def _delayed(hypnogram: Hypnogram, start_s: float, recording: Recording) -> Hypnogram:
    lead, confidence = (round(start_s / EPOCH_S), 0), hypnogram.confidence
    return replace(
        hypnogram,
        stages=np.pad(hypnogram.stages, lead, constant_values=Stage.UNSCORED),
        start=hypnogram.start and recording.start,
        confidence=None if confidence is None else np.pad(confidence, lead, constant_values=np.nan),
    )


def _moved(coverage: Coverage, start_s: float) -> Coverage:
    def moved(spans_s: Spans) -> Spans:
        return [[start_s + edge_s for edge_s in span] for span in spans_s]

    gaps_s, not_worn_s, probe_off_s = coverage["gaps_s"], coverage["not_worn_s"], coverage["probe_off_s"]
    return {**coverage, "gaps_s": moved(gaps_s), "not_worn_s": moved(not_worn_s), "probe_off_s": moved(probe_off_s)}


def _which_span(recording: Recording, start_s: float, end_s: float, nights: Sequence[Rest]) -> str:
    span = f"{start_s / HOUR_S:.1f} to {end_s / HOUR_S:.1f} hours after its start"
    if recording.start:
        span = " to ".join(f"{clock_time(recording.start, t_s):%Y-%m-%d %H:%M}" for t_s in (start_s, end_s))
    which = f"one of its {len(nights)} main sleeps" if len(nights) > 1 else "its main sleep"
    return f"The recording holds more than a night. The figures are those of {which}, from {span}."
