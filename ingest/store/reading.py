"""Reading the raw store: blocks and archives become one stream per module, whatever order they arrived in."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

import numpy as np
from django.db.models import Min, Q, QuerySet

from analysis.arrays import Floats, Ints
from analysis.modules import MODULES, worn_modules
from analysis.recording import Stream
from ingest.models import Archive, Block
from ingest.models.samples import PLACED_END_US, PLACED_START_US
from ingest.store import archives
from ingest.store.blocks import packed_blocks
from ingest.store.packing import PackedBlock, layout_of, unpack
from ingest.times import DAY_US, SECOND_US

ShiftedBlock = tuple[PackedBlock, int]


@dataclass
class StoredSamples:
    streams: dict[str, Stream] = field(default_factory=dict)
    summaries: dict[str, Stream] = field(default_factory=dict)
    conflicts: dict[str, int] = field(default_factory=dict)  # per module, samples that were sent with two values


def read_samples(
    kit_id: int, start_us: int, end_us: int, modules: Collection[str] = MODULES, zero_us: int | None = None
) -> StoredSamples:
    """The samples from `start_us` up to, and not including, `end_us`, in seconds from `zero_us` or that start."""
    zero_us = start_us if zero_us is None else zero_us
    by_stream: dict[tuple[str, bool], list[ShiftedBlock]] = defaultdict(list)
    for block, shift_us in blocks_in(kit_id, start_us, end_us, modules):
        by_stream[block.module, block.summary].append((block, shift_us))
    samples = StoredSamples()
    for (module, summary), blocks in sorted(by_stream.items()):
        times_us, channels, conflicts = _merge(blocks, start_us, end_us)
        if len(times_us):
            stream = Stream((times_us - zero_us) / SECOND_US, channels)
            (samples.summaries if summary else samples.streams)[module] = stream
        if conflicts:
            samples.conflicts[module] = samples.conflicts.get(module, 0) + conflicts
    return samples


def next_body_block_us(kit_id: int, start_us: int, end_us: int) -> int | None:
    """A time in the span before which no body-worn module has a sample, or None if none has one in all of it."""
    on_time, shifted = _loose(kit_id, start_us, end_us, worn_modules())
    starts = (
        on_time.order_by("start_us").values_list("start_us", flat=True).first(),
        shifted.aggregate(first=Min("placed_start_us"))["first"],
        _archives(kit_id, start_us, end_us).aggregate(first=Min("start_us"))["first"],
    )
    return min((max(start, start_us) for start in starts if start is not None), default=None)


def blocks_in(kit_id: int, start_us: int, end_us: int, modules: Collection[str] = MODULES) -> Iterator[ShiftedBlock]:
    """Every placed block that touches a span, with its clock correction."""
    on_time, shifted = _loose(kit_id, start_us, end_us, modules)
    # Loose blocks first: if they are archived meanwhile we see them twice, which is harmless, rather than never.
    yield from ((block, 0) for block in packed_blocks(on_time))
    for *fields, shift_us in shifted.values_list(*PackedBlock._fields, "shift_us"):
        yield PackedBlock._make(fields), shift_us
    for data, shift_us in _archives(kit_id, start_us, end_us).values_list("data", "shift_us"):
        for block in archives.restore(bytes(data)):
            if block.module in modules and block.start_us < end_us - shift_us and block.end_us >= start_us - shift_us:
                yield block, shift_us


def _loose(
    kit_id: int, start_us: int, end_us: int, modules: Collection[str]
) -> tuple[QuerySet[Block], QuerySet[Block]]:
    blocks = Block.objects.filter(kit_id=kit_id, module__in=list(modules))
    # No block is longer than a day, which bounds the index scan.
    on_time = blocks.filter(shift_us=0, start_us__gte=start_us - DAY_US, start_us__lt=end_us, end_us__gte=start_us)
    shifted = (
        blocks.filter(~Q(shift_us=0), held=False)
        .alias(placed_end_us=PLACED_END_US)
        .annotate(placed_start_us=PLACED_START_US)
        .filter(placed_start_us__lt=end_us, placed_end_us__gte=start_us)
    )
    return on_time, shifted


def _archives(kit_id: int, start_us: int, end_us: int) -> QuerySet[Archive]:
    return Archive.objects.filter(kit_id=kit_id, end_us__gte=start_us, start_us__lt=end_us)


def _merge(blocks: list[ShiftedBlock], start_us: int, end_us: int) -> tuple[Ints, dict[str, Floats], int]:
    """Where blocks overlap, each value comes from the one that starts first, then from the lowest digest."""
    blocks.sort(key=lambda pair: (pair[0].start_us + pair[1], pair[0].digest))
    ranks_by_layout: dict[bytes, list[int]] = defaultdict(list)
    for rank, (block, _) in enumerate(blocks):
        ranks_by_layout[layout_of(block.data)].append(rank)
    parts = [(ranks, unpack([blocks[rank][0].data for rank in ranks])) for ranks in ranks_by_layout.values()]

    ranks_of_samples = np.concatenate([np.repeat(ranks, part.counts) for ranks, part in parts])
    shifts_us = np.array([shift_us for _, shift_us in blocks])
    times_us = np.concatenate([part.times_us for _, part in parts]) + shifts_us[ranks_of_samples]
    in_order = bool((np.diff(times_us) > 0).all())
    order = np.arange(len(times_us)) if in_order else np.lexsort((ranks_of_samples, times_us))
    order = order[slice(*np.searchsorted(times_us[order], (start_us, end_us)))]
    channels = {
        name: np.concatenate([p.channels.get(name, np.full(len(p.times_us), np.nan)) for _, p in parts])[order]
        for name in sorted({name for _, part in parts for name in part.channels})
    }
    return (times_us[order], channels, 0) if in_order else _one_value_a_time(times_us[order], channels)


def _one_value_a_time(times_us: Ints, channels: dict[str, Floats]) -> tuple[Ints, dict[str, Floats], int]:
    unique_us, slots = np.unique(times_us, return_inverse=True)
    conflicted = np.zeros(len(unique_us), dtype=bool)
    chosen = {}
    for name, values in channels.items():
        present = np.flatnonzero(~np.isnan(values))
        filled, first = np.unique(slots[present], return_index=True)
        chosen[name] = np.full(len(unique_us), np.nan)
        chosen[name][filled] = values[present[first]]
        conflicted[slots[present][values[present] != chosen[name][slots[present]]]] = True
    return unique_us, chosen, int(conflicted.sum())
