"""The JSON message that gateways send, and the receipt that they get. No Django, so senders can use it too."""

import codecs
import re
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, Struct

from analysis.modules import MODULES
from analysis.signals.summary_profile import SUMMARY_CHANNELS
from ingest.times import DAY_US, SECOND_US

MAX_MESSAGE_BYTES = 1024 * 1024
MAX_BLOCKS = 10_000
MAX_BLOCK_S = DAY_US // SECOND_US
FIRST_YEAR, LAST_YEAR = 1901, 2198  # inside the store's range, in any zone
UP_TOPIC = "sleep/v1/{gateway}/up"
DOWN_TOPIC = "sleep/v1/{gateway}/down"
MAX_TEXT, MAX_NAME = 200, 40
MAX_NEARBY = 30
ADDRESS_PATTERN = r"^[0-9A-F]{2}(:[0-9A-F]{2}){5}\Z"

Time = Annotated[datetime, Meta(tz=True)]
Value = Annotated[float, Meta(ge=-1e12, le=1e12)]
Offset = Annotated[float, Meta(ge=0, le=MAX_BLOCK_S)]
Percent = Annotated[float, Meta(ge=0, le=100)]
Text = Annotated[str, Meta(max_length=MAX_TEXT, pattern=r"^[^\x00]*$")]
Address = Annotated[str, Meta(pattern=ADDRESS_PATTERN)]
Link = Literal["connected", "found", "absent"]
BluetoothModule = Literal["heart_rate", "chest", "oximeter"]


class Block(Struct, omit_defaults=True):
    module: str
    start: Time
    period_s: Annotated[float, Meta(ge=1e-5, le=MAX_BLOCK_S)] | None = None
    offsets_s: list[Offset] | None = None
    samples: dict[str, list[Value | None]] = {}
    profile: Literal["raw", "summary"] = "raw"

    def __len__(self) -> int:
        return len(self.offsets_s) if self.offsets_s is not None else len(next(iter(self.samples.values()), ()))


class Mark(Struct):
    """`start` and `end` are the patient's. `recording` is where epochs count from, if before the first sample.

    `simulated` says that the samples of the next hour are no one's.
    """

    kind: Literal["start", "end", "recording", "simulated"]
    at: Time


class SensorStatus(Struct):
    address: Address
    name: Text = ""
    contact: bool | None = None  # whether it is worn
    battery_pct: Percent | None = None
    rssi_dbm: Value | None = None
    error: Text = ""


class Nearby(Struct):
    address: Address
    name: Text
    rssi_dbm: Value
    modules: Annotated[list[BluetoothModule], Meta(max_length=3)]  # those that it could serve as


class Bluetooth(Struct):
    """From a gateway that is a kit of its own. `nearby` is kept only while a technician is choosing."""

    sensors: dict[BluetoothModule, SensorStatus] = {}
    nearby: Annotated[list[Nearby], Meta(max_length=MAX_NEARBY)] = []
    error: Text = ""


class Status(Struct, omit_defaults=True):
    """`clock` is the kit's time on sending and `at` the gateway's on hearing it: together they give the drift."""

    at: Time | None = None
    clock: Time | None = None
    battery_pct: Percent | None = None
    rssi_dbm: Value | None = None
    snr_db: Value | None = None
    modules: dict[str, Link] | None = None
    bluetooth: Bluetooth | None = None


class Message(Struct, omit_defaults=True):
    id: Annotated[str, Meta(min_length=1, max_length=128)]
    kit: Annotated[str, Meta(min_length=1, max_length=64)]
    blocks: Annotated[list[Block], Meta(max_length=MAX_BLOCKS)] = []
    config_version: Annotated[int, Meta(ge=0, lt=2**31)] | None = None
    config_error: Text | None = None
    marks: Annotated[list[Mark], Meta(max_length=100)] = []
    status: Status | None = None
    # The sender cannot vouch for these times, so they wait for a person, who is offered this correction.
    doubt_s: Annotated[int, Meta(ge=-(10**10), le=10**10)] | None = None
    counts: Annotated[str, Meta(max_length=32, pattern=r"^\w*$")] | None = None  # whose, in blocks of `activity`


class Receipt(Struct, omit_defaults=True):
    """`stored` and `duplicates` on success; otherwise `error` and `kept`, and `retry_after_s` if it may pass later."""

    id: str | None
    stored: int | None = None
    duplicates: int | None = None
    config: dict[str, Any] | None = None
    error: str | None = None
    kept: bool | None = None
    retry_after_s: int | None = None
    now: Time | None = None  # this and `choosing_s` answer a `status.bluetooth`
    choosing_s: int | None = None
    unplaced: bool | None = None  # for a message with `simulated` marks: no one had the kit at the first

    @property
    def safe_to_forget(self) -> bool:
        return self.error is None or bool(self.kept)


class MessageError(ValueError):
    """A message that cannot be stored. The text names the field."""


_DECODER = msgspec.json.Decoder(Message)
_SAMPLES_PATH = re.compile(r"blocks\[(\d+)]\.samples\[\.\.\.]")
_ID = re.compile(rb'"id"\s*:\s*("(?:[^"\\]|\\.){1,768}")')


