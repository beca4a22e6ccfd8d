"""Writing to the raw store. Each function holds the kit's row lock, so none races with another."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

from django.db import transaction
from django.db.models import BigIntegerField, F, Max, Min, Q, QuerySet, Value
from django.db.models.expressions import Combinable

from analysis.modules import worn_modules
from devices.models import Kit
from ingest.models import Archive, Block
from ingest.models.samples import PLACED_END_US, PLACED_START_US
from ingest.store import archives
from ingest.store.bulk import among, fetch_rows, insert_rows
from ingest.store.changes import Span, note_changes, note_departure
from ingest.store.doubt import CLOCK_WAS_SET_US, NO_DOUBT, Doubt, is_repeat
from ingest.store.packing import PackedBlock
from ingest.times import DAY_US, LATEST_US, from_us

BlockKey = tuple[int, int, int]  # kit, start and digest

_MOST_TWINS = 256

_COLUMNS = {
    "kit_id": "bigint",
    "module": "text",
    "summary": "boolean",
    "start_us": "bigint",
    "end_us": "bigint",
    "digest": "bigint",
    "data": "bytea",
    "shift_us": "bigint",
    "suggested_us": "bigint",
    "held": "boolean",
    "settled": "boolean",
    "received_at": "timestamptz",
}


class Arrival(NamedTuple):
    kit_id: int
    block: PackedBlock
    doubt: Doubt
    received_at: datetime

    @property
    def key(self) -> BlockKey:
        return self.kit_id, self.block.start_us, self.block.digest


def lock_kit(kit_id: int) -> None:
    Kit.objects.select_for_update(no_key=True).filter(pk=kit_id).values_list("pk").get()


def add_blocks(arrivals: Sequence[Arrival]) -> list[bool]:
    """Store blocks, and say of each whether it is new. The caller holds the kits' locks."""
    archived = _archived(arrivals)
    inserted = _insert([arrival for arrival in arrivals if arrival.key not in archived] if archived else arrivals)
    new = []
    for arrival in arrivals:
        if (key := arrival.key) in inserted:
            inserted.remove(key)  # a second copy in this batch is a repeat
            new.append(True)
        else:
            new.append(key not in archived and _add_twin(arrival))
    return new


def _insert(arrivals: Iterable[Arrival]) -> set[BlockKey]:
    rows = [(kit, *block, shift, shift, shift != 0, settled, at) for kit, block, (shift, settled), at in arrivals]
    tail = "ON CONFLICT DO NOTHING RETURNING kit_id, start_us, digest"
    return set(insert_rows(Block._meta.db_table, _COLUMNS, rows, tail))


def _add_twin(arrival: Arrival) -> bool:
    """Keep a block that equals a stored one, if another run of the kit's clock stamped it. It gets a digest nearby."""
    kit_id, block, doubt, received_at = arrival
    if not doubt.shift_us and block.start_us >= CLOCK_WAS_SET_US:
        return False
    digests = [block.digest ^ number for number in range(_MOST_TWINS)]
    stored = Block.objects.filter(kit_id=kit_id, start_us=block.start_us, digest__in=digests)
    twins = {row[0]: row[1:] for row in stored.values_list("digest", "suggested_us", "received_at")}
    if any(is_repeat(block.end_us, doubt, received_at, *twin) for twin in twins.values()):
        return False
    free = [digest for digest in digests if digest not in twins]
    return bool(free and _insert([arrival._replace(block=block._replace(digest=free[0]))]))


