"""What a scoring that was read comes to, for programs and for people."""

from collections import Counter
from dataclasses import asdict
from datetime import timedelta

import numpy as np

from analysis.formats.stages.imported import ImportedScoring, RespiratoryKind, in_bed_s
from analysis.hypnogram import Stage
from analysis.indicators.plm_rules import rule_named
from analysis.measures import MEASURES, Measure, Unit
from analysis.summary import Summary, summarize

_STAGE_ORDER = ("wake", "sleep", "light", "n1", "n2", "deep", "rem")  # N3 is deep sleep
RESPIRATORY_LABELS: dict[RespiratoryKind, str] = {
    "obstructive_apnoea": "Obstructive apnoeas",
    "central_apnoea": "Central apnoeas",
    "mixed_apnoea": "Mixed apnoeas",
    "apnoea": "Apnoeas of no stated type",
    "hypopnoea": "Hypopnoeas",
    "rera": "RERAs",
    "desaturation": "Desaturations",
}


def scoring_json(night: ImportedScoring) -> dict[str, object]:
    """What `sleepsite hypnogram --json` prints."""
    hypnogram = night.hypnogram
    return {
        "format": night.format_name,
        "subject": night.subject,
        "start": hypnogram.start.isoformat() if hypnogram.start else None,
        "epoch_s": int(hypnogram.epoch_s) if hypnogram.epoch_s % 1 == 0 else hypnogram.epoch_s,
        "offset_s": hypnogram.offset_s,
        "stages": hypnogram.keys(),
        "summary": _summary(night),
        "lights_off_s": night.lights_s[0],
        "lights_on_s": night.lights_s[1],
        "leg_movements": [asdict(movement) for movement in night.leg_movements],
        "plm_series": _series(night),
        "respiratory_events": [asdict(event) for event in night.respiratory_events],
        "warnings": list(night.warnings),
    }


def facts(night: ImportedScoring) -> dict[str, str | None]:
    """Figures in words, by their names. None is one that cannot be given."""
    hypnogram, summary = night.hypnogram, _summary(night)
    start = hypnogram.start
    stage_min = summary["stage_min"] | summary.get("fine_stage_min", {})

    def measured(*keys: str) -> dict[str, str | None]:
        return {MEASURES[key].label: _figure(MEASURES[key], summary) for key in keys}

    rows = {
        "Format": night.format_name,
        **({"Subject": night.subject} if night.subject else {}),
        "Start": f"{start:%Y-%m-%d %H:%M:%S}" if start else f"{night.clock:%H:%M:%S}, no date" if night.clock else None,
        "End": f"{start + timedelta(seconds=len(hypnogram) * hypnogram.epoch_s):%Y-%m-%d %H:%M:%S}" if start else None,
        "Epochs": f"{len(hypnogram)} of {hypnogram.epoch_s:g} s",
        **measured("tib_min"),
        "In bed from": " to ".join(_bound_names(night)),
        **measured("tst_min", "efficiency_pct", "sol_min", "waso_min", "rem_latency_min"),
        **{Stage[key.upper()].label: _minutes(stage_min[key]) for key in _STAGE_ORDER if key in stage_min},
        "Unscored": _minutes(np.count_nonzero(~hypnogram.scored) * hypnogram.epoch_s / 60),
    }
    if night.leg_movements:
        series = _series(night)
        periodic = f"{sum(each['movements'] for each in series)} in {len(series)} series"
        rows |= {"Leg movements": str(len(night.leg_movements)), "Periodic, by AASM timing": periodic}
    counts = Counter(event.kind for event in night.respiratory_events)
    return rows | {label: str(counts[kind]) for kind, label in RESPIRATORY_LABELS.items() if counts[kind]}


def _figure(measure: Measure, summary: Summary) -> str | None:
    value = measure.of({"summary": summary}).number
    return f"{value:.1f}%" if value is not None and measure.unit is Unit.PERCENT else _minutes(value)


def _summary(night: ImportedScoring) -> Summary:
    return summarize(night.hypnogram, in_bed_s(night), source="lights")


def _bound_names(night: ImportedScoring) -> tuple[str, str]:
    off_s, on_s = in_bed_s(night)
    return "first stage" if off_s is None else "lights off", "last stage" if on_s is None else "lights on"


def _series(night: ImportedScoring) -> list[dict[str, float]]:
    rule = rule_named("aasm")
    movements = rule.movements([(each.onset_s, each.onset_s + each.duration_s) for each in night.leg_movements])
    return [
        {"onset_s": series[0].onset_s, "end_s": round(series[-1].end_s, 3), "movements": len(series)}
        for series in rule.series(movements, [])
    ]


def _minutes(minutes: float | None) -> str | None:
    return None if minutes is None else f"{minutes:.1f} min"
