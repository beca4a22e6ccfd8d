"""The frames that a kit receives. docs/firmware.md gives their layout."""

from collections.abc import Sequence
from datetime import time
from typing import Annotated, Literal

import msgspec

from ingest.lora.bits import ENVELOPE_BYTES, BitReader, BitWriter, FrameError, gamma_bits, seal, unseal
from ingest.lora.rows import FRAME_MODULES, Profile
from ingest.lora.uplinks import CONFIG_VERSION_BITS, NUMBER_BITS, SERIES_BITS, TIME_BITS, choice

CONFIGURE, RESEND = 8, 9
# What LoRaWAN carries at its slowest rate.
MAX_DOWNLINK_BYTES = 51
# The counters go by radio modulo this, so a kit acts when one changes.
COUNTER_MODULUS = 256

Mode = Literal["off", "on", "transmit"]
MODES: tuple[Mode, ...] = ("off", "on", "transmit")
PROFILES: tuple[Profile, ...] = ("raw", "summary")
Range = tuple[int, int]  # the first frame number, and one after the last
_ClockTime = Annotated[str, msgspec.Meta(pattern=r"^([01]\d|2[0-3]):[0-5]\d\Z")]


class Schedule(msgspec.Struct, frozen=True):
    start: _ClockTime
    end: _ClockTime
    utc_offset_min: int = 0

    @property
    def minutes(self) -> tuple[int, int]:
        """The start and the end, after local midnight."""
        start, end = time.fromisoformat(self.start), time.fromisoformat(self.end)
        return 60 * start.hour + start.minute, 60 * end.hour + end.minute


class Settings(msgspec.Struct, frozen=True):
    """The `config` of a receipt. A module that it does not name is connected and transmits."""

    version: int = 0
    modules: dict[str, Mode] = {}
    connect: dict[str, bool] = {}
    search: int = 0
    schedule: Schedule | None = None
    profile: Profile = "raw"
    clock: int = 0


class Configure(msgspec.Struct, frozen=True):
    """`booted_at_s` plus the kit's uptime is the true time, however long this frame waited in a queue."""

    settings: Settings
    booted_at_s: int


class Resend(msgspec.Struct, frozen=True):
    """Send `ranges` again. Every frame before `stored_before` is stored, so the kit may forget it."""

    series: int
    stored_before: int
    ranges: tuple[Range, ...] = ()


Command = Configure | Resend


def ranges_that_fit(missing: Sequence[Range]) -> tuple[Range, ...]:
    """As many of the first ranges as one downlink holds."""
    room = 8 * (MAX_DOWNLINK_BYTES - ENVELOPE_BYTES) - SERIES_BITS - NUMBER_BITS
    position = missing[0][0] if missing else 0
    for index, (first, end) in enumerate(missing):
        room -= gamma_bits(first - position + 1) + gamma_bits(end - first)
        if room < 0:
            return tuple(missing[:index])
        position = end
    return tuple(missing)


def encode(command: Command) -> bytes:
    out = BitWriter()
    if isinstance(command, Configure):
        _write_settings(out, command.settings)
        out.put(command.booted_at_s, TIME_BITS)
        return seal(CONFIGURE, out)
    out.put(command.series, SERIES_BITS)
    out.put(position := command.stored_before, NUMBER_BITS)
    for first, end in command.ranges:
        out.put_gamma(first - position + 1)
        out.put_gamma(end - first)
        position = end
    return seal(RESEND, out)


def decode(data: bytes) -> Command:
    kind, fields = unseal(data)
    if kind not in (CONFIGURE, RESEND):
        raise FrameError(f"The frame is of kind {kind}, which no server sends")
    command = Configure(_read_settings(fields), fields.take(TIME_BITS)) if kind == CONFIGURE else _read_resend(fields)
    fields.finish()
    return command


def _read_resend(fields: BitReader) -> Resend:
    series, stored_before = fields.take(SERIES_BITS), fields.take(NUMBER_BITS)
    ranges, position = [], stored_before
    while not fields.only_zeros_left():
        first = position + fields.take_gamma() - 1
        position = first + fields.take_gamma()
        ranges.append((first, position))
    return Resend(series, stored_before, tuple(ranges))


def _write_settings(out: BitWriter, settings: Settings) -> None:
    out.put(settings.version, CONFIG_VERSION_BITS)
    for module in FRAME_MODULES:
        out.put(MODES.index(settings.modules.get(module, "transmit")), 2)
        out.put(settings.connect.get(module, True), 1)
    out.put(PROFILES.index(settings.profile), 2)
    out.put(settings.schedule is not None, 1)
    schedule = settings.schedule or Schedule("00:00", "00:00")
    for minutes in schedule.minutes:
        out.put(minutes, 16)
    out.put(schedule.utc_offset_min % (1 << 16), 16)
    out.put(settings.search % COUNTER_MODULUS, 8)
    out.put(settings.clock % COUNTER_MODULUS, 8)


def _read_settings(fields: BitReader) -> Settings:
    version = fields.take(CONFIG_VERSION_BITS)
    modules, connect = {}, {}
    for module in FRAME_MODULES:
        modules[module] = choice(fields, 2, MODES, f"the mode of {module}")
        connect[module] = bool(fields.take(1))
    profile, scheduled = choice(fields, 2, PROFILES, "the profile"), fields.take(1)
    start, end = (divmod(choice(fields, 16, range(24 * 60), "a time of day"), 60) for _ in range(2))
    utc_offset_min = int.from_bytes(fields.take(16).to_bytes(2), signed=True)
    schedule = Schedule(f"{time(*start):%H:%M}", f"{time(*end):%H:%M}", utc_offset_min) if scheduled else None
    return Settings(version, modules, connect, fields.take(8), schedule, profile, fields.take(8))
