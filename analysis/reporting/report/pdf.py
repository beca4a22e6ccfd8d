"""A report as a clinical letter on A4. The same report always gives the same bytes."""

import io
import re
from collections.abc import Iterator, Sequence
from typing import Any
from zoneinfo import ZoneInfo

from reportlab import platypus
from reportlab.lib.colors import HexColor
from reportlab.lib.enums import TA_RIGHT
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase.pdfmetrics import stringWidth
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import Flowable, KeepTogether, Spacer

from analysis.reporting.report import version_1
from analysis.reporting.report.chart import WIDTH_PT, drawing
from analysis.reporting.report.content import NOT_A_DEVICE, Chart, Content, SignedText, Subject, Table
from analysis.reporting.report.interpretation import sections
from analysis.reporting.report.lettering import lettered
from analysis.reporting.typesetting import ALERT, BOLD, INK, MUTED, REGULAR, RULE, style

_SIDE_PT = (A4[0] - WIDTH_PT) / 2
_GUTTER_PT, _CELL_GAP_PT = 24, 9
_HALF_PT = (WIDTH_PT - _GUTTER_PT) / 2
_LOGO_PT = (170, 48)
_ADDRESS_LINES, _HEADER_LETTERS = 6, 40
_NAVY, _TINT = HexColor("#12467f"), HexColor("#f1f4f8")

_NAME = style(12, fontName=BOLD, spaceAfter=1)
_TITLE = style(13, fontName=BOLD, textColor=_NAVY, spaceBefore=11)
_HEADING = style(9.5, fontName=BOLD, textColor=_NAVY, spaceBefore=9, spaceAfter=3, keepWithNext=True)
_BODY, _SMALL = style(8.5, leading=12, spaceAfter=3), style(7.5, spaceAfter=2)
_LABEL, _NOTE = style(7, textColor=MUTED), style(6.8, textColor=MUTED, spaceBefore=3)
_STAMP = style(8.5, fontName=BOLD, textColor=ALERT, spaceBefore=3)
_CELL_PT, _UNDER_PT = 7.5, 6.3
_IN_A_FIGURE = re.compile(r"(?<=\d) (?=(?:h|min|/h)\b)|(?<=\d h) (?=\d\d)")  # spaces where no line should end
_ALL = ((0, 0), (-1, -1))
_FLUSH: list[Any] = [("VALIGN", *_ALL, "TOP"), *((f"{s}PADDING", *_ALL, 0) for s in ("LEFT", "RIGHT", "TOP", "BOTTOM"))]


class _NumberedCanvas(Canvas):
    """Each page refers to a form with its number, which is only written once the pages are counted."""

    def showPage(self) -> None:
        self.doForm(f"number{self.getPageNumber()}")
        super().showPage()

    def save(self) -> None:
        count = self.getPageNumber() - 1
        for page in range(1, count + 1):
            self.beginForm(f"number{page}")
            self.setFont(REGULAR, _NOTE.fontSize)
            self.setFillColor(MUTED)
            self.drawRightString(_SIDE_PT + WIDTH_PT, 24, f"Page {page} of {count}")
            self.endForm()
        super().save()


def report_pdf(content: Content, texts: Sequence[SignedText], logo_png: bytes | None = None) -> bytes:
    """`texts` are the interpretation and then its addenda."""
    if content.version == 1:
        return version_1.report_pdf(content, texts)
    subject, signed = content.subject, texts[0].signed_at is not None
    marks = [*["Simulated"] * subject.simulated, *["Not signed"] * (not signed)]

    def draw_footer(canvas: Canvas, _template: object) -> None:
        _place(canvas, " · ".join([*marks, f"{NOT_A_DEVICE} {content.screening}"]), _NOTE, 24)

    def draw_margins(canvas: Canvas, template: object) -> None:
        """A loose page must still say whose it is."""
        draw_footer(canvas, template)
        _place(
            canvas,
            subject.name[:_HEADER_LETTERS] + "…" * (len(subject.name) > _HEADER_LETTERS),
            style(6.8, fontName=BOLD, textColor=MUTED),
            A4[1] - 26,
        )
        _place(canvas, subject.details, style(6.8, textColor=MUTED, alignment=TA_RIGHT), A4[1] - 26)

    file = io.BytesIO()
    story = list(_story(content, texts, logo_png))
    _document(file, "Sleep report").build(story, draw_footer, draw_margins, canvasmaker=_NumberedCanvas)
    return file.getvalue()


def withdrawal_pdf(subject: Subject, title: str, notice: str) -> bytes:
    """What stands in for a report whose figures are another patient's."""
    file, heading = io.BytesIO(), style(12, fontName=BOLD, textColor=ALERT, spaceBefore=12, spaceAfter=6)
    story = [(subject.name, _NAME), (subject.details, _BODY), (f"Withdrawn: {title}", heading), (notice, _BODY)]
    _document(file, "Withdrawn sleep report").build([lettered(*each) for each in story])
    return file.getvalue()


