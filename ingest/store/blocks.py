"""Writing to the raw store. Each function holds the kit's row lock, so none races with another."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

from django.db import transaction
from django.db.models import Max, Min, Q, QuerySet

from analysis.modules import worn_modules
from devices.models import Kit
from ingest.models import Archive, Block
from ingest.models.samples import PLACED_END_US, PLACED_START_US
from ingest.store import archives
from ingest.store.bulk import among, insert_rows
from ingest.store.changes import Span, note_changes
from ingest.store.packing import PackedBlock
from ingest.times import DAY_US

BlockKey = tuple[int, int, int]  # kit, start and digest

_COLUMNS = {
    "kit_id": "bigint",
    "module": "text",
    "summary": "boolean",
    "start_us": "bigint",
    "end_us": "bigint",
    "digest": "bigint",
    "data": "bytea",
    "shift_us": "bigint",
    "held": "boolean",
    "received_at": "timestamptz",
}


class Arrival(NamedTuple):
    kit_id: int
    block: PackedBlock
    suggested_shift_us: int = 0  # other than 0 when the kit's clock is known to be wrong: the block is then held

    @property
    def key(self) -> BlockKey:
        return self.kit_id, self.block.start_us, self.block.digest


def lock_kit(kit_id: int) -> None:
    Kit.objects.select_for_update(no_key=True).filter(pk=kit_id).values_list("pk").get()


def add_blocks(arrivals: Sequence[Arrival], now: datetime) -> set[BlockKey]:
    """Store blocks and return those that are new. The caller holds the kits' locks."""
    archived = _archived(arrivals)
    rows = [(a.kit_id, *a.block, a.suggested_shift_us, a.suggested_shift_us != 0, now) for a in arrivals]
    if archived:
        rows = [row for row, arrival in zip(rows, arrivals, strict=True) if arrival.key not in archived]
    tail = "ON CONFLICT DO NOTHING RETURNING kit_id, start_us, digest"
    return set(insert_rows(Block._meta.db_table, _COLUMNS, rows, tail))


def _archived(arrivals: Sequence[Arrival]) -> set[BlockKey]:
    starts: dict[int, set[int]] = defaultdict(set)
    for arrival in arrivals:
        starts[arrival.kit_id].add(arrival.block.start_us)
    if not starts:
        return set()
    earliest, latest = min(map(min, starts.values())), max(map(max, starts.values()))
    near = Archive.objects.filter(among("kit_id", starts), end_us__gte=earliest, start_us__lte=latest)
    known: dict[int, set[tuple[int, int]]] = defaultdict(set)
    for pk, kit_id, start_us, end_us in near.values_list("pk", "kit_id", "start_us", "end_us"):
        if any(start_us <= time <= end_us for time in starts[kit_id]):
            known[kit_id] |= _identities(pk, kit_id, start_us, end_us)
    return {key for arrival in arrivals if (key := arrival.key)[1:] in known.get(arrival.kit_id, ())}


@lru_cache(maxsize=16)
def _identities(pk: int, kit_id: int, start_us: int, end_us: int) -> set[tuple[int, int]]:
    """Archives never change, and a resent night asks about the same one a thousand times."""
    return archives.identities(bytes(Archive.objects.get(pk=pk).data))


def packed_blocks(blocks: QuerySet[Block]) -> list[PackedBlock]:
    return [PackedBlock._make(row) for row in blocks.values_list(*PackedBlock._fields)]


def add_archive(kit_id: int, blocks: Iterable[PackedBlock]) -> None:
    if blocks := list(blocks):
        start_us, end_us = min(b.start_us for b in blocks), max(b.end_us for b in blocks)
        Archive.objects.create(kit_id=kit_id, start_us=start_us, end_us=end_us, data=archives.archive(blocks))


def archive_span(kit_id: int, start_us: int, end_us: int) -> None:
    """Repack the blocks that start in a span, and apart from them the room's blocks of the day before."""
    on_time = Block.objects.filter(kit_id=kit_id, shift_us=0)
    night = Q(start_us__gte=start_us, start_us__lt=end_us)
    room = Q(start_us__gte=start_us - DAY_US, start_us__lt=start_us) & ~Q(module__in=worn_modules())
    with transaction.atomic():
        lock_kit(kit_id)
        for part in (night, room):
            add_archive(kit_id, packed_blocks(on_time.filter(part)))
            on_time.filter(part).delete()


def place_blocks(kit_id: int, which: Q, shift_us: int) -> int:
    """A person's decision on when some of a kit's blocks were really recorded: `shift_us` after their own times."""
    with transaction.atomic():
        lock_kit(kit_id)
        blocks = Block.objects.filter(which, kit_id=kit_id)
        span = blocks.aggregate(
            old_start=Min(PLACED_START_US),
            old_end=Max(PLACED_END_US),
            start=Min("start_us"),
            end=Max("end_us"),
        )
        if count := blocks.update(shift_us=shift_us, held=False):
            old = Span(kit_id, span["old_start"], span["old_end"])
            note_changes([old, Span(kit_id, span["start"] + shift_us, span["end"] + shift_us)])
        return count
