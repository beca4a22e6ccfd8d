"""What every export of a night starts from."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from analysis.caveats import NO_APNOEA
from nights.models import Night
from nights.scoring.current import ScoredNight, scored_night

LOINC = {
    "tst_min": "93832-4",
    "tib_min": "103213-5",
    "sol_min": "103212-7",
    "waso_min": "103215-0",
    "awakenings": "103211-9",
    "rem_min": "93829-0",
    "light_min": "93830-8",
    "deep_min": "93831-6",
    **dict.fromkeys(("chest_mean_c", "finger_mean_c", "toe_mean_c"), "61008-9"),
}

# Each measure's name, its label, its unit in UCUM, and where it lies in a night's totals.
_MEASURES = (
    ("tib_min", "Time in bed", "min", "summary.tib_min"),
    ("tst_min", "Total sleep time", "min", "summary.tst_min"),
    ("spt_min", "Sleep period time", "min", "summary.spt_min"),
    ("sol_min", "Sleep onset latency", "min", "summary.sol_min"),
    ("waso_min", "Wake after sleep onset", "min", "summary.waso_min"),
    ("rem_latency_min", "REM latency", "min", "summary.rem_latency_min"),
    ("efficiency_pct", "Sleep efficiency", "%", "summary.efficiency_pct"),
    ("maintenance_pct", "Sleep maintenance", "%", "summary.maintenance_pct"),
    ("awakenings", "Awakenings", "1", "summary.awakenings"),
    ("light_min", "Light sleep", "min", "summary.stage_min.light"),
    ("deep_min", "Deep sleep", "min", "summary.stage_min.deep"),
    ("rem_min", "REM sleep", "min", "summary.stage_min.rem"),
    ("unscored_min", "Unscored time in bed", "min", "summary.unscored_min"),
    ("plm_in_sleep", "Periodic leg movements in sleep", "1", "plm.both.in_sleep"),
    ("plmi", "Periodic leg movement index", "/h", "plm.both.index"),
    ("snoring_min", "Snoring", "min", "snoring.minutes"),
    ("supine_min", "Time on the back", "min", "position_min.supine"),
    ("chest_mean_c", "Mean skin temperature, chest", "Cel", "temperature.chest_mean_c"),
    ("finger_mean_c", "Mean skin temperature, finger", "Cel", "temperature.finger_mean_c"),
    ("toe_mean_c", "Mean skin temperature, toe", "Cel", "temperature.toe_mean_c"),
    ("sd3t_mean_c", "Mean spread of the three skin temperatures (SD3T)", "Cel", "temperature.sd3t_mean_c"),
    ("room_mean_c", "Mean room temperature", "Cel", "ambient.temp_mean_c"),
)
MEASURE_NAMES = [name for name, *_ in _MEASURES]


class NotAnalysedError(Exception):
    def __init__(self) -> None:
        super().__init__("This night has not been analysed yet.")


@dataclass(frozen=True)
class Measure:
    """`reason` says why `value` is None; `trust` says how far it can be trusted."""

    name: str
    label: str
    unit: str
    value: float | None
    reason: str
    trust: str


def analysed(night: Night) -> ScoredNight:
    scored = scored_night(night)
    if scored is None:
        raise NotAnalysedError
    return scored


def measures(scored: ScoredNight) -> list[Measure]:
    return [Measure(name, label, unit, *_look_up(scored, path)) for name, label, unit, path in _MEASURES]


def _look_up(scored: ScoredNight, path: str) -> tuple[float | None, str, str]:
    value: Any = scored.totals
    reason = "It could not be measured."
    for key in path.split("."):
        reason = (value or {}).get("reasons", {}).get(key, reason)
        value = (value or {}).get(key)
    group = path.partition(".")[0].removesuffix("_min")
    trust = staging_trust(scored) if group == "summary" else scored.result.analysis["validation"][group]
    return value, reason if value is None else "", trust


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


def _method(scored: ScoredNight) -> dict[str, Any]:
    if scored.scoring is None:
        return {}
    methods = scored.result.analysis["methods"]
    return dict(scored.scoring.parameters["origin"] if scored.edits else methods[scored.scoring.method])


def caveat(night: Night) -> str:
    return f"Simulated data. {NO_APNOEA}" if night.patient.simulated else NO_APNOEA


def clock(night: Night, scored: ScoredNight, at_s: float) -> datetime:
    """A time on the result's axis, in the patient's zone."""
    return (scored.result.start + timedelta(seconds=at_s)).astimezone(night.patient.zone)
