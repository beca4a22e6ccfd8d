"""Nights from files: a folder with one table per module, or an EDF file."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.errors import AmbiguousInputError, InputError
from analysis.formats.edf.file import EdfFile
from analysis.formats.edf.night import read_edf_night
from analysis.formats.files import MAX_SPAN_S, MB, InputFile, as_file, quoted
from analysis.formats.options import DATE_ORDERS, NO_OPTIONS, ReadOptions, Warn, ignore
from analysis.formats.scorings import read_scoring
from analysis.formats.tables.module_file import ModuleFile, read_module
from analysis.formats.text.dates import Stamp, parse_moment, parse_stamp
from analysis.formats.text.decoding import decode, squash
from analysis.formats.text.json_text import parse_json
from analysis.formats.text.timeline import Timeline, nearest_s
from analysis.formats.units import DECIMALS
from analysis.hypnogram import EPOCH_S, Hypnogram
from analysis.modules import AXES, MODULES
from analysis.recording import Recording, Stream

_OTHER_PARTS = {"psg": "psg", "night": "night", "leftfoot": "foot_left", "rightfoot": "foot_right"}
_TABLE_NAME = re.compile(r"([^.~].*?)(?:\.(?:csv|tsv|txt|xlsx))+(?:\.gz)?|(night)\.json|(psg)\.\w+", re.IGNORECASE)
_MOST_CLASHES = 0.2  # of the rows. If more repeat a time, the times were saved without their seconds
_GRAVITY_MG = (500.0, 2000.0)


def read_night(path: Path | str, options: ReadOptions = NO_OPTIONS, warn: Warn = ignore) -> Recording:
    """Read a night folder, or an EDF or BDF file.

    Args:
        path: The folder or the file.
        options: Answers to whatever the files leave open.
        warn: Called with a sentence for each thing that was left out or assumed.

    Raises:
        AmbiguousInputError: Only the caller can settle the reading; its `option` names the field of `options`.
        InputError: The files cannot be read, with the cause.

    Example:
        >>> read_night("night").n_epochs
        960
    """
    path = Path(path)
    if not path.exists():
        raise InputError(f"{path}: there is no such folder or file")
    if not path.is_dir():
        return read_edf_night(EdfFile(path), options, warn)
    files = _files(path, warn)
    start, subject = _details(files.pop("night", None), options)
    psg = files.pop("psg", None)
    modules = {}
    for name, file in files.items():
        if module := read_module(file, name, options, _naming(file, warn)):
            modules[name] = module
            _check_unit(module, warn)
        else:
            warn(f"{file.name}: the file has no samples")
    if not modules:
        raise InputError(f"{path}: the folder has no samples; a night has files such as wrist.csv or heart_rate.csv")
    zero = _zero([module.times for module in modules.values()], start, path, warn)
    streams = {name: _stream(module, _shift_s(module, zero), warn) for name, module in modules.items()}
    start = zero.moment() if zero else None
    return Recording(streams, start, subject, _reference(psg, zero, options, warn) if psg else None)


def find_nights(folder: Path | str) -> list[Path]:
    """The night folders and EDF files in a folder and below it, by name; or the path itself, if that is a night."""
    folder = Path(folder)
    if not folder.exists():
        raise InputError(f"{folder}: there is no such folder or file")
    nights = _nights_under(folder, depth=3) if folder.is_dir() else [folder]
    if not nights:
        raise InputError(
            f"{folder}: there is no night here; a night is an EDF file or a folder with files such as wrist.csv"
        )
    return nights


def _nights_under(folder: Path, depth: int) -> list[Path]:
    entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith((".", "__")))
    if any(_part(entry) in MODULES for entry in entries):
        return [folder]
    below = [night for entry in entries if depth and entry.is_dir() for night in _nights_under(entry, depth - 1)]
    return sorted(below + [entry for entry in entries if entry.suffix.lower() in (".edf", ".bdf") and entry.is_file()])


def _part(path: Path) -> str | None:
    name = _TABLE_NAME.fullmatch(path.name)
    parts = {squash(module): module for module in MODULES} | _OTHER_PARTS
    part = parts.get(squash(name[1] or name[2] or name[3])) if name else None
    return None if part == "night" and path.suffix.lower() != ".json" else part


def _files(folder: Path, warn: Warn) -> dict[str, InputFile]:
    files: dict[str, InputFile] = {}
    for path in sorted(folder.iterdir()):
        part = _part(path)
        if part in files:
            raise InputError(f"{folder}: both {Path(files[part].name).name} and {path.name} are there; keep one")
        if part:
            files[part] = as_file(path)
        elif ".csv" in path.name.lower() and not path.name.startswith("."):
            warn(f"{path}: left out, as no module has this name ({', '.join(MODULES)})")
    return files


def _naming(file: InputFile, warn: Warn) -> Warn:
    return lambda message: warn(f"{file.name}: {message}")


def _check_unit(module: ModuleFile, warn: Warn) -> None:
    """Values in g under x_mg would pass for a sleeper who never moves."""
    if AXES[0] not in module.channels:
        return
    size_mg = np.linalg.norm([np.clip(module.channels[axis], -1e12, 1e12) for axis in AXES], axis=0)
    size_mg = size_mg[np.isfinite(size_mg)]
    if len(size_mg) >= EPOCH_S and not _GRAVITY_MG[0] < (usual_mg := np.median(size_mg)) < _GRAVITY_MG[1]:
        cause = f"the acceleration is mostly {usual_mg:,.0f} mg, and gravity is 1,000; check the columns' unit"
        warn(f"{module.file.name}: {cause}")


def _details(file: InputFile | None, options: ReadOptions) -> tuple[datetime | None, str | None]:
    if file is None:
        return options.start, None
    value = parse_json(file, decode(file, file.read(MB), options.encoding)[0])
    if not isinstance(value, dict):
        raise file.error('expected an object such as {"start": "2026-03-28T22:00:00Z", "subject": "s01"}')
    details = {squash(key): str(item).strip() for key, item in value.items() if item is not None}
    start, text = options.start, details.get("start")
    if text and start is None:
        stamp = parse_stamp(text)
        if stamp and stamp.dated and stamp.clock_s is not None:
            start = stamp.moment(options.dates)
            if start is None:
                message = f"{file.name}: the start {quoted(text)} may be day first or month first"
                raise AmbiguousInputError(message, "dates", DATE_ORDERS)
        elif (start := parse_moment(text)) is None:
            raise file.error(f"the start {quoted(text)} is not a date and time")
    return start, details.get("subject") or None


def _zero(timelines: list[Timeline], start: datetime | None, folder: Path, warn: Warn) -> Stamp | None:
    """When second 0 is: the stated start, or else the first sample."""
    clocked = [times for times in timelines if times.clock_s is not None]
    if start or not clocked:
        return Stamp.of(start) if start else None
    if len(clocked) < len(timelines):
        message = f"{folder}: some files count seconds and some have clock times, and night.json gives no start"
        raise AmbiguousInputError(message, "start")
    base = next((times for times in clocked if times.zero), clocked[0])
    anchor = Stamp.of(base.zero) if base.zero else Stamp(clock_s=base.clock_s)
    first_s = min(_after_s(times, anchor) + float(times.t_s.min()) for times in clocked)
    if base.zero:
        return Stamp.of(base.zero + timedelta(seconds=first_s))
    if base.order_unknown:
        warn(f"{folder}: the start is unknown, as the dates may be day first or month first (--dates says which)")
    return Stamp(clock_s=(base.clock_s or 0) + first_s)


def _after_s(times: Timeline, zero: Stamp) -> float:
    """How long after `zero` a file's first row is. A time with no zone is in the other's zone."""
    start = zero.moment()
    if start is None or times.zero is None:
        return nearest_s((times.clock_s or 0) - (zero.clock_s or 0))
    if start.tzinfo is None or times.zero.tzinfo is None:
        return (times.zero.replace(tzinfo=None) - start.replace(tzinfo=None)).total_seconds()
    return (times.zero - start).total_seconds()


def _shift_s(module: ModuleFile, zero: Stamp | None) -> float:
    return 0.0 if zero is None or module.times.clock_s is None else _after_s(module.times, zero)


def _stream(module: ModuleFile, shift_s: float, warn: Warn) -> Stream:
    t_s = np.round(module.times.t_s + shift_s, DECIMALS)
    if abs(t_s).max() > MAX_SPAN_S:
        raise module.file.error(f"a sample is further from the start than the limit of {MAX_SPAN_S / 86_400:g} days")
    if t_s.min() < -EPOCH_S:
        warn(f"{module.file.name}: the first {-t_s.min() / 60:.1f} minutes are before the start, and are not analysed")
    if np.all(np.diff(t_s) > 0):
        return Stream(t_s, module.channels)
    # Sorting by the values too makes the choice among rows of one time independent of their order.
    order = np.lexsort((*module.channels.values(), t_s))
    t_s, channels = t_s[order], {name: values[order] for name, values in module.channels.items()}
    first = np.diff(t_s, prepend=-np.inf) > 0
    if clashes := _clashes(first, channels):
        cause = f"{clashes} rows repeat another row's time with other values"
        if clashes > max(_MOST_CLASHES * len(t_s), 1):
            raise module.file.error(f"{cause}; the times may have been saved without their seconds or fractions")
        warn(f"{module.file.name}: {cause}, and were left out")
    return Stream(t_s, channels).where(first)


def _clashes(first: Bools, channels: Mapping[str, Floats]) -> int:
    changed = np.zeros(len(first) - 1, dtype=bool)
    for values in channels.values():
        changed |= (values[1:] != values[:-1]) & ~np.isnan(values[1:])
    return int(np.sum(changed & ~first[1:]))


def _reference(file: InputFile, zero: Stamp | None, options: ReadOptions, warn: Warn) -> Hypnogram:
    night = read_scoring(file, replace(options, start=None))
    for warning in night.warnings[: -1 if night.unanswered else None]:  # leaves out the last: that it has no start
        warn(f"{file.name}: {warning}")
    hypnogram, offset_s = night.hypnogram, night.hypnogram.offset_s
    if night.clock and zero:
        clock_s = Stamp.of(datetime.combine(datetime.min, night.clock)).clock_s
        offset_s = round(_after_s(Timeline(np.zeros(1), hypnogram.start, clock_s), zero), DECIMALS)
    elif night.clock:
        warn(f"{file.name}: night.json gives no start, so the first epoch was put at second 0")
    if abs(offset_s) > MAX_SPAN_S:
        raise file.error("the stages are from another night than the samples")
    start = zero.moment() if zero else None
    return replace(hypnogram, offset_s=offset_s, start=start + timedelta(seconds=offset_s) if start else None)
