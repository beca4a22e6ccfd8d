"""What the browser draws a night from: one value an epoch, in seconds from the result's start."""

from collections.abc import Sequence
from operator import itemgetter

import msgspec
import numpy as np
from django.utils.text import capfirst

from analysis.hypnogram import Hypnogram, Stage
from analysis.indicators.catalogue import INDICATORS
from analysis.indicators.indicator import Row
from analysis.indicators.oximetry import DESATURATION, unrejected
from nights.models import Night, Result, Scoring
from nights.scoring.current import ScoredNight
from nights.scoring.references import current_scorings
from portal.night.clock import Clock
from portal.night.respiratory_events import APNOEAS, EVENT_LABELS, scored_breathing
from portal.night.summary import stages_are_indicative
from portal.night.trust import CAME_WITH_FILE, by_method, trust

_SCORED_EVENTS_PLACE = 35  # under our own apnoea


def shown_scorings(night: Night, scored: ScoredNight) -> list[Scoring]:
    """The current one, the reference, other people's and devices', then the other methods, best first."""
    methods = list(scored.result.analysis["methods"])

    def rank(scoring: Scoring) -> tuple[bool, int]:
        automatic = scoring.kind == Scoring.Kind.AUTOMATIC
        return scoring.pk != night.reference_id, methods.index(scoring.method) if automatic else -1

    others = sorted(current_scorings(night).exclude(kind=Scoring.Kind.EDIT), key=rank)
    first = [scored.scoring] if scored.scoring else []
    return first + [scoring for scoring in others if scoring not in first]


def timeline(night: Night, scored: ScoredNight, scorings: Sequence[Scoring], clock: Clock) -> dict[str, object]:
    result, traces, rows = scored.result, scored.result.traces, _rows(scored.result)
    drawn = {line.series for row in rows for line in (*row.lines, row.bar) if line}
    sides = {row.side for row in rows}
    declared = [*msgspec.to_builtins(rows), *_scored_events(night, result, scorings)]
    return {
        "zero": result.start.timestamp(),
        "length_s": clock.length_s,
        "zones": _zones(clock),
        "stages": {stage.value: {"label": stage.label, "key": stage.key} for stage in Stage},
        "stages_indicative": stages_are_indicative(scored),
        "seen": night.scoring_id,
        "hypnograms": [_hypnogram(night, scored, scoring) for scoring in scorings],
        "confidence": _confidence(scored, scorings),
        "in_bed_s": scored.totals["summary"]["in_bed_s"],
        "excluded_s": scored.edits.excluded_s if scored.edits else [],
        "series": {name: values for name, values in traces["series"].items() if values and name in drawn},
        "extremes": {name: bounds for name, bounds in traces["extremes"].items() if bounds["high"]},
        "rows": sorted(declared, key=itemgetter("place")),
        "legs": {side: _movements(scored, side) for side in traces["legs"] if side in sides},
        "events": {} if traces["desaturations"] is None else {DESATURATION: _desaturations(scored)},
        "spans": {row.shading.spans: traces.get(row.shading.spans) for row in rows if row.shading},
        "not_worn_s": traces["not_worn_s"],
    }


def stage_runs(hypnogram: Hypnogram) -> list[tuple[float, float, int]]:
    """The start, end and stage of each run of one stage. What is unscored is left as a gap."""
    starts = np.flatnonzero(np.diff(hypnogram.stages, prepend=Stage.UNSCORED - 1))
    edges_s = (hypnogram.offset_s + np.append(starts, len(hypnogram)) * hypnogram.epoch_s).round(3).tolist()
    found = zip(edges_s, edges_s[1:], hypnogram.stages[starts].tolist(), strict=False)
    return [run for run in found if run[2] != Stage.UNSCORED]


def _rows(result: Result) -> list[Row]:
    """The indicators' rows that this night has something to draw in."""

    def has_data(row: Row) -> bool:
        if row.kind == "waveform":
            return bool(result.analysis["coverage"][row.module]["profile"])
        return any(result.traces["series"][line.series] for line in row.lines)

    return [row for each in INDICATORS.values() for row in each.rows if has_data(row)]