def _document(file: io.BytesIO, title: str) -> platypus.SimpleDocTemplate:
    # ReportLab pads a page's frame by 6 points.
    options: dict[str, Any] = {"leftMargin": _SIDE_PT - 6, "rightMargin": _SIDE_PT - 6.01, "topMargin": 32}
    options |= {"bottomMargin": 34, "author": "", "lang": "en", "invariant": True, "initialFontName": REGULAR}
    return platypus.SimpleDocTemplate(file, pagesize=A4, title=title, **options)


def _place(canvas: Canvas, text: str, text_style: ParagraphStyle, baseline_pt: float) -> None:
    line = lettered(text, text_style)
    _, height_pt = line.wrapOn(canvas, WIDTH_PT, A4[1])
    line.drawOn(canvas, _SIDE_PT, baseline_pt + text_style.fontSize - height_pt)


def _story(content: Content, texts: Sequence[SignedText], logo_png: bytes | None) -> Iterator[Flowable]:
    yield _letterhead(content, logo_png)
    yield platypus.HRFlowable(width=WIDTH_PT, color=_NAVY, thickness=1, spaceBefore=7, spaceAfter=9)
    yield from _addressees(content)
    yield lettered(f"Sleep report · {content.title}", _TITLE)
    yield lettered(content.recorded, style(7.5, textColor=MUTED, spaceBefore=1))
    if content.simulated:
        yield lettered(content.simulated, _STAMP)
    if not texts[0].signed_at:
        yield lettered("Not signed: no doctor has approved this report, and its figures may change.", _STAMP)
    if content.figures:
        yield _figures(content)
    yield from _listed("Needs attention", [f"• {line}" for line in content.attention], style(8.5, spaceAfter=1))
    for place, text in enumerate(texts):
        yield from _opinion(text, "Addendum" if place else "Interpretation", ZoneInfo(content.subject.time_zone))
    yield from _chart("The recording", content.chart)
    yield from _tables(content.tables)
    yield from _chart("Actogram", content.actogram)
    limits = (lettered(line, _SMALL) for line in [*content.methods, *content.limits])
    yield KeepTogether([lettered("Method and limits", _HEADING), *limits])
    if content.appendix:
        yield platypus.CondPageBreak(220)
        yield lettered("Appendix: research figures", _TITLE)
        yield from _tables(content.appendix)


def _letterhead(content: Content, logo_png: bytes | None) -> Flowable:
    name, head = content.subject.clinic, content.letterhead
    contact = "\n".join(filter(None, [_address(head.address), head.phone and f"Tel. {head.phone}"]))
    right = [lettered(contact, style(7.5, textColor=MUTED, alignment=TA_RIGHT))]
    if logo_png:
        left: Flowable = platypus.Image(io.BytesIO(logo_png), *_LOGO_PT, kind="proportional", hAlign="LEFT")
        right.insert(0, lettered(name, style(9.5, fontName=BOLD, textColor=_NAVY, alignment=TA_RIGHT)))
    else:
        left = lettered(name, style(14, fontName=BOLD, textColor=_NAVY))
    widths = [0.4 * WIDTH_PT, 0.6 * WIDTH_PT]
    return platypus.Table([[left, right]], widths if logo_png else widths[::-1], style=_FLUSH)


def _address(text: str) -> str:
    """Lines past the last run on, since the head of a letter cannot break across pages."""
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    return "\n".join([*lines[: _ADDRESS_LINES - 1], ", ".join(lines[_ADDRESS_LINES - 1 :])]).strip()


def _addressees(content: Content) -> Iterator[Flowable]:
    subject = content.subject
    patient = [lettered("Patient", _LABEL), lettered(subject.name, _NAME), lettered(subject.details, _BODY)]
    referrer = (
        [lettered("Referred by", _LABEL), lettered(_address(content.referrer), _BODY)] if content.referrer else []
    )
    yield platypus.Table([[patient, "", referrer]], [310, _GUTTER_PT, WIDTH_PT - 310 - _GUTTER_PT], style=_FLUSH)
    if facts := [[lettered(each.label, _LABEL), lettered(each.value, _SMALL)] for each in content.profile]:
        padded = [*_FLUSH, ("TOPPADDING", *_ALL, 1.5)]
        yield platypus.Table(facts, [68, WIDTH_PT - 68], style=padded, spaceBefore=4, splitInRow=1)


