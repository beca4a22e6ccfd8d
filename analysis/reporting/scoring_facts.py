"""What a scoring that was read comes to, for programs and for people."""

from dataclasses import asdict
from datetime import timedelta
from typing import Any

import numpy as np

from analysis.formats.stages.imported import ImportedScoring
from analysis.formats.text.timeline import HOUR_S
from analysis.hypnogram import Stage
from analysis.indicators.plm_rules import rule_named
from analysis.summary import InBed, summarize

_STAGE_ORDER = ("wake", "sleep", "light", "n1", "n2", "deep", "rem")  # N3 is deep sleep


def scoring_json(night: ImportedScoring) -> dict[str, Any]:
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
        "warnings": list(night.warnings),
    }


def facts(night: ImportedScoring) -> dict[str, str | None]:
    """Figures in words, by their names. None is one that cannot be given."""
    hypnogram, summary = night.hypnogram, _summary(night)
    start, efficiency = hypnogram.start, summary["efficiency_pct"]
    stage_min = summary["stage_min"] | summary.get("fine_stage_min", {})
    rows = {
        "Format": night.format_name,
        **({"Subject": night.subject} if night.subject else {}),
        "Start": f"{start:%Y-%m-%d %H:%M:%S}" if start else f"{night.clock:%H:%M:%S}, no date" if night.clock else None,
        "End": f"{start + timedelta(seconds=len(hypnogram) * hypnogram.epoch_s):%Y-%m-%d %H:%M:%S}" if start else None,
        "Epochs": f"{len(hypnogram)} of {hypnogram.epoch_s:g} s",
        "Time in bed": _minutes(summary["tib_min"]),
        "In bed from": " to ".join(_bound_names(night)),
        "Total sleep": _minutes(summary["tst_min"]),
        "Sleep efficiency": None if efficiency is None else f"{efficiency:.1f}%",
        "Sleep onset latency": _minutes(summary["sol_min"]),
        "Wake after sleep onset": _minutes(summary["waso_min"]),
        "REM latency": _minutes(summary["rem_latency_min"]),
        **{Stage[key.upper()].label: _minutes(stage_min[key]) for key in _STAGE_ORDER if key in stage_min},
        "Unscored": _minutes(np.count_nonzero(~hypnogram.scored) * hypnogram.epoch_s / 60),
    }
    if night.leg_movements:
        series = _series(night)
        periodic = f"{sum(each['movements'] for each in series)} in {len(series)} series"
        rows |= {"Leg movements": str(len(night.leg_movements)), "Periodic, by AASM timing": periodic}
    return rows


def in_bed_s(night: ImportedScoring) -> InBed:
    """The lights markers, but for one that would cut scored sleep off, which cannot be right."""
    hypnogram = night.hypnogram
    asleep_s = hypnogram.offset_s + (np.flatnonzero(hypnogram.asleep) + 0.5) * hypnogram.epoch_s
    off_s, on_s = night.lights_s
    first_s, last_s = asleep_s.min(initial=hypnogram.end_s), asleep_s.max(initial=hypnogram.offset_s)
    return (
        off_s if off_s is not None and hypnogram.offset_s - HOUR_S < off_s <= first_s else None,
        on_s if on_s is not None and last_s < on_s < hypnogram.end_s + HOUR_S else None,
    )


def _summary(night: ImportedScoring) -> dict[str, Any]:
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
