"""The layout of release 0.1. Reports that were signed under it print with it, byte for byte: it must never change."""

import io
import unicodedata
from collections.abc import Iterator, Sequence
from typing import Any
from zoneinfo import ZoneInfo

from reportlab import platypus
from reportlab.lib.pagesizes import A4
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import Flowable, Spacer

from analysis.reporting.report.chart import WIDTH_PT, drawing
from analysis.reporting.report.content import Content, SignedText, Table
from analysis.reporting.report.lettering import lettered
from analysis.reporting.typesetting import ALERT, BOLD, INK, MUTED, REGULAR, RULE, paragraph, style

_FOOTER = "Sleepsite is not a certified medical device. The kit does not detect sleep apnoea."
_SIDE_PT = (A4[0] - WIDTH_PT) / 2
_GUTTER_PT = 18
_TITLE = style(15, fontName=BOLD)
_HEADING = style(9.5, fontName=BOLD, spaceBefore=9, spaceAfter=3, keepWithNext=True)
_BODY, _SMALL = style(8.5, spaceAfter=3), style(7.5, spaceAfter=2)
_NOTE = style(6.8, textColor=MUTED, spaceBefore=2)
_STAMP = style(8.5, fontName=BOLD, textColor=ALERT, spaceBefore=3)
_ALL = ((0, 0), (-1, -1))
_FLUSH: list[Any] = [("VALIGN", *_ALL, "TOP"), *((f"{s}PADDING", *_ALL, 0) for s in ("LEFT", "RIGHT", "TOP", "BOTTOM"))]


def report_pdf(content: Content, texts: Sequence[SignedText]) -> bytes:
    """`texts` are the interpretation and then its addenda."""

    def draw_margins(canvas: Canvas, _template: object) -> None:
        subject, state = content.subject, "" if texts[0].signed_at else " · Not signed"
        canvas.setFont(REGULAR, 6.8)
        canvas.setFillColor(MUTED)
        canvas.drawString(_SIDE_PT, 24, _FOOTER)
        canvas.drawRightString(_SIDE_PT + WIDTH_PT, 24, f"Page {canvas.getPageNumber()}{state}")
        if canvas.getPageNumber() > 1:  # a loose page must still say whose it is
            whose = f"{subject.name[:60]}{' (simulated)' * subject.simulated} · {subject.details}"
            canvas.drawString(_SIDE_PT, A4[1] - 28, unicodedata.normalize("NFC", whose))

    file = io.BytesIO()
    margins: dict[str, Any] = {
        "leftMargin": _SIDE_PT - 6,
        "rightMargin": _SIDE_PT - 7,
        "topMargin": 32,
        "bottomMargin": 34,
    }
    document = platypus.SimpleDocTemplate(
        file,
        pagesize=A4,
        title="Sleep report",
        author="",
        lang="en",
        invariant=True,
        initialFontName=REGULAR,
        **margins,
    )
    document.build(list(_story(content, texts)), onFirstPage=draw_margins, onLaterPages=draw_margins)
    return file.getvalue()


def _story(content: Content, texts: Sequence[SignedText]) -> Iterator[Flowable]:
    yield from _head(content, signed=texts[0].signed_at is not None)
    yield _figures(content)
    yield drawing(content.chart)
    yield paragraph(content.chart.caption, _NOTE)
    yield from _listed("Needs attention", [f"• {line}" for line in content.attention], _BODY)
    yield from _opinion(texts, ZoneInfo(content.subject.time_zone))
    yield from _listed("Method and its measured agreement", content.methods, _SMALL)
    yield from _listed("Limits", content.limits, _SMALL)
    yield from _tables(content.tables)


