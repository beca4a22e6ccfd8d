"""A block's samples as bytes, losslessly.

Format 1, little-endian: version (u8), the layout's length (u8), the block's own start in µs (i64), the period in
seconds (f64; 0 if irregular), the count of samples (u32), the layout, the offsets in µs (i64 each, if irregular),
then the values, sample by sample. A layout such as `h x_mg:0 temp_c:2` names the values' type and each channel
with its decimals. The lowest integer stands for a missing value.

Equal content must always give equal bytes, because their hash is how a repeat is known. Never change the choice of
layout here without a new version that still recognizes repeats of this one.
"""

import struct
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from hashlib import blake2b
from itertools import chain
from typing import NamedTuple

import numpy as np

from analysis.arrays import Floats, Ints
from ingest import wire
from ingest.times import SECOND_US, to_us

VERSION = 1
HEADER = struct.Struct("<BBqdI")
_LAYOUT_AT = HEADER.size
_HEADERS = np.dtype("u1,u1,<i8,<f8,<u4")  # the same, to read thousands at once
_USUAL_DECIMALS = {"temp_c": 2, "level_db": 1, "lux": 1}
_FINE_DECIMALS = 3
_MISSING = {"h": -(2**15), "i": -(2**31)}


class PackedBlock(NamedTuple):
    module: str
    summary: bool
    start_us: int  # of the first sample, by the kit's clock
    end_us: int  # of the last sample
    digest: int
    data: bytes


class Layout(NamedTuple):
    text: bytes
    kind: str
    channels: tuple[str, ...]
    scales: Floats


class Samples(NamedTuple):
    """The samples of several blocks of one layout, end to end."""

    times_us: Ints
    channels: dict[str, Floats]
    counts: Ints  # samples per block


@cache
def read_layout(text: bytes) -> Layout:
    kind, *channels = text.decode().split()
    pairs = [channel.split(":") for channel in channels]
    return Layout(text, kind, tuple(name for name, _ in pairs), np.array([10.0 ** int(n) for _, n in pairs]))


@cache
def _layouts(channels: tuple[str, ...]) -> tuple[Layout, Layout, Layout]:
    """From the smallest to the one that holds anything."""
    usual = "".join(f" {name}:{_USUAL_DECIMALS.get(name, 0)}" for name in channels)
    fine = "".join(f" {name}:{_FINE_DECIMALS}" for name in channels)
    plain = "".join(f" {name}:0" for name in channels)
    return read_layout(f"h{usual}".encode()), read_layout(f"i{fine}".encode()), read_layout(f"d{plain}".encode())


def _pack_values(channels: tuple[str, ...], values: Floats) -> list[tuple[Layout, bytes]]:
    """`values` is by block, sample and channel. Each block gets the smallest layout that holds it exactly."""
    *integer_layouts, float_layout = _layouts(channels)
    packed: dict[int, tuple[Layout, bytes]] = {}
    for layout in integer_layouts:
        missing = _MISSING[layout.kind]
        scaled = np.rint(values * layout.scales)
        exact = np.isnan(values) | ((scaled / layout.scales == values) & (np.abs(scaled) < -missing))
        fitting = np.flatnonzero(exact.all(axis=(1, 2)))
        for index, codes in zip(
            fitting.tolist(), np.fmax(scaled[fitting], missing).astype(f"<{layout.kind}"), strict=True
        ):
            packed.setdefault(index, (layout, codes.tobytes()))
        if len(packed) == len(values):
            break
    # Adding zero makes -0.0 the same as 0.0.
    return [packed.get(i) or (float_layout, (values[i] + 0.0).astype("<d").tobytes()) for i in range(len(values))]


def block_digest(module: str, summary: bool, data: bytes) -> int:
    digest = blake2b(data, digest_size=8, person=module.encode(), salt=b"summary" if summary else b"")
    return int.from_bytes(digest.digest(), "little", signed=True)


def pack(blocks: Sequence[wire.Block]) -> list[PackedBlock]:
    """Blocks of one shape are packed together: NumPy costs more by the call than by the sample."""
    alike: dict[tuple[tuple[str, ...], int], list[int]] = defaultdict(list)
    for index, block in enumerate(blocks):
        alike[tuple(sorted(block.samples)), len(block)].append(index)
    packed: dict[int, PackedBlock] = {}
    for (channels, count), indexes in alike.items():
        flat = chain.from_iterable([blocks[index].samples[name] for index in indexes for name in channels])
        values = np.fromiter(flat, np.float64).reshape(len(indexes), len(channels), count).transpose(0, 2, 1)
        for index, (layout, packed_values) in zip(indexes, _pack_values(channels, values), strict=True):
            packed[index] = _assemble(blocks[index], count, layout, packed_values)
    return [packed[index] for index in range(len(blocks))]


def _assemble(block: wire.Block, count: int, layout: Layout, packed_values: bytes) -> PackedBlock:
    origin_us = to_us(block.start)
    if block.period_s is None:
        offsets_us = np.rint(np.array(block.offsets_s) * SECOND_US).astype("<i8")
        first_us, last_us, packed_times = int(offsets_us.min()), int(offsets_us.max()), offsets_us.tobytes()
    else:
        first_us, last_us, packed_times = 0, round((count - 1) * block.period_s * SECOND_US), b""
    header = HEADER.pack(VERSION, len(layout.text), origin_us, block.period_s or 0, count)
    data = header + layout.text + packed_times + packed_values
    summary = block.profile == "summary"
    digest = block_digest(block.module, summary, data)
    return PackedBlock(block.module, summary, origin_us + first_us, origin_us + last_us, digest, data)


def layout_of(data: bytes) -> bytes:
    return data[_LAYOUT_AT : _LAYOUT_AT + data[1]]


def unpack(blocks: Sequence[bytes]) -> Samples:
    """Unpack blocks of one layout together: a night has thousands, too many to give each its own arrays."""
    layout = read_layout(layout_of(blocks[0]))
    body = _LAYOUT_AT + len(layout.text)
    headers = np.frombuffer(b"".join([data[:_LAYOUT_AT] for data in blocks]), _HEADERS)
    versions, _, origins_us, periods_s, counts = (headers[name] for name in _HEADERS.names or ())
    if (versions != VERSION).any():
        raise ValueError(f"Blocks of format {versions.max()} need a newer Sleepsite")
    sizes = counts.astype(np.int64)
    splits = np.where(periods_s == 0, body + 8 * sizes, body).tolist()

    period_s = np.repeat(periods_s, sizes)
    position = np.arange(sizes.sum()) - np.repeat(sizes.cumsum() - sizes, sizes)
    offsets_us = np.rint(position * period_s * SECOND_US).astype(np.int64)
    if irregular := np.flatnonzero(periods_s == 0).tolist():
        offsets_us[period_s == 0] = np.frombuffer(b"".join([blocks[i][body : splits[i]] for i in irregular]), "<i8")

    stored = np.frombuffer(b"".join([d[s:] for d, s in zip(blocks, splits, strict=True)]), f"<{layout.kind}")
    columns = np.ascontiguousarray(stored.reshape(len(position), len(layout.channels)).T)
    values = columns / layout.scales[:, None]
    if layout.kind in _MISSING:
        values[columns == _MISSING[layout.kind]] = np.nan
    return Samples(np.repeat(origins_us, sizes) + offsets_us, dict(zip(layout.channels, values, strict=True)), sizes)
