"""ActiLife's CSV exports: counts or raw acceleration, with or without its ten header lines and the columns' names."""

import re
from dataclasses import replace
from datetime import datetime

import numpy as np

from analysis.arrays import Floats
from analysis.formats.devices.acceleration import RATES_HZ, SecondMeans, acceleration_file
from analysis.formats.devices.actigraphs.counts import counts_file
from analysis.formats.devices.device_file import DeviceFile, Reader
from analysis.formats.devices.reading import Reading
from analysis.formats.devices.rows import Rows, clock_columns, column_like, has_name, like, pick_numbers
from analysis.formats.tables.table import Table
from analysis.formats.text.dates import parse_date, parse_stamp
from analysis.formats.text.numbers import looks_numeric
from analysis.formats.text.timeline import date_order
from analysis.formats.units import MG_PER_UNIT
from analysis.modules import AXES
from analysis.recording import Stream

_TITLE = re.compile(r"File Created By Acti", re.IGNORECASE)
_RULE = re.compile(r"""(?m)^["']?-{20,}[ \t",;]*$""")
_COUNTS = r"axis1|activity"
_KNOWS = like(rf"{_COUNTS}|axis[23]|steps|lux|accelerometer[xyz]")
# Without names, the header's mode says by its bits which columns follow axis 1: axes 2 and 3, steps, heart rate, light.
_BITS_BEFORE_LUX, _LUX_BIT = 0b1111, 0b10000


def _recognises(reading: Reading) -> bool:
    return bool(_TITLE.search(reading.opening[:1000])) or has_name(reading, "axis1|accelerometerx")


def _read(reading: Reading) -> DeviceFile | None:
    rule = _RULE.search(reading.opening[:5000])
    header = reading.opening[: rule.end()] if rule else ""
    rows = Rows(reading, _KNOWS, skip=header.count("\n") + 1 if rule else 0)
    epoch = parse_stamp(_field(header, r"(?:Epoch|Cycle) Period[^)\n]*\)"))
    epoch_s = epoch.clock_s if epoch else None
    place = re.search(r"Limb: (\w+)", header)
    if epoch_s == 0 or column_like(rows.table, "accelerometerx") is not None:
        device = _raw(reading, rows, header, place[1] if place else "")
    else:
        epochs, start = _epochs(reading, rows, header, epoch_s)
        device = counts_file(reading, "actigraph", epochs, start, place[1] if place else "")
    return replace(device, serial=_field(header, "Serial Number:"))


def _field(header: str, name: str) -> str:
    found = re.search(rf"{name}([^\n]*)", header, re.IGNORECASE)
    return found[1].strip(' \t",;') if found else ""


def _order(header: str, table: Table) -> str | None:
    """The header's own "date format" can be wrong, so whatever the dates prove comes first."""
    start, download = (parse_date(_field(header, f"{name} Date")) for name in ("Start", "Download"))
    time, day = clock_columns(table)
    first = parse_stamp(table.cells(time if day is None else day)[0])
    if start and first and first.day() and start.day() is None and first.day() in (start.day_first, start.month_first):
        return "day-first" if first.day() == start.day_first else "month-first"
    stated = {"d": "day-first", "m": "month-first"}.get(_field(header, "date format")[:1].lower())
    return date_order([stamp for stamp in (start, download) if stamp]) or stated


def _start(reading: Reading, header: str, table: Table) -> datetime | None:
    return reading.start(_field(header, "Start Date"), _field(header, "Start Time"), _order(header, table))


def _unnamed(table: Table) -> list[int]:
    """The columns of numbers, which may follow a date and a time."""
    return [column for column, cell in enumerate(table.rows[0]) if looks_numeric(cell) and not parse_stamp(cell)]


