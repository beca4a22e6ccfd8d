"""A clinic's model beside the shipped one, as its card shows them."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from analysis.reporting.accuracy_page import estimate, kappa_cells
from analysis.staging.accuracy import Row
from analysis.staging.methods import METHODS
from analysis.staging.t1 import Thresholds
from nights.models.clinic_models import ClinicModel

_THRESHOLDS = {"wake_pm": "wake above", "deep_pm": "deep sleep up to", "rem_sd": "REM up to a spread of"}


def card(model: ClinicModel) -> dict[str, Any]:
    figures = model.figures or {"own": {}, "t1": None}
    rows = [_row(model, name, figures) for name in METHODS if name in figures["own"]]
    return {
        "model": model,
        "rows": rows,
        "used_for": [row["label"] for row in rows if row["method"] in model.methods],
        "seen_nights": max((row["seen_nights"] for row in rows), default=0),
        "has_ranges": any(row["has_ranges"] for row in rows),
        "thresholds": _thresholds(figures["t1"]) if figures["t1"] else [],
    }


def _row(model: ClinicModel, method: str, figures: Mapping[str, Any]) -> dict[str, Any]:
    own, shipped = figures["own"][method], figures["shipped"][method]
    verdict = "unfair" if shipped["seen_nights"] else _verdict(own)
    return {
        "method": method,
        "label": METHODS[method].label,
        "nights": own["nights"],
        "kappas": [kappa_cells(own)[0], kappa_cells(shipped)[0]],
        "gain": estimate(own["gain"], "{:+.2f}"),
        "errors": [(row["tst_error_min"]["mean"], row["bias_min"]["tst"]["value"]) for row in (own, shipped)],
        "has_ranges": bool(own.get("margins")),
        "verdict": verdict,
        "ticked": method in model.methods if model.in_use else verdict == "better",
        "seen_nights": shipped["seen_nights"],
    }


def _verdict(own: Row) -> str:
    low, high = own["gain"]["low"], own["gain"]["high"]
    if low is None or high is None or low <= 0 <= high:
        return "unclear"
    return "better" if low > 0 else "worse"


def _thresholds(own: Mapping[str, float]) -> list[tuple[str, float, float]]:
    shipped = asdict(Thresholds())
    return [(label, own[name], shipped[name]) for name, label in _THRESHOLDS.items()]
