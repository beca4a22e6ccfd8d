"""The respiratory events that a PSG's scorer marked."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import NamedTuple

from analysis.formats.stages.imported import RespiratoryEvent, RespiratoryKind
from nights.models import Scoring

APNOEAS: Mapping[RespiratoryKind, str] = {
    "obstructive_apnoea": "Obstructive apnoea",
    "central_apnoea": "Central apnoea",
    "mixed_apnoea": "Mixed apnoea",
    "apnoea": "Apnoea",
}
EVENT_LABELS: Mapping[RespiratoryKind, str] = {
    **APNOEAS,
    "hypopnoea": "Hypopnoea",
    "rera": "RERA",
    "desaturation": "Desaturation",
}


class ScoredBreathing(NamedTuple):
    scoring: Scoring
    events: list[RespiratoryEvent]


def scored_breathing(reference: Scoring, scorings: Iterable[Scoring], zero: datetime) -> ScoredBreathing | None:
    """In seconds from `zero`. A consensus is of stages alone, so it takes the first of its raters who marked any."""
    raters = (each for each in scorings if str(each.pk) in reference.parameters.get("raters", ()))
    for scoring in (reference, *raters):
        if stored := scoring.events.get("respiratory_events"):
            offset_s = scoring.on_axis(zero).offset_s
            events = [RespiratoryEvent(each["onset_s"] + offset_s, each["duration_s"], each["kind"]) for each in stored]
            return ScoredBreathing(scoring, events)
    return None