def _head(content: Content, signed: bool) -> Iterator[Flowable]:
    subject = content.subject
    yield paragraph(f"Home sleep monitoring report · {subject.clinic}", style(8.5, textColor=MUTED, spaceAfter=2))
    yield paragraph(subject.name, _TITLE)
    yield paragraph(subject.details, _BODY)
    yield paragraph(content.title, style(10.5, fontName=BOLD, spaceBefore=3))
    yield paragraph(content.recorded, style(8.5, textColor=MUTED))
    if subject.simulated:
        yield paragraph("Simulated patient: these are not measurements of a person.", _STAMP)
    if not signed:
        yield paragraph("Not signed: no doctor has approved this report, and its figures may change.", _STAMP)
    yield platypus.HRFlowable(width=WIDTH_PT, color=RULE, thickness=0.6, spaceBefore=6, spaceAfter=7)


def _figures(content: Content) -> Flowable:
    cells = [
        [
            paragraph(label, style(7, textColor=MUTED)),
            paragraph(value, style(10, fontName=BOLD, textColor=ALERT if flagged else INK)),
            paragraph(note, style(6.2, textColor=MUTED)),
        ]
        for label, value, note, flagged in content.figures
    ]
    padded = [*_FLUSH, ("RIGHTPADDING", *_ALL, 3)]
    return platypus.Table([cells], WIDTH_PT / len(cells), style=padded, spaceAfter=7)


def _opinion(texts: Sequence[SignedText], zone: ZoneInfo) -> Iterator[Flowable]:
    for place, (text, signed_by, signed_at, title) in enumerate(texts):
        set_text = paragraph if title is None else lettered  # a later addendum may be in any script
        if lines := _paragraphs(text):
            yield paragraph("Addendum" if place else "Interpretation", _HEADING)
            yield from (set_text(line, _BODY) for line in lines)
        if at := signed_at and signed_at.astimezone(zone):
            signer = f"{signed_by}, {title}," if title else signed_by
            words = f"Signed electronically by {signer} on {at.day} {at:%B %Y, %H:%M %Z}."
            yield set_text(words, style(8, fontName=BOLD, spaceBefore=2))


def _paragraphs(text: str) -> list[str]:
    return [line for line in text.splitlines() if line.strip()]


def _listed(heading: str, lines: Sequence[str], text_style: Any) -> Iterator[Flowable]:
    if lines:
        yield paragraph(heading, _HEADING)
        yield from (paragraph(line, text_style) for line in lines)


def _tables(tables: Sequence[Table]) -> Iterator[Flowable]:
    """Narrow tables go two abreast."""
    narrow, half_pt = [table for table in tables if len(table.rows[0]) <= 6], (WIDTH_PT - _GUTTER_PT) / 2
    for first in range(0, len(narrow), 2):
        left, right, *_ = [*(_table(table, half_pt) for table in narrow[first : first + 2]), []]
        yield Spacer(0, 9)
        yield platypus.Table([[left, "", right]], [half_pt, _GUTTER_PT, half_pt], style=_FLUSH)
    yield from (platypus.KeepTogether(_table(table, WIDTH_PT)) for table in tables if table not in narrow)


def _table(table: Table, width_pt: float) -> list[Flowable]:
    columns = len(table.rows[0])
    cell_pt = min(width_pt / columns, 0.86 * width_pt / (columns - 1), 0.19 * width_pt)
    rules: list[Any] = [
        ("FONT", *_ALL, REGULAR, 7, 8.5),
        ("TEXTCOLOR", *_ALL, INK),
        ("TEXTCOLOR", (0, 0), (-1, 0), MUTED),
        ("ALIGN", (1, 0), (-1, -1), "RIGHT"),
        ("LINEBELOW", *_ALL, 0.25, RULE),
        *_FLUSH,
        *((f"{side}PADDING", *_ALL, 1.6) for side in ("TOP", "BOTTOM")),
    ]
    widths = [width_pt - cell_pt * (columns - 1), *[cell_pt] * (columns - 1)]
    return [
        paragraph(table.title, _HEADING),
        platypus.Table(table.rows, widths, style=rules),
        paragraph(table.note, _NOTE),
    ]
