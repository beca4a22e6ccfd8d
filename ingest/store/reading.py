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
from ingest.store.bulk import fetch_rows
from ingest.store.packing import Samples, layout_of, unpack
from ingest.times import DAY_US, SECOND_US

# Module, summary, corrected start, digest, correction and data. A night has thousands, and plain tuples are quickest.
PlacedBlock = tuple[str, bool, int, int, int, bytes]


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
    by_stream: dict[tuple[str, bool], list[PlacedBlock]] = defaultdict(list)
    for block in _blocks_in(kit_id, start_us, end_us, modules):
        by_stream[block[:2]].append(block)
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


def _blocks_in(kit_id: int, start_us: int, end_us: int, modules: Collection[str]) -> Iterator[PlacedBlock]:
    """Every placed block that touches a span."""
    on_time, shifted = _loose(kit_id, start_us, end_us, modules)
    # Loose blocks first: if they are archived meanwhile we see them twice, which is harmless, rather than never.
    for blocks, start in ((on_time, "start_us"), (shifted, "placed_start_us")):
        yield from fetch_rows(blocks.values_list("module", "summary", start, "digest", "shift_us", "data"))
    for packed, shift_us in fetch_rows(_archives(kit_id, start_us, end_us).values_list("data", "shift_us")):
        for module, summary, first_us, last_us, digest, data in archives.restore(bytes(packed)):
            if module in modules and first_us + shift_us < end_us and last_us + shift_us >= start_us:
                yield module, summary, first_us + shift_us, digest, shift_us, data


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


def _merge(blocks: list[PlacedBlock], start_us: int, end_us: int) -> tuple[Ints, dict[str, Floats], int]:
    """Where blocks overlap, each value comes from the one that starts first, then from the lowest digest."""
    *_, shifts_us, data = zip(*sorted(blocks), strict=True)
    layouts = list(map(layout_of, data))
    ranks_by_layout = [[rank for rank, each in enumerate(layouts) if each == one] for one in dict.fromkeys(layouts)]
    samples = _end_to_end([unpack([data[rank] for rank in ranks]) for ranks in ranks_by_layout])

    ranks_of_samples = np.repeat(np.concatenate(ranks_by_layout), samples.counts)
    times_us = samples.times_us + np.array(shifts_us)[ranks_of_samples]
    if (times_us[1:] > times_us[:-1]).all():
        span = slice(*np.searchsorted(times_us, (start_us, end_us)))
        return times_us[span], {name: values[span] for name, values in sorted(samples.channels.items())}, 0
    order = np.lexsort((ranks_of_samples, times_us))
    order = order[slice(*np.searchsorted(times_us[order], (start_us, end_us)))]
    return _one_value_a_time(times_us[order], {name: v[order] for name, v in sorted(samples.channels.items())})


def _end_to_end(parts: list[Samples]) -> Samples:
    if len(parts) == 1:
        return parts[0]
    channels = {
        name: np.concatenate([part.channels.get(name, np.full(len(part.times_us), np.nan)) for part in parts])
        for name in {name for part in parts for name in part.channels}
    }
    return Samples(np.concatenate([p.times_us for p in parts]), channels, np.concatenate([p.counts for p in parts]))


def _one_value_a_time(times_us: Ints, channels: dict[str, Floats]) -> tuple[Ints, dict[str, Floats], int]:
    if (np.diff(times_us) > 0).all():
        return times_us, channels, 0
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
