"""CSV that a spreadsheet opens safely."""

import csv
import io
import math
from collections.abc import Iterable, Sequence

# A spreadsheet runs a cell that starts with one of these, full-width forms included.
_FORMULA_STARTS = tuple("=+-@＝＋－＠")


def write_csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    """UTF-8, with the mark that Excel needs if there is more than ASCII. None and NaN are empty cells.

    Pass numbers as numbers: text that could be a formula, "-1" included, gets an apostrophe in front.
    """
    out = io.StringIO()
    writer = csv.writer(out)
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    text = out.getvalue()
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", "replace")


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value)).removesuffix(".0")
    if isinstance(value, str):
        # Where the list separator is a semicolon, what follows one starts a cell of its own.
        parts = [
            f"'{part}" if part.lstrip(' \t\r\n"').startswith(_FORMULA_STARTS) else part for part in value.split(";")
        ]
        return ";".join(parts)
    return value
