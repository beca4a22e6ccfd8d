"""EDF, EDF+ and BDF files, one channel at a time.

edfio reads the header's fields and scales the samples. It is handed one channel's bytes at a time, because it would
hold a whole BDF file in memory, and it does not say when each record of a discontinuous file began.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from itertools import accumulate, chain
from math import isfinite

import edfio
import numpy as np

from analysis.arrays import Floats
from analysis.errors import InputError
from analysis.formats.files import MAX_RECORDING_S, MAX_TEXT_BYTES, MB, Source, as_file, quoted
from analysis.formats.stages.events import Event
from analysis.formats.text.dates import parse_stamp
from analysis.formats.units import DECIMALS
from analysis.recording import Stream

MAX_CHANNEL_SAMPLES = 100_000_000
MAX_RECORDS = 6_000_000

_BLOCK = 256
_SIGNAL_FIELDS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)  # the widths of a signal's header fields, in order
_NUMBER_FIELDS = range(3, 7)
_CHUNK_SAMPLES = 1_000_000
_TAL = re.compile(rb"([+-]\d{1,12}(?:[.,]\d{0,30})?)(?:\x15(\d{0,12}(?:[.,]\d{0,30})?))?\x14([^\x00]*)")


@dataclass(frozen=True)
class EdfChannel:
    number: int
    label: str
    unit: str
    rate_hz: float
    transducer: str


def is_edf(head: bytes) -> bool:
    """By the version, and the punctuation of the start date and time or else the size of the header."""
    has_sizes = head[184:192].strip().isdigit() and head[252:256].strip().isdigit()
    return (
        head[:8] in (b"0       ", b"\xffBIOSEMI")
        and (has_sizes or head[168:184].count(b".") == 4)
        and b"\n" not in head[:80]
    )


class EdfFile:
    """Opening reads only the header. All seconds count from `start`, when the first record began."""

    def __init__(self, source: Source) -> None:
        self.file = as_file(source)
        self.warnings: list[str] = []
        with self.file.open_raw() as stream, self._refusing_damage():
            self._header = stream.read(_BLOCK)
            if not is_edf(self._header):
                packed = self._header.startswith(b"\x1f\x8b")
                raise self.file.error("unpack this gzip file first" if packed else "this is not an EDF or BDF file")
            count = int(self._header[252:256])
            self._fields = _signal_fields(stream.read(_BLOCK * count), count)
            self._sample_bytes = 3 if self._header.startswith(b"\xff") else 2
            self._samples = [int(fields[8]) for fields in self._fields]
            self.record_s = float(self._header[244:252].replace(b",", b"."))
            if min(self._samples) < 0 or not 0 <= self.record_s <= MAX_RECORDING_S:
                raise ValueError
            self._offsets = list(accumulate((n * self._sample_bytes for n in self._samples), initial=0))
            self.n_records = self._count_records(int(self._header[236:244]))
        labels = [_text(fields[0]) for fields in self._fields]
        self._notes = [
            number for number, label in enumerate(labels) if label.lower() in ("edf annotations", "bdf annotations")
        ]
        self.channels = [
            EdfChannel(
                number, labels[number], _text(fields[2]), self._samples[number] / self.record_s, _text(fields[1])
            )
            for number, fields in enumerate(self._fields)
            if number not in self._notes and self._samples[number] and self.record_s >= 1e-6
        ]
        self.patient = _text(self._header[8:88])
        self.recording = _text(self._header[88:168])

    @property
    def subject(self) -> str | None:
        """The patient's code and name in an EDF+ header, where they were not removed."""
        code, _sex, _born, name = [*self.patient.split(), *"XXXX"][:4]
        return " ".join(part for part in (code, name) if part.strip("X,_0")) or None

    @cached_property
    def clock_s(self) -> float | None:
        """The start's time of day."""
        stamp = parse_stamp(re.sub(r"\D", ":", _text(self._header[176:184].replace(b" ", b"0"))))
        return None if stamp is None or stamp.clock_s is None else stamp.clock_s + self._first_record_s

    @cached_property
    def start(self) -> datetime | None:
        """In the recorder's local time; None where the date was removed."""
        stated = re.match(r"Startdate (\S+)", self.recording)
        legacy = re.sub(r"\D", ".", self._header[168:176].decode("latin-1").replace(" ", "0"))
        if (stated and stated[1] == "X") or self.clock_s is None:
            return None
        stamp = parse_stamp(stated[1]) if stated else None
        if stamp is None and legacy != "01.01.85":
            stamp = parse_stamp(f"{legacy[:6]}{19 if legacy[6:] >= '85' else 20}{legacy[6:]}")
        midnight = stamp.moment() if stamp else None
        return midnight + timedelta(seconds=self.clock_s) if midnight else None

    @property
    def annotations(self) -> list[Event]:
        return [
            Event(round(onset_s - self._first_record_s, DECIMALS), duration_s, text)
            for onset_s, duration_s, text in self._timekeeping[1]
        ]

    @cached_property
    def record_onsets_s(self) -> Floats:
        if self._header[192:197] not in (b"EDF+D", b"BDF+D"):
            onsets_s = np.arange(self.n_records, dtype=np.float64) * self.record_s
        else:
            onsets_s = np.array(self._timekeeping[0]) - self._first_record_s
            if len(onsets_s) != self.n_records or np.any(np.diff(onsets_s) < self.record_s * 0.999):
                raise self.file.error("the file is discontinuous, and the times of its records are missing or overlap")
        if onsets_s[-1] + self.record_s > MAX_RECORDING_S + self.record_s:
            raise self.file.error(f"the recording runs past the limit of {MAX_RECORDING_S / 86_400:g} days")
        return onsets_s

    def read(
        self, channel: EdfChannel, max_hz: float | None = None, clean: Callable[[Floats], Floats] = np.asarray
    ) -> Stream:
        """The channel as "value", in its own unit. Above `max_hz`, neighbouring samples are averaged, after `clean`."""
        per_record = self._samples[channel.number]
        sizes = range(max(int(np.ceil(channel.rate_hz / max_hz)), 1) if max_hz else 1, min(per_record, 10_000) + 1)
        group = next((size for size in sizes if per_record % size == 0), per_record)
        if per_record // group * self.n_records > MAX_CHANNEL_SAMPLES:
            raise self.file.error(f"{quoted(channel.label)} has more than the limit of {MAX_CHANNEL_SAMPLES:,} samples")
        within_s = np.arange(0, per_record, group) / channel.rate_hz
        t_s = (self.record_onsets_s[:, None] + within_s).ravel()
        values, done = np.empty(len(t_s)), 0
        for records in self._chunks(channel.number):
            chunk = clean(self._scaled(channel, records)).reshape(-1, group).mean(axis=1)
            values[done : done + len(chunk)] = chunk
            done += len(chunk)
        return Stream(np.round(t_s, DECIMALS, out=t_s), {"value": values})

    def annotations_only(self) -> bytes:
        """The file without its signals, but for a stub of one that keeps the recording's length."""
        if not self.annotations:
            raise self.file.error("the file has no annotations, and so no sleep stages")
        stub = [[*self._fields[each.number][:8], b"1".ljust(8), b" " * 32] for each in self.channels[:1]]
        kept = [*(self._fields[number] for number in self._notes), *stub]
        sizes = f"{_BLOCK * (len(kept) + 1):<8}".encode(), f"{len(kept):<4}".encode()
        out = bytearray(self._header[:184] + sizes[0] + self._header[192:252] + sizes[1])
        out += b"".join(fields[index] for index in range(len(_SIGNAL_FIELDS)) for fields in kept)
        for parts in zip(*(chain.from_iterable(self._chunks(number)) for number in self._notes), strict=True):
            out += b"".join(parts) + bytes(self._sample_bytes * len(stub))
            if len(out) > MAX_TEXT_BYTES:
                raise self.file.error(f"the annotations are past the limit of {MAX_TEXT_BYTES // MB} MB")
        return bytes(out)

    @contextmanager
    def _refusing_damage(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (ValueError, ArithmeticError) as error:
            raise self.file.error("the EDF header is damaged or cut short") from error

    def _count_records(self, stated: int) -> int:
        held = (self.file.size - _BLOCK * (len(self._fields) + 1)) // self._offsets[-1]
        if held < 1:
            raise self.file.error("the file ends before its first record does")
        if held < stated:
            self.warnings.append(f"the file is cut short: it has {held} of its {stated} records")
        count = min(held, stated) if stated > 0 else held
        if count > MAX_RECORDS or self._offsets[-1] > 500 * MB:
            raise self.file.error(f"the file is past the limit of {MAX_RECORDS:,} records of 500 MB each")
        return count

    def _chunks(self, number: int) -> Iterator[list[bytes]]:
        """One signal's bytes from each record."""
        first, size = (
            _BLOCK * (len(self._fields) + 1) + self._offsets[number],
            self._samples[number] * self._sample_bytes,
        )
        step = max(_CHUNK_SAMPLES // max(self._samples[number], 50), 1)
        with self.file.open_raw() as stream:
            for start in range(0, self.n_records, step):
                records = []
                for record in range(start, min(start + step, self.n_records)):
                    stream.seek(first + record * self._offsets[-1])
                    records.append(stream.read(size))
                yield records

    def _scaled(self, channel: EdfChannel, records: list[bytes]) -> Floats:
        fields = [b"signal".ljust(16), *self._fields[channel.number][1:]]
        for index in _NUMBER_FIELDS:
            fields[index] = fields[index].replace(b",", b".")
        sizes = f"{2 * _BLOCK:<52}{len(records):<8}{1:<8}{1:<4}".encode()
        alone = b"".join((self._header[:184], sizes, *fields, *records))
        with self._refusing_damage():
            signal = (edfio.read_bdf if self._sample_bytes == 3 else edfio.read_edf)(alone).signals[0]
            extent = (signal.physical_max - signal.physical_min) * (signal.digital_max - signal.digital_min)
            if not extent or not isfinite(extent) or not 1e-30 < abs(extent) < 1e30:
                raise self.file.error(f"{quoted(channel.label)} has no usable scale in the header")
            return signal.data

    @cached_property
    def _first_record_s(self) -> float:
        """A start between two seconds is kept as the first record's onset."""
        onsets_s = self._timekeeping[0]
        return onsets_s[0] if onsets_s and self.channels and abs(onsets_s[0]) < MAX_RECORDING_S else 0.0

    @cached_property
    def _timekeeping(self) -> tuple[list[float], list[tuple[float, float | None, str]]]:
        """Each record's onset, and the annotations."""
        onsets_s: list[float] = []
        notes: list[tuple[float, float | None, str]] = []
        size = 0
        for number in self._notes:
            for record in chain.from_iterable(self._chunks(number)):
                size += len(record.rstrip(b"\x00"))
                if size > MAX_TEXT_BYTES:
                    raise self.file.error(f"the annotations are past the limit of {MAX_TEXT_BYTES // MB} MB")
                for index, (onset, duration, texts) in enumerate(_TAL.findall(record)):
                    onset_s = float(onset.replace(b",", b"."))
                    if index == 0 and number == self._notes[0] and texts.startswith(b"\x14"):
                        onsets_s.append(onset_s)
                    duration_s = float(duration.replace(b",", b".")) if duration.strip(b".,") else None
                    notes += [(onset_s, duration_s, _text(text)) for text in texts.split(b"\x14") if text]
        return onsets_s, notes


def _signal_fields(block: bytes, count: int) -> list[list[bytes]]:
    """The header lists each field for all signals in turn."""
    if count < 1 or len(block) < _BLOCK * count:
        raise ValueError
    starts = list(accumulate((width * count for width in _SIGNAL_FIELDS), initial=0))
    return [
        [
            block[start + width * n : start + width * (n + 1)].replace(b"\x00", b" ")
            for start, width in zip(starts, _SIGNAL_FIELDS, strict=False)
        ]
        for n in range(count)
    ]


def _text(raw: bytes) -> str:
    """The standard says ASCII; recorders write UTF-8, perhaps cut inside a letter, or Latin-1."""
    raw = raw.strip(b" \x00")
    try:
        return raw.decode()
    except UnicodeDecodeError as error:
        return raw[: error.start].decode() if raw[error.start :] == b"\xc3" else raw.decode("cp1252", "replace")
