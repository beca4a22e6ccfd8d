"""What the browser draws a night from: one value an epoch, in seconds from the result's start."""

from collections.abc import Sequence

import msgspec
import numpy as np

from analysis.hypnogram import STAGE_COLOURS, Hypnogram, Stage
from analysis.indicators.catalogue import INDICATORS
from analysis.indicators.indicator import Row
from nights.models import Night, Result, Scoring
from nights.scoring.current import ScoredNight
from nights.scoring.references import current_scorings
from portal.night.clock import Clock
from portal.night.trust import trust


def shown_scorings(night: Night, scored: ScoredNight) -> list[Scoring]:
    """The one in force, the reference, other people's and devices', then the other methods, best first."""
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
    return {
        "zero": result.start.timestamp(),
        "length_s": clock.length_s,
        "zones": _zones(clock),
        "stages": {stage.value: {"label": stage.label, "colour": STAGE_COLOURS[stage]} for stage in Stage},
        "seen": night.scoring_id,
        "hypnograms": [_hypnogram(night, scored, scoring) for scoring in scorings],
        "confidence": _confidence(scored, scorings),
        "in_bed_s": scored.totals["summary"]["in_bed_s"],
        "excluded_s": scored.edits.excluded_s if scored.edits else [],
        "series": {name: values for name, values in traces["series"].items() if values and name in drawn},
        "extremes": {name: bounds for name, bounds in traces["extremes"].items() if bounds["high"]},
        "rows": msgspec.to_builtins(rows),
        "legs": {side: _movements(scored, side) for side in traces["legs"]},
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

    return sorted(
        (row for each in INDICATORS.values() for row in each.rows if has_data(row)), key=lambda row: row.place
    )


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
    return {
        "label": str(scoring) + (" (reference)" if scoring.pk == night.reference_id else ""),
        "trust": trust(scoring, scored.result)._asdict(),
        "in_force": scoring is scored.scoring,
        "automatic": scoring.kind == Scoring.Kind.AUTOMATIC,
        "origin": scoring is _origin(scored, [scoring]),
        "offset_s": hypnogram.offset_s,
        "runs": stage_runs(hypnogram),
    }


def _origin(scored: ScoredNight, scorings: Sequence[Scoring]) -> Scoring | None:
    """The automatic scoring that is in force, or that the edit in force started from."""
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
    """Onset, duration and a letter: periodic, struck out or other."""
    return [
        (int(move["onset_s"]), int(move["duration_s"]), "s" if move["struck"] else "p" if move["periodic"] else "o")
        for move in scored.leg_movements
        if move["side"] == side
    ]
