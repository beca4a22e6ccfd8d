"""A report's charts and tables for its page, where lanes stretch, words do not, and colours follow the theme."""

from itertools import groupby
from typing import NamedTuple

from analysis.hypnogram import FOUR_STAGES, STAGE_COLOURS, Stage
from analysis.reporting.report.actogram import COLOURS
from analysis.reporting.report.content import Box, Chart, Lane, Table
from portal.plots import ALERT, MUTED
from portal.reports.composition.charts import OUT_OF_COUNT, OXIMETRY

WIDTH, HEIGHT = 2000, 100  # of a lane's view box
PIXELS_A_POINT = 1.7
_THINNEST = 2
# Those of site.css, by the colours on paper.
_TOKENS = {
    **{STAGE_COLOURS[stage]: stage.key for stage in (*FOUR_STAGES, Stage.SLEEP)},
    ALERT: "alert",
    MUTED: "muted",
    OUT_OF_COUNT: "soft",
    OXIMETRY: "accent",
    "#b3401d": "alert",
    "#566474": "muted",  # as release 0.1 had them
    COLOURS["Activity"]: "ink",
    COLOURS["Diary"]: "good",
    COLOURS["Off the wrist"]: "unscored",
    COLOURS["In bed"]: "in-bed",
    COLOURS["Light"]: "daylight",
}


class DrawnLane(NamedTuple):
    names: list[str]
    total: str
    height_px: float
    paths: list[tuple[str, str]]  # each with its colour, from back to front


class DrawnChart(NamedTuple):
    lanes: list[DrawnLane]
    ticks: list[tuple[float, str]]  # each at a percentage of the width
    key: list[tuple[str, str]]
    caption: str


class Cell(NamedTuple):
    value: str
    under: str
    flagged: bool


class ShownTable(NamedTuple):
    title: str
    header: list[Cell]
    rows: list[list[Cell]]
    note: str


def shown(table: Table) -> ShownTable:
    header, *rows = (
        [Cell(*text.partition("\n")[::2], (row, column) in table.flagged) for column, text in enumerate(texts)]
        for row, texts in enumerate(table.rows)
    )
    return ShownTable(table.title, header, rows, table.note)


def drawn(chart: Chart) -> DrawnChart:
    def x(at: float) -> float:
        return WIDTH * min(max((at - chart.span[0]) / (chart.span[1] - chart.span[0]), 0), 1)

    def outline(box: Box) -> str:
        start, end, low, high, _ = box
        width = max(x(end) - x(start), _THINNEST)
        return f"M{x(start):.1f} {HEIGHT * (1 - high):.0f}h{width:.1f}V{HEIGHT * (1 - low):.0f}h-{width:.1f}z"

    def lane(of: Lane) -> DrawnLane:
        runs = groupby(of.boxes, key=lambda box: box[4])
        paths = [(_themed(colour), "".join(map(outline, boxes))) for colour, boxes in runs]
        return DrawnLane(of.levels or [of.label], of.total, round(of.height_pt * PIXELS_A_POINT, 1), paths)

    ticks = [(round(100 * x(at) / WIDTH, 2), label) for at, label in chart.ticks]
    key = [(_themed(colour), label) for colour, label in chart.key]
    return DrawnChart([*map(lane, chart.lanes)], ticks, key, chart.caption)


def _themed(colour: str) -> str:
    return f"var(--{_TOKENS[colour]})" if colour in _TOKENS else colour
