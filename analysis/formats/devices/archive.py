"""The files in a zip archive, even one that is cut short: `zipfile` needs the directory at its very end."""

import struct
import zlib
from collections.abc import Iterator
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from analysis.formats.devices.reading import BLOCK_BYTES, Reading
from analysis.formats.files import MB
from analysis.formats.tables.workbook import ZIP_MAGIC

_ENTRY = struct.Struct("<4s2xHH4xIIIHH")
_MOST_ENTRIES = 100
_MOST_SHRINKING = 250  # a sensor's noise keeps real samples from packing even a tenth as well
_HARMLESS_BYTES = 20 * MB


class Archive:
    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        try:
            with reading.file.open_raw() as stream, ZipFile(stream) as whole:
                entries, self.whole = whole.infolist(), True
        except (BadZipFile, ValueError, OSError, NotImplementedError, OverflowError):
            entries, self.whole = list(self._walk()), False
        self.entries = {entry.filename.lower(): entry for entry in entries}

    def read(self, name: str, limit: int) -> bytes:
        """The start of a small file; nothing if it is not there."""
        data = b""
        for chunk in self.chunks(name) if name in self.entries else ():
            if len(data := data + chunk) >= limit:
                break
        return data[:limit]

    def chunks(self, name: str) -> Iterator[bytes]:
        entry, size, checksum = self.entries[name], 0, 0
        if entry.flag_bits & 1 or entry.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
            raise self._reading.file.error("the archive has a password, or is packed in an unusual way")
        self._check(entry.file_size, entry.compress_size)
        for chunk, packed in self._unpacked(entry):
            size, checksum = size + len(chunk), zlib.crc32(chunk, checksum)
            self._check(size, packed)  # the stated size may be a lie
            yield chunk
        if self.whole and checksum != entry.CRC:
            self._reading.warn("some of the file is damaged, so look at its samples with care")

    def _check(self, size: int, packed: int) -> None:
        self._reading.check_size(size)
        if size > max(_HARMLESS_BYTES, _MOST_SHRINKING * packed):
            raise self._reading.file.error(f"the archive unpacks to over the limit of {_MOST_SHRINKING} times its size")

    def _unpacked(self, entry: ZipInfo) -> Iterator[tuple[bytes, int]]:
        """Each piece, with how many packed bytes have been used."""
        inflater, done = zlib.decompressobj(-zlib.MAX_WBITS), 0
        for packed in self._packed(entry):
            done += len(packed)
            if entry.compress_type == ZIP_STORED:
                yield packed, done
                continue
            try:
                while chunk := inflater.decompress(packed, BLOCK_BYTES):
                    packed = inflater.unconsumed_tail
                    yield chunk, done - len(packed)
            except zlib.error:
                self._reading.warn("the file is damaged; the samples before that place were read")
                return
            if inflater.eof:
                return

    def _packed(self, entry: ZipInfo) -> Iterator[bytes]:
        with self._reading.file.open_raw() as stream:
            stream.seek(min(max(entry.header_offset, 0), self._reading.file.size))
            header, left = stream.read(_ENTRY.size), entry.compress_size
            if len(header) < _ENTRY.size or not header.startswith(ZIP_MAGIC):
                raise self._reading.file.error("the archive is damaged")
            stream.read(sum(_ENTRY.unpack(header)[-2:]))
            while packed := stream.read(min(left, MB)):
                left -= len(packed)
                yield packed
                if entry.compress_size > MB:
                    self._reading.progress(1 - left / entry.compress_size)

    def _walk(self) -> Iterator[ZipInfo]:
        """Each file has a header of its own in front of it."""
        offset = 0
        with self._reading.file.open_raw() as stream:
            for _ in range(_MOST_ENTRIES):
                stream.seek(offset)
                header = stream.read(_ENTRY.size)
                if len(header) < _ENTRY.size or not header.startswith(ZIP_MAGIC):
                    return
                _, flags, method, _crc, packed, _size, name_bytes, extra_bytes = _ENTRY.unpack(header)
                entry = ZipInfo(stream.read(name_bytes).decode("latin-1"))
                begin = offset + _ENTRY.size + name_bytes + extra_bytes
                if flags & 8:  # its size is written after it
                    stream.seek(begin)
                    packed = stream.read(MB).find(ZIP_MAGIC)
                entry.compress_size = packed if packed >= 0 else max(self._reading.file.size - begin, 0)
                entry.flag_bits, entry.compress_type, entry.header_offset = flags, method, offset
                yield entry
                offset = begin + entry.compress_size
