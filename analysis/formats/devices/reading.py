"""One pass over a device's file, piece by piece: it may be far larger than the memory."""

import codecs
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from gzip import GzipFile
from io import BufferedIOBase
from pathlib import PurePath
from typing import cast

from analysis.errors import AmbiguousInputError, InputError
from analysis.formats.files import MAX_DEVICE_BYTES, MAX_RECORDING_S, MB, InputFile, quoted
from analysis.formats.options import DATE_ORDERS, ReadOptions, Warn
from analysis.formats.tables.workbook import ZIP_MAGIC, read_sheets
from analysis.formats.text.dates import DAY_S, Stamp, parse_date, parse_stamp
from analysis.formats.text.decoding import decode, unicode_form

Progress = Callable[[float], None]

CUT_SHORT = "the file is cut short; what it has was read"
HEAD_BYTES = 2**17
BLOCK_BYTES = 2**22

_TIME_IN_NAME = re.compile(r"(?<!\d)(20\d\d)-?(\d\d)-?(\d\d)[ _T-]?(\d\d)[-_.:]?(\d\d)[-_.:]?(\d\d)(?!\d)")


@dataclass
class Reading:
    """`progress` is told the share of the file that has been read, from 0 to 1."""

    file: InputFile
    options: ReadOptions
    on_warning: Warn
    progress: Progress

    def __post_init__(self) -> None:
        self._warned: set[str] = set()

    def warn(self, message: str) -> None:
        """Once, however many pieces of the file give cause."""
        if message not in self._warned:
            self._warned.add(message)
            self.on_warning(f"{self.file.name}: {message}")

    @cached_property
    def head(self) -> bytes:
        return next(self._unpacked(HEAD_BYTES), b"")

    @cached_property
    def opening(self) -> str:
        """The first whole lines; none if the file is not text."""
        with suppress(InputError):
            data = self._sheet[:HEAD_BYTES] if self._sheet else self.head
            text = decode(self.file, data, self.options.encoding)[0]
            return text if len(data) < HEAD_BYTES else text.rpartition("\n")[0] or text
        return ""

    @cached_property
    def size(self) -> int:
        """Unpacked. A gzip file's own word for it cannot be trusted."""
        with self.file.open() as stream:
            sizes = map(len, self._unpacked(MB)) if isinstance(stream, GzipFile) else [self.file.size]
        total = 0
        for size in sizes:
            self.check_size(total := total + size)
        return total

    def chunks(self, size: int) -> Iterator[bytes]:
        """The content in pieces of this size, but for the last."""
        total, done = self.size, 0
        for chunk in self._unpacked(size):
            yield chunk
            done += len(chunk)
            self.progress(min(done / total, 1.0))

    def blocks(self) -> Iterator[str]:
        """The text in pieces of whole lines."""
        form = unicode_form(self.head) if not self._sheet else None
        decoder = codecs.getincrementaldecoder(form)("replace") if form else None
        rest = b""
        for chunk in [self._sheet] if self._sheet else self.chunks(BLOCK_BYTES):
            data = rest + (decoder.decode(chunk).encode() if decoder else chunk)
            # A last CR may be half of a CRLF. The last whole line waits too, to show whether the next is cut short.
            end = _line_start(data, max(_line_start(data, len(data) - 1) - 2, 0)) if len(chunk) == BLOCK_BYTES else 0
            if len(rest := data[end:]) > 2 * BLOCK_BYTES and not self._sheet:
                raise self.file.error(f"a line is longer than the limit of {BLOCK_BYTES // MB} MB")
            if end and (text := self._text(data[:end])):
                yield text
        if text := self._text(rest):
            yield self._without_cut_line(text)

    def check_size(self, size: int) -> None:
        if size > MAX_DEVICE_BYTES:
            raise self.file.error(f"the file holds more than the limit of {MAX_DEVICE_BYTES // 2**30} GB")

    def check_span(self, span_s: float) -> None:
        if not span_s <= MAX_RECORDING_S:
            raise self.file.error(f"the recording runs past the limit of {MAX_RECORDING_S / DAY_S:g} days")

    def start(self, day: str, clock: str, order: str | None = None) -> datetime | None:
        """A header's date and time of day. `order` is what the rest of the file says of its dates."""
        days, time = parse_date(day), parse_stamp(clock)
        if self.options.start:
            return self.options.start
        if days is None or not days.dated or time is None or time.clock_s is None:
            raise self.file.error(f"the start {quoted(f'{day} {clock}')} is not a date and time")
        start = Stamp(days.day_first, days.month_first, time.clock_s).moment(self.options.dates or order)
        if start is None:
            raise self.which_order(day)
        return start

    def which_order(self, text: str) -> AmbiguousInputError:
        message = f"{self.file.name}: {quoted(text)} may be day first or month first"
        return AmbiguousInputError(message, "dates", DATE_ORDERS)

    @property
    def start_in_name(self) -> datetime | None:
        """Apps name a file after its start, such as 2026-03-28 22-30-00.txt."""
        found = _TIME_IN_NAME.search(PurePath(self.file.name).name)
        with suppress(ValueError):
            return datetime.strptime(" ".join(found.groups()), "%Y %m %d %H %M %S") if found else None
        return None

    def birth_date(self, text: str, order: str | None = None) -> date | None:
        """None where it is in doubt. Programs write 1 January 1900, or earlier, for none."""
        stamp = parse_date(text.strip())
        day = stamp.day(self.options.dates or order) if stamp else None
        return day if day and day.year > 1900 else None

    def _unpacked(self, size: int) -> Iterator[bytes]:
        with self.file.open() as stream:
            pieces: list[bytes] = []
            held = 0
            try:
                # `read` would lose the last pieces of a gzip file that is cut short.
                while piece := cast(BufferedIOBase, stream).read1(size - held):
                    pieces.append(piece)
                    if not (held := (held + len(piece)) % size):
                        yield b"".join(pieces)
                        pieces.clear()
            except EOFError:
                self.warn(CUT_SHORT)
            if pieces:
                yield b"".join(pieces)

    @cached_property
    def _sheet(self) -> bytes:
        """The longest sheet as text, if the file was saved again as a workbook."""
        if not self.head.startswith(ZIP_MAGIC) or not re.search(rb"\[Content_Types\]|xl/|docProps/", self.head[:200]):
            return b""
        rows = max(read_sheets(self.file, self.file.read()).values(), key=len, default=[])
        return "".join("\t".join(" ".join(cell.split()) for cell in row) + "\n" for row in rows).encode()

    def _text(self, data: bytes) -> str:
        # Zero bytes pad some headers, and would be taken for UTF-16.
        data = data.replace(b"\0", b"")
        return decode(self.file, data, self.options.encoding)[0] if data.strip() else ""

    def _without_cut_line(self, text: str) -> str:
        whole, _, last = text.rpartition("\n")
        before = whole[whole.rfind("\n") + 1 :]
        mark = next((mark for mark in "\t;," if mark in before), ",")
        if last.strip() and (last.count(mark) < before.rstrip(mark).count(mark) or last.count('"') % 2):
            self.warn(CUT_SHORT)
            return whole
        return text


def _line_start(data: bytes, before: int) -> int:
    return max(data.rfind(b"\n", 0, before), data.rfind(b"\r", 0, before)) + 1


def header_fields(text: str, mark: str = ":") -> dict[str, str]:
    """Lines such as "Serial Number: 123", by their names in lower case. The first of a name counts."""
    pairs = [line.partition(mark) for line in reversed(text.split("\n"))]
    return {name.strip(' "').lower(): value.strip(' \t\r",;') for name, found, value in pairs if found}
