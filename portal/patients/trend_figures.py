"""The figures of a patient's trends."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import Any

import numpy as np
from django.utils.text import Truncator

from analysis.measures import Unit
from analysis.reporting.wording import clock_time, duration
from analysis.trends import spread
from clinic.models.history import Milestone
from devices.models import Diary
from nights.models import Night
from nights.models.triage import Thresholds
from portal import plots
from portal.patients.trend_lines import TrendLine

DIARY_COLOUR, TOE_COLOUR, BAND = "#c9770f", "#009e73", "rgba(70, 140, 210, 0.12)"
RANGE = "rgba(70, 140, 210, 0.35)"
_ACROSS: dict[str, object] = {"xref": "paper", "x0": 0, "x1": 1, "layer": "below"}
HOVER = "%{x|%a %e %b}: %{text}<extra></extra>"
TICK_STEPS_MIN = (5, 10, 15, 30, 60, 120, 240, 360)


def trend(
    line: TrendLine,
    nights: Sequence[Night],
    diaries: Sequence[Diary],
    milestones: Sequence[Milestone],
    limits: Thresholds,
) -> plots.Figure:
    """`nights` are the full ones, oldest first. The band is their IQR, around the median."""
    values = [line.of_night(night) for night in nights]
    data = [_points([night.evening for night in nights], values, line, mode="lines+markers", colour=plots.ACCENT)]
    drawn = line.values(nights)
    if ranged := [(night.evening, span) for night in nights if (span := night.ranges.get(line.key))]:
        x, y = zip(
            *(point for day, (low, high) in ranged for point in ((day, low), (day, high), (day, None))), strict=True
        )
        data.insert(0, {"x": x, "y": y, "mode": "lines", "line": {"color": RANGE, "width": 3}, "hoverinfo": "skip"})
        drawn = drawn + [end for _, span in ranged for end in span]
    if line.of_diary and diaries:
        said = [line.of_diary(diary) for diary in diaries]
        points = _points([diary.evening for diary in diaries], said, line, mode="markers", colour=DIARY_COLOUR)
        marker = {"symbol": "diamond-open", "color": DIARY_COLOUR, "size": 7}
        data.append(points | {"marker": marker, "hovertemplate": f"Diary, {HOVER}"})
        drawn = drawn + said
    shapes = _milestones(milestones)
    if usual := spread(line.values(nights)):
        band = {"type": "rect", "y0": usual.lower_quartile, "y1": usual.upper_quartile, "fillcolor": BAND}
        median = {"type": "line", "y0": usual.median, "y1": usual.median}
        shapes += [_ACROSS | band | {"line": {"width": 0}}, _ACROSS | median | {"line": _line(plots.ACCENT, "dot")}]
    labels = [_milestone_label(each) for each in milestones if nights[0].evening <= each.day <= nights[-1].evening]
    if (limit := line.limit(nights[-1], limits)) is not None and not line.is_indicative(nights):
        shapes.append(_ACROSS | {"type": "line", "y0": limit, "y1": limit, "line": _line(plots.ALERT, "dash")})
        words = {"text": f"limit {line.shown(limit).removesuffix('.0')}", "font": {"color": plots.ALERT, "size": 11}}
        labels.append(
            {"xref": "paper", "x": 1, "xanchor": "right", "y": limit, "yanchor": "bottom", "showarrow": False, **words}
        )
        drawn = [*drawn, limit]
    return _dated(data, nights, shapes=shapes, annotations=labels, yaxis=_value_axis(line, drawn))


def temperature_link(nights: Sequence[Night], milestones: Sequence[Milestone]) -> plots.Figure:
    probes = (("Finger", "finger_link", plots.ACCENT, "circle"), ("Toe", "toe_link", TOE_COLOUR, "square-open"))
    data = [
        {
            "name": name,
            "x": [night.evening for night in nights],
            "y": [getattr(night, field) for night in nights],
            "mode": "markers",
            "marker": {"color": colour, "symbol": symbol, "size": 7},
            "hovertemplate": f"{name}, %{{x|%a %e %b}}: ρ %{{y:.2f}}<extra></extra>",
        }
        for name, field, colour, symbol in probes
    ]
    yaxis = {"range": [-1, 1], "zeroline": True, "zerolinecolor": plots.MUTED, "title": {"text": "ρ"}}
    legend = {"orientation": "h", "y": 1.15}
    return _dated(data, nights, shapes=_milestones(milestones), yaxis=yaxis, showlegend=True, legend=legend, height=220)


def _points(
    days: Sequence[date], values: Sequence[float | None], line: TrendLine, mode: str, colour: str
) -> dict[str, object]:
    """The line breaks over an evening with no night."""
    x: list[date] = []
    y: list[float | None] = []
    for day, value in zip(days, values, strict=True):
        if x and (day - x[-1]).days > 1:
            x.append(day - timedelta(days=1))
            y.append(None)
        x.append(day)
        y.append(None if value is None else round(value, 1))
    text = ["" if value is None else line.shown(value) for value in y]
    style = {"mode": mode, "marker": {"color": colour, "size": 6}, "line": _line(colour)}
    return {"x": x, "y": y, "text": text, "hovertemplate": HOVER, "cliponaxis": False, **style}


def _line(colour: str, dash: str = "solid") -> dict[str, object]:
    return {"color": colour, "width": 1, "dash": dash}


def _milestones(milestones: Sequence[Milestone]) -> list[dict[str, object]]:
    # Half a day early, so that the line runs between the last night before and the first after.
    return [
        {"type": "line", "x0": at, "x1": at, "yref": "paper", "y0": 0, "y1": 1, "line": _line(plots.INK, "dash")}
        for at in (f"{milestone.day - timedelta(days=1)} 12:00" for milestone in milestones)
    ]


def _milestone_label(milestone: Milestone) -> dict[str, object]:
    place = {"x": f"{milestone.day - timedelta(days=1)} 12:00", "yref": "paper", "y": 1, "yanchor": "bottom"}
    text = plots.as_text(Truncator(milestone.label).chars(28))
    return {**place, "text": text, "showarrow": False, "font": {"size": 11, "color": plots.MUTED}}


def _value_axis(line: TrendLine, values: Sequence[float]) -> dict[str, object]:
    if line.unit in (Unit.PER_HOUR, Unit.MINUTES_PER_HOUR):
        return {"range": [0, 1.2 * max(1, *values)]}
    if line.unit is Unit.PERCENT:
        return {"ticksuffix": "%", "range": [max(min(values) - 4, 0), min(max(values) + 6, 101)]}
    low, high = min(values) - 10, max(values) + 10
    is_time = line.unit is None
    low = low if is_time else max(low, 0)
    step = next((step for step in TICK_STEPS_MIN if (high - low) / step <= 5), TICK_STEPS_MIN[-1])
    ticks = (np.arange(np.ceil(low / step), high / step) * step).tolist()
    labels = [clock_time(tick) if is_time else duration(tick).removesuffix(" 00 min") for tick in ticks]
    return {"range": [low, high], "tickvals": ticks, "ticktext": labels}


def _dated(data: Sequence[Mapping[str, object]], nights: Sequence[Night], **layout: Any) -> plots.Figure:
    first, last = nights[0].evening - timedelta(days=1), nights[-1].evening + timedelta(days=1)
    days_a_tick = max((last - first).days // 5, 1)
    xaxis: dict[str, object] = {
        "type": "date",
        "range": [first, last],
        "tickformat": "%e %b",
    }
    xaxis |= {"tick0": nights[0].evening, "dtick": days_a_tick * 86_400_000, "ticklabelstandoff": 6}
    frame = {"height": 190, "margin": {"l": 74, "r": 12, "t": 18, "b": 26}, "dragmode": False}
    return plots.figure(data, xaxis=xaxis, **frame | layout)
