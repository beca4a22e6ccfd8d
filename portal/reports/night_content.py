"""What a report of one night says."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from django.utils.dateformat import format as format_date

from analysis.hypnogram import EPOCH_S, STAGE_COLOURS, Hypnogram, Stage
from analysis.indicators.catalogue import INDICATORS
from analysis.reporting.report.content import STANDING_LIMITS, Box, Chart, Content, Lane, Table
from analysis.reporting.wording import DASH, duration
from analysis.signals.spans import to_spans
from nights.models import Night, Scoring
from nights.scoring.current import ScoredNight
from portal.night import details, summary
from portal.night.clock import Clock
from portal.night.timeline import stage_runs
from portal.night.trust import trust
from portal.plots import ALERT, MUTED
from portal.reports.subject import subject_of

OUT_OF_COUNT = "#e3e7ec"
PEAK_EPOCHS = 3


def night_content(night: Night, scored: ScoredNight) -> Content:
    clock, validation = Clock.of(night, scored.result), scored.result.analysis["validation"]
    sections = details.sections(scored, clock)
    unfinished = ["The night was still in progress: more data may come."] if night.in_progress else []
    stale = ["The latest data is not analysed yet, and is not in these figures."] if night.error or night.due_at else []
    measured = scored.totals["plm"]["both"]["count"] is not None
    findings = summary.findings(night, leave_out=("failed", "updated"))  # these are about the work, not the patient
    return Content(
        subject=subject_of(night.patient),
        title=f"Night of {format_date(night.evening, 'l j F Y')}",
        recorded=f"Recorded {clock.span(0, clock.length_s)} ({night.patient.time_zone}) with {night.recorded_with}",
        figures=summary.main_figures(night, scored, clock),
        attention=[*findings, *summary.recording_faults(scored, clock), *unfinished, *stale],
        chart=_chart(scored, clock),
        tables=[table for section in sections for table in _tables(section, validation["plm"])],
        methods=[_method(scored.scoring, scored)] if scored.scoring else [],
        limits=[
            *STANDING_LIMITS,
            *([f"Leg movements: {validation['plm']}"] if measured else []),
            *(f"{each.title}: not measured. {' '.join(each.notes)}" for each in sections if not each.measured),
        ],
    )


def _method(scoring: Scoring, scored: ScoredNight) -> str:
    method = scoring.parameters["origin"]["method"] if scored.edits else scoring.method
    notes = scored.result.notes_of(method)
    name = f"{scoring}." if scored.edits else f"{scoring} (version {scoring.version}), scored automatically."
    parts = [name, summary.what_was_edited(scored), trust(scoring, scored.result).sentence, *notes]
    return " ".join(filter(None, parts))


def _tables(section: details.Section, among_limits: str) -> Iterator[Table]:
    known = [f"{stat.label}: {stat.value}." for stat in section.stats if stat.value != DASH]
    notes = [note for note in section.notes if note != among_limits]
    for table in section.tables:
        title = section.title if table is section.tables[0] else f"{section.title}, by {table[0][0].lower()}"
        yield Table(
            title, [list(row) for row in table], " ".join([*known, *notes]) if table is section.tables[-1] else ""
        )


def _chart(scored: ScoredNight, clock: Clock) -> Chart:
    off_s, on_s = scored.totals["summary"]["in_bed_s"] or (0, clock.length_s)
    span = (min(0.0, off_s), max(clock.length_s, on_s))
    left_out = [(span[0], off_s), (on_s, span[1]), *(scored.edits.excluded_s if scored.edits else ())]
    lanes = list(_lanes(scored))
    for lane in lanes:
        lane.boxes[:0] = _grey(left_out)
    step_s = next(step for step in (600, 1800, 3600, 7200, 14400) if (span[1] - span[0]) / step <= 10)
    shares = summary.stage_shares(scored)
    return Chart(
        span=span,
        ticks=[(at_s, clock.time(at_s)) for at_s in clock.ticks(*span, step_s)],
        lanes=lanes,
        key=[(each.colour, f"{each.label} {duration(each.minutes)} {each.share}".strip()) for each in shares],
        caption=f"{summary.time_in_bed(scored, clock)} Grey is out of bed, excluded or without data.",
    )


def _lanes(scored: ScoredNight) -> Iterator[Lane]:
    series = scored.result.traces["series"]
    if scored.hypnogram is not None:
        levels = levels_of(scored.hypnogram)
        boxes = [
            (
                start_s,
                end_s,
                round(1 - (level + 0.92) / len(levels), 3),
                round(1 - (level + 0.08) / len(levels), 3),
                STAGE_COLOURS[Stage(stage)],
            )
            for start_s, end_s, stage in stage_runs(scored.hypnogram)
            for level in [levels.index(Stage(stage))]
        ]
        yield Lane(
            "Stages",
            64,
            [*_grey(to_spans(~scored.hypnogram.scored), scored.hypnogram.offset_s), *boxes],
            [stage.label for stage in levels],
        )
    if peaks_mg := series["wrist_peak_mg"]:
        yield Lane("Wrist movement", 18, [*_grey(_spans(peaks_mg, None)), *_peaks(peaks_mg)])
    for side in ("left", "right"):
        if scored.totals["plm"][side]["count"] is not None:
            moves = (move for move in scored.leg_movements if move["side"] == side and move["periodic"])
            boxes = [(move["onset_s"], move["onset_s"] + move["duration_s"], 0.1, 0.9, ALERT) for move in moves]
            yield Lane(f"PLM, {side}", 9, [*_grey(scored.result.traces["legs"][side]["gaps_s"]), *boxes])
    for label, name, value in (lane for indicator in INDICATORS.values() for lane in indicator.lanes):
        if values := series[name]:
            boxes = [(start_s, end_s, 0.2, 0.8, MUTED) for start_s, end_s in _spans(values, value)]
            yield Lane(label, 9, [*_grey(_spans(values, None)), *boxes])


def levels_of(hypnogram: Hypnogram) -> list[Stage]:
    """From top to bottom. A scoring that tells only sleep from wake has two."""
    present = set(hypnogram.four_stages().stages.tolist())
    staged = [Stage.REM, Stage.LIGHT, Stage.DEEP]
    if Stage.SLEEP not in present:
        return [Stage.WAKE, *staged]
    return [Stage.WAKE, Stage.SLEEP, *(() if present.isdisjoint(staged) else staged)]


def _grey(spans_s: Iterable[Sequence[float]], offset_s: float = 0) -> list[Box]:
    return [(start + offset_s, end + offset_s, 0.0, 1.0, OUT_OF_COUNT) for start, end in spans_s if start < end]


def _peaks(peaks_mg: Sequence[float | None]) -> list[Box]:
    """The highest of every few epochs, on a square-root scale."""
    known = [peak_mg or 0 for peak_mg in peaks_mg]
    top_mg = max(100, *known)
    return [
        (first * EPOCH_S, (first + len(part)) * EPOCH_S, 0, round((max(part) / top_mg) ** 0.5, 2), MUTED)
        for first in range(0, len(known), PEAK_EPOCHS)
        if any(part := known[first : first + PEAK_EPOCHS])
    ]


def _spans(values: Sequence[float | None], wanted: float | None) -> list[list[float]]:
    return to_spans(np.array([value == wanted for value in values]))
