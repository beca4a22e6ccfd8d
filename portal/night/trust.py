"""How far a hypnogram can be trusted, in a few words and in full."""

from typing import NamedTuple

from analysis.night import MethodResult
from analysis.reporting.wording import number
from nights.models import Result, Scoring

NOT_VALIDATED = "not validated"


class Trust(NamedTuple):
    short: str
    sentence: str


def trust(scoring: Scoring, result: Result) -> Trust:
    if scoring.kind == Scoring.Kind.AUTOMATIC:
        return _of_method(result.analysis["methods"][scoring.method])
    if scoring.kind == Scoring.Kind.EDIT:
        origin = scoring.parameters["origin"]
        before = f" Before them: {origin['label']}. {_of_method(origin).sentence}" if origin["method"] else ""
        return Trust(f"edits {NOT_VALIDATED}", f"Edits made without EEG are not validated.{before}")
    if scoring.simulated:
        return Trust("simulated", "Simulated: agreement with it says nothing about accuracy.")
    if scoring.kind == Scoring.Kind.DEVICE:
        return Trust(f"other device, {NOT_VALIDATED}", "Another device's scoring, which Sleepsite has not validated.")
    return Trust("scored from PSG", "Scored from polysomnography.")


def _of_method(facts: MethodResult) -> Trust:
    kappa = facts.get("kappa")
    return Trust(NOT_VALIDATED if kappa is None else f"usual κ {number(kappa, 2)} with PSG", facts["validation"])
