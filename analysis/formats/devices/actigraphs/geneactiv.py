"""GENEActiv's .bin, which is text: a header with the calibration, then pages of 300 samples in hexadecimal digits."""

import re
from binascii import a2b_hex
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from analysis.formats.devices.acceleration import RATES_HZ, SecondMeans, acceleration_file
from analysis.formats.devices.device_file import DeviceFile, Reader
from analysis.formats.devices.reading import BLOCK_BYTES, CUT_SHORT, Reading, header_fields
from analysis.formats.text.dates import YEARS
from analysis.formats.text.numbers import plain_number
from analysis.modules import AXES

_PAGE_MARK = b"Recorded Data"
_PAGE_SAMPLES = 300
_SAMPLE_BYTES = 6  # 12 bits for each of x, y and z, 10 for light, one for the button and one spare
_PAGE_TIME = re.compile(rb"Page Time: ?(\d{4})-(\d\d?)-(\d\d?) (\d\d?):(\d\d):(\d\d)[:.](\d{3})")
_PAGE_RATE = re.compile(rb"Measurement Frequency: ?(\d{1,4}(?:[.,]\d{1,6})?)[^\r\n]{0,20}\s+")


@dataclass(frozen=True)
class _Page:
    start: datetime
    rate_hz: float
    samples: bytes


def _read(reading: Reading) -> DeviceFile:
    header = reading.head.partition(_PAGE_MARK)[0].replace(b"\0", b"").decode(errors="replace")
    fields = header_fields(header.replace("\r", "\n"))
    scales = _calibration(reading, fields)
    means = SecondMeans(reading, (*AXES, "lux"))
    start, count, pressed_s = None, 0, set[float]()
    for pages in _pages(reading):
        start, count = start or pages[0].start.replace(microsecond=0), count + len(pages)
        start_s = np.array([(page.start - start).total_seconds() for page in pages])
        period_s = 1 / np.array([page.rate_hz for page in pages])
        counts = np.array([len(page.samples) // _SAMPLE_BYTES for page in pages])
        data = b"".join(page.samples.ljust(_PAGE_SAMPLES * _SAMPLE_BYTES, b"\0") for page in pages)
        first, second, third = np.frombuffer(data, ">u2").reshape(-1, _PAGE_SAMPLES, 3).transpose(2, 0, 1).astype("i4")
        axes = [first << 16 >> 20, (first << 28 | second << 12) >> 20, (second << 24 | third << 8) >> 20]
        means.add_packets(start_s, period_s, counts, [*axes, third >> 2 & 0x3FF])
        page, sample = np.nonzero(third & 2)
        pressed_s.update(np.unique(np.floor(start_s[page] + sample * period_s[page])).tolist())
    if count < (plain_number(fields.get("number of pages")) or 0):
        reading.warn(CUT_SHORT)
    device = acceleration_file(reading, means.stream(scales), start, fields.get("device location code", ""))
    markers_s = tuple(sorted(at_s for at_s in pressed_s if at_s >= 0 and at_s - 1 not in pressed_s))
    return replace(
        device,
        recording=replace(device.recording, markers_s=markers_s),
        serial=fields.get("device unique serial code"),
        birth_date=reading.birth_date(fields.get("date of birth", "")),
    )


def _calibration(reading: Reading, fields: dict[str, str]) -> dict[str, tuple[float, float]]:
    """g = (100 × raw − offset) / gain, and lux = raw × Lux / Volts."""
    lux, volts = (plain_number(fields.get(name)) or 0 for name in ("lux", "volts"))
    scales = {"lux": (lux / volts if volts >= 1 and lux < 1e6 else 0.0, 0.0)}
    for axis in AXES:
        gain, offset = (plain_number(fields.get(f"{axis[0]} {name}")) for name in ("gain", "offset"))
        if gain is None or offset is None or not 1000 <= abs(gain) < 1e6 or abs(offset) > 1e6:
            raise reading.file.error(f"the header has no usable calibration for the {axis[0]} axis")
        scales[axis] = (100_000 / gain, -1000 * offset / gain)
    return scales


def _pages(reading: Reading) -> Iterator[list[_Page]]:
    """The sound pages, a batch at a time."""
    rest, in_header = b"", True
    for chunk in reading.chunks(BLOCK_BYTES):
        *texts, rest = (rest + chunk).split(_PAGE_MARK)
        if len(rest) > BLOCK_BYTES:
            raise reading.file.error("the file is damaged: it has no pages of samples")
        pages = [_page(text) for text in texts[in_header:]]
        in_header = in_header and not texts
        if None in pages:
            reading.warn("some of the file is damaged, and was left out")
        if sound := [page for page in pages if page]:
            yield sound
    last = None if in_header else _page(rest, last=True)
    if last is None or len(last.samples) < _PAGE_SAMPLES * _SAMPLE_BYTES:
        reading.warn(CUT_SHORT)
    if last:
        yield [last]


def _page(text: bytes, last: bool = False) -> _Page | None:
    time, rate = _PAGE_TIME.search(text, 0, 1000), _PAGE_RATE.search(text, 0, 1000)
    if time is None or rate is None:
        return None
    digits = text[rate.end() :].rstrip(b"\0\r\n ")
    count = min(len(digits) // (2 * _SAMPLE_BYTES), _PAGE_SAMPLES)
    year, month, day, hour, minute, second, ms = map(int, time.groups())
    rate_hz = float(rate[1].replace(b",", b"."))
    if (count == _PAGE_SAMPLES or (last and count)) and year in YEARS and RATES_HZ[0] <= rate_hz <= RATES_HZ[1]:
        with suppress(ValueError):
            samples = a2b_hex(digits[: count * 2 * _SAMPLE_BYTES])
            return _Page(datetime(year, month, day, hour, minute, second, 1000 * ms), rate_hz, samples)
    return None


GENEACTIV = Reader("geneactiv", "GENEActiv .bin", lambda reading: b"Device Identity" in reading.head[:20], _read)
