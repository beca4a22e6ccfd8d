"""Noting which spans need analysis, in the transaction that changed them. The database is the list of work."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Any, NamedTuple
from uuid import UUID

from django.conf import settings
from django.db.models.signals import post_delete, pre_save
from django.dispatch import Signal, receiver
from django.utils import timezone

from devices.models import Kit, Loan
from ingest.models import Change
from ingest.store.bulk import insert_rows
from ingest.times import DAY_US, LATEST_US, from_us, to_us

# A backlog is analysed once it has paused for this long, rather than after each message.
SETTLE = timedelta(seconds=2)

# Sent with `span`, `patient_id` and `moved`: what was computed from those samples may be another patient's.
samples_left = Signal()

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


def note_departure(span: Span, patient_id: UUID | None = None) -> None:
    """Samples have left a span: they were held or moved in time, or else this patient no longer has the kit in it."""
    note_changes([span])
    holders = Loan.objects.filter(kit_id=span.kit_id).overlapping(from_us(span.start_us), from_us(span.end_us))
    for each in {patient_id} if patient_id else set(holders.values_list("patient_id", flat=True)):
        samples_left.send(None, span=span, patient_id=each, moved=patient_id is None)


def note_end(kit_id: int, at: datetime) -> None:
    if at > timezone.now() - timedelta(hours=1):  # samples before an older end count as a backlog anyway
        Kit.objects.filter(pk=kit_id).update(ended_at=at)


def loan_span(loan: Loan) -> Span:
    return Span(loan.kit_id, to_us(loan.start), to_us(loan.end) if loan.end else LATEST_US)


@receiver(pre_save, sender=Loan)
def _note_loan_saved(instance: Loan, raw: bool, **_: Any) -> None:
    if raw:
        return
    if instance.end:
        note_end(instance.kit_id, instance.end)
    new, before = loan_span(instance), Loan.objects.filter(pk=instance.pk).first()
    if before is None:
        note_changes([new])
    elif (before.kit_id, before.patient_id) != (instance.kit_id, instance.patient_id):
        note_departure(loan_span(before), before.patient_id)
        note_changes([new])
    else:
        old = loan_span(before)
        moved = ((old.start_us, new.start_us), (old.end_us, new.end_us))
        note_changes(Span(new.kit_id, min(pair), max(pair)) for pair in moved if pair[0] != pair[1])
        for start_us, end_us in (
            (old.start_us, min(old.end_us, new.start_us)),
            (max(old.start_us, new.end_us), old.end_us),
        ):
            if start_us < end_us:
                note_departure(Span(new.kit_id, start_us, end_us), before.patient_id)


@receiver(post_delete, sender=Loan)
def _note_loan_deleted(instance: Loan, **_: Any) -> None:
    note_departure(loan_span(instance), instance.patient_id)
