import io
import json
import lzma
import re
import sqlite3
from contextlib import closing
from datetime import UTC, datetime
from hashlib import sha256

import msgspec
import pytest
from PIL import Image
from pypdf import PdfReader
from reportlab.platypus import SimpleDocTemplate

from analysis.errors import InputError
from analysis.reporting.report.content import Content, SignedText
from analysis.reporting.report.direction import levels, visual_order
from analysis.reporting.report.lettering import lettered, undrawable
from analysis.reporting.report.logo import LARGEST_FILE_MB, PRINTED_PIXELS, logo_png
from analysis.reporting.report.pdf import report_pdf
from analysis.reporting.typesetting import style
from tests.released.test_released import FIRST
from tests.reviewing import pdf_text

# Of the pages' drawing instructions, as release 0.1 printed them. The file around them depends on the machine's zlib.
AS_FIRST_PRINTED = "7e61f37394a3e1be99efe53be51d140e2f3d808a3d7b485887a427e0bd005c2c"


def printed(text):
    SimpleDocTemplate(file := io.BytesIO()).build([lettered(text, style(10))])
    return file.getvalue()


def instructions(pdf):
    return b"".join(page.get_contents().get_data() for page in PdfReader(io.BytesIO(pdf)).pages)


def outlines(text):
    """Each glyph's, from left to right."""
    return re.findall(rb" cm ([-\d mlch]+) f Q", instructions(printed(text)))


def saved(picture, kind="PNG", **options):
    picture.save(file := io.BytesIO(), kind, **options)
    return file.getvalue()


def test_a_report_signed_under_the_first_release_prints_as_it_did_and_takes_an_addendum_in_any_script(tmp_path):
    (tmp_path / "site").write_bytes(lzma.decompress((FIRST / "embedded.sqlite3.xz").read_bytes()))
    with closing(sqlite3.connect(tmp_path / "site")) as database:
        signed = "SELECT content, interpretation, signed_by, signed_at FROM nights_report WHERE signed_at NOT NULL"
        [(stored, *opinion)] = database.execute(signed)
        rows = [opinion, *database.execute("SELECT text, signed_by, created_at FROM nights_addendum")]
    texts = [SignedText(text, by, datetime.fromisoformat(at).replace(tzinfo=UTC), None) for text, by, at in rows]
    content = msgspec.convert(json.loads(stored), Content)
    assert sha256(instructions(report_pdf(content, texts))).hexdigest() == AS_FIRST_PRINTED
    assert "経過観察" in pdf_text(report_pdf(content, [*texts, texts[0]._replace(text="経過観察", title="")]))


@pytest.mark.parametrize(
    "name", ["王小明", "やまだ", "김민준", "محمد", "שרה", "श्रीनिवास", "দীপ্তি", "முருகன்", "น้ำใจ", "ኃይሌ"]
)
def test_a_name_in_any_script_is_drawn_and_can_be_searched_for(name):
    assert (undrawable(name), pdf_text(printed(name))) == ([], name)
    assert len(set(outlines(name))) >= 3


def test_letters_join_and_run_in_their_own_direction():
    assert outlines("אב") == [*outlines("ב"), *outlines("א")]
    assert len({*outlines("ههه"), *outlines("ه")}) == 4, "first, middle, last and alone"
    assert len(outlines("क्ष")) == 1, "a conjunct"
    assert outlines("कि")[1:] == outlines("क"), "the vowel is written before its consonant"


@pytest.mark.parametrize(
    ("typed", "seen"),
    [
        ("by אב גד (x) on 3", "by דג בא (x) on 3"),
        ("אב 12.5% גד", "דג 12.5% בא"),
        ("אב (ab cd) גד.", ".דג )ab cd( בא"),  # the font mirrors the brackets
        ("ab אב 10 גד", "ab דג 10 בא"),
    ],
)
def test_numbers_and_other_scripts_keep_their_order_within_right_to_left_text(typed, seen):
    assert "".join(typed[index] for index in visual_order(levels(typed))) == seen


def test_a_character_without_a_font_prints_as_its_number_and_a_hidden_one_reverses_nothing():
    assert pdf_text(printed("Aཀ \u202e10 mg\x00")) == "A[U+0F40] 10 mg"


def test_long_text_without_spaces_runs_on_over_pages_and_loses_nothing():
    text = "\n".join(["眠" * 100, *"ก" * 50, "ข" * 150])
    pages = PdfReader(io.BytesIO(printed(text))).pages
    lines = [line for page in pages for line in page.extract_text().split()]
    assert (len(pages), "".join(lines), max(map(len, lines)) < 100) == (2, text.replace("\n", ""), True)


def test_a_logo_is_turned_upright_trimmed_and_bounded_and_keeps_nothing_but_its_pixels():
    exif = Image.Exif()
    exif[0x0112], exif[0x010E] = 6, "a secret"  # turned a quarter; a description
    png = logo_png(saved(Image.new("RGB", (600, 1800), "navy"), "JPEG", exif=exif) + b"a secret")
    assert (Image.open(io.BytesIO(png)).size, b"secret" in png) == (PRINTED_PIXELS, False)
    clear = Image.new("RGBA", (50, 50))
    clear.paste((0, 0, 0, 255), (10, 10, 30, 20))
    assert Image.open(io.BytesIO(logo_png(saved(clear)))).size == (20, 10)
    assert Image.open(io.BytesIO(logo_png(saved(Image.new("I;16", (4, 4), 0x8000))))).getpixel((0, 0)) == (128,) * 3


def test_a_file_that_is_no_usable_logo_is_refused_with_the_cause():
    for file, cause in (
        (b"%PDF-1.4", "not a whole PNG"),
        (saved(Image.effect_noise((200, 200), 50))[:2000], "not a whole PNG"),
        (saved(Image.new("RGBA", (9, 9), (255, 255, 255, 200))), "blank on white"),
        (saved(Image.new("1", (6000, 6000))), "million pixels"),
        (bytes(LARGEST_FILE_MB * 1024**2 + 1), "over 5 MB"),
    ):
        with pytest.raises(InputError, match=cause):
            logo_png(file)
