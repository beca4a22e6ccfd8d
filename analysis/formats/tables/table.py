"""Tables from CSV, TSV and xlsx files, however they were saved or typed."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from analysis.arrays import Floats
from analysis.errors import AmbiguousInputError
from analysis.formats.files import InputFile, Source, as_file, quoted
from analysis.formats.options import DATE_ORDERS, DECIMAL_MARKS, NO_OPTIONS, ReadOptions
from analysis.formats.stages.labels import stage_named
from analysis.formats.tables.delimited import HEADING_ROWS, MAX_CELLS, Knows, split_rows
from analysis.formats.tables.workbook import ZIP_MAGIC, read_sheets
from analysis.formats.text.dates import parse_date, parse_stamp
from analysis.formats.text.decoding import decode, squash, vocabulary
from analysis.formats.text.numbers import decimal_marks, is_missing, looks_numeric, may_be_grouped, parse_number, tidy
from analysis.formats.text.timeline import date_order

MAX_COLUMNS = 5000

_UNIT = re.compile(
    r"[\[(].{0,20}[\])]|s|sec|seconds|ms|min|m?g|°?[cf]|degc|db|bpm|lu?x|[uµm]?v|%|-|units?|hh:mm:ss", re.I
)
_TOTALS = vocabulary("total, totals, sum, grand total, summe, gesamt, totale, totaal")

Row = tuple[int, list[str]]


@dataclass(frozen=True, eq=False)
class Table:
    """Trimmed text cells, without blank rows. `lines` has each row's line in the file; `heading` is what stood above.

    `guessed_encoding` names the code page where the file did not: show names to the user before you keep them.
    """

    file: InputFile
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    lines: Sequence[int]
    heading: Sequence[Sequence[str]] = ()
    options: ReadOptions = NO_OPTIONS
    delimiter: str = ","
    sheet: str | None = None
    guessed_encoding: str | None = None

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that is there, in any case, accents and spacing."""
        header = [squash(name) for name in self.header]
        for name in map(squash, names):
            found = [index for index, each in enumerate(header) if each == name]
            if any(self.cells(index) != self.cells(found[0]) for index in found[1:]):
                raise self.file.error(f"two columns are named {quoted(self.header[found[0]])}")
            if found:
                return found[0]
        return None

    def label(self, column: int) -> str:
        return self.header[column] or f"column {column + 1}"

    def cells(self, column: int | None) -> list[str]:
        """A column's text; all empty for None, so that `cells(find(...))` serves an optional column."""
        return [row[column] if column is not None and column < len(row) else "" for row in self.rows]

    def take(self, rows: Sequence[int]) -> Self:
        return replace(self, rows=[self.rows[row] for row in rows], lines=[self.lines[row] for row in rows])

    def numbers(self, column: int) -> Floats:
        """A column's values, with NaN for a missing one."""
        cells = self.cells(column)
        if (values := self._plain_numbers(cells)) is not None:
            return values
        bare = {cell: self._without_unit(cell, column) for cell in dict.fromkeys(cells) if not is_missing(cell)}
        mark = self._decimal_mark(column, list(bare.values()))
        parsed = {cell: parse_number(text, mark) for cell, text in bare.items()}
        for cell, value in parsed.items():
            if value is None:
                cause = f"{quoted(cell)} under {quoted(self.label(column))} is not a number"
                raise self.file.error(cause, self.lines[cells.index(cell)])
        return np.array([parsed.get(cell, np.nan) for cell in cells], dtype=np.float64)

    def dates(self, column: int | None) -> list[date | None]:
        """A column of days, such as birthdays, with None for a missing one. A two-digit year is 1970 to 2069."""
        cells = self.cells(column)
        stamps = [parse_date(cell) for cell in cells]
        order = self.options.dates or date_order([stamp for stamp in stamps if stamp])
        for line, cell, stamp in zip(self.lines, cells, stamps, strict=True):
            if not is_missing(cell) and not (stamp and stamp.dated):
                raise self.file.error(f"{quoted(cell)} is not a date", line)
            if stamp and stamp.day(order) is None:
                message = f"{self.file.name}, line {line}: {quoted(cell)} may be day first or month first"
                raise AmbiguousInputError(message, "dates", DATE_ORDERS)
        return [stamp.day(order) if stamp else None for stamp in stamps]

    def check_widths(self) -> None:
        """Refuse a row with more cells than the header, as they may have slid under the wrong names."""
        for line, row in zip(self.lines, self.rows, strict=True):
            if len(row) > len(self.header):
                raise self.file.error(f"the row has {len(row)} cells and the header {len(self.header)}", line)

    def _plain_numbers(self, cells: list[str]) -> Floats | None:
        """The quick way, for a column whose marks leave no doubt."""
        if "." not in "".join(cells):
            if any("," in cell for cell in cells) and decimal_marks(cells[:200]) == {"comma"}:
                cells = [cell.replace(",", ".") for cell in cells]
        elif decimal_marks(cells[:200]) != {"point"} and (self.delimiter != "," or self.options.decimal == "comma"):
            return None
        try:
            values = np.array([cell or "nan" for cell in cells], dtype=np.float64)
        except ValueError:
            return None
        return None if np.isinf(values).any() else values

    def _without_unit(self, cell: str, column: int) -> str:
        typed = re.fullmatch(r"(.*\d\)?) ?°?([a-zA-Z]{1,3})", cell) if cell[-1].isalpha() else None
        return tidy(typed[1] if typed and squash(self.header[column]).endswith(typed[2].lower()) else cell)

    def _decimal_mark(self, column: int, cells: list[str]) -> str:
        proven = decimal_marks(cells)
        if len(proven) > 1:
            raise self.file.error(f"{quoted(self.label(column))} has both decimal points and decimal commas")
        doubtful = [cell for cell in cells if may_be_grouped(cell)]
        if proven or not doubtful:
            return proven.pop() if proven else "point"
        if self.options.decimal:
            return self.options.decimal
        if len(self._decimal_marks) == 1:
            return next(iter(self._decimal_marks))
        if len(rising := [mark for mark in DECIMAL_MARKS if _rises(cells, mark)]) == 1:
            return rising[0]  # such as times that run from 990 to 1,020
        whole = max((len(cell.lstrip("-")) for cell in cells if cell.lstrip("-").isdigit()), default=0)
        if "." in doubtful[0] and (self.delimiter == "," or whole != 3):
            return "point"
        if self.delimiter != "," and whole != 3 and (whole or self.delimiter == ";"):
            return "comma"  # with no value in the hundreds, none is likely in the thousands
        place = f"{self.file.name}: {quoted(doubtful[0])} under {quoted(self.label(column))}"
        raise AmbiguousInputError(f"{place} may have a decimal mark or a thousands mark", "decimal", DECIMAL_MARKS)

    @cached_property
    def _decimal_marks(self) -> set[str]:
        return decimal_marks({tidy(cell) for row in self.rows[:2000] for cell in row})


