"""Hypnograms, and marks between them, one above the other on the patient's clock."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from analysis.arrays import Bools
from analysis.hypnogram import STAGE_COLOURS, Hypnogram, Stage
from analysis.signals.spans import runs
from analysis.validation.schemes import Scheme
from portal import plots

Trace = dict[str, Any]

_TOP_DOWN = ("wake", "rem", "sleep", "nrem", "light", "n1", "n2", "deep", "n3")
_TITLE_PX, _AXIS_PX = 26, 30


@dataclass(frozen=True)
class Clock:
    """Seconds from `zero` as places on a date axis, which runs evenly through a change of daylight saving."""

    zero: datetime
    zone: ZoneInfo

    def x(self, t_s: float) -> float:
        return round(1000 * (self.zero.astimezone(self.zone).replace(tzinfo=UTC).timestamp() + t_s))

    def at(self, t_s: float) -> datetime:
        return (self.zero + timedelta(seconds=float(t_s))).astimezone(self.zone)

    def axis(self, start_s: float, end_s: float) -> dict[str, Any]:
        axis: dict[str, Any] = {"type": "date", "range": [self.x(start_s), self.x(end_s)], "tickformat": "%H:%M"}
        if len({self.at(t_s).utcoffset() for t_s in (0, start_s, end_s)}) > 1:
            hours_s = np.arange(start_s - self.x(start_s) / 1000 % 3600, end_s, 3600).tolist()
            axis |= {"tickvals": list(map(self.x, hours_s)), "ticktext": [f"{self.at(t_s):%H:%M}" for t_s in hours_s]}
        return axis


@dataclass(frozen=True)
class Row:
    title: str
    height_px: int
    traces: Sequence[Trace]
    axis: dict[str, Any] = field(default_factory=lambda: {"visible": False, "range": [-1, 1]})


def stacked(rows: Sequence[Row], x_axis: dict[str, Any], **more: Any) -> plots.Figure:
    """The rows share the x axis, so that zooming one zooms all."""
    total_px = sum(row.height_px + _TITLE_PX for row in rows)
    data: list[Trace] = []
    layout: dict[str, Any] = {"annotations": []}
    top_px = total_px
    for number, row in enumerate(rows, 1):
        suffix = str(number) if number > 1 else ""
        top_px -= _TITLE_PX
        domain = [(top_px - row.height_px) / total_px, top_px / total_px]
        layout[f"yaxis{suffix}"] = {
            "domain": domain,
            "fixedrange": True,
            "automargin": False,
            "ticklabelstandoff": 4,
            **row.axis,
        }
        title = {"text": f"<b>{plots.as_text(row.title)}</b>", "x": 0, "y": domain[1], "showarrow": False}
        layout["annotations"].append(
            {**title, "xref": "paper", "yref": "paper", "xanchor": "left", "yanchor": "bottom"}
        )
        data += [{**trace, "yaxis": f"y{suffix}"} for trace in row.traces or [{"x": [], "y": []}]]
        top_px -= row.height_px
    x_axis = {**x_axis, "anchor": "free", "position": 0, "showspikes": True, "spikemode": "across", "spikethickness": 1}
    margin = {"l": 50, "r": 12, "t": 0, "b": _AXIS_PX}
    return plots.figure(data, xaxis=x_axis, height=total_px + _AXIS_PX, margin=margin, **layout | more)


def hypnogram_row(title: str, hypnogram: Hypnogram, scheme: Scheme, clock: Clock, stage_px: int = 22) -> Row:
    classes = scheme.classify(hypnogram.stages)
    levels = [sorted(scheme.keys, key=_TOP_DOWN.index).index(key) for key in scheme.keys]
    firsts = np.flatnonzero(np.diff(classes, prepend=-2))
    edges = [clock.x(hypnogram.offset_s + epoch * hypnogram.epoch_s) for epoch in (*firsts.tolist(), len(classes))]
    steps = {
        "x": [x for pair in pairwise(edges) for x in pair],
        "y": [None if index < 0 else levels[index] for index in classes[firsts].repeat(2).tolist()],
        "mode": "lines",
        "line": {"color": STAGE_COLOURS[Stage.UNSCORED], "width": 1},
        "hoverinfo": "skip",
    }
    bars = [
        spans(classes == index, hypnogram, clock, levels[index], STAGE_COLOURS[each.members[0]], each.label)
        for index, each in enumerate(scheme.classes)
    ]
    axis = {"tickvals": levels, "ticktext": scheme.labels, "range": [len(scheme) - 0.5, -0.5], "showgrid": False}
    return Row(title, stage_px * len(scheme), [steps, *bars], axis)


def spans(mask: Bools, grid: Hypnogram, clock: Clock, level: float, colour: str, label: str, px: int = 8) -> Trace:
    """A bar for each run of epochs."""
    x: list[float | None] = []
    text = []
    for first, end in zip(*runs(mask), strict=True):
        start_s, end_s = (grid.offset_s + int(epoch) * grid.epoch_s for epoch in (first, end))
        x += [clock.x(start_s), clock.x(end_s), None]
        text += [f"{label}, {clock.at(start_s):%H:%M:%S} to {clock.at(end_s):%H:%M:%S}"] * 3
    line = {"color": colour, "width": px}
    return {"x": x, "y": [level] * len(x), "text": text, "hoverinfo": "text", "mode": "lines", "line": line}


def ticks(times_s: Iterable[float], clock: Clock, level: float, colour: str) -> Trace:
    times_s = list(times_s)
    return {
        "x": list(map(clock.x, times_s)),
        "y": [level] * len(times_s),
        "text": [f"{clock.at(t_s):%H:%M:%S}" for t_s in times_s],
        "hoverinfo": "text",
        "mode": "markers",
        "marker": {"symbol": "line-ns", "size": 9, "line": {"color": colour, "width": 1}},
    }