def _scored_events(night: Night, result: Result, scorings: Sequence[Scoring]) -> list[dict[str, object]]:
    """A row of the reference's respiratory events, if it has any."""
    reference = next((scoring for scoring in scorings if scoring.pk == night.reference_id), None)
    if not (psg := reference and scored_breathing(reference, scorings, result.start)):
        return []
    lane_of = {**dict.fromkeys(APNOEAS, "Apnoea"), "hypopnoea": "Hypop.", "rera": "RERA", "desaturation": "Desat."}
    marked = {lane_of[event.kind] for event in psg.events}
    lanes = [lane for lane in dict.fromkeys(lane_of.values()) if lane in marked]
    events = [
        (round(event.onset_s, 1), event.duration_s, lanes.index(lane_of[event.kind]), EVENT_LABELS[event.kind])
        for event in psg.events
    ]
    row = {"kind": "scored", "label": "Respiratory events", "note": f"scored by {psg.scoring}"}
    return [
        {**row, "place": _SCORED_EVENTS_PLACE, "height": max(30, 12 * len(lanes)), "lanes": lanes, "events": events}
    ]


def _zones(clock: Clock) -> list[dict[str, object]]:
    """The clock's offset from UTC before any change, and from the change on."""
    change_s = clock.change_s
    moments = [(None, 0.0)] if change_s is None else [(None, change_s - 1), (change_s, change_s + 1)]
    return [
        {"from_s": from_s, "offset_s": clock.offset_s(at_s), "name": clock.local(at_s).tzname()}
        for from_s, at_s in moments
    ]


def _hypnogram(night: Night, scored: ScoredNight, scoring: Scoring) -> dict[str, object]:
    hypnogram = scoring.on_axis(scored.result.start)
    computed = scoring.kind == Scoring.Kind.AUTOMATIC and scoring.method not in CAME_WITH_FILE
    return {
        "label": capfirst(by_method(scoring)) if computed else str(scoring),
        "reference": scoring.pk == night.reference_id,
        "trust": trust(scoring, scored.result)._asdict(),
        "in_force": scoring is scored.scoring,
        "origin": scoring is _origin(scored, [scoring]),
        "offset_s": hypnogram.offset_s,
        "runs": stage_runs(hypnogram),
    }


def _origin(scored: ScoredNight, scorings: Sequence[Scoring]) -> Scoring | None:
    """The automatic scoring that is current, or that the current edit started from."""
    if scored.scoring is None:
        return None
    method = scored.scoring.parameters["origin"]["method"] if scored.edits else scored.scoring.method
    return next((each for each in scorings if each.kind == Scoring.Kind.AUTOMATIC and each.method == method), None)


def _confidence(scored: ScoredNight, scorings: Sequence[Scoring]) -> list[int | None] | None:
    origin = _origin(scored, scorings)
    if origin is None or origin.confidence is None:
        return None
    pairs = zip(bytes(origin.confidence), origin.hypnogram.scored.tolist(), strict=True)
    return [percent if is_scored else None for percent, is_scored in pairs]


def _movements(scored: ScoredNight, side: str) -> list[tuple[int, int, str]]:
    """Onset, duration and a letter: periodic, struck (rejected) or other."""
    return [
        (int(move["onset_s"]), int(move["duration_s"]), "s" if move["struck"] else "p" if move["periodic"] else "o")
        for move in scored.leg_movements
        if move["side"] == side
    ]


def _desaturations(scored: ScoredNight) -> list[tuple[int, int, str, str]]:
    """As `_movements`, where each that counts is a "p", and with its fall in words."""
    traces = scored.result.traces
    counted_s = {event["onset_s"] for event in unrejected(traces, scored.edits.struck if scored.edits else ())}
    return [
        (
            int(event["onset_s"]),
            int(event["duration_s"]),
            "p" if event["onset_s"] in counted_s else "s",
            f"{event['lowest_pct'] + event['fall_pct']:.0f} to {event['lowest_pct']:.0f}%",
        )
        for event in traces["desaturations"] or ()
    ]
