"""The frames that a kit sends. docs/firmware.md gives their layout."""

from collections.abc import Sequence
from typing import Literal, TypeVar

import msgspec

from ingest.lora.bits import ENVELOPE_BYTES, BitReader, BitWriter, FrameError, seal, unseal
from ingest.lora.rows import FRAME_MODULES, Profile, Row, read_rows, write_rows

RAW, SUMMARY, MARK, STATUS = 1, 2, 3, 4
SERIES_BITS, NUMBER_BITS, TIME_BITS, CONFIG_VERSION_BITS = 16, 24, 32, 24
NO_BATTERY = 127

Presence = Literal["absent", "found", "connected"]
PRESENCES: tuple[Presence, ...] = ("absent", "found", "connected")
MARKS: tuple[Literal["start", "end"], ...] = ("start", "end")
RAW_OVER_LORAWAN = "The raw profile does not fit a LoRaWAN link: choose the summary profile"
REFUSALS = (
    None,
    RAW_OVER_LORAWAN,
    "The kit's firmware does not support one of the settings",
    "The kit could not save the settings",
)

T = TypeVar("T")


class Samples(msgspec.Struct, frozen=True):
    """A kit numbers these, and its marks, from 0. It picks a new `series` if it ever has to start from 0 again."""

    series: int
    number: int
    profile: Profile
    rows: list[Row]


class Mark(msgspec.Struct, frozen=True):
    series: int
    number: int
    at_s: int
    kind: Literal["start", "end"]


class Status(msgspec.Struct, frozen=True):
    """The heartbeat. The kit holds, and has sent at least once, the frames from `oldest` to just before `next`."""

    series: int
    oldest: int
    next: int
    clock_s: int
    uptime_s: int
    config_version: int
    refusal: str | None = None
    recording: bool = False
    resending: bool = False
    battery_pct: int | None = None
    modules: dict[str, Presence] = {}


Frame = Samples | Mark | Status


def room_bits(frame_bytes: int) -> int:
    """What a frame of this size has left for rows."""
    return 8 * (frame_bytes - ENVELOPE_BYTES) - SERIES_BITS - NUMBER_BITS - TIME_BITS


def encode(frame: Frame) -> bytes:
    out = BitWriter()
    out.put(frame.series, SERIES_BITS)
    if isinstance(frame, Status):
        _write_status(out, frame)
        return seal(STATUS, out)
    out.put(frame.number, NUMBER_BITS)
    if isinstance(frame, Mark):
        out.put(frame.at_s, TIME_BITS)
        out.put(MARKS.index(frame.kind), 8)
        return seal(MARK, out)
    out.put(frame.rows[0].at_s, TIME_BITS)
    write_rows(out, frame.profile, frame.rows)
    return seal(RAW if frame.profile == "raw" else SUMMARY, out)


def decode(data: bytes) -> Frame:
    """Raises FrameError, and nothing else, for any bytes that are not a frame."""
    kind, fields = unseal(data)
    if kind not in (RAW, SUMMARY, MARK, STATUS):
        raise FrameError(f"The frame is of kind {kind}, which no kit sends")
    series = fields.take(SERIES_BITS)
    frame = _read_status(fields, series) if kind == STATUS else _read_numbered(fields, series, kind)
    fields.finish()
    return frame


def choice(fields: BitReader, width: int, options: Sequence[T], name: str) -> T:
    code = fields.take(width)
    if code >= len(options):
        raise FrameError(f"The frame has {code} for {name}, which means nothing")
    return options[code]


def _read_numbered(fields: BitReader, series: int, kind: int) -> Samples | Mark:
    number, at_s = fields.take(NUMBER_BITS), fields.take(TIME_BITS)
    if kind == MARK:
        return Mark(series, number, at_s, choice(fields, 8, MARKS, "the mark"))
    profile: Profile = "raw" if kind == RAW else "summary"
    return Samples(series, number, profile, read_rows(fields, profile, at_s))


def _write_status(out: BitWriter, status: Status) -> None:
    out.put(status.oldest, NUMBER_BITS)
    out.put(status.next, NUMBER_BITS)
    out.put(status.clock_s, TIME_BITS)
    out.put(status.uptime_s, TIME_BITS)
    out.put(status.config_version, CONFIG_VERSION_BITS)
    out.put(REFUSALS.index(status.refusal), 4)
    out.put(status.recording, 1)
    out.put(status.resending, 1)
    out.put(NO_BATTERY if status.battery_pct is None else status.battery_pct, 7)
    for module in FRAME_MODULES:
        out.put(PRESENCES.index(status.modules.get(module, "absent")), 2)


def _read_status(fields: BitReader, series: int) -> Status:
    status = Status(
        series,
        oldest=fields.take(NUMBER_BITS),
        next=fields.take(NUMBER_BITS),
        clock_s=fields.take(TIME_BITS),
        uptime_s=fields.take(TIME_BITS),
        config_version=fields.take(CONFIG_VERSION_BITS),
        refusal=choice(fields, 4, REFUSALS, "the refusal"),
        recording=bool(fields.take(1)),
        resending=bool(fields.take(1)),
        battery_pct=None if (battery := fields.take(7)) == NO_BATTERY else min(battery, 100),
        modules={module: choice(fields, 2, PRESENCES, f"the state of {module}") for module in FRAME_MODULES},
    )
    if status.oldest > status.next:
        raise FrameError(f"The frame says that its oldest number, {status.oldest}, is after its next, {status.next}")
    return status
