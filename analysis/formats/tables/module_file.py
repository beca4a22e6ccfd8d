"""One module's table of samples in a night folder."""

import io
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.formats.files import MB, InputFile
from analysis.formats.options import ReadOptions, Warn
from analysis.formats.tables.table import Table, read_tables
from analysis.formats.tables.time_column import read_times
from analysis.formats.text.decoding import squash
from analysis.formats.text.timeline import Timeline
from analysis.formats.units import DECIMALS, MG_PER_UNIT, celsius, mg_per_unit_at_rest
from analysis.modules import AXES, MODULES, Channel
from analysis.recording import Stream

MAX_MODULE_BYTES = 300 * MB

TIME_NAMES = (
    *("t_s", "t_sec", "t_seconds", "time_s", "seconds", "t_ms", "time_ms", "t_min", "time_min"),
    *("time", "timestamp", "datetime", "time_utc", "t"),
)
_MOST_CLASHES = 0.2  # of the rows. If more repeat a time, the times were saved without their seconds
_FAHRENHEIT = ("temp_f", "temperature_f")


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
    names = _column_names()

    def knows(cell: str) -> bool:
        return squash(cell) in names

    tables = read_tables(file, data, knows, options, is_value=lambda cell: False)
    table = max(tables, key=lambda table: sum(map(knows, table.header)))
    time_column = table.find(*TIME_NAMES)
    if time_column is None:
        raise file.error("no column is named t_s or time")
    table.check_widths()
    if not table.rows:
        return None
    channels = _axes(table) if AXES[0] in MODULES[module].channels else {}
    for name, channel in MODULES[module].channels.items():
        if name not in AXES and (values := _channel(table, name, channel)) is not None:
            channels[name] = values
    if MODULES[module].channels and not channels:
        raise file.error(f"no column is named {' or '.join(MODULES[module].channels)}")
    return ModuleFile(file, read_times(table, time_column, table.find("date"), warn), channels)


def ordered_stream(file: InputFile, t_s: Floats, channels: Mapping[str, Floats], warn: Warn) -> Stream:
    """The rows in order of time, with one for each time."""
    if np.all(np.diff(t_s) > 0):
        return Stream(t_s, channels)
    # Sorting by the values too makes the choice among rows of one time independent of their order.
    order = np.lexsort((*channels.values(), t_s))
    t_s, channels = t_s[order], {name: values[order] for name, values in channels.items()}
    first = np.diff(t_s, prepend=-np.inf) > 0
    if clashes := _clashes(first, channels):
        cause = f"{clashes} rows repeat another row's time with other values"
        if clashes > max(_MOST_CLASHES * len(t_s), 1):
            raise file.error(f"{cause}; the times may have been saved without their seconds or fractions")
        warn(f"{file.name}: {cause}, and were left out")
    return Stream(t_s, channels).where(first)


def _clashes(first: Bools, channels: Mapping[str, Floats]) -> int:
    changed = np.zeros(len(first) - 1, dtype=bool)
    for values in channels.values():
        changed |= (values[1:] != values[:-1]) & ~np.isnan(values[1:])
    return int(np.sum(changed & ~first[1:]))


def _column_names() -> frozenset[str]:
    """Every name that tells a header from the lines above it."""
    channels = (item for module in MODULES.values() for item in module.channels.items())
    declared = (column for name, channel in channels for column in (name, *channel.columns))
    axes = (axis + unit for axis in "xyz" for unit in (*MG_PER_UNIT, ""))
    return frozenset(map(squash, (*TIME_NAMES, *_FAHRENHEIT, *declared, *axes)))


def _read_clean(file: InputFile, data: bytes, module: str) -> ModuleFile | None:
    """The plain layout, read by NumPy alone: a night of ECG has millions of rows."""
    header, first_row, *_ = [*data[:1000].decode("latin-1").replace("\r\n", "\n").split("\n"), "", ""]
    names = header.split(",")
    in_g = names[1:4] == ["x_g", "y_g", "z_g"]
    channels = [*AXES, *names[4:]] if in_g else names[1:]
    expected = list(MODULES[module].channels)
    fewest = len(AXES) if AXES[0] in expected else min(len(expected), 1)
    if names[0] != "t_s" or channels != expected[: max(len(channels), fewest)] or not first_row[:1].isdigit():
        return None
    for empty in (b",,", b",,", b",\r", b",\n"):  # twice, as empty cells side by side share a comma
        data = data.replace(empty, b",nan" + empty[1:])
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


def _channel(table: Table, name: str, channel: Channel) -> Floats | None:
    column = table.find(name, *channel.columns)
    if column is not None:
        return table.numbers(column)
    column = table.find(*_FAHRENHEIT) if name == "temp_c" else None
    return None if column is None else celsius(table.numbers(column))
