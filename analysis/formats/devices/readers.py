"""The table of readers for devices' files. A file's content picks one, never its name."""

from contextlib import suppress
from dataclasses import replace
from datetime import timedelta

from analysis.errors import InputError
from analysis.formats.devices.actigraphs.actilife import ACTILIFE
from analysis.formats.devices.actigraphs.actiware import ACTIWARE
from analysis.formats.devices.actigraphs.agd import AGD
from analysis.formats.devices.actigraphs.awd import AWD
from analysis.formats.devices.actigraphs.condor import CONDOR
from analysis.formats.devices.actigraphs.cwa import CWA
from analysis.formats.devices.actigraphs.geneactiv import GENEACTIV
from analysis.formats.devices.actigraphs.gt3x import GT3X
from analysis.formats.devices.actigraphs.motionwatch import MOTIONWARE, MTN
from analysis.formats.devices.beats import HRM, INTERVALS
from analysis.formats.devices.device_file import DeviceFile, Reader
from analysis.formats.devices.edf import EDF
from analysis.formats.devices.oximeters import CONTEC, OXIMETER_TABLE, WELLUE
from analysis.formats.devices.polar import POLAR
from analysis.formats.devices.reading import Progress, Reading
from analysis.formats.files import Source, as_file, quoted
from analysis.formats.options import NO_OPTIONS, WORN_PLACES, ReadOptions, Warn, ignore

# Those with a signature come first, and those known only by their columns last.
READERS = (
    *(EDF, CWA, GENEACTIV, GT3X, AGD, WELLUE, CONTEC, MTN, HRM),
    *(ACTIWARE, ACTILIFE, CONDOR, AWD, MOTIONWARE, POLAR, OXIMETER_TABLE, INTERVALS),
)


def _no_progress(_share: float) -> None:
    pass


def read_device(
    source: Source, options: ReadOptions = NO_OPTIONS, warn: Warn = ignore, progress: Progress = _no_progress
) -> DeviceFile | None:
    """Read the file of an actigraph, a heart-rate strap or an oximeter, or an EDF file with signals.

    Args:
        source: A path, or an `InputFile` for an upload.
        options: Answers to whatever the file leaves open. `start` replaces the file's own.
        warn: Called with a sentence for each thing that was left out or assumed.
        progress: Called with the share of the file that has been read, from 0 to 1.

    Returns:
        None if the content is no device's. It may then be a scoring, or a tracker's export.

    Raises:
        AmbiguousInputError: Only the caller can settle the reading; its `option` names the field of `options`.
        InputError: The file is a device's and cannot be read, with the cause.
    """
    if options.worn not in (None, *WORN_PLACES):
        raise InputError(f"worn: {quoted(options.worn)} is not one of {', '.join(WORN_PLACES)}")
    reading = Reading(as_file(source), options, warn, progress)
    reader = _reader(reading)
    device = reader.read(reading) if reader else None
    if reader is None or device is None:
        return None
    progress(1.0)
    start, scoring = options.start or device.recording.start, device.sleep_wake
    return replace(
        device,
        format=reader.format,
        label=reader.label,
        recording=replace(device.recording, start=start),
        serial=_text(device.serial),
        name=_text(device.name),
        sleep_wake=scoring and replace(scoring, start=start and start + timedelta(seconds=scoring.offset_s)),
    )


def is_device_file(source: Source) -> bool:
    """From the start of the file alone."""
    with suppress(InputError, OSError):
        return _reader(Reading(as_file(source), NO_OPTIONS, ignore, _no_progress)) is not None
    return False


def _reader(reading: Reading) -> Reader | None:
    return next((reader for reader in READERS if reader.recognises(reading)), None)


def _text(field: str | None) -> str | None:
    """A header's field, short and printable."""
    return "".join(filter(str.isprintable, (field or "")[:100])).strip() or None
