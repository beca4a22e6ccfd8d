"""Bytes into text, whichever way the file was saved, and words into a form that can be compared."""

import codecs
import re
import unicodedata
from functools import lru_cache

from analysis.formats.files import InputFile, quoted

_CODE_PAGES = [*(f"cp{number}" for number in range(1250, 1258)), "cp932", "gbk", "cp950", "cp949"]
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"%PDF": "a PDF; export the scoring or table itself as text",
    b"\xd0\xcf\x11\xe0": "an old or password-protected Office file; save it as .xlsx or CSV, without a password",
    b"SQLite format": "a database; export from its program as text or EDF+",
}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding\s*=\s*["']([\w-]{1,30})""")
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_NOISE = re.compile(r"\x1b\[[0-9;]{0,20}m|[\x00\x1a\ufeff\u200b\u200e\u200f]")
_STRAY = re.compile("[\udc80-\udcff]")
# What other alphabets look like when read as Western: runs of accents, or symbols inside words.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{4}|[£¥¯¼¾¹³¿±¶][a-z]|[a-z][£¥¯¼¾¹³¿±¶]|\ufffd")


def decode(file: InputFile, data: bytes, encoding: str | None = None) -> tuple[str, str | None]:
    """The text with Unix line ends, and the code page if one had to be guessed."""
    for magic, kind in _NOT_TEXT.items():
        if data.startswith(magic):
            raise file.error(f"this is {kind}")
    try:
        text, guess = _decode(data, encoding)
    except (LookupError, ValueError) as error:
        raise file.error(f"the text cannot be read in the encoding {quoted(encoding or 'that it declares')}") from error
    if len(_CONTROL.findall(text[:4096])) > 8:
        raise file.error("unknown format: this is not a text file, nor any other that Sleepsite reads")
    if not text.isascii() or any(char in text for char in "\x00\x1a\x1b"):
        text = unicodedata.normalize("NFC", _NOISE.sub("", text))
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if text.startswith("```"):  # copied from a web page with its code fence; the line numbers stay
        text = re.sub(r"(?m)^```.*$", "", text)
    if not text or text.isspace():
        raise file.error("the file is empty")
    return text, guess


def unicode_form(head: bytes) -> str | None:
    """UTF-16 or UTF-32, by the byte-order mark or by where the zero bytes fall."""
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    even, odd = head[0:400:2], head[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None


def _decode(data: bytes, encoding: str | None) -> tuple[str, str | None]:
    if form := unicode_form(data):
        return data.decode(form, "replace"), None
    text = data.decode("utf-8", "surrogateescape")
    if text.isascii() or not _STRAY.search(text):
        return text, None
    if encoding:
        return data.decode(encoding), None
    if (declared := _DECLARED.match(data)) and not declared[1].lower().startswith(b"utf"):
        return data.decode(declared[1].decode(), "replace"), None
    stray = len(_STRAY.findall(text))
    if len(text) - len(text.encode("ascii", "ignore")) >= 2 * stray:  # UTF-8 that was edited in a Western program
        return _STRAY.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), text), None
    page = _guess_code_page(data)
    return data.decode(page, "replace"), page


def _guess_code_page(data: bytes) -> str:
    words = dict.fromkeys(word for word in re.split(rb"[\r\n,;\t\"]", data[:1_000_000]) if not word.isascii())
    sample = b" ".join(words)[:20_000]
    western = sample.decode("cp1252", "replace")
    if not _NOT_WESTERN.search(western):
        return "cp1252"
    if not re.search(r"[^\x00-\x7f]{4}", western):
        return "cp1250"
    letters = [char for char in sample.decode("cp1251", "replace") if not char.isascii()]
    if sum("а" <= char <= "я" for char in letters) > 0.7 * len(letters) and len(letters) < 100:
        return "cp1251"  # too little text for statistics
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


@lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """Lower-case words without accents or punctuation: "Durée[s]" and "duree_S" are both "duree s"."""
    letters = unicodedata.normalize("NFKD", text[:200].casefold())
    plain = unicodedata.normalize("NFC", "".join(char for char in letters if not unicodedata.combining(char)))
    return " ".join(re.findall(r"[^\W_]+", plain))


def squash(text: str) -> str:
    """As `fold`, without the spaces: "Start Time", "start_time" and "startTime" are one name."""
    return fold(text).replace(" ", "")


def vocabulary(words: str) -> frozenset[str]:
    """Comma-separated words, as `squash` gives them."""
    return frozenset(squash(word) for word in words.split(","))


def opening(file: InputFile) -> str:
    """The start of a file's text, which is enough to tell XML and JSON from a table."""
    head = file.head(50_000)
    return head.decode(unicode_form(head) or "utf-8", "replace").lstrip("\ufeff \t\r\n")
