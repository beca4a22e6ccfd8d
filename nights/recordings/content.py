"""What an uploaded file holds, at its true time: a device's samples, or a tracker's or a lab's scoring."""

from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from django.utils import timezone

from analysis.errors import AmbiguousInputError
from analysis.formats.devices.device_file import DeviceFile
from analysis.formats.devices.readers import read_device
from analysis.formats.edf.file import EdfFile, is_edf
from analysis.formats.files import MAX_RECORDING_S, InputFile
from analysis.formats.options import DATE_ORDERS, WORN_PLACES, ReadOptions, Warn
from analysis.formats.own_scorings import scored_recording, stages_stream
from analysis.formats.scorings import TRACKERS, read_scorings, which_night
from analysis.hypnogram import EPOCH_S
from analysis.modules import worn_modules
from analysis.reporting.wording import counted
from ingest.times import EARLIEST_US, from_us

LONGEST = timedelta(seconds=MAX_RECORDING_S)
_AHEAD_AT_MOST = timedelta(hours=14)  # a clock that was set in another zone


class Content(NamedTuple):
    device: DeviceFile
    start: datetime
    end: datetime
    zoned: bool  # whether the file itself gave its offset from UTC


def read_content(
    file: InputFile, options: ReadOptions, zone: ZoneInfo, warn: Warn, progress: Callable[[float], None]
) -> Content:
    """A time with no offset is the patient's. Raises `AmbiguousInputError` for what only a person can say."""
    if device := read_device(file, options, warn, progress):
        device, given = _with_stages(file, device), device.recording.start
    else:
        device, given = _scoring(file, options, zone, warn)
    if given is None:
        raise AmbiguousInputError(f"{file.name}: the file does not say when it starts", "start")
    streams = {name: stream for name, stream in device.recording.streams.items() if len(stream)}
    if streams.keys().isdisjoint(worn_modules()):
        raise file.error("the file holds no samples from a sensor on the body")
    start = in_zone(given, zone)
    end = start + timedelta(seconds=max(float(stream.t_s[-1]) for stream in streams.values()) + EPOCH_S)
    if problem := impossible(start, end):
        raise AmbiguousInputError(f"{file.name}: {problem}", "start")
    if given.tzinfo is None and start.astimezone(zone).utcoffset() != end.astimezone(zone).utcoffset():
        warn("the clocks changed during this recording, and the device's clock is taken not to have followed")
    return Content(
        replace(device, recording=replace(device.recording, streams=streams)), start, end, bool(given.tzinfo)
    )


def in_zone(moment: datetime, zone: ZoneInfo) -> datetime:
    """In UTC."""
    return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).astimezone(UTC)


def impossible(start: datetime, end: datetime) -> str:
    if start < from_us(EARLIEST_US) + LONGEST:
        return f"it cannot have started in {start.year}"
    return "by that start, it ends in the future" if end > timezone.now() + _AHEAD_AT_MOST else ""


def _with_stages(file: InputFile, device: DeviceFile) -> DeviceFile:
    if device.assumed_worn:
        raise AmbiguousInputError(f"{file.name}: the file does not say where the sensor was worn", "worn", WORN_PLACES)
    if (recording := device.recording).reference is None:
        return device
    stages = stages_stream([recording.reference]).between(0, MAX_RECORDING_S)
    return replace(device, recording=replace(recording, streams={**recording.streams, "lab_stages": stages}))


def _scoring(file: InputFile, options: ReadOptions, zone: ZoneInfo, warn: Warn) -> tuple[DeviceFile, datetime | None]:
    nights = read_scorings(file, options)
    if len(nights) > 1 and (len({night.subject for night in nights}) > 1 or not all(n.hypnogram.start for n in nights)):
        raise which_night(file, nights)
    first = nights[0]
    if "dates" in first.unanswered:
        raise AmbiguousInputError(f"{file.name}: the date may be day first or month first", "dates", DATE_ORDERS)
    if first.hypnogram.start is None:
        raise AmbiguousInputError(f"{file.name}: the file gives no start {'date' if first.clock else 'time'}", "start")
    dated = [(in_zone(night.hypnogram.start, zone), night) for night in nights if night.hypnogram.start]
    # A tracker exports its whole history, and its owner cannot ask for less.
    since = max(at for at, _ in dated) - LONGEST + timedelta(days=1)
    recent = [(at, night) for at, night in dated if at >= since]
    if left := len(dated) - len(recent):
        warn(f"only its last {LONGEST.days} days are taken, which leaves out {counted(left, 'night')}")
    for warning in list(dict.fromkeys(warning for _, night in recent for warning in night.warnings))[:10]:
        warn(warning)
    tracker = first.format_name in TRACKERS
    recording = scored_recording(recent, "device_stages" if tracker else "lab_stages")
    name = EdfFile(file).subject if is_edf(file.head()) else first.subject
    device = DeviceFile(
        recording, label=first.format_name if tracker else f"PSG scoring ({first.format_name})", name=name
    )
    return device, min(recent, key=lambda pair: pair[0])[1].hypnogram.start
