"""What the agent has heard and the server has not yet kept, in SQLite, so that a power cut loses none of it."""

import secrets
import sqlite3
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from analysis.errors import InputError
from ingest.lora.downlinks import Settings
from ingest.lora.ledger import Ledger

FORMAT_VERSION = 2  # 1 until it holds Bluetooth samples, so that an earlier agent can still open a modem's spool
# Other people's radios share the band, and their packets would fill the disk. The latest are kept.
MAX_UNREADABLE = 10_000

_SCHEMA = """
PRAGMA journal_mode = WAL;
PRAGMA synchronous = FULL;
PRAGMA secure_delete = ON;
CREATE TABLE IF NOT EXISTS frames (
    id INTEGER PRIMARY KEY AUTOINCREMENT, kit TEXT, line BLOB NOT NULL, error TEXT,
    heard_at_s REAL NOT NULL, run TEXT NOT NULL, monotonic_s REAL NOT NULL
);
CREATE INDEX IF NOT EXISTS waiting ON frames (error, kit, id);
CREATE TABLE IF NOT EXISTS kits (serial TEXT PRIMARY KEY, state BLOB NOT NULL);
"""


class Entry(NamedTuple):
    """A line from the modem as it came, or a whole message in JSON. It has no `kit` if it could not be read."""

    id: int
    kit: str | None
    line: bytes
    error: str | None
    heard_at_s: float
    run: str
    monotonic_s: float


class KitState(msgspec.Struct):
    ledger: Ledger = msgspec.field(default_factory=Ledger)
    accepted: bool = False  # the server has taken a message from this kit, so it is ours to answer
    settings: Settings | None = None
    server_ahead_s: float = 0  # the server's clock less ours


class Spool:
    """Safe to share between threads."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        path = folder / "spool.sqlite3"
        path.touch(mode=0o600)
        self._lock = threading.RLock()
        self._run_id = secrets.token_hex(8)
        try:
            self._db = sqlite3.connect(path, timeout=30, isolation_level=None, check_same_thread=False)
            if (version := self._db.execute("PRAGMA user_version").fetchone()[0]) > FORMAT_VERSION:
                raise InputError(f"{path}: written by a later version of Sleepsite")
            self._db.executescript(_SCHEMA if version else f"{_SCHEMA} PRAGMA user_version = 1;")
        except sqlite3.DatabaseError as error:
            raise InputError(f"{path}: {error}") from error

    @contextmanager
    def transaction(self) -> Iterator[None]:
        with self._lock, self._db:
            self._db.execute("BEGIN IMMEDIATE")
            yield

    @contextmanager
    def kit(self, serial: str) -> Iterator[KitState]:
        """Changes to the state are saved with the transaction that this is used in."""
        found = self._db.execute("SELECT state FROM kits WHERE serial = ?", [serial]).fetchone()
        state = msgspec.json.decode(found[0], type=KitState) if found else KitState()
        yield state
        self._db.execute("REPLACE INTO kits VALUES (?, ?)", [serial, msgspec.json.encode(state)])

    def add(self, kit: str | None, line: bytes, error: str | None = None) -> None:
        moment = time.time(), self._run_id, time.monotonic()
        self._run("INSERT INTO frames VALUES (NULL, ?, ?, ?, ?, ?, ?)", kit, line, error, *moment)

    def add_unreadable(self, line: bytes, error: str) -> None:
        self.add(None, line, error)
        surplus = "SELECT id FROM frames WHERE error > '' AND kit IS NULL ORDER BY id DESC LIMIT -1 OFFSET ?"
        self._run(f"DELETE FROM frames WHERE id IN ({surplus})", MAX_UNREADABLE)

    def age_s(self, entry: Entry) -> float | None:
        """None for a frame from an earlier run: a box with no clock battery may have had the wrong time then."""
        return time.monotonic() - entry.monotonic_s if entry.run == self._run_id else None

    def waiting(self) -> dict[str, int]:
        """How many frames each kit has to forward."""
        return dict(self._run("SELECT kit, count(*) FROM frames WHERE error IS NULL GROUP BY kit"))

    def oldest(self, kit: str, limit: int) -> list[Entry]:
        rows = self._run("SELECT * FROM frames WHERE error IS NULL AND kit = ? ORDER BY id LIMIT ?", kit, limit)
        return [Entry(*row) for row in rows]

    def delete(self, entries: Sequence[Entry]) -> None:
        for entry in entries:
            self._run("DELETE FROM frames WHERE id = ?", entry.id)

    def set_aside(self, entries: Sequence[Entry], error: str) -> None:
        for entry in entries:
            self._run("UPDATE frames SET error = ? WHERE id = ?", error, entry.id)

    def aside(self) -> list[Entry]:
        return [Entry(*row) for row in self._run("SELECT * FROM frames WHERE error > '' ORDER BY id")]

    def put_back(self) -> None:
        """Forward again what the server once refused."""
        self._run("UPDATE frames SET error = NULL WHERE error > '' AND kit IS NOT NULL")

    def close(self) -> None:
        self._db.close()

    def _run(self, sql: str, *values: object) -> list[Any]:
        with self._lock:
            return self._db.execute(sql, values).fetchall()
