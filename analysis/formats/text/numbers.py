"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable

MISSING = frozenset({"", "na", "n/a", "nan", "null", "none", "-", "--", "–", "—", "#n/a", "<na>", "."})

_SHAPE = re.compile(r"[-+]?(?:\d[\d.,' ]*|[.,]\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_WITH_GROUPS = {
    "point": re.compile(r"[-+]?[1-9]\d{0,2}(?:[,' ]\d{3})+(?:\.\d*)?"),
    "comma": re.compile(r"[-+]?[1-9]\d{0,2}(?:[.' ]\d{3})+(?:,\d*)?"),
}


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def tidy(cell: str) -> str:
    """Plain digits, with any minus sign in front."""
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).replace("−", "-").replace("’", "'")
    if text.startswith("(") and text.endswith(")"):
        return f"-{text[1:-1]}"
    return f"-{text[:-1]}" if text.endswith("-") and len(text) > 1 else text


def looks_numeric(cell: str) -> bool:
    return _SHAPE.fullmatch(tidy(cell)) is not None


def may_be_grouped(cell: str) -> bool:
    """Whether this is like 1,234 or 1.234, whose mark could also part the thousands."""
    return _GROUPED.fullmatch(cell) is not None


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove: 12,5 proves the comma, and 1,234 proves nothing."""
    marked = [cell for cell in cells if ("," in cell or "." in cell) and not may_be_grouped(cell)]
    readings = {tuple(mark for mark in _WITH_GROUPS if parse_number(cell, mark) is not None) for cell in marked}
    return {marks[0] for marks in readings if len(marks) == 1}


def parse_number(cell: str, decimal: str = "point") -> float | None:
    """None unless the cell is one finite number."""
    text = tidy(cell)
    if not _SHAPE.fullmatch(text):
        return None
    mark, group = (".", ",") if decimal == "point" else (",", ".")
    if _WITH_GROUPS[decimal].fullmatch(text):
        text = re.sub(f"[{group}' ]", "", text)
    try:
        value = math.nan if group in text else float(text.replace(mark, "."))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def plain_number(value: object) -> float | None:
    """A lone value from XML or JSON, where thousands are never grouped."""
    return parse_number(str(value).strip().replace(",", "."))
