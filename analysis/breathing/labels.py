"""Nights in which people scored the apnoeas, and the files that hold their labels."""

import hashlib
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from analysis.arrays import Floats
from analysis.breathing.minutes import MINUTE_S, minutes_in
from analysis.breathing.signals import FEWEST_MINUTES, Signals, read_signals
from analysis.errors import InputError
from analysis.formats.files import MB, Source, as_file, quoted
from analysis.formats.options import NO_OPTIONS, ReadOptions
from analysis.formats.stages.scored_events import respiratory_kind
from analysis.formats.tables.table import Table, read_table
from analysis.formats.text.decoding import decode, fold, squash, vocabulary
from analysis.formats.text.json_text import parse_json
from analysis.formats.text.numbers import is_missing, plain_number
from analysis.recording import Recording
from analysis.signals.spans import fill

MINUTES_FILE, EVENTS_FILE = "apnea_minutes.csv", "events.csv"
_LABEL_NAMES = ("apnea", "apnoea")
_YES, _NO = vocabulary("yes, true, a"), vocabulary("no, false, n")  # A and N are PhysioNet's
_NOT_APNOEAS = (None, "rera", "desaturation")
_AHI_BOUND = re.compile(r"ahi (under|over) (\d+)")


@dataclass(frozen=True, eq=False)
class Labels:
    apnoea: Floats  # by the minute: 1, 0, or NaN where it was not scored
    ahi: tuple[float, float] = (0, np.inf)  # the least and the most that it can be


@dataclass(frozen=True, eq=False)
class LabelledNight:
    """Holds no samples, so that many nights fit in memory."""

    subject: str
    signals: Signals
    labels: Labels
    fingerprint: str

    @classmethod
    def of(cls, recording: Recording, labels: Labels, subject: str) -> Self:
        """Refuses, with the reason, a night that has nothing to learn from."""
        signals = read_signals(recording)
        if not signals.recorded:
            raise InputError("it has apnoea labels, but no heartbeats, ECG or oximeter")
        if np.isfinite(labels.apnoea).sum() < FEWEST_MINUTES:
            raise InputError(f"under {FEWEST_MINUTES} of its minutes have an apnoea label")
        counts = [len(recording.streams.get(name, ())) for name in ("beats", "ecg", "oximeter")]
        content = np.append(counts, np.nan_to_num(labels.apnoea, nan=-1)).astype("<i8")
        return cls(subject, signals, labels, hashlib.sha256(content.tobytes()).hexdigest()[:12])

    @property
    def moderate_or_worse(self) -> bool | None:
        """True with an AHI of 15 or more, and False under 5."""
        return True if self.labels.ahi[0] >= 15 else False if self.labels.ahi[1] < 5 else None

    def with_only(self, *names: str) -> Self:
        features = {name: each for name, each in self.signals.features.items() if name in names}
        problems = {name: each for name, each in self.signals.problems.items() if name in names}
        return replace(self, signals=Signals(self.signals.in_bed, features, problems))


def read_labels(folder: Path, recording: Recording, options: ReadOptions = NO_OPTIONS) -> Labels | None:
    """Those of a night folder, with the AHI in its night.json. None if it has none, or is no folder."""
    files = {path.name.lower(): path for path in folder.iterdir()} if folder.is_dir() else {}
    if MINUTES_FILE in files:
        apnoea = read_minutes(files[MINUTES_FILE], recording, options)
    elif EVENTS_FILE in files:
        apnoea = read_events(files[EVENTS_FILE], recording, options)
    else:
        return None
    return Labels(apnoea, _ahi(files["night.json"], options)) if "night.json" in files else Labels(apnoea)


def read_minutes(source: Source, recording: Recording, options: ReadOptions = NO_OPTIONS) -> Floats:
    """A row for each minute: `t_s`, and `apnea` as 1 or 0."""
    table = read_table(source, ("t_s", *_LABEL_NAMES), options)
    column, minutes = _column(table, *_LABEL_NAMES), np.floor(_seconds(table, "t_s") / MINUTE_S + 0.5)
    apnoea = np.full(minutes_in(recording.n_epochs), np.nan)
    for line, minute, cell in zip(table.lines, minutes.tolist(), table.cells(column), strict=True):
        if is_missing(cell):
            continue
        word = squash(cell)
        label = 1 if word in _YES else 0 if word in _NO else plain_number(cell.replace(",", "."))
        if label not in (0, 1):
            raise table.file.error(f"{quoted(cell)} under {quoted(table.label(column))} is neither 1 nor 0", line)
        if 0 <= minute < len(apnoea):
            apnoea[int(minute)] = np.fmax(apnoea[int(minute)], label)
    return apnoea


def read_events(source: Source, recording: Recording, options: ReadOptions = NO_OPTIONS) -> Floats:
    """A row for each event: `t_s`, `duration_s` and `event`. Apnoeas and hypopnoeas label each minute they touch."""
    table = read_table(source, ("t_s", "duration_s", "event"), options)
    names = table.cells(_column(table, "event"))
    if names and not any(names):
        raise table.file.error("no event has a name")
    table = table.take([row for row, name in enumerate(names) if respiratory_kind(name) not in _NOT_APNOEAS])
    n_minutes, onsets_s = minutes_in(recording.n_epochs), _seconds(table, "t_s")
    durations_s = np.maximum(_seconds(table, "duration_s"), 1)
    if len(onsets_s) > 3 and np.ptp(onsets_s) < durations_s.sum() / 4:
        raise table.file.error("the events lie on top of each other: t_s must be in seconds, with no thousands mark")
    edges = np.array([onsets_s, onsets_s + durations_s]) / MINUTE_S
    first, end = edges.clip(0, n_minutes)
    return fill(first.astype(np.int64), np.ceil(end).astype(np.int64), n_minutes).astype(np.float64)


def _column(table: Table, *names: str) -> int:
    if (column := table.find(*names)) is None:
        raise table.file.error(f"no column is named {names[0]}")
    return column


def _seconds(table: Table, name: str) -> Floats:
    values = table.numbers(_column(table, name))
    if np.isnan(values).any():
        raise table.file.error(f"{name} is missing", table.lines[int(np.isnan(values).argmax())])
    return values.clip(-1e12, 1e12)


def _ahi(path: Path, options: ReadOptions) -> tuple[float, float]:
    """`ahi`, or else a `group` such as "AHI over 30"."""
    file = as_file(path)
    value = parse_json(file, decode(file, file.read(10 * MB), options.encoding)[0])
    details = {squash(key): item for key, item in value.items()} if isinstance(value, dict) else {}
    if details.get("ahi") is not None:
        if (ahi := plain_number(details["ahi"])) is None or ahi < 0:
            raise file.error(f"the AHI {quoted(details['ahi'])} is not a number of events an hour")
        return ahi, ahi
    if bound := _AHI_BOUND.search(fold(str(details.get("group", "")))):
        return (float(bound[2]), np.inf) if bound[1] == "over" else (0, float(np.nextafter(float(bound[2]), 0)))
    return 0, np.inf
