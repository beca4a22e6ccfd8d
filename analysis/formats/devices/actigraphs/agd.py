"""ActiGraph's .agd: an SQLite database of counts, with the tables `settings` and `data`.

A database can carry code of its own, in views and computed columns, so only plain tables are read.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path

import numpy as np

from analysis.arrays import Floats
from analysis.formats.devices.actigraphs.counts import counts_file
from analysis.formats.devices.device_file import DeviceFile, Reader
from analysis.formats.devices.reading import Reading
from analysis.formats.files import MAX_RECORDING_S, MB
from analysis.formats.tables.module_file import ordered_stream
from analysis.formats.text.dates import YEARS

TICKS_PER_S = 10_000_000

_MAX_PACKED_BYTES = 300 * MB  # a gzipped database is unpacked into memory
_LONGEST_VALUE_BYTES = 100_000
_MOST_SETTINGS = 1000
_BATCH_ROWS = 100_000
_DAMAGE = (sqlite3.Error, UnicodeDecodeError, MemoryError)  # SQLite's own messages may quote damaged text


def from_ticks(ticks: str | float) -> datetime | None:
    """ActiGraph's times count from the year 1. Zero is none."""
    with suppress(ValueError, OverflowError):
        moment = datetime.min + timedelta(seconds=int(ticks) // TICKS_PER_S)
        return moment if moment.year in YEARS[1:] else None
    return None


def _recognises(reading: Reading) -> bool:
    return reading.head.startswith(b"SQLite format 3\0") and any(
        name in reading.head for name in (b"dataTimestamp", b"settingName")
    )


def _read(reading: Reading) -> DeviceFile:
    try:
        with closing(_connect(reading)) as database:
            return _device_file(reading, database)
    except _DAMAGE as error:
        raise reading.file.error("the .agd database is damaged") from error


def _connect(reading: Reading) -> sqlite3.Connection:
    content = reading.file.content
    if reading.size == reading.file.size and isinstance(content, Path):
        database = sqlite3.connect(f"{content.resolve().as_uri()}?mode=ro&immutable=1", uri=True)
    else:
        data = reading.file.read(_MAX_PACKED_BYTES)
        database = sqlite3.connect(":memory:")
        database.deserialize(data)
    database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, _LONGEST_VALUE_BYTES)
    database.text_factory = lambda text: text.decode(errors="replace")
    return database


def _device_file(reading: Reading, database: sqlite3.Connection) -> DeviceFile:
    # With `writable_schema`, SQLite opens a file that is shorter than its header says. Nothing is written.
    for pragma in ("trusted_schema = OFF", "cell_size_check = ON", "writable_schema = ON", "query_only = ON"):
        database.execute(f"PRAGMA {pragma}")
    columns = _plain_columns(database, "data")
    if not {"datatimestamp", "axis1"} <= columns or not _plain_columns(database, "settings"):
        raise reading.file.error("this is no .agd as ActiLife writes it: `settings` and `data` must be plain tables")
    named = database.execute(f"SELECT settingName, settingValue FROM settings NOT INDEXED LIMIT {_MOST_SETTINGS}")
    settings = {str(name).lower(): str(value or "") for name, value in named}
    batches = list(_epochs(reading, database, "lux" if "lux" in columns else "0"))
    seconds, counts, lux = np.concatenate([np.empty((0, 3)), *batches]).T.copy()
    if not len(seconds):
        raise reading.file.error("the file has no samples")
    first_s = seconds.min()
    epochs = ordered_stream(reading.file, seconds - first_s, {"counts": counts, "lux": lux}, reading.on_warning)
    start, born = from_ticks(int(first_s) * TICKS_PER_S), from_ticks(settings.get("dateofbirth", ""))
    device = counts_file(reading, "actigraph", epochs, start, settings.get("limb", ""))
    return replace(
        device,
        recording=replace(device.recording, rests_s=_rests_s(database, first_s, epochs.t_s[-1] + epochs.period_s)),
        serial=settings.get("deviceserial"),
        name=settings.get("subjectname"),
        birth_date=born.date() if born else None,
    )


def _plain_columns(database: sqlite3.Connection, table: str) -> set[str]:
    """None of a view, of a virtual table, or of a table that computes a column."""
    query = "SELECT sql FROM sqlite_master WHERE name = ? COLLATE NOCASE AND type != 'trigger' LIMIT 2"
    made = [str(sql).upper().split()[:2] for (sql,) in database.execute(query, (table,))]
    if made != [["CREATE", "TABLE"]]:
        return set()
    columns = database.execute(f"PRAGMA table_xinfo({table})").fetchall()
    return set() if any(column[-1] for column in columns) else {column[1].lower() for column in columns}


def _seconds(column: str) -> str:
    return f"CAST({column} AS INTEGER) / {TICKS_PER_S}"


def _epochs(reading: Reading, database: sqlite3.Connection, lux: str) -> Iterator[Floats]:
    values = f"{_seconds('dataTimestamp')}, CAST(axis1 AS REAL), CAST({lux} AS REAL)"
    rows = database.execute(f"SELECT {values} FROM data NOT INDEXED")
    done, whole = 0, True
    while whole:
        batch: list[tuple[float | None, ...]] = []
        try:
            batch.extend(islice(rows, _BATCH_ROWS))
        except sqlite3.DatabaseError:
            reading.warn("the file is damaged or cut short; the epochs before that place were read")
        whole, done = len(batch) == _BATCH_ROWS, done + len(batch)
        # Pages that point at each other would give rows without end.
        if done > min(MAX_RECORDING_S + 1, reading.size):
            reading.check_span(np.inf)
        epochs = np.array(batch, dtype=np.float64).reshape(-1, 3)
        epochs[np.isinf(epochs)] = np.nan
        if len(epochs := epochs[epochs[:, 0] > 0]):
            reading.check_span(np.ptp(epochs[:, 0]))
            yield epochs


def _rests_s(database: sqlite3.Connection, first_s: float, length_s: float) -> tuple[tuple[float, float], ...]:
    """The sleep periods that were saved in ActiLife."""
    with suppress(*_DAMAGE):
        if _plain_columns(database, "sleep"):
            times = f"{_seconds('inBedTimestamp')}, {_seconds('outBedTimestamp')}"
            rows = database.execute(f"SELECT {times} FROM sleep NOT INDEXED LIMIT {_MOST_SETTINGS}").fetchall()
            spans_s = np.clip(np.array(rows, dtype=np.float64).reshape(-1, 2) - first_s, 0, length_s).tolist()
            return tuple(sorted({(start_s, end_s) for start_s, end_s in spans_s if start_s < end_s}))
    return ()


AGD = Reader("agd", "ActiGraph .agd", _recognises, _read)
