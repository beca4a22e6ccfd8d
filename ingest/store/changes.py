"""Noting which spans need analysis, in the transaction that changed them. The database is the list of work."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from django.conf import settings
from django.db.models import Q
from django.db.models.signals import post_delete, pre_save
from django.dispatch import receiver
from django.utils import timezone

from devices.models import Kit, Loan
from ingest.models import Change, Mark
from ingest.store.bulk import insert_rows
from ingest.times import DAY_US, LATEST_US, to_us

# A backlog is analysed once it has paused for this long, rather than after each message.
SETTLE = timedelta(seconds=2)

_COLUMNS = {
    "kit_id": "bigint",
    "day": "bigint",
    "start_us": "bigint",
    "end_us": "bigint",
    "revision": "integer",
    "urgent": "boolean",
    "due_at": "timestamptz",
}
_WIDEN = """ON CONFLICT (kit_id, day) DO UPDATE SET
    start_us = CASE WHEN excluded.start_us < ingest_change.start_us
        THEN excluded.start_us ELSE ingest_change.start_us END,
    end_us = CASE WHEN excluded.end_us > ingest_change.end_us THEN excluded.end_us ELSE ingest_change.end_us END,
    due_at = CASE WHEN excluded.urgent THEN excluded.due_at ELSE ingest_change.due_at END,
    urgent = excluded.urgent OR ingest_change.urgent,
    revision = ingest_change.revision + 1"""


class Span(NamedTuple):
    kit_id: int
    start_us: int
    end_us: int
    urgent: bool = True  # otherwise it is a night in progress, which waits for its next refresh


def note_changes(spans: Iterable[Span]) -> None:
    days: dict[tuple[int, int], tuple[int, int, bool]] = {}
    for kit_id, start_us, end_us, urgent in spans:
        key = (kit_id, start_us // DAY_US)
        first, last, hurried = days.get(key, (start_us, end_us, urgent))
        days[key] = (min(first, start_us), max(last, end_us), hurried or urgent)
    now = timezone.now()
    due = {True: now + SETTLE, False: now + timedelta(seconds=settings.NIGHT_REFRESH_S)}
    rows = [(*key, first, last, 1, urgent, due[urgent]) for key, (first, last, urgent) in sorted(days.items())]
    insert_rows(Change._meta.db_table, _COLUMNS, rows, _WIDEN)


def add_mark(kit_id: int, kind: str, stamped: datetime, shift_us: int = 0) -> None:
    """Record a start or an end, `shift_us` after the time that its clock gave. The caller holds the kit's lock."""
    marks = Mark.objects.filter(kit_id=kit_id, kind=kind)
    # A repeat is known by its stamp, as a block's is: the clock's error may have been judged anew since.
    alike = marks.filter(Q(at=stamped) | ~Q(shift_us=0)).values_list("at", "shift_us")
    if any(to_us(at) - shifted_us == to_us(stamped) for at, shifted_us in alike):
        return
    at = stamped + timedelta(microseconds=shift_us)
    if marks.get_or_create(kit_id=kit_id, kind=kind, at=at, defaults={"shift_us": shift_us})[1]:
        note_changes([Span(kit_id, to_us(at), to_us(at))])
        if kind == Mark.Kind.END:
            _note_end(kit_id, at)


def _note_end(kit_id: int, at: datetime) -> None:
    if at > timezone.now() - timedelta(hours=1):  # samples before an older end count as a backlog anyway
        Kit.objects.filter(pk=kit_id).update(ended_at=at)


def loan_span(loan: Loan) -> Span:
    return Span(loan.kit_id, to_us(loan.start), to_us(loan.end) if loan.end else LATEST_US)


@receiver(pre_save, sender=Loan)
def _note_loan_saved(instance: Loan, raw: bool, **_: Any) -> None:
    if raw:
        return
    if instance.end:
        _note_end(instance.kit_id, instance.end)
    new, before = loan_span(instance), Loan.objects.filter(pk=instance.pk).first()
    if before is None:
        note_changes([new])
    elif (before.kit_id, before.patient_id) != (instance.kit_id, instance.patient_id):
        note_changes([loan_span(before), new])
    else:
        old = loan_span(before)
        moved = ((old.start_us, new.start_us), (old.end_us, new.end_us))
        note_changes(Span(new.kit_id, min(pair), max(pair)) for pair in moved if pair[0] != pair[1])


@receiver(post_delete, sender=Loan)
def _note_loan_deleted(instance: Loan, **_: Any) -> None:
    note_changes([loan_span(instance)])
