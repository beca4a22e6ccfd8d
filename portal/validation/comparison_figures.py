"""The figures that compare scorings of one night."""

from collections.abc import Mapping, Sequence

import numpy as np

from analysis.hypnogram import STAGE_COLOURS, Stage
from analysis.validation.agreement import Agreement
from analysis.validation.raters import Raters
from analysis.validation.statistics.mismatch import GROUP_LABELS
from portal import plots
from portal.validation.timeline import Clock, Row, Trace, hypnogram_row, spans, stacked, ticks

_SYMBOLS = {"correct": "circle", "incorrect": "x", "reference": "triangle-up", "test": "triangle-down"}
# Each group's colour: its name in the style sheet, and as figures write it.
_COLOURS = {
    "correct_wake": ("sleep", STAGE_COLOURS[Stage.SLEEP]),
    "correct_sleep": ("accent", plots.ACCENT),
    "incorrect_wake": ("alert", plots.ALERT),
    "incorrect_sleep": ("wake", STAGE_COLOURS[Stage.WAKE]),
    "reference_only": ("ink", plots.INK),
    "test_only": ("muted", plots.MUTED),
}
MISMATCH_LEGEND = [
    (symbol, _COLOURS[group][0], label) for symbol, (group, label) in zip("●●✖✖▲▼", GROUP_LABELS.items(), strict=True)
]
_LMI_TICKS = (-64, -25, -4, 0, 4, 25, 64)


def comparison_figure(
    agreement: Agreement, names: tuple[str, str], clock: Clock, onsets: Mapping[str, Mapping[str, Sequence[float]]]
) -> plots.Figure:
    reference, (first, second) = agreement.reference, agreement.classes
    differs = (first != second) & (first >= 0) & (second >= 0)
    rows = [
        hypnogram_row(f"Reference: {names[0]}", reference, agreement.scheme, clock),
        hypnogram_row(names[1], agreement.test, agreement.scheme, clock),
        Row("Where they differ", 14, [spans(differs, reference, clock, 0, plots.ALERT, "They differ", 12)]),
        _mismatch_row(agreement, clock),
    ]
    for title, sides in onsets.items():
        marks = [ticks(times_s, clock, level, plots.INK) for level, times_s in enumerate(sides.values())]
        axis = {"tickvals": list(range(len(marks))), "ticktext": list(sides), "range": [len(marks) - 0.5, -0.5]}
        rows.append(Row(title, 18 * len(marks), marks, axis | {"showgrid": False}))
    return stacked(rows, clock.axis(reference.offset_s, reference.end_s))


def raters_figure(raters: Raters, names: Sequence[str], clock: Clock) -> plots.Figure:
    consensus, most = raters.consensus, raters.votes.max(axis=1)
    split = raters.differing & (2 * most <= raters.votes.sum(axis=1))
    marks = [
        spans(raters.differing & ~split, consensus, clock, 0, plots.MUTED, "A majority agrees", 12),
        spans(split, consensus, clock, 0, plots.ALERT, "No majority", 12),
    ]
    rows = [
        *(
            hypnogram_row(name, each, raters.scheme, clock, 15)
            for name, each in zip(names, raters.hypnograms, strict=True)
        ),
        Row("Where they differ (red: no majority)", 14, marks),
        hypnogram_row("Consensus", consensus, raters.scheme, clock, 15),
    ]
    return stacked(rows, clock.axis(consensus.offset_s, consensus.end_s))


def heat_map(agreement: Agreement) -> list[dict[str, object]]:
    """The confusion matrix as rows of a table, each cell shaded by its share of the row."""
    rows = []
    for label, counts in zip(agreement.scheme.labels, agreement.confusion.tolist(), strict=True):
        shares = [count / sum(counts) if any(counts) else None for count in counts]
        rows.append({"label": label, "cells": list(map(_cell, counts, shares)), "total": sum(counts)})
    return rows


def _cell(count: int, share: float | None) -> dict[str, object]:
    pct = None if share is None else 100 * share
    # Under half strength, text stays readable on the shade in either theme.
    return {"count": count, "pct": pct, "shade": round(45 * (share or 0))}


def _mismatch_row(agreement: Agreement, clock: Clock) -> Row:
    mismatch, grid = agreement.mismatch, agreement.reference
    traces: list[Trace] = []
    for name, members in reversed(list(mismatch.groups.items())):
        times_s = (grid.offset_s + mismatch.epochs[members] * grid.epoch_s).tolist()
        values = mismatch.index[members].tolist()
        text = [f"{GROUP_LABELS[name]}: {v}, at {clock.at(t):%H:%M:%S}" for v, t in zip(values, times_s, strict=True)]
        marker = {"color": _COLOURS[name][1], "symbol": _SYMBOLS[name.split("_")[0]], "size": 8}
        points = {"x": list(map(clock.x, times_s)), "y": _compressed(values), "text": text, "hoverinfo": "text"}
        traces.append({**points, "mode": "markers", "marker": marker})
    reach = 1.2 * max(_compressed([np.abs(mismatch.index).max(initial=9)]))
    axis = {"tickvals": _compressed(_LMI_TICKS), "ticktext": list(map(str, _LMI_TICKS)), "range": [-reach, reach]}
    return Row("Localized mismatch index", 120, traces, axis)


def _compressed(values: Sequence[float]) -> list[float]:
    """The index is a product, so its root keeps small values apart."""
    return [round(float(np.sign(value) * np.sqrt(abs(value))), 2) for value in values]
