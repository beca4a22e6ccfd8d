"""Samples whose time is in doubt, gathered into batches that a person can place with one decision."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

from django.db import transaction
from django.db.models import BigIntegerField, Count, F, Max, Min, Q, QuerySet, Value
from django.db.models.lookups import GreaterThanOrEqual, LessThan

from devices.health import MAX_CLOCK_ERROR_S
from devices.models import Kit
from ingest.models import Archive, Block, Mark
from ingest.models.samples import PLACED_END_US, PLACED_START_US
from ingest.store.blocks import lock_kit, place_blocks, unpack_archives
from ingest.store.changes import Span, note_changes
from ingest.store.doubt import SEPARATE_ARRIVALS
from ingest.store.erasure import erase_span
from ingest.store.marks import place_marks
from ingest.times import DAY_US, EARLIEST_US, HOUR_US, LATEST_US, SECOND_US, from_us, to_us

MARK_REACH_US = 3 * HOUR_US  # a kit's own start and end may lie this far outside its samples


@dataclass(frozen=True)
class Batch:
    """Blocks stamped by one clock. The first two times are that clock's; `shift_us` is the best guess at its error."""

    first_us: int
    last_us: int
    shift_us: int
    last_arrival: datetime
    which: Q
    key: str  # names the batch in a form, while more of it arrives
    marks: Q | None  # those that the same clock stamped, if they can be told from others

    @property
    def stamped(self) -> datetime:
        return from_us(self.first_us)

    @property
    def suggested(self) -> datetime:
        return from_us(self.first_us + self.shift_us)

    @property
    def length(self) -> timedelta:
        return timedelta(microseconds=self.last_us - self.first_us)


class _Shifted(NamedTuple):
    shift_us: int
    blocks: int
    first_us: int
    last_us: int
    last_arrival: datetime


class _Loose(NamedTuple):
    received_at: datetime
    module: str
    start_us: int
    end_us: int


def off_the_clock(held: bool) -> QuerySet[Block]:
    """Worded so that the database uses its small index of them."""
    return Block.objects.filter(~Q(shift_us=0), held=held)


def _by_shift(kit: Kit, held: bool) -> list[_Shifted]:
    grouped = off_the_clock(held).filter(kit=kit).values_list("shift_us").order_by("shift_us")
    rows = grouped.annotate(Count("digest"), Min("start_us"), Max("end_us"), Max("received_at"))
    return [_Shifted(*row) for row in rows]


def held_batches(kit: Kit) -> list[Batch]:
    """Each report measures the clock's error anew, so errors close together count as one: their median."""
    clusters: list[list[_Shifted]] = []
    for group in _by_shift(kit, held=True):
        if not clusters or group.shift_us - clusters[-1][-1].shift_us > MAX_CLOCK_ERROR_S * SECOND_US:
            clusters.append([])
        clusters[-1].append(group)
    return [_shifted_batch(cluster, held=True) for cluster in clusters]


def moved_batches(kit: Kit) -> list[Batch]:
    """Earlier decisions, which can be made again."""
    return [_shifted_batch([group], held=False) for group in _by_shift(kit, held=False)]


def _shifted_batch(groups: Sequence[_Shifted], held: bool) -> Batch:
    earliest = min(groups, key=lambda group: group.first_us)
    remaining = sum(group.blocks for group in groups) / 2
    median = next(group for group in groups if (remaining := remaining - group.blocks) <= 0)
    last_us = max(group.last_us for group in groups)
    # A mark may have come alone, with its own measure of the clock's error.
    slack_us = MAX_CLOCK_ERROR_S * SECOND_US if held else 0
    low_us, high_us = groups[0].shift_us - slack_us, groups[-1].shift_us + slack_us
    near = from_us(earliest.first_us + low_us - MARK_REACH_US), from_us(last_us + high_us + MARK_REACH_US)
    return Batch(
        earliest.first_us,
        last_us,
        median.shift_us,
        max(group.last_arrival for group in groups),
        ~Q(shift_us=0) & Q(held=held, shift_us__range=(groups[0].shift_us, groups[-1].shift_us)),
        key=f"{'held' if held else 'moved'}{earliest.first_us}_{earliest.shift_us}",
        marks=~Q(shift_us=0) & Q(held=held, shift_us__range=(low_us, high_us), at__range=near),
    )


