"""What people typed, in any script.

ReportLab sets alphabets that need no shaping. The rest is shaped by HarfBuzz and drawn as outlines, over invisible
text, so that it can still be searched and copied.
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from functools import cache
from importlib.resources import files
from itertools import groupby
from typing import NamedTuple

import uharfbuzz as hb
from fontTools.unicodedata import script
from noto_cjk_sans_jp_regular import FONT_PATH as CJK_FONT
from reportlab.lib.enums import TA_RIGHT
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.platypus import Flowable

from analysis.reporting.report.direction import RIGHT_TO_LEFT, levels, runs_right_to_left, visual_order
from analysis.reporting.typesetting import BOLD, font_path, paragraph

_EM = 1000
_SHARED = ("Zyyy", "Zinh")  # the scripts of digits, punctuation and accents, which go with the letters around them
_UNSHAPED = ("Latn", "Grek", "Cyrl", "Armn", "Geor", "Zyyy")
_JOINERS = "\u200c\u200d"
_INVISIBLE_FONT = "DejaVuSansMono"
_CJK = "\u2e80-\u9fff\uf900-\ufaff\U00020000-\U0003ffff"
# A line may end after a space, or after an ideograph with its closing punctuation.
_WORD = re.compile(f"[{_CJK}][、。，．：；！？）」』]* *|[^ {_CJK}]+ *| +")


class _Run(NamedTuple):
    """Characters of one direction, script and font."""

    text: str
    level: int
    font: hb.Font
    glyphs: list[tuple[int, int, int]]  # each with its x and y, in thousandths of the font's size
    width: int


_Line = list[_Run]


def lettered(text: str, style: ParagraphStyle) -> Flowable:
    """A paragraph, never read as markup. A character that no font has prints as its code, such as [U+0F40]."""
    text = _cleaned(text)
    if all(_is_plain(character, style.fontName) for character in set(text) - {"\n"}):
        return paragraph(text, style)
    lacking = {ord(character): f"[U+{ord(character):04X}]" for character in undrawable(text)}
    return _Shaped(text.translate(lacking), style)


def undrawable(text: str) -> list[str]:
    """The characters that no font has, each once."""
    return [each for each in dict.fromkeys(_cleaned(text)) if not each.isascii() and _font_for(each, BOLD) is None]


def _cleaned(text: str) -> str:
    """Without control characters, which have no shape. Joiners stay, as they change their neighbours' shapes."""
    text = re.sub(r"[^\S\n\xa0]", " ", unicodedata.normalize("NFC", text))
    kept = f"\n{_JOINERS}"
    return "".join(each for each in text if each in kept or unicodedata.category(each) not in ("Cc", "Cf"))


def _is_plain(character: str, font_name: str) -> bool:
    return (
        ord(character) <= 0xFFFF
        and script(character) in _UNSHAPED
        and unicodedata.bidirectional(character) not in (*RIGHT_TO_LEFT, "AN")
        and bool(_fonts(font_name)[0].get_nominal_glyph(ord(character)))
    )


@cache
def _fonts(font_name: str) -> list[hb.Font]:
    """The style's own font, then Noto's for other scripts. The files are mapped, and only read where they are used."""
    noto = sorted(str(file) for file in files("manimgx_fonts").iterdir() if re.match(r"NotoSans(?!-)", file.name))
    fonts = [hb.Font(hb.Face(hb.Blob.from_file_path(str(path)))) for path in (font_path(font_name), *noto, CJK_FONT)]
    for font in fonts:
        font.scale = (_EM, _EM)
        font.set_variations({"wght": 700 if font_name == BOLD else 400})
    return fonts


def _font_for(character: str, font_name: str, before: hb.Font | None = None) -> hb.Font | None:
    """`before` is the font of the character before, which a mark or a joiner must share."""
    own, *noto = _fonts(font_name)
    if character in _JOINERS or "VARIATION SELECTOR" in unicodedata.name(character, ""):
        return before or own
    if _is_plain(character, font_name):
        return own
    # DejaVu has some Arabic, Hebrew and Lao, but not every language's letters, and a word cannot join across fonts.
    preferred = [before or own] if script(character) in _SHARED else []
    return next((font for font in (*preferred, *noto, own) if font.get_nominal_glyph(ord(character))), None)


def _runs(text: str, text_levels: Sequence[int], font_name: str) -> Iterator[_Run]:
    keys, font, in_script = [], None, ""
    for character, level in zip(text, text_levels, strict=True):
        font = _font_for(character, font_name, font)
        in_script = in_script if script(character) in _SHARED else script(character)
        keys.append((level, font, in_script))
    for (level, font, _), group in groupby(zip(keys, text, strict=True), key=lambda each: each[0]):
        buffer, part = hb.Buffer(), "".join(character for _, character in group)
        buffer.add_str(part)
        buffer.guess_segment_properties()
        buffer.direction = "rtl" if level % 2 else "ltr"
        hb.shape(font, buffer)
        glyphs, x = [], 0
        for glyph, place in zip(buffer.glyph_infos, buffer.glyph_positions, strict=True):
            glyphs.append((glyph.codepoint, x + place.x_offset, place.y_offset))
            x += place.x_advance
        yield _Run(part, level, font, glyphs, x)