def _archived(arrivals: Sequence[Arrival]) -> set[BlockKey]:
    starts: dict[int, set[int]] = defaultdict(set)
    for arrival in arrivals:
        starts[arrival.kit_id].add(arrival.block.start_us)
    if not starts:
        return set()
    earliest, latest = min(map(min, starts.values())), max(map(max, starts.values()))
    near = Archive.objects.filter(among("kit_id", starts), end_us__gte=earliest, start_us__lte=latest)
    known: dict[int, list[tuple[set[tuple[int, int]], datetime | None]]] = defaultdict(list)
    for pk, kit_id, start_us, end_us, at in near.values_list("pk", "kit_id", "start_us", "end_us", "received_at"):
        if any(start_us <= time <= end_us for time in starts[kit_id]):
            known[kit_id].append((_identities(pk, kit_id, start_us, end_us), at))
    return {
        each.key
        for each in arrivals
        for keys, at in known.get(each.kit_id, ())
        if each.key[1:] in keys and (at is None or is_repeat(each.block.end_us, each.doubt, each.received_at, 0, at))
    }


@lru_cache(maxsize=16)
def _identities(pk: int, kit_id: int, start_us: int, end_us: int) -> set[tuple[int, int]]:
    """Archives never change, and a resent night asks about the same one a thousand times."""
    return archives.identities(bytes(Archive.objects.get(pk=pk).data))


def add_archive(kit_id: int, blocks: Iterable[PackedBlock], shift_us: int = 0, at: datetime | None = None) -> None:
    if blocks := list(blocks):
        span = {
            "start_us": min(b.start_us for b in blocks) + shift_us,
            "end_us": max(b.end_us for b in blocks) + shift_us,
        }
        Archive.objects.create(kit_id=kit_id, shift_us=shift_us, received_at=at, data=archives.archive(blocks), **span)


def unpack_archives(chosen: QuerySet[Archive]) -> None:
    """Make a kit's archives loose blocks again, so that they can be held or moved. The caller holds the kit's lock."""
    for archive in chosen.iterator(5):
        at = archive.received_at or from_us(archive.end_us)
        _insert(Arrival(archive.kit_id, block, NO_DOUBT, at) for block in archives.restore(bytes(archive.data)))
        archive.delete()


def archive_span(kit_id: int, start_us: int, end_us: int, worn_from_us: int = LATEST_US) -> None:
    """Repack the blocks that start in a span, and apart from them those of the day before.

    Of that day, worn modules are taken only from `worn_from_us` on: earlier ones may still wait for a person.
    """
    # A block that a person vouched for stays loose, or a later report of a wrong clock would doubt it again.
    on_time = Block.objects.filter(kit_id=kit_id, shift_us=0, settled=False)
    night = Q(start_us__gte=start_us, start_us__lt=end_us)
    day = Q(start_us__gte=start_us - DAY_US, start_us__lt=start_us)
    day &= ~Q(module__in=worn_modules()) | Q(start_us__gte=worn_from_us)
    with transaction.atomic():
        lock_kit(kit_id)
        for part in map(on_time.filter, (night, day)):
            if blocks := [PackedBlock._make(row) for row in fetch_rows(part.values_list(*PackedBlock._fields))]:
                add_archive(kit_id, blocks, at=part.aggregate(last=Max("received_at"))["last"])
                part.delete()


def place_blocks(kit_id: int, which: Q, shift_us: int | Combinable, held: bool = False, settled: bool = True) -> int:
    """Say when some of a kit's blocks were recorded: `shift_us` after their own times. `held` suggests it."""
    with transaction.atomic():
        lock_kit(kit_id)
        blocks = Block.objects.filter(which, kit_id=kit_id)
        by_us = Value(shift_us, BigIntegerField()) if isinstance(shift_us, int) else shift_us
        span = blocks.aggregate(
            old_start=Min(PLACED_START_US, filter=Q(held=False)),
            old_end=Max(PLACED_END_US, filter=Q(held=False)),
            start=Min(F("start_us") + by_us),
            end=Max(F("end_us") + by_us),
        )
        suggested = {"suggested_us": shift_us} if held else {}
        count = blocks.update(shift_us=shift_us, held=held, settled=settled, **suggested)
        if span["old_start"] is not None:
            note_departure(Span(kit_id, span["old_start"], span["old_end"] + 1))
        if count and not held:
            note_changes([Span(kit_id, span["start"], span["end"])])
        return count
