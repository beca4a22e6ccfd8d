"""Working off changes: a kit's become its patients', and those are cut into nights.

Each step is a short transaction over a few days, so that no backlog, however long, holds up another clinic.
"""

import time
from collections.abc import Sequence
from datetime import timedelta
from typing import Any, TypeVar
from uuid import UUID

from django.db import connection, transaction
from django.db.models import Min, QuerySet
from django.db.models.signals import post_save
from django.dispatch import receiver
from django.utils import timezone

from clinic.models import Patient
from devices.models import Diary, Kit
from ingest.models import Change
from ingest.store.bulk import among
from ingest.store.changes import Span, samples_left
from ingest.store.clock_reports import review_clock
from ingest.store.reading import next_body_block_us
from ingest.times import DAY_US, from_us, to_us
from nights.misfiling import note_moved
from nights.models import PatientChange
from nights.samples import sources_of
from nights.segmentation.boundaries import find_nights
from nights.segmentation.runs import SILENCE_US
from nights.segmentation.unplaced import find_unplaced

Waiting = TypeVar("Waiting", Change, PatientChange)

STEP_US = 4 * DAY_US
TURN_S = 1.0  # after working this long on one kit or patient, others go first
_PAUSE = timedelta(seconds=0.5)
_MOST_URGENT_US = 62 * DAY_US  # a longer backlog is analysed behind everyone's latest nights


def note_patient_change(patient_id: UUID, start_us: int, end_us: int, urgent: bool = True) -> None:
    span = {"start_us": start_us, "end_us": end_us}
    PatientChange.objects.create(patient_id=patient_id, urgent=urgent, due_at=timezone.now(), **span)


def segment_kit(kit_id: int) -> None:
    """Safe to run twice, even at once."""
    review_clock(kit_id)
    kit, patient_ids, deadline = Kit.objects.get(pk=kit_id), set(), time.monotonic() + TURN_S
    waiting = Change.objects.filter(kit_id=kit_id)
    changes = list(waiting.order_by("start_us"))
    backlog = len(changes) * DAY_US > _MOST_URGENT_US
    while changes and time.monotonic() < deadline:
        taken, start_us, end_us, rest_us = _next_step(changes, _first_of_kit(kit, changes[0]))
        with transaction.atomic():
            lock_kit_for_segmentation(kit_id)
            if not kit.device:  # a file that is no one's waits on its own page
                find_unplaced(kit, start_us, end_us)
            urgent = any(change.urgent for change in taken) and not backlog
            near = kit.loans.overlapping(from_us(start_us - SILENCE_US), from_us(end_us + SILENCE_US))
            for patient_id in set(near.values_list("patient_id", flat=True)):
                note_patient_change(patient_id, start_us, end_us, urgent)
                patient_ids.add(patient_id)
        # Outside the transaction, so ingest never waits for a cut. A change that grew meanwhile stays for later.
        for change in taken:
            _advance(waiting.filter(pk=change.pk, revision=change.revision), change, rest_us)
        changes = sorted((c for c in changes if c not in taken or c.end_us >= rest_us), key=lambda c: c.start_us)
    _release(waiting, paused=bool(changes))
    for patient_id in patient_ids:
        segment_patient(patient_id)


def segment_patient(patient_id: UUID | str) -> None:
    """Safe to run twice, even at once."""
    waiting, deadline = PatientChange.objects.filter(patient_id=patient_id), time.monotonic() + TURN_S
    while time.monotonic() < deadline:
        with transaction.atomic():
            patient = Patient.objects.select_for_update(no_key=True).filter(pk=patient_id).first()
            if patient is None or not (changes := list(waiting.order_by("start_us")[:200])):
                return
            taken, start_us, end_us, rest_us = _next_step(changes, _first_of_patient(patient, changes[0]))
            find_nights(patient, start_us, end_us, any(change.urgent for change in taken))
            for change in taken:
                _advance(waiting.filter(pk=change.pk), change, rest_us)
        if len(changes) == 1 and changes[0].end_us < rest_us:  # the usual case; one noted since has its own turn
            return
    _release(waiting, paused=True)


