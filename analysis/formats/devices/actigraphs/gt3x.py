"""ActiGraph's .gt3x: a zip of info.txt and either log.bin or, from older devices, activity.bin and lux.bin."""

import json
import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from analysis.arrays import Floats, Ints
from analysis.formats.devices.acceleration import RATES_HZ, SecondMeans, acceleration_file, light
from analysis.formats.devices.actigraphs.agd import from_ticks
from analysis.formats.devices.archive import Archive
from analysis.formats.devices.device_file import DeviceFile, Reader
from analysis.formats.devices.reading import CUT_SHORT, HEAD_BYTES, Reading, header_fields
from analysis.formats.files import MAX_RECORDING_S
from analysis.formats.tables.workbook import ZIP_MAGIC
from analysis.formats.text.numbers import plain_number
from analysis.modules import AXES
from analysis.recording import Stream

Bytes = NDArray[np.uint8]

# A record is this mark, its kind, its second since 1970 and its size, then that many bytes and a checksum.
_MARK, _HEADER_BYTES = 0x1E, 8
_SIZE = struct.Struct("<H")
_PACKED, _BATTERY, _EVENT, _LUX, _METADATA, _PLAIN, _PACKED_XYZ = 0, 2, 3, 5, 6, 26, 27
_BATTERY_STEP_S = 60  # how often a device notes its battery, even asleep
_MOST_RECORDS = 5 * int(MAX_RECORDING_S)
_STEPS_PER_G = {"NEO": 341.0, "CLE": 341.0, "MRA": 341.0, "MOS": 256.0, "TAS": 256.0}  # by the serial's start


def _recognises(reading: Reading) -> bool:
    return reading.head.startswith(ZIP_MAGIC) and not {"log.bin", "activity.bin"}.isdisjoint(Archive(reading).entries)


def _read(reading: Reading) -> DeviceFile:
    reading.check_size(reading.file.size)
    archive = Archive(reading)
    if not archive.whole:
        reading.warn(CUT_SHORT)
    info = header_fields(archive.read("info.txt", HEAD_BYTES).decode("utf-8-sig", "replace"))
    if re.search(rb'"isCalibrated":\s*false', archive.read("calibration.json", HEAD_BYTES)):
        reading.warn("the samples are not calibrated, so angles may be some degrees off")
    if "log.bin" in archive.entries:
        log = _Log(reading)
        for records in _records(reading, archive.chunks("log.bin")):
            log.add(*records)
        steps, lux, start, info = log.acceleration(), log.lux.stream(), log.start, log.subject | info
    else:
        steps, lux = _old_acceleration(reading, archive, info), _old_light(archive, info)
        start = from_ticks(info.get("start date", ""))
    mg_per_step = 1000 / _steps_per_g(steps, info)
    for values in steps.channels.values():
        np.round(values * mg_per_step, 2, out=values)
    device = acceleration_file(reading, steps, start, f"{info.get('side', '')} {info.get('limb', '')}")
    born = from_ticks(info.get("dateofbirth", ""))
    return replace(
        device,
        recording=replace(device.recording, streams={**device.recording.streams, **light(lux)}),
        serial=info.get("serial number"),
        name=info.get("subject name") or info.get("subjectname"),
        birth_date=born.date() if born else reading.birth_date(info.get("dob", "")[:10]),
    )


def _steps_per_g(steps: Stream, info: dict[str, str]) -> float:
    stated = plain_number(info.get("acceleration scale"))
    if stated and 16 <= stated <= 32_768:
        return stated
    if by_serial := _STEPS_PER_G.get(info.get("serial number", "")[:3]):
        return by_serial
    # info.txt is lost with the end of a file, but gravity shows the scale.
    gravity = np.median(np.linalg.norm([steps.channels[axis][:86_400] for axis in AXES], axis=0)) if len(steps) else 0
    return min(_STEPS_PER_G.values(), key=lambda scale: float(abs(scale - gravity)))


