"""A device's table of any length, a block of rows at a time."""

import csv
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np

from analysis.arrays import Floats
from analysis.errors import InputError
from analysis.formats.devices.reading import Reading
from analysis.formats.options import DATE_ORDERS
from analysis.formats.tables.delimited import Knows
from analysis.formats.tables.module_file import TIME_NAMES, ordered_stream
from analysis.formats.tables.table import Table, read_tables
from analysis.formats.tables.time_column import read_times
from analysis.formats.text.dates import Stamp, parse_date, parse_stamp
from analysis.formats.text.decoding import squash
from analysis.formats.text.numbers import is_missing, looks_numeric
from analysis.formats.text.timeline import Timeline
from analysis.formats.units import DECIMALS
from analysis.recording import Stream

Pick = Callable[[Table], Mapping[str, Floats]]

MAX_ROWS = 12_000_000  # that each have a time: 60 days of heartbeats

_TIME_NAMES = frozenset(map(squash, (*TIME_NAMES, "elapsed", "elapsed time", "elapsed s", "phone timestamp")))
_TIME_FIRST = re.compile(r"(\d\d?:\d\d(?::\d\d)?(?:\s?[AaPp][Mm])?)[\s,]+(\S.{5,})")
_HEADER_LINES = 100


@dataclass(frozen=True)
class Block:
    """Lines of text under the first block's header."""

    layout: Table
    lines: Sequence[str]
    first_line: int

    @cached_property
    def table(self) -> Table:
        if not self.lines:
            return self.layout
        lines, delimiter = self.lines, self.layout.delimiter
        try:
            split = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ")
            rows = [list(map(str.strip, row)) for row in (map(str.split, lines) if delimiter == " " else split)]
        except csv.Error as error:
            raise self.layout.file.error("a quotation mark is never closed", self.first_line) from error
        table = replace(self.layout, rows=rows, lines=range(self.first_line, self.first_line + len(rows)))
        return table.take([index for index, row in enumerate(rows) if any(row) and row != table.header])

    def numbers(self, columns: Sequence[int]) -> Floats:
        """A row for each column. NumPy reads plain numbers several times faster than a `Table` does."""
        if any(self.lines):
            with suppress(ValueError, TypeError):
                delimiter = self.layout.delimiter
                return np.loadtxt(self.lines, delimiter=delimiter, usecols=columns, ndmin=2, comments=None).T
        return np.array([numbers(self.table, column) for column in columns])


class Rows:
    """The table under the header whose names `knows` tells, after `skip` lines. It can be gone through once."""

    def __init__(self, reading: Reading, knows: Knows, skip: int = 0) -> None:
        self.reading = reading
        self.order: str | None = None  # of day and month, once the times have been read
        self._texts = reading.blocks()
        text = next(self._texts, "")
        self._line = text.count("\n") + 1
        body = text.split("\n", skip)[skip:]
        self.first = _table(reading, "\n" * skip + body[0], knows) if body and body[0].strip() else None

    @property
    def table(self) -> Table:
        """The first block, which shows the columns."""
        if self.first is None or not self.first.rows:
            raise self.reading.file.error("the file has no samples")
        return self.first

    def __iter__(self) -> Iterator[Block]:
        yield Block(self.table, (), 1)
        for text in self._texts:
            lines = text.removesuffix("\n").split("\n")
            yield Block(self.table, lines, self._line)
            self._line += len(lines)

    def timed(self, pick: Pick, order: str | None = None) -> tuple[Floats, dict[str, Floats], datetime | None]:
        """Each row's seconds from the first, what `pick` takes from it, and the first one's date and time."""
        clock = _Clock(self.reading, self.table, order)
        times_s, picked = [], []
        for block in self:
            if block.table.rows:
                times_s.append(clock.seconds(block.table))
                picked.append(pick(block.table))
                self.reading.check_span(abs(times_s[-1]).max())
            if sum(map(len, times_s)) > MAX_ROWS:
                raise self.reading.file.error(f"the table has more than the limit of {MAX_ROWS:,} rows")
        self.order = clock.order
        channels = {name: np.concatenate([each[name] for each in picked]) for name in picked[0]}
        return np.concatenate(times_s), channels, clock.start

    def samples(self, pick: Pick, order: str | None = None) -> tuple[Stream, datetime | None]:
        """As `timed`, in order of time and with no time twice."""
        t_s, channels, start = self.timed(pick, order)
        if (first_s := float(t_s.min())) < 0:  # the newest row is on top
            t_s, start = t_s - first_s, start and start + timedelta(seconds=first_s)
        return ordered_stream(self.reading.file, np.round(t_s, DECIMALS), channels, self.reading.on_warning), start


