"""One module's table of samples in a night folder."""

import io
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats
from analysis.formats.files import MB, InputFile
from analysis.formats.options import ReadOptions, Warn
from analysis.formats.tables.table import Table, read_tables
from analysis.formats.tables.time_column import read_times
from analysis.formats.text.decoding import squash
from analysis.formats.text.timeline import Timeline
from analysis.formats.units import DECIMALS, MG_PER_UNIT, celsius, mg_per_unit_at_rest
from analysis.recording import AXES, CHANNELS

MAX_MODULE_BYTES = 300 * MB

_TIME_NAMES = (
    *("t_s", "t_sec", "t_seconds", "time_s", "seconds", "t_ms", "time_ms", "t_min", "time_min"),
    *("time", "timestamp", "datetime", "time_utc", "t"),
)
_OTHER_NAMES = {
    "temp_c": ("temperature_c", "temp", "temperature"),
    "level_db": ("level", "db", "level_dba"),
    "lux": ("light_lux", "lx"),
    "bpm": ("heart_rate", "heart_rate_bpm", "hr", "hr_bpm", "pulse"),
    "value": ("ecg", "respiration", "resp"),
}
_FAHRENHEIT = ("temp_f", "temperature_f")
_KNOWN = frozenset(
    squash(name)
    for names in (_TIME_NAMES, _FAHRENHEIT, _OTHER_NAMES, *_OTHER_NAMES.values())
    for name in (*names, *(axis + unit for axis in "xyz" for unit in (*MG_PER_UNIT, "")))
)


@dataclass(frozen=True)
class ModuleFile:
    """Samples in the file's own order, not yet on the night's axis."""

    file: InputFile
    times: Timeline
    channels: Mapping[str, Floats]


def read_module(file: InputFile, module: str, options: ReadOptions, warn: Warn) -> ModuleFile | None:
    """None if the file has a header and no samples."""
    data = file.read(MAX_MODULE_BYTES)
    if clean := _read_clean(file, data, module):
        return clean
    tables = read_tables(file, data, _knows, options, is_value=lambda cell: False)
    table = max(tables, key=lambda table: sum(map(_knows, table.header)))
    time_column = table.find(*_TIME_NAMES)
    if time_column is None:
        raise file.error("no column is named t_s or time")
    table.check_widths()
    if not table.rows:
        return None
    channels = _axes(table) if AXES[0] in CHANNELS[module] else {}
    for name in CHANNELS[module]:
        if name not in AXES and (values := _channel(table, name)) is not None:
            channels[name] = values
    if CHANNELS[module] and not channels:
        raise file.error(f"no column is named {' or '.join(CHANNELS[module])}")
    return ModuleFile(file, read_times(table, time_column, table.find("date"), warn), channels)


def _knows(cell: str) -> bool:
    return squash(cell) in _KNOWN


def _read_clean(file: InputFile, data: bytes, module: str) -> ModuleFile | None:
    """The plain layout, read by NumPy alone: a night of ECG has millions of rows."""
    header, first_row, *_ = [*data[:1000].decode("latin-1").replace("\r\n", "\n").split("\n"), "", ""]
    names = header.split(",")
    in_g = names[1:4] == ["x_g", "y_g", "z_g"]
    channels = [*AXES, *names[4:]] if in_g else names[1:]
    expected = list(CHANNELS[module])
    if names[0] != "t_s" or channels not in (expected, expected[:3]) or not first_row[:1].isdigit():
        return None
    try:
        t_s, *columns = np.loadtxt(io.BytesIO(data), delimiter=",", skiprows=1, ndmin=2, comments=None).T.copy()
    except ValueError:
        return None
    if len(columns) != len(channels) or not np.all(abs(t_s) < 1e8) or np.isinf(columns).any():
        return None
    if in_g:
        columns[:3] = [_scaled(values, MG_PER_UNIT["g"]) for values in columns[:3]]
    return ModuleFile(file, Timeline(t_s), dict(zip(channels, columns, strict=True)))


def _axes(table: Table) -> dict[str, Floats]:
    for unit in (*MG_PER_UNIT, ""):
        found = [table.find(axis + unit) for axis in "xyz"]
        if any(column is not None for column in found):
            break
    else:
        return {}
    if None in found:
        raise table.file.error(
            f"there is no column {'xyz'[found.index(None)]}{unit and '_'}{unit} beside the other axes"
        )
    axes = [table.numbers(column) for column in found if column is not None]
    scale = MG_PER_UNIT.get(unit) or mg_per_unit_at_rest(*axes)
    if scale is None:
        raise table.file.error("x, y and z have no unit; name them x_mg or x_g, and so on")
    return {name: _scaled(values, scale) for name, values in zip(AXES, axes, strict=True)}


def _scaled(values: Floats, scale: float) -> Floats:
    return values if scale == 1 else np.round(np.clip(values, -1e12, 1e12) * scale, DECIMALS)


def _channel(table: Table, name: str) -> Floats | None:
    column = table.find(name, *_OTHER_NAMES[name])
    if column is not None:
        return table.numbers(column)
    column = table.find(*_FAHRENHEIT) if name == "temp_c" else None
    return None if column is None else celsius(table.numbers(column))
