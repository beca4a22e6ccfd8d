"""What a doctor should know before trusting a night's figures, in plain sentences."""

from collections.abc import Mapping, Sequence
from typing import TypedDict

from analysis.indicators.catalogue import INDICATORS
from analysis.indicators.plm import FEET
from analysis.indicators.temperature import PROBES
from analysis.modules import MODULES
from analysis.results import Traces
from analysis.signals.coverage import Coverage

LOW_COVERAGE_PCT = 90.0
NOT_STAGED = "Sleep could not be staged"
NO_APNOEA = "The kit does not detect sleep apnoea."


_COARSER = {
    "wrist": "Wrist movement and finger temperature are rounded means and peaks of each 30 s.",
    "chest": "The chest's tilt is rounded to about 2°, and its temperature is a mean of each 30 s.",
    "foot_left": "The kit decided in which seconds the left foot moved; the size of each movement is not kept.",
    "foot_right": "The kit decided in which seconds the right foot moved; the size of each movement is not kept.",
    "sound": "The kit counted the snores; sound is a mean and a peak of each 30 s, in whole decibels.",
    "ambient": "The room's light is rounded to about 3%.",
    "heart_rate": "Heart rate is a mean of each 30 s, without single beats.",
}


class Profile(TypedDict):
    name: str
    coarser: list[str]


def of_indicators(traces: Traces) -> dict[str, str]:
    """How far each indicator's figures can be trusted."""
    return {key: indicator.caveat(traces) for key, indicator in INDICATORS.items() if indicator.figures}


def profile(coverage: Mapping[str, Coverage]) -> Profile:
    """Whether the night came raw, as summaries or mixed, and what is coarser for it."""
    kinds = {module: kind for module, figures in coverage.items() if (kind := figures["profile"])}
    found = set(kinds.values()) or {"raw"}
    return {
        "name": found.pop() if len(found) == 1 else "mixed",
        "coarser": [sentence for module, sentence in _COARSER.items() if kinds.get(module, "raw") != "raw"],
    }


def warnings(coverage: Mapping[str, Coverage], traces: Traces, default_method: str | None) -> list[str]:
    """What went wrong with the recording."""
    found = [] if default_method else [f"{NOT_STAGED}: that needs the wrist, counts or a heart signal."]
    probes = {module: probe for probe, module in PROBES.items()}
    for module, figures in coverage.items():
        label = MODULES[module].label
        if figures["profile"] and figures["coverage_pct"] < LOW_COVERAGE_PCT:
            found.append(f"{label}: data for only {figures['coverage_pct']:.0f}% of the night.")
        if (minutes := _minutes(figures["not_worn_s"])) and module in FEET.values():
            found.append(f"{label}: motionless for {minutes} min. If the module was off, leg movements were missed.")
        elif minutes:
            found.append(f"{label}: not worn for {minutes} min, which are left out.")
        if minutes := _minutes(figures["probe_off_s"]):
            found.append(f"The {probes[module]} probe was off the skin for {minutes} min, which are left out.")
    return found + [warning for indicator in INDICATORS.values() for warning in indicator.warnings(traces)]


def _minutes(spans_s: Sequence[Sequence[float]]) -> int:
    return round(sum(end - start for start, end in spans_s) / 60)
