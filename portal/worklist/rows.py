"""Nights as rows of a list: each with its small hypnogram and, in words, why it needs attention."""

from collections.abc import Callable, Mapping, Sequence
from typing import TypedDict

from analysis.reporting.wording import duration, number, percent
from nights.models import Night, Scoring
from nights.triage import concerns_of, thresholds_of
from portal.night.trust import trust
from portal.patients.strips import strip


def _tst_change(night: Night) -> str:
    change_min = (night.tst_min or 0) - (night.usual_tst_min or 0)
    return f"{duration(abs(change_min))} {'more' if change_min > 0 else 'less'} sleep than usual"


def _coverage(night: Night) -> str:
    return f"Only {percent(night.coverage_pct)} scored" if night.coverage_pct else "Sleep could not be scored"


# For each of `nights.triage.concerns`: its name in the filter, and its words for one night.
CONCERNS: Mapping[str, tuple[str, Callable[[Night], str]]] = {
    "failed": ("Analysis failed", lambda _: "Analysis failed"),
    "updated": ("Changed since review", lambda _: "Changed since review"),
    "plmi": ("High PLM index", lambda night: f"PLM index {number(night.plmi, 1)}"),
    "efficiency": ("Low efficiency", lambda night: f"Efficiency {percent(night.efficiency_pct)}"),
    "tst_change": ("Unusual total sleep", _tst_change),
    "efficiency_change": (
        "Efficiency below usual",
        lambda n: f"Efficiency below the usual {percent(n.usual_efficiency_pct)}",
    ),
    "coverage": ("Poor coverage", _coverage),
    "short": ("Short recording", lambda night: f"Only {duration(night.tib_min)} recorded"),
}


def reasons(nights: Sequence[Night]) -> list[list[str]]:
    """For nights of one clinic."""
    found = concerns_of((night.pk for night in nights), thresholds_of(nights[0].clinic_id)) if nights else {}
    return [[CONCERNS[name][1](night) for name in found.get(night.pk, ())] for night in nights]


class NightRow(TypedDict):
    night: Night
    strip: str
    reasons: list[str]


def list_rows(nights: Sequence[Night], draw: Callable[[Night], str] = strip) -> list[NightRow]:
    return [{"night": n, "strip": draw(n), "reasons": why} for n, why in zip(nights, reasons(nights), strict=True)]


def methods_behind(nights: Sequence[Night]) -> list[dict[str, object]]:
    """Each way in which these nights were scored, with how far it can be trusted."""
    groups: dict[tuple[str, ...], list[Night]] = {}
    for night in nights:
        if scoring := night.scoring:
            fit = [str(scoring.parameters.get(name)) for name in ("shipped", "origin")]
            groups.setdefault((scoring.kind, scoring.method, scoring.version, *fit), []).append(night)
    return [
        {
            "name": "Edited in review" if night.scoring.kind == Scoring.Kind.EDIT else night.scoring.name,
            "count": len(group),
            "sentence": trust(night.scoring, night.result).sentence,
        }
        for group in groups.values()
        if (night := group[0]).scoring and night.result
    ]