def read_table(source: Source, columns: Iterable[str], options: ReadOptions = NO_OPTIONS) -> Table:
    """The table whose header has the most of these names. For an upload, pass `InputFile(name, content)`."""
    file, wanted = as_file(source), list(columns)
    known = {squash(name) for name in wanted}
    tables = read_tables(file, file.read(), lambda cell: squash(cell) in known, options)
    table = max(tables, key=lambda table: len(known.intersection(map(squash, table.header))))
    if known.isdisjoint(map(squash, table.header)):
        raise file.error(f"no header row names a column such as {', '.join(wanted[:3])}")
    table.check_widths()
    return table


def read_tables(
    file: InputFile, data: bytes, knows: Knows, options: ReadOptions, is_value: Callable[[str], bool] = is_missing
) -> list[Table]:
    """One table a sheet. `knows` picks out the header; a row with a number, a time or an `is_value` cell is none."""
    if data.startswith(ZIP_MAGIC):
        tables = [
            replace(table, sheet=title, options=options)
            for title, rows in read_sheets(file, data).items()
            if (table := _lay_out(file, enumerate(rows, 1), knows, is_value))
        ]
    else:
        text, guess = decode(file, data, options.encoding)
        numbered, delimiter = split_rows(file, text, knows)
        table = _lay_out(file, numbered, knows, is_value)
        tables = [replace(table, options=options, delimiter=delimiter, guessed_encoding=guess)] if table else []
    if not tables:
        raise file.error("the file is empty")
    return tables


def _lay_out(file: InputFile, numbered: Iterable[Row], knows: Knows, is_value: Knows) -> Table | None:
    rows = [(line, cells) for line, row in numbered if (cells := _trimmed(row))]
    if not rows:
        return None
    width = max(len(cells) for _, cells in rows)
    if width > MAX_COLUMNS or width * len(rows) > MAX_CELLS:
        raise file.error(f"the table is past the limit of {MAX_COLUMNS:,} columns or {MAX_CELLS:,} cells")
    top, named = _find_top([cells for _, cells in rows[: 2 * HEADING_ROWS]], knows, is_value)
    header = rows[top][1] if named else [""] * max(len(cells) for _, cells in rows[top:])
    body = [row for row in rows[top + named :] if row[1] != header and not _is_comment(row[1], len(header))]
    if named and len(body) > 1 and _is_units(body[0][1], is_value):
        units = [*body.pop(0)[1], *[""] * len(header)]
        header = [_with_unit(name, unit) for name, unit in zip(header, units, strict=False)]
    if body and squash(next(filter(None, body[-1][1]))) in _TOTALS:
        body.pop()
    heading = [cells for _, cells in rows[:top]]
    return Table(file, header, [cells for _, cells in body], [line for line, _ in body], heading)