def _records(reading: Reading, chunks: Iterator[bytes]) -> Iterator[tuple[Bytes, Ints, Ints]]:
    """Each piece of the log, with where its sound records start and their sizes."""
    rest, seen = b"", 0
    for chunk in chunks:
        data, found, at = rest + chunk, [], 0
        while 0 <= (at := data.find(_MARK, at)) <= len(data) - _HEADER_BYTES:
            end = at + _HEADER_BYTES + _SIZE.unpack_from(data, at + 6)[0] + 1
            seen += 1
            if end > len(data):
                break
            if end == len(data) or data[end] in (_MARK, 0):
                found.append((at, end))
                at = end
            else:
                reading.warn("some of the file is damaged, and was left out")
                at += 1
        if seen > _MOST_RECORDS:
            raise reading.file.error(f"the file has more than the limit of {_MOST_RECORDS:,} records")
        rest = data[at:] if at >= 0 else b""
        if found:
            array, bounds = np.frombuffer(data + b"\0", np.uint8), np.array(found)
            sound = np.bitwise_xor.reduceat(array, bounds.ravel())[::2] == 0xFF
            if not sound.all():
                reading.warn("some of the file is damaged, and was left out")
            starts, ends = bounds[sound].T
            yield array, starts, ends - starts - _HEADER_BYTES - 1
    if rest:
        reading.warn(CUT_SHORT)


class _Log:
    """What log.bin's records say. Each record of acceleration is one second."""

    def __init__(self, reading: Reading) -> None:
        self.subject: dict[str, str] = {}
        self.lux = SecondMeans(reading, ["lux"])
        self._means = SecondMeans(reading)
        self._zero_s: float | None = None
        self._before_gaps = [np.empty((0, 4))]  # the second, and its last sample
        self._plugged_s = [np.array([np.inf])]
        self._alive_s = [np.array([-np.inf])]

    @property
    def start(self) -> datetime | None:
        return None if self._zero_s is None else datetime(1970, 1, 1) + timedelta(seconds=self._zero_s)

    def add(self, data: Bytes, starts: Ints, sizes: Ints) -> None:
        kinds, bodies = data[starts + 1], starts + _HEADER_BYTES
        t_s = _rows(data, starts + 2, 4).view("<u4")[:, 0].astype(np.float64)
        for body, size in zip(bodies[kinds == _METADATA][:20], sizes[kinds == _METADATA], strict=False):
            self._note(data[body : body + size].tobytes())
        moving = np.isin(kinds, (_PACKED, _PLAIN, _PACKED_XYZ))
        sampled = moving & (sizes >= 6)
        if self._zero_s is None:
            if not sampled.any():
                return
            self._zero_s = float(t_s[sampled][0])
        t_s -= self._zero_s
        for layout in np.unique(sizes[sampled] * 256 + kinds[sampled]).tolist():
            size, kind = divmod(layout, 256)
            alike = (kinds == kind) & (sizes == size)
            self._add_seconds(t_s[alike], _rows(data, bodies[alike], size), kind)
        lit = (kinds == _LUX) & (sizes == 2) & (t_s >= 0)
        self.lux.add(t_s[lit], _rows(data, bodies[lit], 2).view("<u2").T.astype(np.float64))
        self._plugged_s.append(t_s[moving & ~sampled])  # an empty record says that the USB cable went in
        self._alive_s.append(t_s[np.isin(kinds, (_BATTERY, _EVENT))])

    def acceleration(self) -> Stream:
        """In the sensor's steps. While it lies still it may sleep and write nothing, so its last sample is repeated."""
        seconds, lasts = self._means.seconds(), np.concatenate(self._before_gaps)
        lasts = lasts[np.unique(lasts[:, 0], return_index=True)[1]]
        lasts = lasts[lasts[:, 0] >= 0]
        plugged_s, alive_s = np.sort(np.concatenate(self._plugged_s)), np.sort(np.concatenate(self._alive_s))
        next_s = np.append(seconds, np.inf)[np.searchsorted(seconds, lasts[:, 0], "right")]
        stop_s = plugged_s[np.searchsorted(plugged_s, lasts[:, 0], "right")]
        # Where no sample ends the gap the battery may have died, so it is filled only up to the last sign of life.
        seen_s = np.maximum(alive_s[np.searchsorted(alive_s, np.minimum(stop_s, MAX_RECORDING_S)) - 1], lasts[:, 0])
        lived = np.isfinite(next_s) & ((next_s <= stop_s) | (stop_s - seen_s <= _BATTERY_STEP_S))
        ends_s = np.where(lived, np.minimum(next_s, stop_s), seen_s + 1)
        lengths = np.maximum(ends_s - lasts[:, 0] - 1, 0).astype(np.int64)
        still = np.repeat(lasts, lengths, axis=0).T
        self._means.add(
            still[0] + 1 + np.arange(lengths.sum()) - np.repeat(lengths.cumsum() - lengths, lengths), still[1:]
        )
        return self._means.stream()

    def _add_seconds(self, t_s: Floats, bodies: Bytes, kind: int) -> None:
        samples = _plain(bodies) if kind == _PLAIN else _unpack(bodies, x_first=kind == _PACKED_XYZ)
        self._means.add(t_s, np.array([samples[:, :, axis].mean(axis=1) for axis in range(3)]))
        self._before_gaps.append(np.column_stack([t_s, samples[:, -1]])[np.diff(t_s, append=np.inf) != 1])

    def _note(self, text: bytes) -> None:
        with suppress(ValueError, RecursionError):
            note = json.loads(text)
            if isinstance(note, dict) and note.get("MetadataType") == "Bio":
                self.subject = {name.lower(): str(value) for name, value in note.items() if value}