class _Clock:
    """Times that run on from block to block."""

    def __init__(self, reading: Reading, table: Table, order: str | None) -> None:
        self.reading = reading
        self.time, self.day = clock_columns(table)
        if self.time is None:
            raise table.file.error("no column holds the time")
        self.order = reading.options.dates or order
        self.start: datetime | None = None
        self._last: tuple[list[str], float] | None = None

    def seconds(self, table: Table) -> Floats:
        rows = [[time, day] for time, day in zip(table.cells(self.time), table.cells(self.day), strict=True)]
        if _TIME_FIRST.fullmatch(rows[0][0]):
            rows = [[_date_first(time), day] for time, day in rows]
        header = [table.header[self.time or 0], "date"]
        if self._last is None:
            t_s = self._first(replace(table, header=header, rows=rows))
        else:
            lines = [table.lines[0], *table.lines]
            t_s = self._read(replace(table, header=header, rows=[self._last[0], *rows], lines=lines)).t_s
            t_s = t_s[1:] - t_s[0] + self._last[1]
        self._last = rows[-1], float(t_s[-1])
        return t_s

    def _first(self, table: Table) -> Floats:
        times, named = self._read(table), self.reading.start_in_name
        if times.order_unknown and not self.reading.options.start:
            fits = [order for order in DATE_ORDERS if named and _day(table).day(order) == named.date()]
            if not fits:
                raise self.reading.which_order(table.rows[0][1] or table.rows[0][0])
            self.order = fits[0]
            times = self._read(table)
        self.start = times.zero
        if times.zero is None and named and times.clock_s is not None:
            self.start = self._read(table, Stamp.of(named)).zero
        elif times.zero is None:
            self.start = named
        return times.t_s

    def _read(self, table: Table, begun: Stamp | None = None) -> Timeline:
        table = replace(table, options=replace(table.options, dates=self.order))
        times = read_times(table, 0, None if self.day is None else 1, self.reading.warn, begun)
        # Later blocks may not show the order of day and month by themselves.
        fits = [order for order in DATE_ORDERS if times.zero and _day(table).day(order) == times.zero.date()]
        self.order = fits[0] if len(fits) == 1 and _day(table).day() is None else self.order
        return times


def _day(table: Table) -> Stamp:
    return parse_date(table.rows[0][1]) or parse_stamp(table.rows[0][0]) or Stamp()


def _date_first(cell: str) -> str:
    """Wellue writes "22:20:56 Mar 06 2025"."""
    found = _TIME_FIRST.fullmatch(cell)
    return f"{found[2]} {found[1]}" if found else cell


def is_time_first(cell: str) -> bool:
    return bool(_TIME_FIRST.fullmatch(cell) and parse_stamp(_date_first(cell)))


def clock_columns(table: Table) -> tuple[int | None, int | None]:
    """The columns of the time and of the date: by what they hold, as their names may be in any language."""
    cells = [
        (column, cell)
        for column, cell in enumerate(table.rows[0][: len(table.header)])
        if not looks_numeric(cell) or cell.count(".") > 1
    ]
    clocks = [column for column, cell in cells if (at := parse_stamp(_date_first(cell))) and at.clock_s is not None]
    days = [column for column, cell in cells if (day := parse_date(cell)) and day.dated and not day.clock_s]
    # A date may pass for a time: 19.09.19, or a workbook's date with its midnight.
    clocks = [column for column in clocks if column not in days[:1]] or clocks
    named = [column for column, name in enumerate(table.header) if squash(name) in _TIME_NAMES]
    time = next(iter(clocks + named), None)
    return time, next((column for column in days if column != time), column_like(table, "date"))


def column_like(table: Table, pattern: str) -> int | None:
    """The first column whose name, in lower case and without spaces or accents, is this pattern."""
    return next((column for column, name in enumerate(table.header) if re.fullmatch(pattern, squash(name))), None)


def like(pattern: str) -> Knows:
    """Knows the names that are this pattern, and those of the date and time."""
    names = re.compile(f"{pattern}|date")
    return lambda cell: squash(cell) in _TIME_NAMES or bool(names.fullmatch(squash(cell)))


def has_name(reading: Reading, pattern: str) -> bool:
    """Whether a cell near the top is this pattern: a quick look, before the table is laid out."""
    lines = reading.opening.split("\n", _HEADER_LINES)[:_HEADER_LINES]
    cells = (cell for line in lines for cell in re.split(r"[,;\t|]", line[:2000]) if not cell[:1].isdigit())
    return any(re.fullmatch(pattern, squash(cell)) for cell in cells)


def opening_table(reading: Reading, knows: Knows) -> Table | None:
    """The first rows, if they make a table."""
    with suppress(InputError):
        table = _table(reading, "\n".join(reading.opening.split("\n")[: 3 * _HEADER_LINES]), knows)
        return table if table.rows else None
    return None


def _table(reading: Reading, text: str, knows: Knows) -> Table:
    return read_tables(reading.file, text.encode(), knows, reading.options, is_value=lambda cell: False)[0]


def numbers(table: Table, column: int) -> Floats:
    """A cell without a digit is missing: each language has its own word for "not a number"."""
    cells = table.cells(column)
    words = {cell for cell in set(cells) if not is_missing(cell) and not any(map(str.isdigit, cell))}
    if not words:
        return table.numbers(column)
    rows = [["" if cell in words else cell] for cell in cells]
    return replace(table, header=[table.label(column)], rows=rows).numbers(0)


def pick_numbers(columns: Mapping[str, int | None]) -> Pick:
    """Takes each of these columns that the table has."""
    return lambda table: {name: numbers(table, column) for name, column in columns.items() if column is not None}
