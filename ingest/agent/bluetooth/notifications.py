"""What sensors send: the Bluetooth SIG's Heart Rate, Pulse Oximeter and Battery services, and Polar's accelerometer."""

import struct
from typing import NamedTuple

HEART_RATE_SERVICE, HEART_RATE, OXIMETER_SERVICE, OXIMETER, BATTERY = (
    f"0000{number}-0000-1000-8000-00805f9b34fb" for number in ("180d", "2a37", "1822", "2a5f", "2a19")
)
POLAR_CONTROL, POLAR_DATA = (f"fb005c8{number}-02e7-f387-1cad-8acd2d8df0c8" for number in (1, 2))
POLAR_HZ = 25
POLAR_START = bytes.fromhex("0202 00011900 01011000 02010800")  # acceleration at 25 Hz, 16 bits and ±8 g
POLAR_STOP = bytes.fromhex("0302")

_WIDE_RATE, _IN_CONTACT, _SENSES_CONTACT, _HAS_ENERGY, _HAS_INTERVALS = (1 << bit for bit in range(5))
_TICKS_A_SECOND = 1024
# Of the fields that an oximeter's flags announce: fast and slow readings, two statuses, and the pulse amplitude.
_OXIMETER_FIELD_BYTES = (4, 4, 2, 3, 2)
_NOT_A_MEASUREMENT = sum(1 << bit for bit in (9, 10, 11, 13, 15))  # from storage, demo, test, unavailable, invalid
_NO_FINGER = sum(1 << bit for bit in (11, 13, 14, 15))  # off the user, displaced, faulty, unplugged
_POLAR_HEADER = struct.Struct("<BQB")
_POLAR_ACCELERATION, _POLAR_16_BITS = 2, 1
_POLAR_STARTED = (0, 6)  # now, or already


class NotificationError(ValueError):
    """Its text holds nothing of the notification, so that those with one cause are counted together."""


class HeartRate(NamedTuple):
    bpm: int
    contact: bool | None  # None if the strap cannot tell
    intervals_s: list[float]


class Oximetry(NamedTuple):
    spo2_pct: float | None
    bpm: float | None


class Acceleration(NamedTuple):
    last_s: float  # the last sample's time, by the sensor's clock
    samples_mg: list[tuple[int, int, int]]  # to the left, to the head, and out of the chest


def heart_rate(data: bytes) -> HeartRate:
    flags = data[0] if data else 0
    rate_end = 3 if flags & _WIDE_RATE else 2
    first = rate_end + (2 if flags & _HAS_ENERGY else 0)
    rest = data[first:] if flags & _HAS_INTERVALS else b""
    if len(data) < first or len(rest) % 2:
        raise NotificationError("A heart rate notification is cut short")
    return HeartRate(
        int.from_bytes(data[1:rate_end], "little"),
        bool(flags & _IN_CONTACT) if flags & _SENSES_CONTACT else None,
        [ticks / _TICKS_A_SECOND for (ticks,) in struct.iter_unpack("<H", rest) if ticks],
    )


def oximetry(data: bytes) -> Oximetry:
    end, fields = 5, []
    for bit, size in enumerate(_OXIMETER_FIELD_BYTES):
        start, end = end, end + (size if data and data[0] >> bit & 1 else 0)
        fields.append(int.from_bytes(data[start:end], "little"))
    if len(data) < end:
        raise NotificationError("An oximeter's notification is cut short")
    if fields[2] & _NOT_A_MEASUREMENT or fields[3] & _NO_FINGER:
        return Oximetry(None, None)
    spo2_pct, bpm = map(_short_float, struct.unpack_from("<HH", data, 1))
    return Oximetry(spo2_pct if spo2_pct and 0 < spo2_pct <= 100 else None, bpm if bpm and bpm > 0 else None)


def battery_pct(data: bytes) -> int:
    if len(data) != 1 or data[0] > 100:
        raise NotificationError("A battery level is not one byte from 0 to 100")
    return data[0]


def acceleration(data: bytes) -> Acceleration:
    body = data[_POLAR_HEADER.size :]
    if not body:
        raise NotificationError("A Polar frame is cut short")
    kind, last_ns, layout = _POLAR_HEADER.unpack_from(data)
    if (kind, layout) != (_POLAR_ACCELERATION, _POLAR_16_BITS):
        raise NotificationError("A Polar frame is not the H10's plain 16-bit acceleration")
    if len(body) % 6:
        raise NotificationError("A Polar frame is cut short")
    return Acceleration(last_ns / 1e9, [(left, -down, out) for down, left, out in struct.iter_unpack("<3h", body)])


def polar_refusal(data: bytes) -> int | None:
    """The error code, if this is the answer to `POLAR_START` and the stream has not started."""
    answered = len(data) > 3 and data[1:3] == POLAR_START[:2]
    return data[3] if answered and data[3] not in _POLAR_STARTED else None


def _short_float(word: int) -> float | None:
    """IEEE 11073's SFLOAT: a signed 4-bit power of ten, over a signed 12-bit mantissa."""
    if 0x07FE <= word <= 0x0802:  # the infinities, "not a number" and the like
        return None
    exponent, mantissa = (word >> 12 ^ 0x8) - 0x8, (word & 0xFFF ^ 0x800) - 0x800
    return round(mantissa * 10.0**exponent, 3)
