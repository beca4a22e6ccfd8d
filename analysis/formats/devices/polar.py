"""The files of the Polar Sensor Logger app: one for each of acceleration, ECG, heart rate, and RR or PP intervals."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import PurePath

import numpy as np

from analysis.arrays import Floats
from analysis.formats.devices.acceleration import SecondMeans, acceleration_file
from analysis.formats.devices.beats import INTERVAL_NAME, rate_file, timed_beats
from analysis.formats.devices.device_file import DeviceFile, Reader
from analysis.formats.devices.reading import Reading
from analysis.formats.devices.rows import Block, Rows, clock_columns, column_like, has_name, like, pick_numbers
from analysis.formats.edf.file import MAX_CHANNEL_SAMPLES
from analysis.formats.files import quoted
from analysis.formats.tables.module_file import ordered_stream
from analysis.formats.text.dates import parse_stamp
from analysis.formats.units import DECIMALS, MV_PER_UNIT
from analysis.modules import AXES
from analysis.recording import Recording, Stream

_SENSOR_CLOCK, _ECG, _RATE = "sensortimestampns", "ecg[uμ]v", "hrbpm"
_LONGEST_STEP_S = 1.0  # after a longer one the sensor may have restarted, and its clock with it


def _read(reading: Reading) -> DeviceFile:
    rows = Rows(reading, like(f"{_SENSOR_CLOCK}|{_ECG}|{_RATE}|[xyz]mg|{INTERVAL_NAME}"))
    axes = [column for axis in "xyz" if (column := column_like(rows.table, f"{axis}mg")) is not None]
    if len(axes) == len(AXES):
        device = _acceleration(reading, rows, axes)
    elif (column := column_like(rows.table, _ECG)) is not None:
        device = _ecg(reading, rows, column)
    elif (column := column_like(rows.table, INTERVAL_NAME)) is not None:
        device = timed_beats(reading, rows, column)
    elif (column := column_like(rows.table, _RATE)) is not None:
        device = rate_file(reading, *rows.samples(pick_numbers({"bpm": column})))
    else:
        raise reading.file.error("of Polar Sensor Logger's files, Sleepsite reads those of ACC, ECG, HR, PPI and RR")
    serial = re.search(r"_([0-9A-F]{8})_\d{8}_", reading.file.name)
    return replace(device, serial=serial[1] if serial else None)


def _acceleration(reading: Reading, rows: Rows, columns: list[int]) -> DeviceFile:
    start, means = _phone_time(reading, Block(rows.table, (), 1), 0), SecondMeans(reading)
    for t_s, axes in _samples(reading, rows, columns):
        means.add(t_s + start.microsecond / 1e6, axes)
    samples, start = means.stream(), start.replace(microsecond=0)
    # The app names its files after the sensor, and the H10 is a chest strap.
    if not re.search(r"(?<![a-z])h10", PurePath(reading.file.name).name.lower()):
        return acceleration_file(reading, samples, start)
    down, left, out = (samples.channels[axis] for axis in AXES)
    turned = Stream(samples.t_s, dict(zip(AXES, (left, 0 - down, out), strict=True)))
    return acceleration_file(reading, turned, start, "chest", in_our_axes=True)


def _ecg(reading: Reading, rows: Rows, column: int) -> DeviceFile:
    times_s, values_mv = [], []
    for t_s, (values_uv,) in _samples(reading, rows, [column]):
        times_s.append(np.round(t_s, DECIMALS))
        values_mv.append(np.round(np.clip(values_uv, -1e12, 1e12) * MV_PER_UNIT["uv"], DECIMALS))
        if sum(map(len, times_s)) > MAX_CHANNEL_SAMPLES:
            raise reading.file.error(f"the ECG has more than the limit of {MAX_CHANNEL_SAMPLES:,} samples")
    ecg = ordered_stream(
        reading.file, np.concatenate(times_s), {"value": np.concatenate(values_mv)}, reading.on_warning
    )
    return DeviceFile(Recording({"ecg": ecg}, _phone_time(reading, Block(rows.table, (), 1), 0)))


def _samples(reading: Reading, rows: Rows, columns: list[int]) -> Iterator[tuple[Floats, Floats]]:
    """Seconds from the first row by the sensor's even clock, and by the phone's across a break in that."""
    clock = column_like(rows.table, _SENSOR_CLOCK)
    if clock is None:
        raise reading.file.error("no column is named sensor timestamp [ns]")
    before, last_ns, last_s = None, 0.0, 0.0
    for block in rows:
        values = block.numbers([clock, *columns])
        if not values.size:
            continue
        if not np.all(abs(values[0]) < 2**64):
            raise reading.file.error("a row has no sensor timestamp")
        steps_s = np.diff(values[0], prepend=values[0, 0] if before is None else last_ns) / 1e9
        if len(steps_s) > 10 and not np.median(steps_s):
            raise reading.file.error("the sensor timestamps have lost their digits, as they do in a spreadsheet")
        for row in np.flatnonzero(abs(steps_s) > _LONGEST_STEP_S).tolist():
            earlier = _phone_time(reading, block if row else before or block, row - 1)
            by_phone_s = (_phone_time(reading, block, row) - earlier).total_seconds()
            steps_s[row] = by_phone_s if by_phone_s > 0 else max(steps_s[row], _LONGEST_STEP_S)
        t_s = last_s + steps_s.cumsum()
        reading.check_span(abs(t_s).max())
        before, last_ns, last_s = block, values[0, -1], t_s[-1]
        yield t_s, values[1:]


def _phone_time(reading: Reading, block: Block, row: int) -> datetime:
    table = block.table.take([min(row, len(block.table.rows) - 1)])
    cell = table.cells(clock_columns(table)[0])[0]
    stamp = parse_stamp(cell)
    if stamp is None or not stamp.dated:
        raise reading.file.error(f"{quoted(cell)} is not a date and time", table.lines[0])
    if moment := stamp.moment(reading.options.dates):
        return moment.replace(tzinfo=None)
    raise reading.which_order(cell)


POLAR = Reader("polar", "Polar Sensor Logger", lambda reading: has_name(reading, "phonetimestamp"), _read)
