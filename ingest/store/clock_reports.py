"""What kits report of their clocks, and which samples that puts in doubt.

The verdict follows from all the reports together, so it is the same in whichever order reports and samples arrived.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from django.conf import settings
from django.db import transaction
from django.db.models import Min, Q
from django.db.models.signals import post_save
from django.dispatch import receiver

from devices.health import MAX_CLOCK_ERROR_S
from devices.models import Loan
from ingest.models import Archive, Block, ClockReport, Mark
from ingest.store.blocks import lock_kit, place_blocks, unpack_archives
from ingest.store.bulk import among, insert_rows
from ingest.store.marks import place_marks, stamp_us
from ingest.times import DAY_US, LATEST_US, SECOND_US, from_us, to_us

TOLERATED_US = MAX_CLOCK_ERROR_S * SECOND_US
# A clock that was never seen right is doubted back through the kit's use, up to a pause this long.
LONGEST_PAUSE_US = 2 * DAY_US
FURTHEST_BACK_US = 60 * DAY_US

_COLUMNS = dict.fromkeys(("kit_id", "day", "band", "first_us", "last_us", "error_us"), "bigint")
_MERGE = "ON CONFLICT (kit_id, band, day) DO UPDATE SET " + ", ".join(
    f"{name} = CASE WHEN excluded.{name} {sign} ingest_clockreport.{name} THEN excluded.{name} "
    f"ELSE ingest_clockreport.{name} END"
    for name, sign in (("first_us", "<"), ("last_us", ">"), ("error_us", ">"))
)


class Report(NamedTuple):
    kit_id: int
    at_us: int
    error_us: int


class Fault(NamedTuple):
    """The stamps that a clock with this error may have given."""

    shift_us: int
    first_us: int
    last_us: int


def note_reports(reports: Iterable[Report]) -> None:
    rows: dict[tuple[int, int, int], tuple[int, int, int]] = {}
    for kit_id, at_us, error_us in reports:
        key = (kit_id, at_us // DAY_US, round(error_us / TOLERATED_US) if abs(error_us) > TOLERATED_US else 0)
        first_us, last_us, highest_us = rows.get(key, (at_us, at_us, error_us))
        rows[key] = (min(first_us, at_us), max(last_us, at_us), max(highest_us, error_us))
    insert_rows(ClockReport._meta.db_table, _COLUMNS, [(*key, *row) for key, row in sorted(rows.items())], _MERGE)


def review_clock(kit_id: int) -> None:
    """Hold what a wrong clock may have stamped, and release what none can have. People's decisions stand."""
    if not ClockReport.objects.filter(Q(band__lt=0) | Q(band__gt=0), kit_id=kit_id).exists():
        return
    with transaction.atomic():
        lock_kit(kit_id)
        faults = list(_faults(kit_id))
        near = Q(pk__in=[])
        for fault in faults:
            near |= Q(start_us__lte=fault.last_us, end_us__gte=fault.first_us)
        archives = Archive.objects.filter(near, kit_id=kit_id, received_at__isnull=False)
        spans = archives.values_list("pk", "start_us", "end_us", "received_at")
        # An archive knows only when its last block came, so it is judged by its first.
        doubted = [pk for pk, start_us, _, at in spans if at and _suggestion_us(faults, start_us, start_us, at)]
        unpack_archives(archives.filter(pk__in=doubted))
        _review_blocks(kit_id, faults, near)
        for mark in Mark.objects.filter(kit_id=kit_id, settled=False):
            shift_us = _suggestion_us(faults, stamp_us(mark), stamp_us(mark), mark.received_at)
            if shift_us != mark.shift_us:
                place_marks([mark], shift_us, held=shift_us != 0, settled=False)


def _review_blocks(kit_id: int, faults: Sequence[Fault], near: Q) -> None:
    blocks = Block.objects.filter(near | Q(held=True), kit_id=kit_id, settled=False)
    changed: dict[int, list[int]] = defaultdict(list)
    rows = blocks.values_list("digest", "start_us", "end_us", "received_at", "shift_us")
    for digest, start_us, end_us, received_at, before_us in rows:
        if (shift_us := _suggestion_us(faults, start_us, end_us, received_at)) != before_us:
            changed[shift_us].append(digest)
    for shift_us, digests in changed.items():
        place_blocks(kit_id, Q(among("digest", digests), settled=False), shift_us, held=shift_us != 0, settled=False)


def _suggestion_us(faults: Sequence[Fault], start_us: int, end_us: int, received_at: datetime) -> int:
    """The correction that puts a block nearest before its arrival; 0 if no wrong clock can have stamped it."""
    latest_us = to_us(received_at) + settings.INGEST_FUTURE_S * SECOND_US
    touching = (fault.shift_us for fault in faults if start_us <= fault.last_us and fault.first_us <= end_us)
    return max((shift_us for shift_us in touching if end_us + shift_us <= latest_us), default=0)


def _faults(kit_id: int) -> Iterator[Fault]:
    """A clock may have been wrong from the last report that showed it right, until the next."""
    reports = list(ClockReport.objects.filter(kit_id=kit_id).order_by("first_us", "band"))
    right_us = [at_us for report in reports if not report.band for at_us in (report.first_us, report.last_us)]
    episodes: list[tuple[int | None, int, ClockReport]] = []
    for report in (report for report in reports if report.band):
        since_us = max((at_us for at_us in right_us if at_us < report.first_us), default=None)
        until_us = min((at_us for at_us in right_us if at_us > report.last_us), default=LATEST_US)
        alike = (other for *span, other in episodes if span == [since_us, until_us])
        if all(abs(other.error_us - report.error_us) > TOLERATED_US for other in alike):
            episodes.append((since_us, until_us, report))
    for since_us, until_us, report in episodes:
        error_us = report.error_us
        first_us = _in_use_since_us(kit_id, report.first_us + error_us) if since_us is None else since_us + error_us
        yield Fault(-round(error_us / SECOND_US) * SECOND_US, first_us, until_us + error_us)


def _in_use_since_us(kit_id: int, stamp: int) -> int:
    """The earliest stamp that leads up to this one without a long pause."""
    edge_us = stamp
    while edge_us > stamp - FURTHEST_BACK_US:
        before = Q(kit_id=kit_id, start_us__range=(edge_us - LONGEST_PAUSE_US, edge_us - 1))
        firsts = [model.objects.filter(before).aggregate(first=Min("start_us"))["first"] for model in (Block, Archive)]
        if firsts == [None, None]:
            break
        edge_us = min(first for first in firsts if first is not None)
    return edge_us - LONGEST_PAUSE_US


@receiver(post_save, sender=Loan)
def _hold_what_came_before_the_loan(instance: Loan, raw: bool, **_: Any) -> None:
    """A kit that runs a little ahead is believed. But what arrived before a loan began was not recorded during it."""
    if raw:
        return
    start_us = to_us(instance.start)
    reach = (start_us - DAY_US, start_us + settings.INGEST_FUTURE_S * SECOND_US)
    early = Q(start_us__range=reach, end_us__gte=start_us, received_at__lt=instance.start, shift_us=0, settled=False)
    rows = Block.objects.filter(early, kit_id=instance.kit_id).values_list("end_us", "received_at")
    ahead_us = max((end_us - to_us(at) for end_us, at in rows), default=0)
    if ahead_us > TOLERATED_US:
        place_blocks(instance.kit_id, early, -ahead_us, held=True)
        marks = Mark.objects.filter(kit_id=instance.kit_id, at__range=(instance.start, from_us(reach[1])), shift_us=0)
        place_marks(marks.filter(received_at__lt=instance.start, settled=False), -ahead_us, held=True)
