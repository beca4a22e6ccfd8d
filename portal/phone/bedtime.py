"""The patient's start and end of the night."""

from datetime import time, timedelta

from django.db import transaction
from django.utils import timezone

from devices.models import Loan
from ingest.models import Mark
from ingest.store.blocks import lock_kit
from ingest.store.changes import Span, note_changes
from ingest.store.marks import add_mark
from ingest.times import to_us

KINDS = (Mark.Kind.START, Mark.Kind.END)
REMEMBERED = timedelta(hours=16)
UNDO_WITHIN = timedelta(minutes=15)
DUSK, DAWN = time(20), time(7)


def latest_mark(loan: Loan) -> Mark | None:
    """The last start or end, if it still says something about now. Marks from before the loan are someone else's."""
    now = timezone.now()
    marks = Mark.objects.filter(
        kit_id=loan.kit_id, kind__in=KINDS, held=False, at__range=(max(loan.start, now - REMEMBERED), now)
    )
    return marks.order_by("at").last()


def is_dark(loan: Loan, mark: Mark | None) -> bool:
    """At night by the patient's clock, and whenever they are in bed."""
    in_bed = mark is not None and mark.kind == Mark.Kind.START
    return in_bed or not DAWN <= timezone.localtime(timezone=loan.patient.zone).time() < DUSK


def can_undo(mark: Mark | None) -> bool:
    return mark is not None and timezone.now() - mark.at < UNDO_WITHIN


def mark_now(loan: Loan, kind: str) -> bool:
    """False for a second tap, which must not make a second mark."""
    with transaction.atomic():
        lock_kit(loan.kit_id)
        latest = latest_mark(loan)
        if latest and latest.kind == kind and can_undo(latest):
            return False
        add_mark(loan.kit_id, kind, timezone.now())
    return True


def undo(loan: Loan, mark_id: str) -> bool:
    with transaction.atomic():
        lock_kit(loan.kit_id)
        mark = latest_mark(loan)
        if mark is None or str(mark.pk) != mark_id or not can_undo(mark):
            return False
        mark.delete()
        note_changes([Span(loan.kit_id, to_us(mark.at), to_us(mark.at))])
    return True
