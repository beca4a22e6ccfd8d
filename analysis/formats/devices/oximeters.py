"""Oximeters' files: Wellue's and Contec's own, and any table with a time and SpO2, as their apps and EMAY's export."""

import struct
from contextlib import suppress
from datetime import datetime

import numpy as np

from analysis.arrays import Floats
from analysis.formats.devices.device_file import DeviceFile, Reader
from analysis.formats.devices.reading import CUT_SHORT, Reading
from analysis.formats.devices.rows import (
    Rows,
    clock_columns,
    column_like,
    has_name,
    is_time_first,
    like,
    opening_table,
    pick_numbers,
)
from analysis.formats.tables.table import Table
from analysis.formats.text.numbers import plain_number
from analysis.modules import MODULES
from analysis.recording import Recording, Stream

_SPO2 = (
    r"(?:s[ap][o0]2|o2sat\w*|osat|saturation|(?:blood)?oxygen(?:level|saturation)?|bloodoxygen\w*|sauerstoff\w*"
    r"|(?:niveaud|saturation\w*)oxygene|\w*(?:oxigen|ossigen|oxigeni)o|zuurstof\w*|血氧\w*|酸素\w*)"
    r"(?:spo2|pct|percent|percentage|value|level)?"
)
_PULSE = r"(?:puls\w{0,12}|pr|hr|heartrate|bpm|pouls|herzfrequenz|fre[cq]uen\w+|hartslag|脉率|脈拍\w*)(?:bpm|1?min)?"
_SCORED = r"(?:sleep)?stages?|duration\w*"
_KNOWS = like(f"{_SPO2}|{_PULSE}")
_LONGEST_STEP_S = 300.0

_WELLUE_HEADER = struct.Struct("<HHBBBBBIH25x")
_WELLUE_RECORD = np.dtype([("spo2", "u1"), ("pulse", "<u2"), ("motion", "u1"), ("spare", "u1")])
_WELLUE_VERSIONS = (3, 5)
_CONTEC_HEADER = struct.Struct("<7I")
_CONTEC_SKIP = 200


def _oximeter_file(reading: Reading, t_s: Floats, values: dict[str, Floats], start: datetime | None) -> DeviceFile:
    """Each maker's codes for "no reading" lie outside the channels' valid ranges."""
    channels = {name: MODULES["oximeter"].channels[name].usable(each) for name, each in values.items()}
    if np.isnan(channels["spo2_pct"]).all():
        raise reading.file.error("the oximeter has no reading at all; was its probe on a finger?")
    reading.check_span(t_s[-1])
    measured = {name: each for name, each in channels.items() if not np.isnan(each).all()}
    return DeviceFile(Recording({"oximeter": Stream(t_s, measured)}, start))


def _start(*fields: int) -> datetime | None:
    with suppress(ValueError, OverflowError):
        year, month, day, hour, minute, second = fields
        return datetime(year, month, day, hour, minute, second) if 2000 <= year < 2100 else None
    return None


def _recognises_wellue(reading: Reading) -> bool:
    if len(reading.head) < _WELLUE_HEADER.size:
        return False
    version, *clock, _size, _length_s = _WELLUE_HEADER.unpack_from(reading.head)
    return version in _WELLUE_VERSIONS and _start(*clock) is not None


def _read_wellue(reading: Reading) -> DeviceFile:
    data = reading.file.read()
    _version, *clock, size, length_s = _WELLUE_HEADER.unpack_from(data)
    held, stated = ((each - _WELLUE_HEADER.size) // _WELLUE_RECORD.itemsize for each in (len(data), size or len(data)))
    step_s = round(length_s / stated) if stated > 0 else 0
    if not 1 <= step_s <= MODULES["oximeter"].longest_step_s:
        raise reading.file.error(
            "the header's size and length do not fit each other" if held else "the file has no samples"
        )
    if held < stated:
        reading.warn(CUT_SHORT)
    records = np.frombuffer(data, _WELLUE_RECORD, min(held, stated), _WELLUE_HEADER.size)
    values = {"spo2_pct": records["spo2"].astype(np.float64), "bpm": records["pulse"].astype(np.float64)}
    return _oximeter_file(reading, np.arange(len(records), dtype=np.float64) * step_s, values, _start(*clock))


def _contec_header(head: bytes) -> tuple[datetime, int, int] | None:
    """The start, the number of samples and where they begin."""
    place = int.from_bytes(head[:2], "little") + _CONTEC_SKIP
    if len(head) < place + _CONTEC_HEADER.size:
        return None
    *clock, count = _CONTEC_HEADER.unpack_from(head, place)
    start = _start(*clock)
    return (start, count, place + _CONTEC_HEADER.size) if start else None


def _read_contec(reading: Reading) -> DeviceFile | None:
    header = _contec_header(reading.head)
    if header is None:
        return None
    start, count, begin = header
    data = reading.file.read()[begin:]
    # Some models put a perfusion index before each second's SpO2 and pulse.
    width = next((width for width in (4, 6) if len(data) == width * count), 2)
    if len(data) < width * count:
        reading.warn(CUT_SHORT)
    records = np.frombuffer(data, np.uint8, min(len(data) // width, count) * width).reshape(-1, width)
    values = {"spo2_pct": records[:, -2].astype(np.float64), "bpm": records[:, -1].astype(np.float64)}
    return _oximeter_file(reading, np.arange(len(records), dtype=np.float64), values, start)


def _columns(table: Table) -> dict[str, int | None]:
    columns = {"spo2_pct": column_like(table, _SPO2), "bpm": column_like(table, _PULSE)}
    if is_time_first(table.rows[0][0]) and len(table.header) >= 3:  # Wellue's app, which translates its header
        levels = [number for cell in table.cells(1) if (number := plain_number(cell)) is not None and number <= 100]
        if columns["spo2_pct"] == 1 or (columns["spo2_pct"] is None and levels and np.median(levels) > 70):
            return {"spo2_pct": 1, "bpm": columns["bpm"] or 2}
    return columns


def _recognises_table(reading: Reading) -> bool:
    lines = reading.opening.split("\n", 10)[:10]
    if not has_name(reading, _SPO2) and not any(line.lstrip('"')[2:3] == ":" for line in lines):
        return False
    table = opening_table(reading, _KNOWS)
    if table is None or column_like(table, _SCORED) is not None:
        return False
    return _columns(table)["spo2_pct"] is not None and clock_columns(table)[0] is not None


def _read_table(reading: Reading) -> DeviceFile | None:
    rows = Rows(reading, _KNOWS)
    columns = _columns(rows.table)
    if columns["spo2_pct"] is None:
        return None
    samples, start = rows.samples(pick_numbers(columns))
    if samples.period_s > _LONGEST_STEP_S:
        return None  # a tracker's spot checks, or its figure for each night
    values = dict(samples.channels)
    if np.mean((values["spo2_pct"] > 0.5) & (values["spo2_pct"] <= 1)) > 0.5:  # a spreadsheet keeps 97% as 0.97
        values["spo2_pct"] = np.round(np.clip(values["spo2_pct"], 0, 2) * 100, 2)
    return _oximeter_file(reading, samples.t_s, values, start)


WELLUE = Reader("wellue", "Wellue oximeter", _recognises_wellue, _read_wellue)
CONTEC = Reader("contec", "Contec .SpO2", lambda reading: _contec_header(reading.head) is not None, _read_contec)
OXIMETER_TABLE = Reader("oximeter", "Oximeter's table", _recognises_table, _read_table)
