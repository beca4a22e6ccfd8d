"""How far a hypnogram can be trusted, in a few words and in full."""

from typing import NamedTuple

from analysis.night import MethodResult
from analysis.reporting.wording import number
from analysis.staging.own import DEVICE_SCORING, LAB_SCORING
from nights.models import Night, Result, Scoring

NOT_VALIDATED = "not validated"


class Trust(NamedTuple):
    short: str
    sentence: str


_OF_PSG = Trust("scored from PSG", "Scored from polysomnography.")
# Of the methods that only pass on the stages in a recording's file.
CAME_WITH_FILE = {
    LAB_SCORING.name: _OF_PSG,
    DEVICE_SCORING.name: Trust(NOT_VALIDATED, "The device's own scoring, which Sleepsite has not validated."),
}


def scored_by(scoring: Scoring, night: Night) -> str:
    """Whose scoring it is."""
    if scoring.kind != Scoring.Kind.AUTOMATIC:
        return str(scoring)
    if scoring.method in CAME_WITH_FILE:
        return f"{scoring}, from {night.recorded_with}"
    return f"Scored {by_method(scoring)}"


def by_method(scoring: Scoring) -> str:
    return f"by {scoring.name[:1].lower()}{scoring.name[1:]}"


def trust(scoring: Scoring, result: Result) -> Trust:
    if scoring.kind == Scoring.Kind.AUTOMATIC:
        return _of_method(scoring.method, result.analysis["methods"][scoring.method])
    if scoring.kind == Scoring.Kind.EDIT:
        origin = scoring.parameters["origin"]
        before = (
            f" Before them: {origin['label']}. {_of_method(origin['method'], origin).sentence}"
            if origin["method"]
            else ""
        )
        return Trust(f"edits {NOT_VALIDATED}", f"Edits made without EEG are not validated.{before}")
    if scoring.simulated:
        return Trust("simulated", "Simulated: agreement with it says nothing about accuracy.")
    if scoring.kind == Scoring.Kind.DEVICE:
        return Trust(f"other device, {NOT_VALIDATED}", "Another device's scoring, which Sleepsite has not validated.")
    return _OF_PSG


def _of_method(name: str, facts: MethodResult) -> Trust:
    if name in CAME_WITH_FILE:
        return CAME_WITH_FILE[name]
    kappa = facts.get("kappa")
    return Trust(NOT_VALIDATED if kappa is None else f"usual κ {number(kappa, 2)} with PSG", facts["validation"])
