"""Storing marks. The caller holds the kit's lock."""

from datetime import datetime, timedelta

from django.db.models import Q, QuerySet
from django.utils import timezone

from ingest.models import Mark
from ingest.store.changes import Span, note_changes, note_end
from ingest.store.doubt import Doubt, is_repeat
from ingest.times import to_us

_BY_OUR_CLOCK = Doubt(0, True)


def add_mark(
    kit_id: int, kind: str, stamped: datetime, doubt: Doubt = _BY_OUR_CLOCK, received_at: datetime | None = None
) -> None:
    """A mark from a doubted clock is held with its samples, and bounds no night until they are placed."""
    received_at = received_at or timezone.now()
    # A repeat is known by its stamp, as a block's is: the clock's error may have been judged anew since.
    for twin in Mark.objects.filter(Q(at=stamped) | ~Q(shift_us=0), kit_id=kit_id, kind=kind):
        same_stamp = stamp_us(twin) == to_us(stamped)
        if same_stamp and is_repeat(to_us(stamped), doubt, received_at, twin.suggested_us, twin.received_at):
            return
    mark = Mark(kit_id=kit_id, kind=kind, at=stamped, received_at=received_at)
    _save(mark, doubt.shift_us, held=doubt.shift_us != 0, settled=doubt.settled)


def place_marks(marks: QuerySet[Mark] | list[Mark], shift_us: int, held: bool = False, settled: bool = True) -> None:
    """As `place_blocks` does with blocks."""
    moving = list(marks)
    Mark.objects.filter(pk__in=[mark.pk for mark in moving]).delete()
    note_changes(Span(mark.kit_id, to_us(mark.at), to_us(mark.at)) for mark in moving if not mark.held)
    for mark in moving:
        _save(mark, shift_us, held, settled)


def stamp_us(mark: Mark) -> int:
    """The time that the kit's clock gave it."""
    return to_us(mark.at) - mark.shift_us


def _save(mark: Mark, shift_us: int, held: bool, settled: bool) -> None:
    mark.at += timedelta(microseconds=shift_us - mark.shift_us)
    mark.shift_us, mark.held, mark.settled = shift_us, held, settled
    mark.suggested_us = shift_us if held else mark.suggested_us
    Mark.objects.bulk_create([mark], ignore_conflicts=True)
    if not (held and settled):
        note_changes([Span(mark.kit_id, to_us(mark.at), to_us(mark.at))])
    if mark.kind == Mark.Kind.END and not held:
        note_end(mark.kit_id, mark.at)
