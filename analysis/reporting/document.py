"""An A4 PDF of headings, paragraphs, tables and vector figures."""

import io
from collections.abc import Sequence
from typing import Any

from pypdf import PdfReader, PdfWriter, Transformation
from reportlab import platypus
from reportlab.lib.enums import TA_RIGHT
from reportlab.lib.pagesizes import A4
from reportlab.lib.units import mm
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfgen.canvas import Canvas

from analysis.reporting.tables import Table
from analysis.reporting.typesetting import BOLD, INK, MUTED, REGULAR, RULE, paragraph, style

_MARGIN = 16 * mm
_WIDTH = A4[0] - 2 * _MARGIN - 12  # a frame pads each side by 6 points
_CELL_PT, _PADDING_PT = 7.2, 3
_ROWS_KEPT_TOGETHER = 25

_HEADINGS = [style(size, fontName=BOLD, spaceBefore=size, spaceAfter=4, keepWithNext=True) for size in (17, 12)]
_BODY = style(8.5, spaceAfter=5)
_CAPTION = style(8.5, fontName=BOLD, spaceBefore=10, spaceAfter=4)
_NOTE = style(7, textColor=MUTED, spaceBefore=3, spaceAfter=6)


class _Place(platypus.Flowable):
    """Keeps room for a figure, and remembers where that fell."""

    def __init__(self, pdf: bytes) -> None:
        super().__init__()
        self.drawing = PdfReader(io.BytesIO(pdf)).pages[0]
        self.scale = _WIDTH / float(self.drawing.mediabox.width)
        self.width, self.height = _WIDTH, self.scale * float(self.drawing.mediabox.height)

    def draw(self) -> None:
        self.page_index, self.corner = self.canv.getPageNumber() - 1, self.canv.absolutePosition(0, 0)


class Document:
    """Tables and figures are numbered as they are added. All text is shown as it is, never read as markup."""

    def __init__(self, title: str, footer: str) -> None:
        self._title, self._footer = title, footer
        self._story: list[platypus.Flowable] = [paragraph(title, _HEADINGS[0])]
        self._places: list[_Place] = []
        self._tables = 0

    def heading(self, text: str, new_page: bool = False) -> None:
        self._story += [
            platypus.PageBreak() if new_page else platypus.CondPageBreak(50 * mm),
            paragraph(text, _HEADINGS[1]),
        ]

    def paragraphs(self, texts: Sequence[str]) -> None:
        self._story += [paragraph(text, _BODY) for text in texts]

    def table(self, table: Table) -> None:
        self._tables += 1
        parts = [
            paragraph(f"Table {self._tables}. {table.title}", _CAPTION),
            _grid(table),
            paragraph(table.note, _NOTE),
        ]
        short = len(table.rows) <= _ROWS_KEPT_TOGETHER
        self._story += [platypus.KeepTogether(parts)] if short else [platypus.CondPageBreak(40 * mm), *parts]

    def figure(self, pdf: bytes, caption: str) -> None:
        self._places.append(_Place(pdf))
        caption = f"Figure {len(self._places)}. {caption}"
        self._story.append(platypus.KeepTogether([platypus.Spacer(0, 8), self._places[-1], paragraph(caption, _NOTE)]))

    def to_pdf(self) -> bytes:
        text, finished = io.BytesIO(), io.BytesIO()
        margins: dict[str, Any] = dict.fromkeys(("leftMargin", "rightMargin", "topMargin", "bottomMargin"), _MARGIN)
        template = platypus.SimpleDocTemplate(text, pagesize=A4, title=self._title, author="", **margins)
        template.build(self._story, onFirstPage=self._draw_footer, onLaterPages=self._draw_footer)
        writer = PdfWriter(clone_from=text)
        for place in self._places:
            page = writer.pages[place.page_index]
            page.merge_transformed_page(place.drawing, Transformation().scale(place.scale).translate(*place.corner))
            page.compress_content_streams()
        writer.write(finished)
        return finished.getvalue()

    def _draw_footer(self, canvas: Canvas, _template: object) -> None:
        canvas.setFont(REGULAR, 7)
        canvas.setFillColor(MUTED)
        canvas.drawString(_MARGIN + 6, _MARGIN / 2, self._footer)
        canvas.drawRightString(_MARGIN + 6 + _WIDTH, _MARGIN / 2, str(canvas.getPageNumber()))


def _grid(table: Table) -> platypus.LongTable:
    widths = _column_widths(table)
    cells = [
        [
            _cell(text, widths[column], font=REGULAR if line else BOLD, right=column >= table.labels)
            for column, text in enumerate(row)
        ]
        for line, row in enumerate([table.header, *table.rows])
    ]
    everywhere = ((0, 0), (-1, -1))
    commands: list[Any] = [
        ("FONT", *everywhere, REGULAR, _CELL_PT, 1.35 * _CELL_PT),
        ("FONT", (0, 0), (-1, 0), BOLD, _CELL_PT, 1.35 * _CELL_PT),
        ("TEXTCOLOR", *everywhere, INK),
        ("ALIGN", (table.labels, 0), (-1, -1), "RIGHT"),
        ("VALIGN", *everywhere, "TOP"),
        ("VALIGN", (0, 0), (-1, 0), "BOTTOM"),
        ("LINEBELOW", *everywhere, 0.25, RULE),
        ("LINEBELOW", (0, 0), (-1, 0), 0.7, INK),
        *((f"{side}PADDING", *everywhere, _PADDING_PT) for side in ("LEFT", "RIGHT")),
        *((f"{side}PADDING", *everywhere, 2) for side in ("TOP", "BOTTOM")),
    ]
    return platypus.LongTable(cells, widths, repeatRows=1, style=commands)


def _cell(text: str, width: float, font: str, right: bool) -> str | platypus.Paragraph:
    """Only text that must wrap becomes a paragraph, which is slow to lay out."""
    if _needed(text.split("\n"), font) <= width:
        return text
    return paragraph(text, style(_CELL_PT, fontName=font, **({"alignment": TA_RIGHT} if right else {})))


def _column_widths(table: Table) -> list[float]:
    """In proportion to each column's longest line. A header may wrap between its words."""
    needs = [
        max(_needed(title.split(), BOLD), _needed("\n".join(cells).split("\n"), REGULAR))
        for title, *cells in zip(table.header, *table.rows, strict=True)
    ]
    # Where they do not all fit, the widest give way first: those are names, which wrap well.
    cap = max((_WIDTH - sum(sorted(needs)[:fitting])) / (len(needs) - fitting) for fitting in range(len(needs)))
    needs = [min(need, cap) for need in needs]
    return [need * _WIDTH / sum(needs) for need in needs]


def _needed(lines: Sequence[str], font: str) -> float:
    return max((pdfmetrics.stringWidth(line, font, _CELL_PT) for line in lines), default=0) + 2 * _PADDING_PT + 1
