"""How well each method agrees with polysomnography: as `sleepsite accuracy` measured it, or a clinic's training."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, NotRequired, Self, TypedDict

from analysis.errors import InputError
from analysis.staging.ranges import FIGURES

LARGEST_MARGIN = 1e6
FIGURES_PATH = Path(__file__).with_name("accuracy.json")


class Estimate(TypedDict):
    """With its 95% interval."""

    value: float | None
    low: float | None
    high: float | None


class FigureErrors(TypedDict):
    """One figure of a night, the method's against the PSG's, in the figure's own unit."""

    nights: int
    bias: float
    limits: list[float] | None  # of agreement (Bland and Altman)
    r: float | None
    error: float  # the mean absolute one
    constant_error: float  # of always giving the PSG's median
    in_range: float | None  # the share of nights whose PSG value was in a range that their subject did not set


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
    figures: dict[str, FigureErrors]  # by the summary's key
    indicative: list[str]
    margins: NotRequired[dict[str, float]]
    data_set: NotRequired[str]
    trained_on: NotRequired[str]  # other data sets
    gain: NotRequired[Estimate]  # in κ, over the shipped model
    seen_nights: NotRequired[int]  # that the model was trained on


@dataclass(frozen=True)
class Accuracy:
    """Agreement on people whom the method had not seen. A model that 0.1 trained has the pooled κ alone."""

    data_set: str
    population: str
    nights: int
    kappa: float  # in four stages
    kappa_interval: tuple[float, float]  # 95%
    margins: Mapping[str, float] = field(default_factory=dict)
    indicative: tuple[str, ...] = ()

    @classmethod
    def of(cls, row: Mapping[str, Any], population: str) -> Self | None:
        """From a row of figures; None if they are too few to have an interval."""
        try:
            kappa = row["kappa"]["4"]
            if kappa["low"] is None:
                return None
            margins = {key: float(margin) for key, margin in row.get("margins", {}).items() if key in FIGURES}
            if not all(0 <= margin < LARGEST_MARGIN for margin in margins.values()):
                raise ValueError("a margin is out of bounds")
            return cls(
                row.get("data_set", "own"),
                population,
                row["nights"],
                float(kappa["value"]),
                (float(kappa["low"]), float(kappa["high"])),
                margins,
                tuple(key for key in FIGURES if key in row.get("indicative", ())),
            )
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            raise InputError(f"the model's measured agreement is damaged ({error})") from error

    @property
    def sentence(self) -> str:
        """In plain words, for a page or a report. It gives no minutes, which readers would take for their patient's."""
        low, high = self.kappa_interval
        return (
            f"On {self.nights} nights of {self.population}, agreement with PSG in four stages was κ {self.kappa:.2f} "
            f"(95% interval {low:.2f} to {high:.2f}). That describes the method, not this night. "
            "One patient's figures can be far from the PSG's."
        )


@cache
def shipped_figures() -> dict[str, Any]:
    """Everything on the accuracy page."""
    figures: dict[str, Any] = json.loads(FIGURES_PATH.read_text(encoding="utf-8"))
    return figures


def measured(method_name: str, parameters: Mapping[str, Any] | None = None) -> Accuracy | None:
    """The method's agreement, or None if it is not validated.

    Given a staging's parameters, it is that of the fit and the signal that were used: a clinic's own model has its
    cross-validated figures, and a shipped one those of the data set whose signals are most like the night's.
    """
    parameters, figures = parameters or {}, shipped_figures()
    if parameters.get("shipped") is False:
        own = parameters.get("agreement")
        return Accuracy.of(own, "the clinic's own patients (cross-validated)") if own else None
    rows = [row for row in figures["rows"] if row["method"] == method_name]
    if not rows:
        return None
    # A method that does not say how fine its wrist signal was is taken to have the kit's.
    alike = {"slpdb": parameters.get("beats"), "ichi14": parameters.get("level", True)}
    row = next((row for row in rows if alike.get(row["data_set"])), rows[0])
    return Accuracy.of(row, figures["data_sets"][row["data_set"]]["population"])
