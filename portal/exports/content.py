"""What every export of a night starts from."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import NamedTuple

from analysis.measures import Measure, exported_measures
from analysis.staging.ranges import Range
from nights.models import Night
from nights.scoring.current import ScoredNight, scored_night

INDICATIVE = "Indicative: for one patient, the method does no better on this than a constant guess."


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
    span: Range | None  # where the PSG's value lies on nine nights in ten


def analysed(night: Night) -> ScoredNight:
    scored = scored_night(night)
    if scored is None:
        raise NotAnalysedError
    return scored


def findings(scored: ScoredNight) -> list[Finding]:
    trust = scored.result.analysis["validation"] | {"summary": staging_trust(scored)}
    return [
        Finding(
            key,
            each,
            *each.of(scored.totals),
            INDICATIVE if key in scored.indicative else trust[each.group],
            scored.ranges.get(key),
        )
        for key, each in exported_measures().items()
    ]


def apnoea_risk(scored: ScoredNight) -> tuple[str | None, str]:
    """The risk and how far it can be trusted; or None, and why."""
    figures = scored.totals["apnoea"]
    return figures["risk"], figures["reasons"].get("risk") or scored.result.analysis["validation"]["apnoea"]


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
    screening = night.result.analysis["validation"]["apnoea"] if night.result else "Not screened for sleep apnoea."
    return f"Simulated data. {screening}" if night.simulated or night.patient.simulated else screening


def clock(night: Night, scored: ScoredNight, at_s: float) -> datetime:
    """A time on the result's axis, in the patient's zone."""
    return (scored.result.start + timedelta(seconds=at_s)).astimezone(night.patient.zone)
