"""Many packed blocks as one compressed value, from which each comes back byte for byte.

Format 1: a version byte, then a MessagePack list of groups. A group holds the blocks of one module, profile and
layout: their spans and digests, their heads (all bytes before the values), and the values. Columns of integers are
stored as differences and split into byte planes, which is what lets zlib's entropy coder reach the sensor's noise.
"""

import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import accumulate, pairwise

import msgspec
import numpy as np

from ingest.store.packing import HEADER, PackedBlock, layout_of, read_layout

VERSION = 1
_WIDTHS = {"h": 2, "i": 4, "d": 8}


class _Group(msgspec.Struct, array_like=True):
    module: str
    summary: bool
    layout: bytes
    index: bytes  # per block: start, end, digest, size of the head, size of the values
    heads: bytes
    values: bytes


def archive(blocks: Iterable[PackedBlock]) -> bytes:
    groups: dict[tuple[str, bool, bytes], list[PackedBlock]] = defaultdict(list)
    for block in sorted(blocks):
        groups[block.module, block.summary, layout_of(block.data)].append(block)
    return bytes([VERSION]) + msgspec.msgpack.encode([_squeeze(*key, group) for key, group in groups.items()])


def restore(data: bytes) -> Iterator[PackedBlock]:
    for group in _groups(data):
        index = _index(group)
        heads = _cut(zlib.decompress(group.heads), [row[3] for row in index])
        values = _cut(_from_planes(group.values, *_shape(group.layout)), [row[4] for row in index])
        for (start_us, end_us, digest, _, _), head, body in zip(index, heads, values, strict=True):
            yield PackedBlock(group.module, group.summary, start_us, end_us, digest, head + body)


def identities(data: bytes) -> set[tuple[int, int]]:
    """The start and digest of each block, without unpacking any."""
    return {(row[0], row[2]) for group in _groups(data) for row in _index(group)}


def _groups(data: bytes) -> list[_Group]:
    if data[0] != VERSION:
        raise ValueError(f"Archives of format {data[0]} need a newer Sleepsite")
    return msgspec.msgpack.decode(memoryview(data)[1:], type=list[_Group])


def _index(group: _Group) -> list[list[int]]:
    rows: list[list[int]] = np.frombuffer(_from_planes(group.index, 8, 5), "<i8").reshape(-1, 5).tolist()
    return rows


def _shape(layout_text: bytes) -> tuple[int, int]:
    """Bytes a value and values a sample."""
    layout = read_layout(layout_text)
    return _WIDTHS[layout.kind], len(layout.channels)


def _squeeze(module: str, summary: bool, layout: bytes, blocks: list[PackedBlock]) -> _Group:
    width, columns = _shape(layout)
    index, heads, values = [], [], []
    for block in blocks:
        size = HEADER.unpack_from(block.data)[-1] * width * columns
        head_size = len(block.data) - size
        index.append((block.start_us, block.end_us, block.digest, head_size, size))
        heads.append(block.data[:head_size])
        values.append(block.data[head_size:])
    packed_index = _to_planes(np.array(index, "<i8").tobytes(), 8, 5)
    packed_values = _to_planes(b"".join(values), width, columns)
    return _Group(module, summary, layout, packed_index, zlib.compress(b"".join(heads)), packed_values)


def _cut(data: bytes, sizes: list[int]) -> list[bytes]:
    return [data[start:end] for start, end in pairwise(accumulate(sizes, initial=0))]


def _to_planes(data: bytes, width: int, columns: int) -> bytes:
    if not data:
        return b""
    table = np.frombuffer(data, f"<i{width}").reshape(-1, columns)
    steps = np.diff(table, axis=0, prepend=np.zeros_like(table[:1]))  # overflow wraps, and wraps back on reading
    zigzag = (steps << 1) ^ (steps >> (8 * width - 1))  # small steps of either sign get a high byte of zero
    planes = zigzag.view(np.uint8).reshape(len(table), -1).T
    compressor = zlib.compressobj(strategy=zlib.Z_RLE)
    return compressor.compress(planes.tobytes()) + compressor.flush()


def _from_planes(packed: bytes, width: int, columns: int) -> bytes:
    if not packed:
        return b""
    planes = np.frombuffer(zlib.decompress(packed), np.uint8).reshape(columns * width, -1)
    zigzag = np.ascontiguousarray(planes.T).view(f"<u{width}")
    steps = (zigzag >> 1) ^ -(zigzag & 1)
    return bytes(np.cumsum(steps, axis=0, dtype=zigzag.dtype).tobytes())
