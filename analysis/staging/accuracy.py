"""How well each method agrees with polysomnography: as `sleepsite accuracy` measured it, or a clinic's training."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NotRequired, Self, TypedDict

FIGURES_PATH = Path(__file__).with_name("accuracy.json")


class Estimate(TypedDict):
    """With its 95% interval."""

    value: float | None
    low: float | None
    high: float | None


class Row(TypedDict):
    """One method's agreement with PSG on a set of nights."""

    method: str
    nights: int
    subjects: int
    staged_share: float | None
    kappa: dict[str, Estimate]  # by the number of stages
    bias_min: dict[str, Estimate]
    tst_error_min: dict[str, float | None]
    night_kappa: dict[str, float | None]
    sensitivity: dict[str, float | None]
    confusion: list[list[int]]
    data_set: NotRequired[str]
    trained_on: NotRequired[str]  # another data set
    gain: NotRequired[Estimate]  # in κ, over the shipped model
    seen_nights: NotRequired[int]  # that the model was trained on


@dataclass(frozen=True)
class Accuracy:
    """Pooled four-stage agreement on people whom the method had not seen."""

    data_set: str
    population: str
    nights: int
    kappa: float
    kappa_interval: tuple[float, float]  # 95%
    tst_bias_min: float  # method minus PSG

    @classmethod
    def of(cls, row: Mapping[str, Any], population: str) -> Self | None:
        """From a row of figures; None if they are too few to have an interval."""
        kappa = row["kappa"]["4"]
        if kappa["low"] is None:
            return None
        interval, bias_min = (kappa["low"], kappa["high"]), row["bias_min"]["tst"]["value"]
        return cls(row.get("data_set", "own"), population, row["nights"], kappa["value"], interval, bias_min)

    @property
    def sentence(self) -> str:
        """The figures in plain words, for a page or a report."""
        low, high = self.kappa_interval
        direction, minutes = "over" if self.tst_bias_min >= 0 else "under", round(abs(self.tst_bias_min))
        bias = f"{direction}estimated by {minutes} min" if minutes else "right"
        return (
            f"Agreement with PSG in four stages: κ {self.kappa:.2f} (95% interval {low:.2f} to {high:.2f}) on "
            f"{self.nights} nights of {self.population}. Total sleep was {bias} on average."
        )


@cache
def shipped_figures() -> dict[str, Any]:
    """Everything on the accuracy page."""
    figures: dict[str, Any] = json.loads(FIGURES_PATH.read_text(encoding="utf-8"))
    return figures


def measured(method_name: str, parameters: Mapping[str, Any] | None = None) -> Accuracy | None:
    """The method's agreement, or None if it is not validated.

    Given a staging's parameters, it is that of the fit and the signal that were used: a clinic's own model has its
    cross-validated figure, and `heart` from beats has the figure measured on beats.
    """
    parameters, figures = parameters or {}, shipped_figures()
    if parameters.get("shipped") is False:
        own = parameters.get("agreement")
        return Accuracy.of(own, "the clinic's own patients, cross-validated") if own else None
    rows = [row for row in figures["rows"] if row["method"] == method_name]
    if not rows:
        return None
    row = next((row for row in rows if parameters.get("beats") and row["data_set"] == "slpdb"), rows[0])
    return Accuracy.of(row, figures["data_sets"][row["data_set"]]["population"])