def decode_message(body: bytes) -> Message:
    body = body.removeprefix(codecs.BOM_UTF8)
    try:
        message = _DECODER.decode(body)
        if not message.blocks:
            _refuse_misspelt_blocks(body)
    except msgspec.ValidationError as error:
        problem, _, path = str(error).partition(" - at `$")
        raise MessageError(f"{_name_channel(path.strip('.`'), body) or 'message'}: {problem[:200]}") from error
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise MessageError(f"message: not JSON in UTF-8 ({error})") from error
    except RecursionError as error:
        raise MessageError("message: nested too deeply") from error
    return message


def check_message(message: Message) -> None:
    """Raise `MessageError` for what the types alone let through."""
    for index, block in enumerate(message.blocks):
        if problem := _block_problem(block):
            raise MessageError(f"blocks[{index}].{problem}")
    if message.doubt_s:
        stamps = [*(block.start for block in message.blocks), *(mark.at for mark in message.marks)]
        if not all(_plausible(at + timedelta(seconds=message.doubt_s)) for at in stamps if _plausible(at)):
            raise MessageError(f"doubt_s: the corrected year must be from {FIRST_YEAR} to {LAST_YEAR}")
    if not (message.marks or message.status):
        return
    times = {f"marks[{index}].at": mark.at for index, mark in enumerate(message.marks)}
    if status := message.status:
        times |= {name: time for name, time in (("status.at", status.at), ("status.clock", status.clock)) if time}
        if unknown := (status.modules or {}).keys() - MODULES.keys():
            raise MessageError(f"status.modules: unknown module {min(unknown)[:40]!r}")
    for name, time in times.items():
        if not _plausible(time):
            raise MessageError(f"{name}: the year must be from {FIRST_YEAR} to {LAST_YEAR}")


def message_id(body: bytes) -> str | None:
    """The id of a message that may not parse, so that its sender can match the receipt."""
    found = _ID.search(body, 0, 4096) or _ID.search(body, max(len(body) - 4096, 0))
    try:
        return msgspec.json.decode(found[1], type=str) if found else None
    except (msgspec.DecodeError, UnicodeDecodeError):
        return None


def plain_text(text: str, longest: int = MAX_TEXT) -> str:
    """Others' words, such as a device's name, made fit for a message."""
    return "".join(filter(str.isprintable, text)).strip()[:longest]


def _name_channel(path: str, body: bytes) -> str:
    """The decoder's paths leave out the keys of a dict, and a firmware author needs the channel."""
    if not (found := _SAMPLES_PATH.match(path)):
        return path
    with suppress(msgspec.DecodeError, UnicodeDecodeError, RecursionError, LookupError):
        block = msgspec.json.decode(_fields(body)["blocks"], type=list[msgspec.Raw])[int(found[1])]
        for name, values in _fields(_fields(block)["samples"]).items():
            try:
                msgspec.json.decode(values, type=list[Value | None])
            except msgspec.ValidationError:
                return path.replace("[...]", "." + repr(name[:40])[1:-1])
    return path


def _fields(text: bytes | msgspec.Raw) -> dict[str, msgspec.Raw]:
    return msgspec.json.decode(text, type=dict[str, msgspec.Raw])


def _refuse_misspelt_blocks(body: bytes) -> None:
    # Unknown fields are ignored, but taking misplaced samples for a heartbeat would have the sender delete them.
    for name, value in _fields(body).items():
        if name not in Message.__struct_fields__ and b"[" in bytes(value):
            raise MessageError(f"blocks: missing, and {name[:40]!r} is no known field")


def _plausible(time: datetime) -> bool:
    return FIRST_YEAR <= time.year <= LAST_YEAR


def _block_problem(block: Block) -> str | None:
    modules = MODULES if block.profile == "raw" else SUMMARY_CHANNELS
    if block.module not in modules:
        return f"module: unknown module {block.module[:40]!r}; expected one of {', '.join(modules)}"
    channels = MODULES[block.module].channels if block.profile == "raw" else SUMMARY_CHANNELS[block.module]
    if not _plausible(block.start):
        return f"start: the year must be from {FIRST_YEAR} to {LAST_YEAR}"
    if (block.period_s is None) == (block.offsets_s is None):
        return "period_s: give either period_s or offsets_s"
    if not channels and block.offsets_s is None:
        return f"offsets_s: {block.module} has no channels, so it needs the times"
    if channels and not block.samples:
        return f"samples: missing; {block.module} has {', '.join(channels)}"
    count = len(block)
    for name, values in block.samples.items():
        if name not in channels:
            return f"samples: {block.module} has no channel {name[:40]!r}, only {', '.join(channels) or 'times'}"
        if len(values) != count:
            other = "offsets_s" if block.offsets_s is not None else next(iter(block.samples))
            return f"samples.{name}: {len(values)} values, but {other} has {count}"
    if count == 0:
        return "samples: the block is empty"
    if block.period_s is not None and (count - 1) * block.period_s > MAX_BLOCK_S:
        return "period_s: a block may span 24 hours at most"
    return None
