"""Axivity's .cwa, from the AX3 and AX6: a header, then sectors of 512 bytes that each have a time and a checksum."""

import struct
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any
from urllib.parse import parse_qsl

import numpy as np
from numpy.typing import NDArray

from analysis.arrays import Bools, Floats
from analysis.formats.devices.acceleration import RATES_HZ, SecondMeans, acceleration_file
from analysis.formats.devices.device_file import DeviceFile, Reader
from analysis.formats.devices.reading import CUT_SHORT, Reading
from analysis.modules import AXES

_HEADER_BYTES = 1024
_CHUNK_BYTES = 2**20  # small enough to stay in the processor's cache
_SECTOR = np.dtype(
    {
        "names": ["mark", "fraction", "clock", "light", "rate", "layout", "timed", "count", "samples"],
        "formats": ["<u4", "<u2", "<u4", "<u2", "u1", "u1", "<i2", "<u2", ("<i4", 120)],
        "offsets": [0, 4, 14, 18, 24, 25, 26, 28, 30],
        "itemsize": 512,
    }
)
_MARK = int.from_bytes(b"AX\xfc\x01", "little")
# By the layout's byte: the samples that fit a sector, and the 16-bit values in each. The AX6 puts its gyroscope first.
_PACKED = 0x30
_LAYOUTS = {_PACKED: (120, 2), 0x32: (80, 3), 0x62: (40, 6), 0x92: (26, 9)}
_AX6 = 0x64
_JUST_BEFORE_S = 0.05  # a first sample this close to a whole second is taken to be on it
_MOST_DRIFT = 0.1  # of the sample rate from the stated one

Sectors = NDArray[np.void]


def _read(reading: Reading) -> DeviceFile:
    head = reading.head
    if len(head) < _HEADER_BYTES:
        raise reading.file.error("the file ends within its header")
    has_light = head[4] != _AX6  # the AX6's light sensor has no published scale
    means = SecondMeans(reading, (*AXES, "lux") if has_light else AXES)
    zero_s, layout, mg_per_step, skip = None, 0, 0.0, _HEADER_BYTES
    for chunk in reading.chunks(_CHUNK_BYTES):
        sectors, clock_s = _sound_sectors(reading, chunk[skip:], layout)
        skip = 0
        if not len(sectors):
            continue
        start_s, period_s = _timing(sectors, clock_s)
        if zero_s is None:
            zero_s, layout = np.floor(start_s[0] + _JUST_BEFORE_S), int(sectors["layout"][0])
            mg_per_step = 1000 / 2 ** (8 + (0 if layout == _PACKED else int(sectors["light"][0]) >> 13))
            start_s[0] = max(start_s[0], zero_s)
        lux = [10 ** ((sectors["light"] & 0x3FF) / 341)] if has_light else []
        means.add_packets(start_s - zero_s, period_s, sectors["count"].astype(np.int64), [*_axes(sectors), *lux])
    notes = dict(parse_qsl(head[64:512].strip(b" \0\xff").decode(errors="replace")))
    start = datetime(1970, 1, 1) + timedelta(seconds=zero_s or 0)
    device = acceleration_file(reading, means.stream(dict.fromkeys(AXES, (mg_per_step, 0))), start, notes.get("_p", ""))
    low, high = struct.unpack_from("<H4xH", head, 5)
    return replace(device, serial=str(low if high == 0xFFFF else high << 16 | low), name=notes.get("_sn"))


def _sound_sectors(reading: Reading, data: bytes, layout: int) -> tuple[Sectors, Floats]:
    """Those that are whole and in the file's `layout`, if that is known yet, with their clocks' seconds since 1970."""
    if len(data) % _SECTOR.itemsize:
        reading.warn(CUT_SHORT)
    sectors = np.frombuffer(data, _SECTOR, len(data) // _SECTOR.itemsize)
    words = sectors.view("<u2").reshape(-1, _SECTOR.itemsize // 2)
    clock_s, sound = _clock_s(sectors["clock"])
    sound &= (sectors["mark"] == _MARK) & (words.sum(axis=1, dtype=np.uint16) == 0)
    sound &= (_rate_hz(sectors) >= RATES_HZ[0]) & np.isin(sectors["layout"], list(_LAYOUTS))
    layout = layout or next(iter(sectors["layout"][sound]), _PACKED)
    sound &= (sectors["layout"] == layout) & (sectors["count"] > 0) & (sectors["count"] <= _LAYOUTS[layout][0])
    if sound.all():
        return sectors, clock_s
    if np.ptp(words[~sound], axis=1).any():  # memory that was never written is blank
        reading.warn("some of the file is damaged, and was left out")
    return sectors[sound], clock_s[sound]


def _clock_s(packed: NDArray[Any]) -> tuple[Floats, Bools]:
    """From the top: 6 bits of the year since 2000, 4 of the month, 5 of the day, 5 of the hour, then 6 and 6."""
    fields = ((26, 6), (22, 4), (17, 5), (12, 5), (6, 6), (0, 6))
    year, month, day, hour, minute, second = (packed.astype(np.int64) >> at & 2**bits - 1 for at, bits in fields)
    days = ((year + 30) * 12 + month - 1).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64) + day - 1
    real = (month >= 1) & (month <= 12) & (day >= 1) & (hour < 24) & (minute < 60) & (second < 60)
    return days * 86_400.0 + hour * 3600 + minute * 60 + second, real


def _rate_hz(sectors: Sectors) -> Floats:
    return np.asarray(3200 / 2.0 ** (15 - (sectors["rate"] & 15)))


def _timing(sectors: Sectors, clock_s: Floats) -> tuple[Floats, Floats]:
    """Each sector's first sample and its true step: "100 Hz" may be 97, so the sectors' own times set the pace."""
    rate_hz = _rate_hz(sectors)
    fraction_s = np.where(sectors["fraction"] >> 15, (sectors["fraction"] & 0x7FFF) / 32_768, 0)
    # The sample that the clock timed. For older programs, the device takes the fraction off that sample's number.
    timed, timed_s = sectors["timed"] + np.floor(fraction_s * rate_hz), clock_s + fraction_s
    between = sectors["count"][:-1] + np.diff(timed)
    steps_s = np.diff(timed_s) / np.where(between > 0, between, np.nan)
    period_s = np.append(steps_s, steps_s[-1] if len(steps_s) else np.nan)
    period_s = np.where(abs(period_s * rate_hz - 1) < _MOST_DRIFT, period_s, 1 / rate_hz)
    return timed_s - timed * period_s, period_s


def _axes(sectors: Sectors) -> list[NDArray[np.int32]]:
    samples = np.ascontiguousarray(sectors["samples"])
    most, width = _LAYOUTS[sectors["layout"][0]]
    if sectors["layout"][0] == _PACKED:
        # Three signed 10-bit values, and in the top two bits how far to shift them all.
        shift = samples >> 30 & 3
        axes = [samples << left >> 22 << shift for left in (22, 12, 2)]
    else:
        values = samples.view("<i2")[:, : most * width].reshape(-1, most, width)
        axes = [values[:, :, axis + (3 if width > 3 else 0)].astype(np.int32) for axis in range(3)]
    if np.any(sectors["count"] < most):
        return [axis * (np.arange(most) < sectors["count"][:, None]) for axis in axes]
    return axes


CWA = Reader("cwa", "Axivity .cwa", lambda reading: reading.head.startswith(b"MD\xfc\x03"), _read)
