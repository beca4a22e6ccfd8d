"""Heartbeats from the intervals between them: plain lists, tables that also have times, and Polar's .hrm."""

import re
from datetime import datetime, timedelta

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.formats.devices.device_file import DeviceFile, Reader
from analysis.formats.devices.reading import CUT_SHORT, Reading, header_fields
from analysis.formats.devices.rows import (
    MAX_ROWS,
    Rows,
    clock_columns,
    column_like,
    has_name,
    like,
    numbers,
    opening_table,
    pick_numbers,
)
from analysis.formats.tables.table import Table
from analysis.formats.text.dates import parse_stamp
from analysis.formats.text.decoding import decode
from analysis.formats.text.numbers import plain_number
from analysis.formats.units import DECIMALS
from analysis.modules import MODULES
from analysis.recording import Recording, Stream

INTERVAL_NAME = r"(?:rri?|ppi?|nni?|ibi|interbeat)(?:intervals?)?(?:ms|msec|s|sec|seconds|milliseconds)?"

_KNOWS = like(INTERVAL_NAME)
_USUAL_S = (0.25, 2.5)
_FEWEST_UNNAMED = 10  # intervals, to tell a bare list of them from other numbers
_SHORTEST_GAP_S = 1.0
_NEIGHBOURS = 30  # beats, of which one will have reached the phone without delay
_HRM_BEATS = 238  # the .hrm's `Interval` when it lists beats, and no rate


def _interval_column(table: Table) -> int | None:
    """By its name. In a bare list it is the last, after the elapsed time if that is there."""
    if any(table.header):
        return column_like(table, INTERVAL_NAME)
    return len(table.header) - 1 if len(table.header) <= 2 else None


def _recognises_list(reading: Reading) -> bool:
    if not has_name(reading, INTERVAL_NAME) and not re.search(r"(?m)^[\d \t.,;:\"T-]+$", reading.opening[:1000]):
        return False
    table = opening_table(reading, _KNOWS)
    column = _interval_column(table) if table else None
    if table is None or column is None:
        return False
    values = np.array([number for cell in table.cells(column) if (number := plain_number(cell)) is not None])
    if any(table.header):
        return _unit_s(values) is not None and column_like(table, r"\w*stage\w*") is None
    # Stages are small whole numbers, and times and epoch numbers only rise.
    varied = np.any(np.diff(values) < 0) or len(set(values)) == 1
    unit_s = _unit_s(values)
    return bool(len(values) >= _FEWEST_UNNAMED and unit_s and varied and (unit_s < 1 or np.mean(values % 1 > 0) > 0.5))


def _unit_s(intervals: Floats) -> float | None:
    real = intervals[intervals > 0]
    usual = float(np.median(np.minimum(real, 1e9))) if len(real) else 0.0
    return next((unit_s for unit_s in (1.0, 0.001) if _USUAL_S[0] <= usual * unit_s <= _USUAL_S[1]), None)


def _read_list(reading: Reading) -> DeviceFile:
    rows = Rows(reading, _KNOWS)
    table, column = rows.table, _interval_column(rows.table)
    if column is None:
        raise reading.file.error("no column holds the intervals between beats")
    if clock_columns(table)[0] is not None:
        return timed_beats(reading, rows, column)
    columns = [column] if any(table.header) else range(len(table.header))
    blocks = []
    for block in rows:
        blocks.append([numbers(block.table, each) for each in columns])
        if sum(len(each[0]) for each in blocks) > MAX_ROWS:
            raise reading.file.error(f"the list has more than the limit of {MAX_ROWS:,} intervals")
    *elapsed, intervals = np.concatenate(blocks, axis=1)
    rr_s = _intervals_s(reading, intervals)
    return _beats_file(reading, _from_elapsed(elapsed[0], rr_s) if elapsed else rr_s.cumsum(), reading.start_in_name)


def timed_beats(reading: Reading, rows: Rows, column: int) -> DeviceFile:
    """From a table of times and intervals. An optical sensor sets `blocker` where movement spoils a beat."""
    t_s, values, start = rows.timed(pick_numbers({"rr": column, "blocker": column_like(rows.table, "blocker")}))
    rr_s = _intervals_s(reading, values["rr"])
    on_a_clock = t_s[0] == 0 and (start is not None or parse_stamp(rows.table.cells(clock_columns(rows.table)[0])[0]))
    beats_s = _from_arrivals(t_s, rr_s) if on_a_clock else _from_elapsed(t_s, rr_s)
    sound: Bools = values.get("blocker", np.zeros(len(t_s))) != 1
    return _beats_file(reading, beats_s[sound], start)


