"""Samples on disk, from when they are heard until they may be sent.

They are timed by the box's uptime, and dated once it is known when the box started. Only then do they become messages,
which never change: sent again with other times, they would be stored twice.
"""

import math
import uuid
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np

from analysis.modules import MODULES
from analysis.recording import Stream
from ingest import wire
from ingest.agent.bluetooth.clock import Clock
from ingest.agent.bluetooth.settings import Settings
from ingest.agent.spool import FORMAT_VERSION, Spool
from ingest.lora.messages import to_blocks

BATCHES_A_MESSAGE = 20
SLOWEST_ANSWER_S = 5  # a slower one from the server is too vague to take the time from

# `guess_s` and `booted_at_s` are when the box started: by its own clock, and as known. `shift_s` marks a doubt.
_SCHEMA = """
CREATE TABLE IF NOT EXISTS batches (
    id INTEGER PRIMARY KEY AUTOINCREMENT, kit TEXT NOT NULL, samples BLOB NOT NULL, held TEXT, draft INTEGER NOT NULL,
    boot TEXT NOT NULL, end_s REAL NOT NULL, guess_s REAL NOT NULL, booted_at_s REAL, shift_s INTEGER
);
CREATE INDEX IF NOT EXISTS ready ON batches (draft, held, id);
CREATE INDEX IF NOT EXISTS undated ON batches (booted_at_s, boot);
CREATE TABLE IF NOT EXISTS boots (boot TEXT PRIMARY KEY, booted_at_s REAL NOT NULL);
CREATE TABLE IF NOT EXISTS settings (kit TEXT PRIMARY KEY, settings BLOB NOT NULL);
"""


class Row(NamedTuple):
    t_s: float
    values: tuple[float | None, ...]  # the module's first channels, in their order


class Samples(msgspec.Struct):
    stream: str
    rows: list[Row]
    held: str | None = None  # the module that must be set to send before these go


class SampleSpool(Spool):
    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self._db.executescript(_SCHEMA)
        self.booted_at_s: float | None = None

    def start(self, kit: str, clock: Clock) -> None:
        """Begin recording. What the last run had drafted is now all that there is of it."""
        self._kit, self._clock, self._boot = kit, clock, clock.boot()
        with self.transaction():
            self._run(f"PRAGMA user_version = {FORMAT_VERSION}")
            self._run("UPDATE batches SET draft = 0 WHERE draft = 1")
            self._run("DELETE FROM boots WHERE boot != ?", self._boot)
            self.booted_at_s = next((at_s for (at_s,) in self._run("SELECT booted_at_s FROM boots")), None)
            stored = self._run("SELECT settings FROM settings WHERE kit = ?", kit)
            self._take_system_time()
        self.settings = msgspec.json.decode(stored[0][0], type=Settings) if stored else Settings()

    def now_s(self) -> float | None:
        """Unix time, if it is known."""
        return None if self.booted_at_s is None else self.booted_at_s + self._clock.uptime_s()

    def configure(self, settings: Settings) -> None:
        with self.transaction():
            self._run("REPLACE INTO settings VALUES (?, ?)", self._kit, msgspec.json.encode(settings))
        self.settings = settings

    def save(self, settled: Sequence[Samples], drafts: Sequence[Samples], bad: Sequence[tuple[bytes, str]]) -> None:
        """`drafts` replace the last ones. They are sent only if the agent dies before they settle."""
        with self.transaction():
            self._take_system_time()
            self._run("DELETE FROM batches WHERE draft = 1")
            for index, samples in enumerate([*settled, *drafts]):
                what = self._kit, msgspec.json.encode(samples), samples.held, index >= len(settled)
                when = self._boot, samples.rows[-1].t_s, self._clock.booted_at_s(), self.booted_at_s
                self._run("INSERT INTO batches VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, NULL)", *what, *when)
            for line, error in bad:
                self.add_unreadable(line, error)

    def take_server_time(self, server_s: float, asked_s: float, answered_s: float) -> None:
        """The server read its clock between these two uptimes. Ours moves no more than it must to agree."""
        with self.transaction():
            if not self._take_system_time() and answered_s - asked_s <= SLOWEST_ANSWER_S:
                believed_s = self._clock.booted_at_s() if self.booted_at_s is None else self.booted_at_s
                self._date(min(max(believed_s, server_s - answered_s), server_s - asked_s))

    def release(self) -> None:
        """Make messages of the oldest samples that are dated and not held."""
        with self.transaction():
            for module in self.settings.modules:
                if self.settings.mode(module) == "transmit":
                    self._run(
                        "UPDATE batches SET held = NULL WHERE draft = 0 AND held = ? AND kit = ?", module, self._kit
                    )
            ready = "draft = 0 AND held IS NULL AND +booted_at_s IS NOT NULL ORDER BY id LIMIT ?"
            columns = "kit, shift_s, id, samples, booted_at_s"
            rows = self._run(f"SELECT {columns} FROM batches WHERE {ready}", BATCHES_A_MESSAGE)
            for (kit, shift_s), alike in groupby(rows, lambda row: row[:2]):
                message = wire.Message(uuid.uuid4().hex, kit, doubt_s=shift_s)
                for *_, batch, samples, booted_at_s in alike:
                    message.blocks += _blocks(msgspec.json.decode(samples, type=Samples), booted_at_s)
                    self._run("DELETE FROM batches WHERE id = ?", batch)
                self.add(kit, msgspec.json.encode(message))

    def unreleased(self) -> list[tuple[str, str, int]]:
        """How many batches of each kit are `held`, `undated` or `ready`."""
        state = "CASE WHEN held IS NOT NULL THEN 'held' WHEN booted_at_s IS NULL THEN 'undated' ELSE 'ready' END"
        return self._run(f"SELECT {state}, kit, count(*) FROM batches WHERE draft = 0 GROUP BY 1, 2")

    def _take_system_time(self) -> bool:
        if synchronised := self._clock.is_synchronised():
            self._date(self._clock.booted_at_s())
        return synchronised

    def _date(self, booted_at_s: float) -> None:
        self._run("REPLACE INTO boots VALUES (?, ?)", self._boot, booted_at_s)
        self._run("UPDATE batches SET booted_at_s = ? WHERE booted_at_s IS NULL AND boot = ?", booted_at_s, self._boot)
        # A box that lost power before it learnt the time cannot say when that was, so a person must.
        # They are offered the latest that it can have been: just before the next start.
        lost = "SELECT boot, min(guess_s), max(end_s) FROM batches WHERE booted_at_s IS NULL GROUP BY boot"
        latest_s = booted_at_s
        for boot, guess_s, end_s in self._run(f"{lost} ORDER BY max(id) DESC"):
            latest_s -= end_s
            doubted = "UPDATE batches SET booted_at_s = ?, shift_s = ? WHERE booted_at_s IS NULL AND boot = ?"
            self._run(doubted, guess_s, math.floor(latest_s - guess_s), boot)
        self.booted_at_s = booted_at_s


def _blocks(samples: Samples, booted_at_s: float) -> list[wire.Block]:
    t_s = np.array([row.t_s for row in samples.rows]) + round(booted_at_s, 3)
    columns = np.array([row.values for row in samples.rows], dtype=float).T
    channels = dict(zip(MODULES[samples.stream].channels, columns, strict=False))
    return to_blocks("raw", {samples.stream: Stream(t_s, channels)})
