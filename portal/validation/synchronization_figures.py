"""What each match of clocks rests on."""

from collections.abc import Mapping

import numpy as np

from analysis.modules import MODULES
from analysis.validation.sync.envelopes import Envelope
from analysis.validation.sync.offsets import Match
from portal import plots
from portal.validation.timeline import Clock, Row, stacked

SHAKE_WINDOW_S = 120
LEG_WINDOW_S = 600


def shake_figure(kept: str, matches: Mapping[str, Match], clock: Clock) -> plots.Figure | None:
    """Around the marker with the offsets found; or, if any module has no match, all that was searched."""
    fixed = next((match.fixed for match in matches.values() if match.fixed is not None), None)
    if fixed is None:
        return None
    traces = {MODULES[kept].label: fixed}
    for module, match in matches.items():
        if match.moving is not None:
            traces[MODULES[module].label + _moved(match)] = match.moving.shifted(match.offset_s or 0)
    span_s = (min(each.start_s for each in traces.values()), max(each.t_s[-1] for each in traces.values()))
    if all(match.offset_s is not None for match in matches.values()):
        span_s = _around_the_most(fixed, 10, SHAKE_WINDOW_S)
    axis = {"rangemode": "tozero", "nticks": 3}
    return stacked(
        [Row(name, 46, [_line(each, clock, 0)], axis) for name, each in traces.items()], _axis(clock, span_s)
    )


def leg_figure(match: Match, clock: Clock) -> plots.Figure | None:
    """The minutes in which the feet move most."""
    if match.fixed is None or match.moving is None:
        return None
    span_s = _around_the_most(match.fixed, LEG_WINDOW_S, LEG_WINDOW_S)
    traces = {"Feet": match.fixed, f"Leg EMG{_moved(match)}": match.moving.shifted(match.offset_s or 0)}
    axis = {"showticklabels": False, "showgrid": False, "rangemode": "tozero"}
    rows = [Row(name, 60, [_line(each.between(*span_s), clock, 2)], axis) for name, each in traces.items()]
    return stacked(rows, _axis(clock, span_s))


def score_figure(match: Match) -> plots.Figure | None:
    if match.scores is None or not len(match.scores):
        return None
    line = {"x0": match.scores.start_s, "dx": 1, "y": match.scores.values.round(3).tolist(), "mode": "lines"}
    style = {"line": {"color": plots.ACCENT, "width": 1}, "hovertemplate": "%{x:.0f} s: %{y}<extra></extra>"}
    titles = {
        "xaxis": {"title": {"text": "Offset (s)"}},
        "yaxis": {"title": {"text": "Correlation"}, "fixedrange": True},
    }
    return plots.figure([line | style], height=202, **titles)


def _moved(match: Match) -> str:
    return ", as recorded" if match.offset_s is None else f", moved by {match.offset_s:+g} s"


def _around_the_most(trace: Envelope, over_s: int, window_s: int) -> tuple[float, float]:
    totals = np.convolve(np.nan_to_num(trace.values), np.ones(min(over_s, len(trace))), "same")
    middle_s = trace.start_s + int(totals.argmax())
    return middle_s - window_s / 2, middle_s + window_s / 2


def _axis(clock: Clock, span_s: tuple[float, float]) -> dict[str, object]:
    return clock.axis(*span_s) | {"tickformat": "%H:%M:%S", "hoverformat": "%H:%M:%S"}


def _line(trace: Envelope, clock: Clock, decimals: int) -> dict[str, object]:
    values = [None if np.isnan(value) else value for value in trace.values.round(decimals).tolist()]
    line = {"color": plots.ACCENT, "width": 1, "shape": "hvh"}
    return {"x0": clock.x(trace.start_s), "dx": 1000, "y": values, "mode": "lines", "line": line, "hoverinfo": "x+y"}