def lock_kit_for_segmentation(kit_id: int) -> None:
    """Wait until no one is cutting this kit, and keep others from it until the transaction ends."""
    # SQLite has one writer at a time anyway. The kit's row lock would hold up ingest.
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_advisory_xact_lock(%s)", [kit_id])


def _next_step(changes: Sequence[Waiting], first_us: int | None) -> tuple[list[Waiting], int, int, int]:
    """The first changes that lie close together, the span to work on, and the time from which they still wait.

    A change may span years, as a corrected loan's does. `first_us` is where the first has anything to work on.
    """
    start_us = changes[0].start_us if first_us is None else max(changes[0].start_us, first_us)
    if first_us is None and changes[0].end_us - start_us > STEP_US:
        return [changes[0]], start_us, start_us, changes[0].end_us + 1
    if len(changes) > 1:
        start_us = min(start_us, changes[1].start_us)
    taken, end_us = [], start_us
    for change in changes:
        if change.start_us > min(end_us + SILENCE_US, start_us + STEP_US):
            break
        taken.append(change)
        end_us = min(max(end_us, change.end_us), start_us + STEP_US)
    return taken, start_us, end_us, end_us + 1


def _advance(row: QuerySet[Any], change: Waiting, rest_us: int) -> None:
    if change.end_us < rest_us:
        row.delete()
    else:
        change.start_us = rest_us
        row.update(start_us=rest_us)


def _release(waiting: QuerySet[Any], paused: bool) -> None:
    # One at a time: a statement over many rows could deadlock with ingest, which locks them in its own order.
    leased = waiting.filter(leased_until__isnull=False)
    for pk in leased.values_list("pk", flat=True):
        waiting.filter(pk=pk).update(leased_until=None)
    if paused:
        with transaction.atomic():
            free = waiting.select_for_update(skip_locked=True).values_list("pk", flat=True)
            waiting.filter(among("pk", free)).update(due_at=timezone.now() + _PAUSE)


def _first_of_kit(kit: Kit, change: Change) -> int | None:
    if change.end_us - change.start_us <= STEP_US:
        return change.start_us
    runs = kit.unplaced.filter(end__gt=from_us(change.start_us), start__lte=from_us(change.end_us))
    final = kit.nights.filter(end__gt=from_us(change.start_us), start__lte=from_us(change.end_us))
    return _earliest(next_body_block_us(kit.pk, change.start_us, change.end_us + 1), runs, final)


def _first_of_patient(patient: Patient, change: PatientChange) -> int | None:
    start_us, end_us = change.start_us, change.end_us
    if end_us - start_us <= STEP_US:
        return start_us
    blocks_us = (
        next_body_block_us(source.kit.pk, max(source.start_us, start_us), min(source.end_us, end_us + 1))
        for source in sources_of(patient.pk, start_us, end_us + 1)
    )
    days = patient.activity_days.filter(day__range=(start_us // DAY_US, end_us // DAY_US))
    day_us = [day * DAY_US for day in days.values_list("day", flat=True)[:1]]
    first_us = min((at_us for at_us in (*blocks_us, *day_us) if at_us is not None), default=None)
    return _earliest(first_us, patient.nights.filter(end__gt=from_us(start_us), start__lte=from_us(end_us)))


def _earliest(first_us: int | None, *rows: QuerySet[Any]) -> int | None:
    starts = [each.aggregate(first=Min("start"))["first"] for each in rows]
    return min([*(to_us(start) for start in starts if start), *([] if first_us is None else [first_us])], default=None)


@receiver(samples_left)
def _follow_samples_that_left(span: Span, patient_id: UUID, moved: bool, **_: Any) -> None:
    note_patient_change(patient_id, span.start_us, span.end_us)
    if moved:
        note_moved(patient_id, span)


@receiver(post_save, sender=Diary)
def _follow_diary(instance: Diary, raw: bool, **_: Any) -> None:
    if instance.patient_id and not raw:
        note_patient_change(instance.patient_id, to_us(instance.lights_out_at), to_us(instance.got_up_at))