def _epochs(reading: Reading, rows: Rows, header: str, epoch_s: float | None) -> tuple[Stream, datetime | None]:
    table = rows.table
    columns = {"counts": column_like(table, _COUNTS), "lux": column_like(table, "lux")}
    if columns["counts"] is None:
        mode = re.search(r"Mode = (\d{1,3})", header)
        bits, found = int(mode[1]) if mode else 0, [*_unnamed(table), *[None] * 6]
        columns = {
            "counts": found[0],
            "lux": found[(bits & _BITS_BEFORE_LUX).bit_count() + 1] if bits & _LUX_BIT else None,
        }
    if columns["counts"] is None:
        raise reading.file.error("no column holds the counts of axis 1")
    scored = column_like(table, "sleeporawake")

    def pick(table: Table) -> dict[str, Floats]:
        wake = [{"S": 0, "W": 1}.get(cell.upper(), np.nan) for cell in table.cells(scored)]
        return {**pick_numbers(columns)(table), "wake": np.array(wake, dtype=np.float64)}

    if epoch_s is None or (clock_columns(table)[0] is not None and _has_seconds(table, epoch_s)):
        epochs, start = rows.samples(pick, _order(header, table))
        return epochs, start and start.replace(tzinfo=None)  # ActiLife writes a Z after local times
    blocks = []
    for block in rows:
        blocks.append(pick(block.table))
        reading.check_span((sum(len(each["counts"]) for each in blocks) - 1) * epoch_s)
    channels = {name: np.concatenate([each[name] for each in blocks]) for name in blocks[0]}
    t_s = np.arange(len(channels["counts"]), dtype=np.float64) * epoch_s
    return Stream(t_s, channels), _start(reading, header, table)


def _has_seconds(table: Table, epoch_s: float) -> bool:
    """Whether the rows' own times tell the epochs apart. A spreadsheet drops the seconds."""
    time, day = clock_columns(table)
    times = table.cells(time)[:4]
    first = parse_stamp(times[0])
    return bool(first and (first.dated or day is not None)) and (epoch_s >= 60 or len(set(times)) == len(times))


def _raw(reading: Reading, rows: Rows, header: str, place: str) -> DeviceFile:
    named = [column_like(rows.table, f"accelerometer{axis}") for axis in "xyz"]
    columns = [column for column in named if column is not None] or _unnamed(rows.table)[:3]
    if len(columns) < 3:
        raise reading.file.error("raw acceleration needs a column for each of x, y and z")
    rate_hz, start = _rate_and_start(reading, rows.table, header)
    means, done = SecondMeans(reading), round(start.microsecond / 1e6 * rate_hz) if start else 0
    for block in rows:
        axes_g = block.numbers(columns)
        t_s = np.arange(done, done := done + axes_g.shape[1]) / rate_hz
        measured = axes_g.any(axis=0)  # ActiLife writes zeros while the device is plugged in
        means.add(t_s[measured], axes_g[:, measured])
    samples = means.stream(dict.fromkeys(AXES, (MG_PER_UNIT["g"], 0.0)))
    return acceleration_file(reading, samples, start and start.replace(microsecond=0), place)


def _rate_and_start(reading: Reading, table: Table, header: str) -> tuple[float, datetime | None]:
    if stated := re.search(r"at (\d{1,4}) Hz", header):
        rate_hz, start = float(stated[1]), _start(reading, header, table)
    else:
        times = table.cells(clock_columns(table)[0])[:1000]
        first, last = parse_stamp(times[0]), parse_stamp(times[-1])
        span_s = ((last.clock_s or 0) - (first.clock_s or 0)) % 86_400 if first and last else 0
        rate_hz = round((len(times) - 1) / span_s) if span_s else 0
        start = first.moment(reading.options.dates) if first else None
        if first and first.dated and not (start or reading.options.start):
            raise reading.which_order(times[0])
    if not RATES_HZ[0] <= rate_hz <= RATES_HZ[1]:
        raise reading.file.error("neither a header nor a column of times gives the sample rate")
    return rate_hz, start and start.replace(tzinfo=None)


ACTILIFE = Reader("actilife", "ActiLife export", _recognises, _read)
