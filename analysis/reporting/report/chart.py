"""A report's chart on paper, as vectors. Reports that were signed long ago are drawn by this too."""

from typing import Any, Literal

from reportlab.graphics.shapes import Drawing, Line, Rect, String
from reportlab.lib.colors import HexColor
from reportlab.pdfbase.pdfmetrics import stringWidth

from analysis.reporting.report.content import Chart, Lane
from analysis.reporting.typesetting import MUTED, REGULAR, RULE

WIDTH_PT = 504
_LABELS_PT, _TOTALS_PT, _KEY_PT, _TICKS_PT, _TEXT_PT = 64, 46, 16, 12, 7
_THINNEST_PT = 0.3  # a movement of one second must still print


def drawing(chart: Chart) -> Drawing:
    has_totals = any(lane.total for lane in chart.lanes)
    right, gap_pt = WIDTH_PT - (_TOTALS_PT if has_totals else 16), 0.0 if has_totals else 3.0
    gap_pt = gap_pt if chart.gap_pt is None else chart.gap_pt
    bottom = _KEY_PT + _TICKS_PT
    top = bottom + sum(lane.height_pt + gap_pt for lane in chart.lanes)
    figure = Drawing(WIDTH_PT, top + 4)

    def x(at: float) -> float:
        share = (at - chart.span[0]) / (chart.span[1] - chart.span[0])
        return round(_LABELS_PT + min(max(share, 0), 1) * (right - _LABELS_PT), 2)

    for at, label in chart.ticks:
        figure.add(Line(x(at), bottom - 2, x(at), top, strokeColor=RULE, strokeWidth=0.3))
        figure.add(_text(x(at), bottom - 10, label, "middle"))
    for lane in chart.lanes:
        top -= lane.height_pt + gap_pt
        for start, end, low, high, colour in lane.boxes:
            size = (max(x(end) - x(start), _THINNEST_PT), (high - low) * lane.height_pt)
            figure.add(_box(x(start), top + low * lane.height_pt, *size, colour))
        if gap_pt:
            figure.add(Line(_LABELS_PT, top, right, top, strokeColor=RULE, strokeWidth=0.3))
        _name(figure, lane, top)
    _key(figure, chart)
    return figure


def _name(figure: Drawing, lane: Lane, bottom: float) -> None:
    names = lane.levels or [lane.label]
    for n, name in enumerate(reversed(names)):
        figure.add(_text(_LABELS_PT - 4, bottom + (n + 0.5) * lane.height_pt / len(names) - 2.4, name, "end"))
    figure.add(_text(WIDTH_PT, bottom + lane.height_pt / 2 - 2.4, lane.total, "end"))


def _key(figure: Drawing, chart: Chart) -> None:
    widths = [stringWidth(label, REGULAR, _TEXT_PT) + 18 for _, label in chart.key]
    left = min(_LABELS_PT, WIDTH_PT - sum(widths))
    for (colour, label), width in zip(chart.key, widths, strict=True):
        figure.add(_box(left, 3, 6, 6, colour))
        figure.add(_text(left + 9, 3.5, label, "start"))
        left += width


def _box(x: float, y: float, width: float, height: float, colour: str) -> Rect:
    paint: dict[str, Any] = {"fillColor": HexColor(colour), "strokeColor": None}
    return Rect(x, y, width, height, **paint)


def _text(x: float, y: float, text: str, anchor: Literal["start", "middle", "end"]) -> String:
    return String(x, y, text, fontName=REGULAR, fontSize=_TEXT_PT, fillColor=MUTED, textAnchor=anchor)