def _lines(text: str, font_name: str, room: float) -> Iterator[_Line]:
    """One paragraph in lines no wider than `room`, each with its runs from left to right."""
    text_levels = levels(text)

    def runs(start: int, end: int) -> _Line:
        return list(_runs(text[start:end], text_levels[start:end], font_name))

    def width(start: int, end: int) -> int:
        return sum(run.width for run in runs(start, end))

    def pieces() -> Iterator[tuple[int, int]]:
        """Words; but a word that is wider than a line, as Thai without spaces is, in letters with their marks."""
        for word in _WORD.finditer(text):
            starts = [word.start()]
            if width(*word.span()) > room:
                inner = range(word.start() + 1, word.end())
                starts += [at for at in inner if not unicodedata.category(text[at]).startswith("M")]
            yield from zip(starts, [*starts[1:], word.end()], strict=True)

    starts, used = [0], 0
    for start, end in pieces():
        if (used := used + (needed := width(start, end))) > room and start:
            starts.append(start)
            used = needed
    for start, end in zip(starts, [*starts[1:], len(text)], strict=True):
        line = runs(start, start + len(text[start:end].rstrip(" ")))
        yield [line[index] for index in visual_order([run.level for run in line])]


class _Outline:
    """A pen that writes a glyph as PDF path operators."""

    def __init__(self) -> None:
        self.steps: list[str] = []
        self.at = (0.0, 0.0)

    def _step(self, operator: str, *points: tuple[float, float]) -> None:
        self.steps.append(" ".join([*(f"{x:.0f} {y:.0f}" for x, y in points), operator]))
        self.at = points[-1]

    def moveTo(self, point: tuple[float, float]) -> None:
        self._step("m", point)

    def lineTo(self, point: tuple[float, float]) -> None:
        self._step("l", point)

    def curveTo(self, *points: tuple[float, float]) -> None:
        self._step("c", *points)

    def qCurveTo(self, control: tuple[float, float], end: tuple[float, float]) -> None:
        self._step("c", *(((x + 2 * control[0]) / 3, (y + 2 * control[1]) / 3) for x, y in (self.at, end)), end)

    def closePath(self) -> None:
        self.steps.append("h")


class _Shaped(Flowable):
    def __init__(self, text: str, style: ParagraphStyle) -> None:
        super().__init__()
        self.text, self.style = text, style
        self.leading = max(style.leading, 1.5 * style.fontSize)  # many scripts stack marks above and below
        self.lines: list[tuple[_Line, bool]] = []  # each with whether it keeps to the right

    def wrap(self, width_pt: float, _height_pt: float) -> tuple[float, float]:
        if self.text and width_pt != self.width:
            self.lines = []
            for text in self.text.split("\n"):
                lines = list(_lines(text, self.style.fontName, width_pt * _EM / self.style.fontSize))
                right = self.style.alignment == TA_RIGHT or (len(lines) > 1 and runs_right_to_left(text))
                self.lines += [(line, right) for line in lines]
        self.width, self.height = width_pt, len(self.lines) * self.leading
        return self.width, self.height

    def split(self, width_pt: float, height_pt: float) -> list[Flowable]:
        self.wrap(width_pt, height_pt)
        if (fitting := int(height_pt // self.leading)) < 1:
            return []
        first, rest = _Shaped("", self.style), _Shaped("", self.style)
        first.lines, rest.lines = self.lines[:fitting], self.lines[fitting:]
        return [first, rest]

    def draw(self) -> None:
        scale = self.style.fontSize / _EM
        self.canv.setFillColor(self.style.textColor)
        for row, (line, right) in enumerate(self.lines):
            x = self.width - scale * sum(run.width for run in line) if right else 0.0
            y = self.height - row * self.leading - self.style.fontSize
            for run in line:
                self._draw_run(run, x, y, scale)
                x += run.width * scale

    def _draw_run(self, run: _Run, x: float, y: float, scale: float) -> None:
        for glyph, dx, dy in run.glyphs:
            run.font.draw_glyph_with_pen(glyph, outline := _Outline())
            if outline.steps:
                place = f"{scale:.5f} 0 0 {scale:.5f} {x + dx * scale:.2f} {y + dy * scale:.2f} cm"
                self.canv.addLiteral(f"q {place} {' '.join(outline.steps)} f Q")
        # Readers expect text in the order in which it is seen. ReportLab cannot name a character past U+FFFF.
        words = re.sub("[^\0-\uffff]", "\ufffd", run.text[::-1] if run.level % 2 else run.text)
        font_name, size = _invisible_font(), self.style.fontSize
        hidden = self.canv.beginText(x, y)
        hidden.setFont(font_name, size)
        hidden.setTextRenderMode(3)  # neither filled nor stroked
        hidden.setHorizScale(100 * max(run.width, 1) * scale / (pdfmetrics.stringWidth(words, font_name, size) or 1))
        hidden.textOut(words)
        self.canv.saveState()
        self.canv.drawText(hidden)
        self.canv.restoreState()


@cache
def _invisible_font() -> str:
    """A font that has every character, as a blank."""
    font = TTFont(_INVISIBLE_FONT, font_path(_INVISIBLE_FONT))
    font.face.charToGlyph = dict.fromkeys(range(0x20, 0x10000), font.face.charToGlyph[0x20])
    pdfmetrics.registerFont(font)
    return _INVISIBLE_FONT
