"""Periodic leg movements by stage, from the kit beside the PSG's (Pan et al. 2021, Table IV)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from analysis.hypnogram import FOUR_STAGES, Hypnogram
from analysis.indicators import plm
from analysis.indicators.plm_rules import PLM_RULES
from analysis.reporting.tables import Table
from analysis.reporting.wording import DASH, number
from analysis.results import LegMovement, Traces
from analysis.signals.epochs import EPOCH_SECONDS
from analysis.signals.spans import from_spans
from analysis.totals import Edits, recompute

PSG_RULE = "aasm"
_FEET: Mapping[plm.Side, str] = {"both": "both feet", "left": "left foot", "right": "right foot"}


def leg_movement_table(
    traces: Traces, reference: Hypnogram, scored: Sequence[LegMovement], edits: Edits | None = None
) -> Table | None:
    """Both sides over the span that they share, and by the PSG's stages. None if neither has leg data.

    `reference` and `scored`, the PSG's movements, are on the axis of the kit's `traces`.
    """
    n_seconds = traces["n_epochs"] * EPOCH_SECONDS
    shared_s = (max(reference.offset_s, 0), min(reference.end_s, n_seconds))
    if shared_s[0] >= shared_s[1]:
        return None
    edits = replace(edits or Edits(), in_bed_s=shared_s)
    rows = {f"PSG, {PLM_RULES[PSG_RULE].label}": _psg(reference, scored, edits, n_seconds)} if scored else {}
    shown: dict[str, list[plm.Side]] = {PSG_RULE: ["both"], traces["plm_rule"]: list(_FEET)}
    for rule, sides in shown.items():
        found = recompute(traces, reference, edits, rule)["plm"]
        rows |= {f"Kit, {_FEET[side]}, {PLM_RULES[rule].label}": found[side] for side in sides}
    if all(figures["count"] is None for figures in rows.values()):
        return None
    note = "Over the time that both recorded, by the PSG's stage at each onset. The kit's counts are not validated."
    if not scored:
        note = f"The PSG's scoring has no leg movements: export it with its events to see them here. {note}"
    header = ["", "Total", *(stage.label for stage in FOUR_STAGES), "Per hour of sleep"]
    return Table("Periodic leg movements by stage", header, [[name, *_cells(row)] for name, row in rows.items()], note)


def _psg(reference: Hypnogram, scored: Sequence[LegMovement], edits: Edits, n_seconds: int) -> plm.LegFigures:
    start_s, end_s = (bound or 0 for bound in edits.in_bed_s)
    known = from_spans([(start_s, end_s)], n_seconds, 1) & ~from_spans(edits.excluded_s, n_seconds, 1)
    sides: dict[str | None, list[tuple[float, float]]] = {move.get("side"): [] for move in scored}
    for move in scored:
        if start_s <= move["onset_s"] < end_s and known[int(move["onset_s"])]:
            sides[move.get("side")].append((move["onset_s"], move["onset_s"] + move["duration_s"]))
    found = plm.find(PLM_RULES[PSG_RULE], *(plm.Leg(moves_s, known) for moves_s in sides.values()))
    return plm.leg_figures(found, reference, plm.ADULT_LIMIT, "")


def _cells(figures: plm.LegFigures) -> list[str]:
    by_stage = [str(figures["by_stage"][stage.key]) if figures["by_stage"] else DASH for stage in FOUR_STAGES]
    return [number(figures["count"], 0), *by_stage, number(figures["index"], 1)]
