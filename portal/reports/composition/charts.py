"""A night's hypnogram with its events, and a period's nights one under another."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from math import ceil, floor

import numpy as np

from analysis.breathing.saturation import from_runs
from analysis.hypnogram import EPOCH_S, FOUR_STAGES, STAGE_COLOURS, Hypnogram, Stage
from analysis.indicators.catalogue import INDICATORS
from analysis.reporting.report.actogram import day_label
from analysis.reporting.report.content import Box, Chart, Lane
from analysis.reporting.wording import clock_time, duration
from analysis.results import Traces
from analysis.signals.spans import to_spans
from clinic.models.history import Milestone
from nights.models import Night
from nights.scoring.current import ScoredNight
from portal.night.clock import Clock
from portal.night.timeline import stage_runs
from portal.plots import ALERT, MUTED

OUT_OF_COUNT, OXIMETRY = "#e3e7ec", "#0b6e8a"
PEAK_EPOCHS = 3
RASTER_PT, LANE_PT = 200, 12
HOUR_S = 3600
_SPO2_BAR_S, _LOWEST_SPO2_PCT = 60, 70
_STAGED = (Stage.REM, Stage.LIGHT, Stage.DEEP)


def night_chart(scored: ScoredNight, clock: Clock, caption: str) -> Chart:
    off_s, on_s = scored.totals["summary"]["in_bed_s"] or (0, clock.length_s)
    span = (min(0.0, off_s), max(clock.length_s, on_s))
    left_out = [(span[0], off_s), (on_s, span[1]), *(scored.edits.excluded_s if scored.edits else ())]
    lanes = list(_lanes(scored))
    for lane in lanes:
        lane.boxes[:0] = _grey(left_out)
    step_s = next((step for step in (600, 1800, 3600, 7200) if (span[1] - span[0]) / step <= 10), 14400)
    ticks = [(at_s, clock.time(at_s)) for at_s in clock.ticks(*span, step_s)]
    return Chart(span, ticks, lanes, _key(lanes, (OUT_OF_COUNT, "Out of bed, excluded or no data")), caption)


def raster(nights: Sequence[Night], milestones: Sequence[Milestone]) -> Chart:
    """Of nights that were scored. A line marks the first evening of each treatment."""
    if not nights:
        return Chart((0, 1), [], [], [], "")
    first_h = floor(min(night.wall_s(night.start) for night in nights) / HOUR_S)
    last_h = max(ceil(max(night.wall_s(night.end) for night in nights) / HOUR_S), first_h + 1)
    span, height_pt = (first_h * HOUR_S, last_h * HOUR_S), min(LANE_PT, RASTER_PT / len(nights))
    every = ceil(8 / height_pt)  # where lanes are thinner than a line of text
    lanes: list[Lane] = []
    for n, night in enumerate(nights):
        if n and any(nights[n - 1].evening < each.day <= night.evening for each in milestones):
            lanes.append(Lane("", 4, [(*span, 0.35, 0.65, ALERT)]))
        lane = Lane("", height_pt, _by_wall_clock(night))
        if n % every == 0:
            lane.label, lane.total = day_label(night.evening), duration(night.tib_min)
        lanes.append(lane)
    hours = range(first_h, last_h + 1, ceil((last_h - first_h) / 12))
    caption = "One row a night, by the patient's clock, with its time in bed. A gap is unscored."
    ticks = [(hour * HOUR_S, clock_time(hour * 60)) for hour in hours]
    return Chart(span, [*ticks], lanes, _key(lanes, (ALERT, "Change of treatment")), caption)


def _key(lanes: Sequence[Lane], other: tuple[str, str]) -> list[tuple[str, str]]:
    used = {box[4] for lane in lanes for box in lane.boxes}
    stages = ((STAGE_COLOURS[stage], stage.label) for stage in (*FOUR_STAGES, Stage.SLEEP))
    return [entry for entry in (*stages, other) if entry[0] in used]


def _as_trusted(hypnogram: Hypnogram, indicative: Collection[str]) -> Hypnogram:
    """Only sleep and wake, where the method can measure neither deep nor REM sleep."""
    hypnogram = hypnogram.four_stages()
    if "deep_min" not in indicative or "rem_min" not in indicative:
        return hypnogram
    return replace(hypnogram, stages=np.where(hypnogram.stages > Stage.WAKE, np.int8(Stage.SLEEP), hypnogram.stages))


def _by_wall_clock(night: Night) -> list[Box]:
    assert night.scoring is not None
    boxes = []
    for start_s, end_s, stage in stage_runs(_as_trusted(night.scoring.hypnogram, night.indicative)):
        wall_s = night.wall_s(night.scoring.start + timedelta(seconds=start_s))
        boxes.append((wall_s, wall_s + end_s - start_s, 0.08, 0.92, STAGE_COLOURS[Stage(stage)]))
    return boxes


def _lanes(scored: ScoredNight) -> Iterator[Lane]:
    series = scored.result.traces["series"]
    if scored.hypnogram is not None:
        yield _hypnogram(_as_trusted(scored.hypnogram, scored.indicative))
    if peaks_mg := series["wrist_peak_mg"]:
        yield Lane("Wrist movement", 13, [*_grey(_spans(peaks_mg, None)), *_peaks(peaks_mg)])
    for side in ("left", "right"):
        if scored.totals["plm"][side]["count"] is not None:
            moves = (move for move in scored.leg_movements if move["side"] == side and move["periodic"])
            boxes = [(move["onset_s"], move["onset_s"] + move["duration_s"], 0.1, 0.9, ALERT) for move in moves]
            yield Lane(f"PLM, {side}", 7, [*_grey(scored.result.traces["legs"][side]["gaps_s"]), *boxes])
    for label, name, value in (lane for indicator in INDICATORS.values() for lane in indicator.lanes):
        if values := series[name]:
            boxes = [(start_s, end_s, 0.2, 0.8, MUTED) for start_s, end_s in _spans(values, value)]
            yield Lane(label, 7, [*_grey(_spans(values, None)), *boxes])
    if means_pct := series["spo2_pct"]:
        boxes = [*_grey(_spans(means_pct, None)), *_saturation(scored.result.traces)]
        yield Lane("SpO2", 33, boxes, ["SpO2 95%", "85%", "75%"])


def _hypnogram(hypnogram: Hypnogram) -> Lane:
    present = set(hypnogram.stages.tolist())
    levels = [Stage.WAKE, *_STAGED]
    if Stage.SLEEP in present:
        levels = [Stage.WAKE, Stage.SLEEP, *(() if present.isdisjoint(_STAGED) else _STAGED)]

    def box(start_s: float, end_s: float, stage: Stage) -> Box:
        low, high = (round(1 - (levels.index(stage) + edge) / len(levels), 3) for edge in (0.92, 0.08))
        return start_s, end_s, low, high, STAGE_COLOURS[stage]

    boxes = [box(start_s, end_s, Stage(stage)) for start_s, end_s, stage in stage_runs(hypnogram)]
    unscored = _grey(to_spans(~hypnogram.scored), hypnogram.offset_s)
    return Lane("Stages", max(11 * len(levels), 26), [*unscored, *boxes], [stage.label for stage in levels])


def _saturation(traces: Traces) -> Iterator[Box]:
    """From the lowest to the highest of each minute, so that every desaturation shows."""
    spo2_pct = from_runs(traces["spo2"], int(traces["n_epochs"] * EPOCH_S))
    shares = ((spo2_pct - _LOWEST_SPO2_PCT) / (100 - _LOWEST_SPO2_PCT)).clip(0.02, 1)
    for start_s in range(0, len(shares), _SPO2_BAR_S):
        if len(known := (bar := shares[start_s : start_s + _SPO2_BAR_S])[np.isfinite(bar)]):
            yield (
                start_s,
                start_s + len(bar),
                round(float(known.min()) - 0.02, 2),
                round(float(known.max()), 2),
                OXIMETRY,
            )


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
