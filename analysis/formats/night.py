"""Nights from files: a folder with one table per module, an EDF file, or a device's file."""

import re
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from analysis.errors import AmbiguousInputError, InputError
from analysis.formats.devices.readers import is_device_file, read_device
from analysis.formats.edf.file import EdfFile, is_edf
from analysis.formats.edf.night import read_edf_night
from analysis.formats.files import MAX_RECORDING_S, InputFile, as_file
from analysis.formats.night_details import read_details
from analysis.formats.options import NO_OPTIONS, ReadOptions, Warn, ignore
from analysis.formats.scorings import read_scoring
from analysis.formats.tables.module_file import ModuleFile, ordered_stream, read_module
from analysis.formats.text.dates import Stamp
from analysis.formats.text.decoding import squash
from analysis.formats.text.timeline import Timeline, nearest_s
from analysis.formats.units import DECIMALS
from analysis.hypnogram import EPOCH_S, Hypnogram
from analysis.modules import AXES, MODULES
from analysis.recording import Recording, Stream

NO_DEVICE = "this is not an EDF or BDF file, nor the file of a device that Sleepsite reads"

_OTHER_PARTS = {"psg": "psg", "night": "night", "leftfoot": "foot_left", "rightfoot": "foot_right"}
_TABLE_NAME = re.compile(r"([^.~].*?)(?:\.(?:csv|tsv|txt|xlsx))+(?:\.gz)?|(night)\.json|(psg)\.\w+", re.IGNORECASE)
_LABEL_FILES = ("apnea_minutes.csv", "events.csv")  # what people scored, for training and evaluation
_GRAVITY_MG = (500.0, 2000.0)


def read_night(path: Path | str, options: ReadOptions = NO_OPTIONS, warn: Warn = ignore) -> Recording:
    """Read a night folder, an EDF or BDF file, or the file of an actigraph, a heart-rate strap or an oximeter.

    Args:
        path: The folder or the file.
        options: Answers to whatever the files leave open.
        warn: Called with a sentence for each thing that was left out or assumed.

    Raises:
        AmbiguousInputError: Only the caller can settle the reading; its `option` names the field of `options`.
        InputError: The files cannot be read, with the cause.

    Examples:
        >>> read_night("night").n_epochs
        960
    """
    path = Path(path)
    if not path.exists():
        raise InputError(f"{path}: there is no such folder or file")
    if not path.is_dir():
        return _read_file(as_file(path), options, warn)
    files = _files(path, warn)
    details = read_details(files.pop("night", None), options)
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
    zero = _zero([module.times for module in modules.values()], details.start, path, warn)
    streams = {name: _stream(module, _shift_s(module, zero), warn) for name, module in modules.items()}
    reference = _reference(psg, zero, options, warn) if psg else None
    return replace(details, streams=streams, start=zero.moment() if zero else None, reference=reference)


def _read_file(file: InputFile, options: ReadOptions, warn: Warn) -> Recording:
    if is_edf(file.head(256)):
        return read_edf_night(EdfFile(file), options, warn)
    if device := read_device(file, options, warn):
        return device.recording
    raise file.error(NO_DEVICE)


def find_nights(folder: Path | str) -> list[Path]:
    """The night folders, EDF files and devices' files in a folder and below it, by name; or the path, if it is one."""
    folder = Path(folder)
    if not folder.exists():
        raise InputError(f"{folder}: there is no such folder or file")
    nights = _nights_under(folder, depth=3) if folder.is_dir() else [folder]
    if not nights:
        raise InputError(
            f"{folder}: there is no night here; a night is an EDF file, a device's file, "
            "or a folder with files such as wrist.csv"
        )
    return nights


def _nights_under(folder: Path, depth: int) -> list[Path]:
    entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith((".", "__")))
    if any(night_part(entry) in MODULES for entry in entries):
        return [folder]
    below = [night for entry in entries if depth and entry.is_dir() for night in _nights_under(entry, depth - 1)]
    files = [entry for entry in entries if entry.is_file()]
    return sorted(below + [file for file in files if file.suffix.lower() in (".edf", ".bdf") or is_device_file(file)])


def night_part(path: Path) -> str | None:
    """What a file in a night folder holds: a module, "psg" or "night"."""
    name = _TABLE_NAME.fullmatch(path.name)
    parts = {squash(module): module for module in MODULES} | _OTHER_PARTS
    part = parts.get(squash(name[1] or name[2] or name[3])) if name else None
    return None if part == "night" and path.suffix.lower() != ".json" else part


def _files(folder: Path, warn: Warn) -> dict[str, InputFile]:
    files: dict[str, InputFile] = {}
    for path in sorted(folder.iterdir()):
        part = night_part(path)
        if part in files:
            raise InputError(f"{folder}: both {Path(files[part].name).name} and {path.name} are there; keep one")
        if part:
            files[part] = as_file(path)
        elif ".csv" in path.name.lower() and not path.name.lower().startswith((".", *_LABEL_FILES)):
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
    if abs(t_s).max() > MAX_RECORDING_S:
        raise module.file.error(
            f"a sample is further from the start than the limit of {MAX_RECORDING_S / 86_400:g} days"
        )
    if t_s.min() < -EPOCH_S:
        warn(f"{module.file.name}: the first {-t_s.min() / 60:.1f} minutes are before the start, and are not analysed")
    return ordered_stream(module.file, t_s, module.channels, warn)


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
    if abs(offset_s) > MAX_RECORDING_S:
        raise file.error("the stages are from another night than the samples")
    start = zero.moment() if zero else None
    return replace(hypnogram, offset_s=offset_s, start=start + timedelta(seconds=offset_s) if start else None)