def _figures(content: Content) -> Flowable:
    cells = [
        [
            lettered(label, _LABEL),
            lettered(value, style(10.5, fontName=BOLD, textColor=ALERT if flagged else INK)),
            lettered(note, style(_UNDER_PT, textColor=MUTED)),
        ]
        for label, value, note, flagged in content.figures
    ]
    padding = (("LEFT", 8), ("TOP", 6), ("BOTTOM", 6))
    panel = [*_FLUSH, ("BACKGROUND", *_ALL, _TINT), *((f"{side}PADDING", *_ALL, pt) for side, pt in padding)]
    needs = [
        max(stringWidth(value, BOLD, 10.5), *(stringWidth(line, REGULAR, 6.6) for line in (label, *note.split("\n"))))
        for label, value, note, _ in content.figures
    ]
    spare_pt = (WIDTH_PT - sum(needs)) / len(needs)
    return platypus.Table([cells], [need + spare_pt for need in needs], style=panel, spaceBefore=8)


def _opinion(signed: SignedText, heading: str, zone: ZoneInfo) -> Iterator[Flowable]:
    parts = sections(signed.text)
    if heading == "Addendum" and parts and parts[0][0]:
        yield lettered(heading, _HEADING)
    for title, lines in parts:
        yield from _listed(title or heading, [_IN_A_FIGURE.sub("\xa0", line) for line in lines], _BODY)
    if at := signed.signed_at and signed.signed_at.astimezone(zone):
        signature = [
            lettered(f"Signed electronically by {signed.signed_by}", style(8.5, fontName=BOLD, spaceBefore=7)),
            *([lettered(signed.title, style(8.5))] if signed.title else []),
            lettered(f"{at.day} {at:%B %Y, %H:%M %Z}", style(7.5, textColor=MUTED)),
        ]
        yield KeepTogether(signature)


def _listed(heading: str, lines: Sequence[str], text_style: ParagraphStyle) -> Iterator[Flowable]:
    if lines:
        # Not `keepWithNext`, which would move a long paragraph whole and leave half a page empty.
        yield platypus.CondPageBreak(48)
        yield lettered(heading, ParagraphStyle("", _HEADING, keepWithNext=False))
        yield from (lettered(line, text_style) for line in lines)


def _chart(title: str, chart: Chart | None) -> Iterator[Flowable]:
    if chart and chart.lanes:
        yield KeepTogether([lettered(title, _HEADING), drawing(chart), lettered(chart.caption, _NOTE)])


def _tables(tables: Sequence[Table]) -> Iterator[Flowable]:
    """Two narrow tables in a row go abreast."""
    waiting = list(tables)
    while waiting:
        pair = waiting[:2]
        if len(pair) == 2 and all(sum(_natural_widths(table)) <= _HALF_PT and len(table.rows) < 20 for table in pair):
            left, right = (_table(waiting.pop(0), _HALF_PT) for _ in pair)
            yield Spacer(0, _HEADING.spaceBefore)
            yield platypus.Table([[left, "", right]], [_HALF_PT, _GUTTER_PT, _HALF_PT], style=_FLUSH)
        else:
            yield KeepTogether(_table(waiting.pop(0), WIDTH_PT))


def _natural_widths(table: Table) -> list[float]:
    def width_pt(cell: str, flagged: bool) -> float:
        value, _, under = cell.partition("\n")
        return max(stringWidth(value, BOLD if flagged else REGULAR, _CELL_PT), stringWidth(under, REGULAR, _UNDER_PT))

    return [
        _CELL_GAP_PT + max(width_pt(cell, (row, column) in table.flagged) for row, cell in enumerate(cells))
        for column, cells in enumerate(zip(*table.rows, strict=True))
    ]


def _table(table: Table, width_pt: float) -> list[Flowable]:
    def cell(text: str, row: int, column: int) -> list[Flowable]:
        value, _, under = text.partition("\n")
        side = {"alignment": TA_RIGHT} if column else {}
        look = {"fontName": BOLD, "textColor": ALERT} if (row, column) in table.flagged else {}
        first = lettered(value, style(_CELL_PT, **side, **(look if row else {"textColor": MUTED})))
        return [first, lettered(under, style(_UNDER_PT, textColor=MUTED, **side))] if under else [first]

    natural = _natural_widths(table)
    spare_pt = width_pt - sum(natural)
    widths = [each + spare_pt * (1 / len(natural) if spare_pt > 0 else each / sum(natural)) for each in natural]
    rules: list[Any] = [
        *_FLUSH,
        *((f"{side}PADDING", *_ALL, 1.2) for side in ("TOP", "BOTTOM")),
        ("LINEBELOW", *_ALL, 0.25, RULE),
        ("LINEBELOW", (0, 0), (-1, 0), 0.6, MUTED),
    ]
    cells = [[cell(text, row, column) for column, text in enumerate(texts)] for row, texts in enumerate(table.rows)]
    grid = platypus.Table(cells, widths, style=rules, repeatRows=1)
    return [lettered(table.title, _HEADING), grid, *(lettered(line, _NOTE) for line in table.note.splitlines())]