def _rises(cells: list[str], mark: str) -> bool:
    values = [parse_number(cell, mark) or 0.0 for cell in cells]
    return len(values) > 10 and values == sorted(values)


def _trimmed(row: list[str]) -> list[str]:
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_comment(cells: list[str], width: int) -> bool:
    return cells[0].startswith(("#", "//")) and (len(cells) < width or cells[0].startswith(("# ", "// ")))


def _is_units(cells: list[str], is_value: Knows) -> bool:
    filled = [cell for cell in cells if cell]
    are_units = all(_UNIT.fullmatch(cell) and not looks_numeric(cell) for cell in filled)
    return are_units and (len(filled) > 2 or not all(map(is_value, filled)))


def _with_unit(name: str, unit: str) -> str:
    return name if squash(name).endswith(squash(unit)) and len(squash(name)) > 1 else f"{name} [{unit.strip('[]()')}]"


def _find_top(rows: list[list[str]], knows: Knows, is_value: Knows) -> tuple[int, bool]:
    """Where the table starts, and whether that row is a header."""
    widths = [sum(map(bool, cells)) for cells in rows]
    usual = Counter(widths[len(widths) // 2 :]).most_common(1)[0][0]
    lookalikes = _values_like_names(rows, knows, is_value)

    def count_names(cells: list[str]) -> int:
        names = list(filter(knows, cells[:200]))
        return 0 if len(set(names)) == 1 and names[0] in lookalikes else len(names)

    def is_data(cells: list[str]) -> bool:
        if not lookalikes.isdisjoint(cells) and not count_names(cells):
            return True
        if len(cells) == usual == 1 and not knows(cells[0]) and rows.count(cells) > 1:
            return True
        return any(looks_numeric(cell) or parse_stamp(cell) or (cell and is_value(cell)) for cell in cells[:50])

    scores = [
        0 if width < min(usual, 2) or cells[0].endswith(":") or cells[0][:1].isdigit() else count_names(cells)
        for cells, width in zip(rows[:HEADING_ROWS], widths, strict=False)
    ]
    scores = [score and score - is_data(cells) for score, cells in zip(scores, rows, strict=False)]
    best = max(range(len(scores)), key=lambda row: (scores[row], widths[row] >= usual))
    if scores[best]:
        return best, True
    for row, cells in enumerate(rows):
        is_heading = _is_comment(cells, usual) or cells[0].startswith("*") or re.match(r"[^\d:]{3,}:", cells[0])
        if widths[row] >= min(usual, 2) and is_data(cells) and not is_heading and _starts_data(rows[row:], usual):
            named = row and widths[row - 1] >= usual and not is_data(rows[row - 1]) and rows[row - 1][0][:1] != "*"
            return (row - 1, True) if named else (row, False)
    return 0, True


def _values_like_names(rows: list[list[str]], knows: Knows, is_value: Knows) -> set[str]:
    """Words such as "sleep" and "Stage X" may name a column, but not where they repeat or follow other stages."""
    listed = any(cells[0].endswith(":") for cells in rows)  # as RemLogic lists the stages above its header
    found = {cell for cells in rows for before, cell in pairwise(cells[:200]) if cell == before}
    met: set[str] = set()

    def is_stage(cell: str) -> bool:
        return bool(cell) and (is_value(cell) or (cell in found and knows(cell)))

    for index, (above, cells) in enumerate(pairwise(rows)):
        met.update(above[:200])
        under_codes = index > 0 and all(map(looks_numeric, (*above[:3], *rows[index - 1][:3])))
        for before, cell in zip(above, cells[:200], strict=False) if len(above) == len(cells) else ():
            # A word that was met before is a header again on a new page, unless it is a stage.
            suspect = not listed and (cell not in met or stage_named(cell) is not None)
            if cell == before or (suspect and knows(cell) and (under_codes or is_stage(before))):
                found.add(cell)
    return set(filter(knows, found))


def _starts_data(rows: list[list[str]], usual: int) -> bool:
    """A line of export details has a date or a number too, but after a word where the data has none."""
    first, later = rows[0], rows[min(len(rows) - 1, 10)]
    return len(first) <= max(usual, len(later)) + 1 and (
        first[0][:1].isdigit() or not later[0][:1].isdigit() or usual == 1
    )
