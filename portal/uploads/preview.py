"""A hypnogram from a file, drawn over the span in which the kit recorded."""

from collections.abc import Sequence
from datetime import datetime
from itertools import groupby

from analysis.formats.stages.imported import LegMovement, RespiratoryEvent
from analysis.hypnogram import STAGE_COLOURS, Stage
from nights.scoring.uploads import Placed
from portal.plots import MUTED, Figure, figure

_TOP_DOWN = (Stage.WAKE, Stage.REM, Stage.SLEEP, Stage.N1, Stage.LIGHT, Stage.N2, Stage.DEEP, Stage.N3, Stage.UNSCORED)
_TICK_STEPS_S = (300, 900, 1800, 3600, 7200, 4 * 3600, 12 * 3600, 86_400)
_MOST_TICKS = 12
_KIT = "Recorded"


def preview_figure(placed: Placed) -> Figure:
    """The axis is in Unix seconds with clock times as its labels, so a change of summer time bends nothing."""
    hypnogram, start_s = placed.scored.hypnogram, placed.start.timestamp()
    spans: dict[Stage, list[tuple[float, float]]] = {}
    at_s = start_s
    for code, run in groupby(hypnogram.stages.tolist()):
        length_s = len(list(run)) * hypnogram.epoch_s
        spans.setdefault(Stage(code), []).append((at_s, length_s))
        at_s += length_s
    rows = {stage.label: (spans[stage], STAGE_COLOURS[stage]) for stage in _TOP_DOWN if stage in spans}
    marked: dict[str, Sequence[LegMovement | RespiratoryEvent]] = {
        "Leg movements": placed.scored.leg_movements,
        "Respiratory events": placed.scored.respiratory_events,
    }
    for name, events in marked.items():
        if events:
            rows[name] = ([(start_s + each.onset_s - hypnogram.offset_s, each.duration_s) for each in events], MUTED)
    first_s, last_s = start_s, at_s
    if placed.overlap_min:
        kit_start_s, kit_end_s = placed.night.start.timestamp(), placed.night.end.timestamp()
        rows[_KIT] = ([(kit_start_s, kit_end_s - kit_start_s)], STAGE_COLOURS[Stage.UNSCORED])
        first_s, last_s = min(first_s, kit_start_s), max(last_s, kit_end_s)
    return figure(
        [_row(placed, name, *row) for name, row in rows.items()],
        height=50 + 28 * len(rows),
        barmode="overlay",
        xaxis={"range": [first_s, last_s], "fixedrange": True, **_ticks(placed, first_s, last_s)},
        yaxis={"type": "category", "autorange": "reversed", "fixedrange": True, "ticksuffix": " "},
    )


def _clock(placed: Placed, at_s: float) -> datetime:
    return datetime.fromtimestamp(at_s, placed.start.tzinfo)


def _row(placed: Placed, name: str, spans: list[tuple[float, float]], colour: str) -> dict[str, object]:
    return {
        "type": "bar",
        "orientation": "h",
        "y": [name] * len(spans),
        "base": [at_s for at_s, _ in spans],
        "x": [length_s for _, length_s in spans],
        "width": 0.3 if name == _KIT else 0.8,
        "marker": {"color": colour, "line": {"color": colour, "width": 0.6}},
        "hovertext": [
            f"{name}, {_clock(placed, at_s):%H:%M:%S} to {_clock(placed, at_s + length_s):%H:%M:%S}"
            for at_s, length_s in spans
        ],
        "hoverinfo": "text",
    }


def _ticks(placed: Placed, first_s: float, last_s: float) -> dict[str, object]:
    step_s = next((step for step in _TICK_STEPS_S if (last_s - first_s) / step <= _MOST_TICKS), _TICK_STEPS_S[-1])
    midnight_s = int(_clock(placed, first_s).replace(hour=0, minute=0, second=0).timestamp())
    ticks_s = [at_s for at_s in range(midnight_s, int(last_s) + 1, step_s) if at_s >= first_s]
    return {"tickvals": ticks_s, "ticktext": [f"{_clock(placed, at_s):%H:%M}" for at_s in ticks_s]}