def _intervals_s(reading: Reading, intervals: Floats) -> Floats:
    unit_s = _unit_s(intervals)
    if unit_s is None:
        raise reading.file.error("the intervals are not those of a heart, in seconds or in milliseconds")
    return np.where(intervals > 0, np.minimum(intervals, 1e12) * unit_s, 0.0)


def _from_elapsed(elapsed: Floats, rr_s: Floats) -> Floats:
    """The times themselves if they are as fine as the intervals, which they may count in another unit."""
    steps = np.diff(np.clip(elapsed, -1e12, 1e12))
    if not len(steps) or np.isnan(steps).any():
        return rr_s.cumsum()
    unit_s = 0.001 if np.median(steps) > 100 else 1.0
    exact = any(np.mean(abs(steps * unit_s - each) < 0.01) > 0.8 for each in (rr_s[1:], rr_s[:-1]))
    return elapsed * unit_s if exact else _from_arrivals(elapsed * unit_s, rr_s)


def _from_arrivals(arrived_s: Floats, rr_s: Floats) -> Floats:
    """Beats reach a phone late and in bunches, so the intervals place them. A lasting delay is lost beats."""
    beats_s = rr_s.cumsum()
    delay_s, gaps_s, since = arrived_s - beats_s, np.zeros(len(rr_s)), 0
    for beat in (np.flatnonzero(np.diff(delay_s) > _SHORTEST_GAP_S) + 1).tolist():
        lasting_s = delay_s[beat : beat + _NEIGHBOURS].min() - delay_s[max(beat - _NEIGHBOURS, since) : beat].min()
        # The last few beats have too few after them to show that a short delay lasts.
        if lasting_s > _SHORTEST_GAP_S and (beat + _NEIGHBOURS <= len(rr_s) or lasting_s > _NEIGHBOURS / 3):
            gaps_s[beat], since = lasting_s, beat
    return np.asarray(beats_s + gaps_s.cumsum() + arrived_s[0] - beats_s[0])


def _beats_file(reading: Reading, beats_s: Floats, start: datetime | None) -> DeviceFile:
    if not len(beats_s):
        raise reading.file.error("the file has no usable beats")
    reading.check_span(abs(beats_s).max())
    if (first_s := float(beats_s.min())) < 0:
        beats_s, start = beats_s - first_s, start and start + timedelta(seconds=first_s)
    return DeviceFile(Recording({"beats": Stream(np.unique(np.round(beats_s, DECIMALS)))}, start))


def rate_file(reading: Reading, rates: Stream, start: datetime | None) -> DeviceFile:
    bpm = MODULES["heart_rate"].channels["bpm"].usable(rates.channels["bpm"])
    if np.isnan(bpm).all():
        raise reading.file.error("the file has no heart rate")
    return DeviceFile(Recording({"heart_rate": Stream(rates.t_s, {"bpm": bpm})}, start))


def _read_hrm(reading: Reading) -> DeviceFile:
    text = decode(reading.file, reading.file.read(), reading.options.encoding)[0]
    header, _, data = text.partition("[HRData]")
    fields = header_fields(header[:5000], "=")
    values = np.array(re.findall(r"(?m)^[ \t]*(\d{1,6})\b", data.partition("[")[0]), dtype=np.float64)
    start = reading.start(fields.get("date", ""), fields.get("starttime", ""))
    step_s, length = plain_number(fields.get("interval")) or 0, parse_stamp(fields.get("length", ""))
    if step_s == _HRM_BEATS:
        device = _beats_file(reading, values[values > 0].cumsum() / 1000, start)
    elif 1 <= step_s <= 300:
        reading.check_span(len(values) * step_s)
        device = rate_file(reading, Stream(np.arange(len(values), dtype=np.float64) * step_s, {"bpm": values}), start)
    else:
        raise reading.file.error("the header gives no usable Interval")
    if length and any(each.t_s[-1] < 0.9 * (length.clock_s or 0) - 60 for each in device.recording.streams.values()):
        reading.warn(CUT_SHORT)
    return device


def _recognises_hrm(reading: Reading) -> bool:
    return "[Params]" in reading.opening[:200] and "Interval=" in reading.opening[:2000]


HRM = Reader("hrm", "Polar .hrm", _recognises_hrm, _read_hrm)
INTERVALS = Reader("rr", "List of RR intervals", _recognises_list, _read_list)
