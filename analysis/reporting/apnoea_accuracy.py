"""How well the apnoea screening does, for the accuracy page and the commands."""

from collections.abc import Mapping, Sequence
from typing import TypedDict

from analysis.breathing.model import METHOD_LABELS, Accuracy
from analysis.breathing.public_data import TRAINED_ON, TRIED_ON, public_figures
from analysis.breathing.wording import NO_FIGURE, with_interval

HEADER = (
    *("", "Nights", "κ by the minute", "Sensitivity", "Specificity", "Uncertain"),
    *("AHI of 15 or more, called low", "AHI under 5, called high", "No risk given"),
)
_INTRODUCTION = (
    "Sensitivity is the share of nights with an AHI of 15 or more that were called high, and specificity the share of "
    "those under 5 that were called low. Both, and the share left uncertain, are of the nights that got a risk: those "
    "with 4 usable hours and a regular rhythm. People were left out of all fitting, the thresholds included."
)
_LIMITS = (
    "Mild apnoea is hardly represented: few of these people had an AHI of 5 to 25, where screening is hardest. Expect "
    "more uncertain and wrong answers in a clinic. A low risk does not rule apnoea out.",
    "The features and the kind of model were chosen while looking at scores on apnea_ecg and hugcdn, so expect "
    "somewhat less on new people. All of the SpO2 is from one laboratory, and none of the nights is a child's.",
    "slpdb gives no AHI, so its scorers' minutes with apnoea an hour stand in. The young men of mmash wore a chest "
    "strap at home and had no PSG: they are taken to have no apnoea.",
)


class SectionParts(TypedDict):
    title: str
    paragraphs: Sequence[str]
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    items: Sequence[str]


def apnoea_section() -> SectionParts:
    """Of the shipped model."""
    figures = public_figures()
    rows = {
        **by_label(figures["held_out"]),
        **{f"Heartbeats: {name}, by the other cohort's model": a for name, a in figures["by_other_cohort"].items()},
        **{f"Heartbeats: {name}, never trained on": a for name, a in figures["outside"].items()},
    }
    credits = [f"{name}: {credit}." for name, credit in (TRAINED_ON | TRIED_ON).items()]
    return {
        "title": "Apnoea screening",
        "paragraphs": [_INTRODUCTION],
        "header": HEADER,
        "rows": table_rows(rows),
        "items": [*_LIMITS, *credits],
    }


def by_label(by_method: Mapping[str, Accuracy]) -> dict[str, Accuracy]:
    return {METHOD_LABELS[method][0].upper() + METHOD_LABELS[method][1:]: each for method, each in by_method.items()}


def table_rows(rows: Mapping[str, Accuracy]) -> list[list[str]]:
    """Under `HEADER`."""
    return [[label, *_cells(accuracy)] for label, accuracy in rows.items()]


def _cells(accuracy: Accuracy) -> list[str]:
    moderate, healthy = accuracy["ahi_15_or_more"], accuracy["ahi_under_5"]
    only_healthy = sum(healthy) == accuracy["nights"]  # κ says nothing where there is no apnoea to find
    return [
        str(accuracy["nights"]),
        NO_FIGURE if only_healthy else with_interval(accuracy["kappa"], ".2f"),
        *(with_interval(each) for each in (accuracy["sensitivity"], accuracy["specificity"], accuracy["uncertain"])),
        *(f"{n[wrong]} of {sum(n[:3])}" if sum(n[:3]) else NO_FIGURE for n, wrong in ((moderate, 0), (healthy, 2))),
        str(moderate[3] + healthy[3]),
    ]
