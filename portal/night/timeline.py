"""What the browser draws a night from: one value an epoch, in seconds from the result's start."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from analysis.hypnogram import STAGE_COLOURS, Hypnogram, Stage
from nights.models import Night, Scoring
from nights.scoring.current import ScoredNight
from nights.scoring.references import current_scorings
from portal.night.clock import Clock
from portal.night.details import POSITION_LABELS
from portal.night.trust import trust

# Movement and sound go as each epoch's peak, and means with their extremes, so that the whole night shows every spike.
SERIES = (
    *("wrist_peak_mg", "foot_left_peak_mg", "foot_right_peak_mg", "sound_peak_db"),
    *("heart_bpm", "position", "snoring", "chest_c", "finger_c", "toe_c", "sd3t_c", "lux", "room_c"),
)
WAVEFORMS = ("ecg", "respiration")


def shown_scorings(night: Night, scored: ScoredNight) -> list[Scoring]:
    """The one in force, the reference, other people's and devices', then the other methods, best first."""
    methods = list(scored.result.analysis["methods"])

    def rank(scoring: Scoring) -> tuple[bool, int]:
        automatic = scoring.kind == Scoring.Kind.AUTOMATIC
        return scoring.pk != night.reference_id, methods.index(scoring.method) if automatic else -1

    others = sorted(current_scorings(night).exclude(kind=Scoring.Kind.EDIT), key=rank)
    first = [scored.scoring] if scored.scoring else []
    return first + [scoring for scoring in others if scoring not in first]


def timeline(night: Night, scored: ScoredNight, scorings: Sequence[Scoring], clock: Clock) -> dict[str, Any]:
    result, traces = scored.result, scored.result.traces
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
        "series": {name: traces["series"][name] for name in SERIES if traces["series"][name]},
        "extremes": {name: bounds for name, bounds in traces["extremes"].items() if bounds["high"]},
        "waveforms": [name for name in WAVEFORMS if result.analysis["coverage"][name]["profile"]],
        "positions": [POSITION_LABELS[name] for name in traces["positions"]],
        "legs": {side: _movements(scored, side) for side in traces["legs"]},
        "stable_sd3t_s": traces["stable_sd3t_s"],
        "not_worn_s": traces["not_worn_s"],
    }


def stage_runs(hypnogram: Hypnogram) -> list[tuple[float, float, int]]:
    """The start, end and stage of each run of one stage. What is unscored is left as a gap."""
    starts = np.flatnonzero(np.diff(hypnogram.stages, prepend=Stage.UNSCORED - 1))
    edges_s = (hypnogram.offset_s + np.append(starts, len(hypnogram)) * hypnogram.epoch_s).round(3).tolist()
    found = zip(edges_s, edges_s[1:], hypnogram.stages[starts].tolist(), strict=False)
    return [run for run in found if run[2] != Stage.UNSCORED]


def _zones(clock: Clock) -> list[dict[str, Any]]:
    """The clock's offset from UTC before any change, and from the change on."""
    change_s = clock.change_s
    moments = [(None, 0.0)] if change_s is None else [(None, change_s - 1), (change_s, change_s + 1)]
    return [
        {"from_s": from_s, "offset_s": clock.offset_s(at_s), "name": clock.local(at_s).tzname()}
        for from_s, at_s in moments
    ]


def _hypnogram(night: Night, scored: ScoredNight, scoring: Scoring) -> dict[str, Any]:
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
