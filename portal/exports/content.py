"""What every export of a night starts from."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import NamedTuple

from analysis.caveats import NO_APNOEA
from analysis.measures import Measure, exported_measures
from nights.models import Night
from nights.scoring.current import ScoredNight, scored_night


class NotAnalysedError(Exception):
    def __init__(self) -> None:
        super().__init__("This night has not been analysed yet.")


class Finding(NamedTuple):
    """A measure in one night. `reason` says why `value` is None; `trust` says how far it can be trusted."""

    key: str
    measure: Measure
    value: float | None
    reason: str
    trust: str


def analysed(night: Night) -> ScoredNight:
    scored = scored_night(night)
    if scored is None:
        raise NotAnalysedError
    return scored


def findings(scored: ScoredNight) -> list[Finding]:
    trust = scored.result.analysis["validation"] | {"summary": staging_trust(scored)}
    return [Finding(key, each, *each.of(scored.totals), trust[each.group]) for key, each in exported_measures().items()]


def staging_method(scored: ScoredNight) -> str:
    """With no one's name in it."""
    if scored.scoring is None:
        return "Sleep could not be staged"
    method = _method(scored)
    origin = f"{method.get('label') or 'No method'}, version {method.get('version') or 'none'}"
    return f"{origin}, edited by hand" if scored.edits else origin


def staging_trust(scored: ScoredNight) -> str:
    sentence = str(_method(scored).get("validation") or "Not validated.")
    return f"Before it was edited: {sentence}" if scored.edits else sentence


def _method(scored: ScoredNight) -> Mapping[str, object]:
    if scored.scoring is None:
        return {}
    methods = scored.result.analysis["methods"]
    return dict(scored.scoring.parameters["origin"] if scored.edits else methods[scored.scoring.method])


def caveat(night: Night) -> str:
    return f"Simulated data. {NO_APNOEA}" if night.patient.simulated else NO_APNOEA


def clock(night: Night, scored: ScoredNight, at_s: float) -> datetime:
    """A time on the result's axis, in the patient's zone."""
    return (scored.result.start + timedelta(seconds=at_s)).astimezone(night.patient.zone)
