"""A table's column of times: seconds from a start, or dates and times in any spelling."""

from dataclasses import replace

import numpy as np

from analysis.formats.files import quoted
from analysis.formats.options import Warn
from analysis.formats.tables.table import Table
from analysis.formats.text.dates import DAY_S, Stamp, from_serial, from_unix, parse_date, parse_stamp
from analysis.formats.text.decoding import fold
from analysis.formats.text.timeline import Timeline, timeline

_UNITS_S = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sek", "sekunden", "secondes"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 0.001),
    **dict.fromkeys(("min", "mins", "minute", "minutes", "minuten"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
}


def unit_s(name: str) -> float | None:
    """Seconds in the unit that a column's name states."""
    return next((_UNITS_S[word] for word in reversed(fold(name).split()) if word in _UNITS_S), None)


def read_times(table: Table, column: int, day_column: int | None, warn: Warn, begun: Stamp | None = None) -> Timeline:
    """Plain numbers stay as they are, with no clock; anything else counts from the first row."""
    cells = table.cells(column)
    if any(parse_stamp(cell) for cell in cells[:3]):
        stamps = [parse_stamp(cell) for cell in cells]
    else:
        values = table.numbers(column)
        if np.isnan(values).any():
            raise table.file.error("the time is missing", table.lines[int(np.isnan(values).argmax())])
        unit = unit_s(table.header[column])
        tiny_steps = unit is None and len(values) > 1 and 0 < np.median(abs(np.diff(values))) < 0.004
        if from_unix(values[0]):
            stamps = [from_unix(value) for value in values.tolist()]
        elif tiny_steps and from_serial(values[0]):
            stamps = [from_serial(value) for value in values.tolist()]
        else:
            return Timeline(np.clip(values, -1e12, 1e12) * (unit or 1.0))
    days = [parse_date(cell) if cell else None for cell in table.cells(day_column)]
    for line, cell, stamp in zip(table.lines, cells, stamps, strict=True):
        if stamp is None:
            raise table.file.error(f"{quoted(cell)} is not a time" if cell else "the time is missing", line)
    placed = [_on_day(stamp, day) for stamp, day in zip(stamps, days, strict=True) if stamp]
    line_up = timeline(placed, table.options.dates, warn, begun)
    return (
        replace(line_up, clock_s=(line_up.clock_s or 0.0) % DAY_S) if line_up.zero or line_up.order_unknown else line_up
    )


def _on_day(stamp: Stamp, day: Stamp | None) -> Stamp:
    return stamp if stamp.dated or day is None else replace(stamp, day_first=day.day_first, month_first=day.month_first)