def stray_batches(kit: Kit, start: datetime, end: datetime) -> list[Batch]:
    """The blocks of a run outside any loan. A clock that was reset twice stamps two nights alike: they come apart.

    The guess is that the kit was sending as it recorded.
    """
    free_from_us, free_to_us = _between_loans(kit, start)
    within = Q(shift_us=0, start_us__range=(max(free_from_us, to_us(start) - DAY_US), to_us(end) - 1))
    within &= Q(end_us__range=(to_us(start), free_to_us - 1))
    rows = Block.objects.filter(within, kit=kit).order_by("received_at").values_list(*_Loose._fields)
    recordings = _recordings([_Loose(*row) for row in rows])
    batches = []
    for blocks in recordings:
        newest, first_us = max(blocks, key=lambda block: block.end_us), min(block.start_us for block in blocks)
        arrivals = (blocks[0].received_at, blocks[-1].received_at)
        shift_us = (to_us(newest.received_at) - newest.end_us) // SECOND_US * SECOND_US
        near_us = max(first_us - MARK_REACH_US, free_from_us), min(newest.end_us + MARK_REACH_US, free_to_us)
        marks = Q(shift_us=0, at__gte=from_us(near_us[0]), at__lt=from_us(near_us[1]))
        which, key = within & Q(received_at__range=arrivals), f"stray{first_us}_{to_us(arrivals[0])}"
        batches.append(
            Batch(first_us, newest.end_us, shift_us, arrivals[1], which, key, marks if len(recordings) == 1 else None)
        )
    return batches


def _between_loans(kit: Kit, moment: datetime) -> tuple[int, int]:
    ends = kit.loans.aggregate(after=Max("end", filter=Q(end__lte=moment)), to=Min("start", filter=Q(start__gt=moment)))
    return to_us(ends["after"]) if ends["after"] else EARLIEST_US, to_us(ends["to"]) if ends["to"] else LATEST_US


def _recordings(blocks: Sequence[_Loose]) -> list[list[_Loose]]:
    recordings: list[list[_Loose]] = []
    for arrival in _arrivals(blocks):
        if recordings and not _clash(recordings[-1], arrival):
            recordings[-1] += arrival
        else:
            recordings.append(arrival)
    return recordings


def _arrivals(blocks: Sequence[_Loose]) -> Iterator[list[_Loose]]:
    breaks = [i for i in range(1, len(blocks)) if blocks[i].received_at - blocks[i - 1].received_at > SEPARATE_ARRIVALS]
    return (list(blocks[first:end]) for first, end in pairwise([0, *breaks, len(blocks)]) if first < end)


def _clash(one: Sequence[_Loose], other: Sequence[_Loose]) -> bool:
    """Whether both hold samples of one module at one time."""
    reached_us: dict[tuple[str, bool], int] = defaultdict(lambda: EARLIEST_US)
    sided = [(block, side) for side, blocks in ((True, one), (False, other)) for block in blocks]
    for block, side in sorted(sided, key=lambda pair: pair[0].start_us):
        if block.start_us <= reached_us[block.module, not side]:
            return True
        reached_us[block.module, side] = max(reached_us[block.module, side], block.end_us)
    return False


def place(kit: Kit, batch: Batch, first_sample_at: datetime) -> None:
    shift_us = to_us(first_sample_at) - batch.first_us
    with transaction.atomic():
        if place_blocks(kit.pk, batch.which, shift_us) and batch.marks:
            place_marks(Mark.objects.filter(batch.marks, kit=kit), shift_us)


def move_recording(kit: Kit, start: datetime, end: datetime, by: timedelta) -> None:
    """Move in time every block that touches a span, with its marks, even if they are a night already."""
    start_us, end_us, by_us = to_us(start), to_us(end), by // timedelta(microseconds=1)
    with transaction.atomic():
        lock_kit(kit.pk)
        unpack_archives(Archive.objects.filter(kit=kit, start_us__lt=end_us, end_us__gte=start_us))
        touching = Q(LessThan(PLACED_START_US, end_us), GreaterThanOrEqual(PLACED_END_US, start_us), held=False)
        place_blocks(kit.pk, touching, F("shift_us") + Value(by_us, BigIntegerField()))
        marks = Mark.objects.filter(kit=kit, held=False)
        reach = timedelta(microseconds=MARK_REACH_US)
        before = Q(at__range=(start - reach, start)) & ~Q(kind=Mark.Kind.END)
        after = Q(at__range=(end, end + reach), kind=Mark.Kind.END)
        for mark in marks.filter(before | Q(at__gt=start, at__lt=end) | after):
            place_marks([mark], mark.shift_us + by_us)


def discard(kit: Kit, start: datetime, end: datetime) -> bool:
    """Delete samples that are no one's, such as a test on the bench. Refused if any of them may be someone's."""
    span = Span(kit.pk, to_us(start), to_us(end))
    with transaction.atomic():
        lock_kit(kit.pk)
        held = (batch for batch in held_batches(kit) if batch.suggested < end + SEPARATE_ARRIVALS)
        near = any(start - SEPARATE_ARRIVALS < batch.suggested + batch.length for batch in held)
        if near or kit.loans.overlapping(start, end).exists():
            return False
        erase_span(kit.pk, span.start_us, span.end_us)
        kit.diaries.filter(patient=None, kit_at__range=(start, end)).delete()
        note_changes([span])
    return True
