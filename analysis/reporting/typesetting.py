"""The fonts, colours and text styles of every PDF."""

import unicodedata
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import matplotlib
from reportlab.lib.colors import HexColor
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.platypus import Paragraph

REGULAR, BOLD = "DejaVuSans", "DejaVuSans-Bold"  # the built-in fonts have no κ and no Ł
INK, MUTED, RULE = HexColor("#1f2933"), HexColor("#52606d"), HexColor("#c9ced6")
ALERT = HexColor("#b3401d")


def font_path(name: str) -> Path:
    return Path(matplotlib.get_data_path(), "fonts", "ttf", f"{name}.ttf")


for _font in (REGULAR, BOLD):
    pdfmetrics.registerFont(TTFont(_font, font_path(_font)))


def style(size: float, **more: Any) -> ParagraphStyle:
    usual: dict[str, Any] = {"fontName": REGULAR, "fontSize": size, "leading": 1.35 * size, "textColor": INK}
    return ParagraphStyle("", **usual | more)


def paragraph(text: str, style: ParagraphStyle) -> Paragraph:
    """Text as it was typed, never read as markup. Accents are composed, as ReportLab cannot place them itself."""
    return Paragraph(escape(unicodedata.normalize("NFC", text)).replace("\n", "<br/>"), style)
