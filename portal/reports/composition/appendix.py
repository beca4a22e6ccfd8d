"""The figures that serve research rather than care. A report prints them only if its doctor asks."""

from collections.abc import Iterator, Mapping, Sequence

from analysis.hypnogram import FOUR_STAGES
from analysis.indicators.plm_rules import PLM_RULES
from analysis.indicators.temperature import TemperatureFigures
from analysis.reporting.report.content import Table
from analysis.reporting.wording import number
from analysis.totals import Totals
from analysis.trends import spread
from nights.models import Night
from portal.reports.composition.figures import Figures, table

GROUPS = ("temperature", "ambient")
_LINK = "ρ is Spearman's correlation of leg movements with the changes in a probe's temperature."


def of_night(totals: Totals, figures: Figures, caveats: Mapping[str, str]) -> Iterator[Table]:
    skin, plm = totals["temperature"], totals["plm"]
    for group, title in zip(GROUPS, ("Skin temperature", "The room"), strict=True):
        found = (each for each in figures.values() if each.measure.group == group and each.key != "sd3t_mean_c")
        if rows := [[each.label, each.text] for each in found]:
            yield table(title, [["", "Result"], *rows], caveats[group])
    if skin["sd3t_mean_c"] is not None:
        yield _by_stage(skin)
    if plm["both"]["count"] is not None:
        rows = [
            [
                PLM_RULES[name].label + " (used)" * (name == plm["rule"]),
                *(number(found["count"]), number(found["in_sleep"]), number(found["index"], 1)),
            ]
            for name, found in plm["by_rule"].items()
        ]
        note = "The AASM and WASM rules borrow only the timing of rules for EMG, from secondary sources."
        yield table("Leg movements by rule", [["Rule", "Periodic", "In sleep", "PLMS index"], *rows], note)


def of_period(nights: Sequence[Night]) -> Iterator[Table]:
    rows = []
    for probe in ("finger", "toe"):
        if found := spread(rhos := [rho for night in nights if (rho := getattr(night, f"{probe}_link")) is not None]):
            iqr = f"{number(found.lower_quartile, 2)} to {number(found.upper_quartile, 2)}"
            rows.append([probe.capitalize(), str(len(rhos)), number(found.median, 2), iqr])
    if rows:
        header = ["Probe", "Nights", "Median ρ", "IQR"]
        yield table("Leg movements and skin temperature", [header, *rows], f"{_LINK} It is exploratory.")


def _by_stage(skin: TemperatureFigures) -> Table:
    links = skin["plm_link"]
    rows = [
        [label, *(number(value, digits) for value in (mean_c, *by_stage_c.values())), *link]
        for label, digits, mean_c, by_stage_c, found in (
            ("SD3T", 2, skin["sd3t_mean_c"], skin["sd3t_by_stage_c"], None),
            ("DTf", 4, skin["dtf_mean_c"], skin["dtf_by_stage_c"], links["dtf"]),
            ("DTt", 4, skin["dtt_mean_c"], skin["dtt_by_stage_c"], links["dtt"]),
        )
        for link in [(number(found["rho"], 2), number(found["p"], 3)) if found else ("", "")]
    ]
    note = (
        "SD3T is the spread of the three probes; DTf and DTt are the changes from sample to sample at finger and toe."
    )
    header = ["°C", "Night", *(stage.label for stage in FOUR_STAGES), "ρ", "p"]
    return table("Skin temperature by stage", [header, *rows], f"{note} {_LINK}")