def _rows(data: Bytes, starts: Ints, size: int) -> Bytes:
    return np.asarray(sliding_window_view(data, size)[starts])


def _plain(rows: Bytes) -> NDArray[Any]:
    """Rows of 16-bit x, y and z, as (row, sample, axis)."""
    return np.ascontiguousarray(rows[:, : rows.shape[1] // 6 * 6]).view("<i2").reshape(len(rows), -1, 3)


def _unpack(rows: Bytes, x_first: bool = False) -> NDArray[Any]:
    """Rows of signed 12-bit values, mostly in the order y, x, z, as (row, sample, axis)."""
    count = rows.shape[1] * 8 // 36
    threes = np.pad(rows, ((0, 0), (0, -rows.shape[1] % 3))).reshape(len(rows), -1, 3).astype(np.int16)
    first, second, third = threes.transpose(2, 0, 1)
    values = np.stack([first << 8 | second, second << 12 | third << 4], axis=2) >> 4
    samples = values.reshape(len(rows), -1)[:, : 3 * count].reshape(len(rows), count, 3)
    return samples if x_first else samples[:, :, [1, 0, 2]]


def _old_acceleration(reading: Reading, archive: Archive, info: dict[str, str]) -> Stream:
    """activity.bin is one run of packed samples, two to every nine bytes."""
    rate_hz = plain_number(info.get("sample rate")) or 0
    if not RATES_HZ[0] <= rate_hz <= RATES_HZ[1]:
        raise reading.file.error("info.txt, which gives the sample rate, is missing or damaged")
    means, rest, done = SecondMeans(reading), b"", 0
    for chunk in archive.chunks("activity.bin"):
        data = rest + chunk
        whole = len(data) // 9 * 9
        if whole:
            samples = _unpack(np.frombuffer(data, np.uint8, whole)[None])[0]
            means.add(np.arange(done, done := done + len(samples)) / rate_hz, samples.T.astype(np.float64))
        rest = data[whole:]
    return means.stream()


def _old_light(archive: Archive, info: dict[str, str]) -> Stream:
    """lux.bin has a reading a second. The ActiSleep+ has a darker case, and so another scale."""
    data = archive.read("lux.bin", 2 * int(MAX_RECORDING_S))
    raw = np.frombuffer(data, "<u2", len(data) // 2)
    scale, brightest = (3.25, 6000) if info.get("serial number", "").startswith("MRA") else (1.25, 2500)
    lux = np.where((raw < 20) | (raw == 0xFFFF), 0, np.minimum(raw * scale, brightest))
    return Stream(np.arange(len(lux), dtype=np.float64), {"lux": lux})


GT3X = Reader("gt3x", "ActiGraph .gt3x", _recognises, _read)
