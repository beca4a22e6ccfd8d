"""A user's file, on disk or in memory, and the limits on what is read from it."""

import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, cast

from analysis.errors import InputError

MB = 1_000_000
MAX_TEXT_BYTES = 50 * MB
MAX_DEVICE_BYTES = 2**31
MAX_SPAN_S = 7 * 86_400.0  # of one scoring
MAX_RECORDING_S = 60 * 86_400.0

_GZIP_MAGIC = b"\x1f\x8b"


@dataclass(frozen=True)
class InputFile:
    """`name` is what messages call the file. An upload that is already on disk is `InputFile(its name, its path)`."""

    name: str
    content: Path | bytes

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(f"{self.name}{f', line {line}' if line else ''}: {cause}")

    @property
    def size(self) -> int:
        return len(self.content) if isinstance(self.content, bytes) else self.content.stat().st_size

    def open_raw(self) -> IO[bytes]:
        if isinstance(self.content, bytes):
            return io.BytesIO(self.content)
        if not self.content.is_file():
            raise self.error("this is a folder, not a file" if self.content.is_dir() else "there is no such file")
        return self.content.open("rb")

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The content, unpacked if it is gzipped."""
        with self.open_raw() as raw:
            packed = raw.read(2) == _GZIP_MAGIC
            raw.seek(0)
            try:
                yield cast(IO[bytes], gzip.GzipFile(fileobj=raw)) if packed else raw
            except (gzip.BadGzipFile, zlib.error, EOFError) as error:
                raise self.error("the gzip file is damaged or cut short") from error

    def head(self, size: int = 4096) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    def read(self, limit: int = MAX_TEXT_BYTES) -> bytes:
        with self.open() as stream:
            if self.size <= limit and len(data := stream.read(limit + 1)) <= limit:
                return data
        raise self.error(f"the file holds more than the limit of {limit // MB} MB")


Source = InputFile | Path | str


def as_file(source: Source) -> InputFile:
    return source if isinstance(source, InputFile) else InputFile(str(source), Path(source))


def quoted(value: object) -> str:
    """A value from a file, short and printable enough for a one-line message."""
    text = "".join(char if char.isprintable() else " " for char in str(value)[:41])
    return f'"{text[:40]}…"' if len(text) > 40 else f'"{text}"'
