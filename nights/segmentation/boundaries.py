"""Bringing a kit's nights in line with its samples and loans, wherever those changed."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import NamedTuple, TypeVar
from uuid import UUID

from django.db import connection, transaction
from django.db.models import QuerySet
from django.utils import timezone

from devices.models import Kit, Loan
from ingest.models import Change
from ingest.store.changes import loan_span
from ingest.times import EARLIEST_US, LATEST_US, from_us, to_us
from nights.models import Night, Unplaced
from nights.scoring.automatic import request_analysis
from nights.scoring.baseline import refresh_baseline
from nights.segmentation.merges import merge, split
from nights.segmentation.runs import SILENCE_US, Run, next_run

Cut = TypeVar("Cut", Night, Unplaced)


class Custody(NamedTuple):
    """A loan, or the time between two."""

    start_us: int
    end_us: int
    patient_id: UUID | None


def segment_kit(kit_id: int) -> None:
    """Work off a kit's changes. Safe to run twice, even at once."""
    with transaction.atomic():
        lock_kit_for_segmentation(kit_id)
        changes = list(Change.objects.filter(kit_id=kit_id).order_by("start_us"))
        kit = Kit.objects.get(pk=kit_id)
        for start_us, end_us in _joined(changes):
            _recut(kit, start_us, end_us, urgent=any(change.urgent for change in changes))
    # Outside the transaction, so ingest never waits for a cut. A change that grew meanwhile stays for the next sweep.
    for change in changes:
        Change.objects.filter(pk=change.pk, revision=change.revision).delete()
    for pk in Change.objects.filter(kit_id=kit_id).values_list("pk", flat=True):
        Change.objects.filter(pk=pk).update(leased_until=None)


def lock_kit_for_segmentation(kit_id: int) -> None:
    """Wait until no one is cutting this kit, and keep others from it until the transaction ends."""
    # SQLite has one writer at a time anyway. The kit's row lock would hold up ingest.
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_advisory_xact_lock(%s)", [kit_id])


def _joined(changes: Sequence[Change]) -> list[tuple[int, int]]:
    spans: list[tuple[int, int]] = []
    for change in changes:
        if spans and change.start_us - spans[-1][1] <= SILENCE_US:
            spans[-1] = (spans[-1][0], max(spans[-1][1], change.end_us))
        else:
            spans.append((change.start_us, change.end_us))
    return spans


def _custodies(kit: Kit) -> Iterator[Custody]:
    cursor_us = EARLIEST_US
    for loan in Loan.objects.filter(kit=kit).order_by("start"):
        span = loan_span(loan)
        yield Custody(cursor_us, span.start_us, None)
        yield Custody(span.start_us, span.end_us, loan.patient_id)
        cursor_us = span.end_us
    yield Custody(cursor_us, LATEST_US, None)


def _outside(custodies: Iterable[Custody], final: Sequence[Night]) -> Iterator[Custody]:
    for start_us, end_us, patient_id in custodies:
        for night in final:
            if start_us < to_us(night.end) and to_us(night.start) < end_us:
                yield Custody(start_us, to_us(night.start), patient_id)
                start_us = to_us(night.end)
        yield Custody(start_us, end_us, patient_id)


def _final_nights(kit: Kit, custodies: Sequence[Custody], since_us: int) -> list[Night]:
    """Those whose samples retention erased. They cannot be cut again, but stand only while the loans agree."""
    final: list[Night] = []
    for night in kit.nights.filter(samples_erased=True, end__gt=from_us(since_us)).order_by("start"):
        during = (c for c in custodies if c.start_us < to_us(night.end) and to_us(night.start) < c.end_us)
        stands = {custody.patient_id for custody in during} - {None} == {night.patient_id}
        if stands == night.withdrawn:
            _set_withdrawn(night, not stands)
        if stands:
            final.append(night)
    return final


def _set_withdrawn(night: Night, withdrawn: bool) -> None:
    Night.objects.filter(pk=night.pk).update(withdrawn=withdrawn, due_at=None, archive_at=None)
    refresh_baseline(night)


def _overlapping(cuts: QuerySet[Cut], start_us: int, end_us: int) -> QuerySet[Cut]:
    return cuts.filter(end__gt=from_us(start_us), start__lt=from_us(end_us))


def _recut(kit: Kit, changed_from_us: int, changed_to_us: int, urgent: bool) -> None:
    nights, unplaced = kit.nights.filter(withdrawn=False, samples_erased=False), kit.unplaced.all()

    def reach(start_us: int, end_us: int) -> tuple[int, int]:
        """The span, widened to the whole of every night that it touches."""
        touched = [
            *_overlapping(nights, start_us, end_us).values_list("start", "end"),
            *_overlapping(unplaced, start_us, end_us).values_list("start", "end"),
        ]
        return min([start_us, *(to_us(s) for s, _ in touched)]), max([end_us, *(to_us(e) for _, e in touched)])

    # A change can join or close a night that is as far away as the silence that ends one.
    start_us, horizon_us = reach(changed_from_us - SILENCE_US, changed_to_us + SILENCE_US + 1)
    runs: list[tuple[UUID | None, Run]] = []
    custodies = list(_custodies(kit))
    for custody in _outside(custodies, _final_nights(kit, custodies, start_us)):
        cursor_us = max(custody.start_us, start_us)
        while cursor_us < min(horizon_us, custody.end_us):
            if (run := next_run(kit.pk, cursor_us, horizon_us, custody.end_us)) is None:
                break
            runs.append((custody.patient_id, run))
            # A run of over 24 hours is split, and moving one such split moves all the later ones.
            cursor_us, horizon_us = run.end_us, reach(run.start_us, max(run.end_us, horizon_us))[1]

    _overlapping(unplaced, start_us, horizon_us).delete()
    Unplaced.objects.bulk_create(
        Unplaced(kit=kit, start=from_us(run.start_us), end=from_us(run.end_us)) for owner, run in runs if not owner
    )
    candidates = _overlapping(kit.nights.filter(merged_into=None, samples_erased=False), start_us, horizon_us)
    # Analyses and edits lock a night before they add to it. Locking it here too means that a merge misses nothing.
    before = list(candidates.order_by("created_at").select_for_update(no_key=True))
    placed = _match(kit, before, [(owner, run) for owner, run in runs if owner])
    for night, run in placed:
        touched = run.start_us - SILENCE_US <= changed_to_us and changed_from_us <= run.end_us + SILENCE_US
        if _move(night, run) or touched:
            request_analysis(Night.objects.filter(pk=night.pk), urgent)
    for night in before:
        _follow_split(night, placed)


def _overlap_us(night: Night, run: Run) -> int:
    return min(run.end_us, to_us(night.end)) - max(run.start_us, to_us(night.start))


def _follow_split(night: Night, placed: Sequence[tuple[Night, Run]]) -> None:
    """`night` has the bounds that it had before the cut."""
    ours = ((_overlap_us(night, run), run, part) for part, run in placed if part.patient_id == night.patient_id)
    parts = [part for overlap_us, _, part in sorted(ours, reverse=True) if overlap_us > 0]
    if len(parts) > 1:
        split(night, [Night.objects.get(pk=part.pk) for part in parts])


def _match(kit: Kit, nights: list[Night], runs: list[tuple[UUID, Run]]) -> list[tuple[Night, Run]]:
    """Give each run a night. A night follows the run of its own patient that it overlaps most; the oldest one leads."""
    leaders: dict[Run, Night] = {}
    for night in nights:
        overlaps = [(_overlap_us(night, run), run) for patient_id, run in runs if patient_id == night.patient_id]
        overlap_us, run = max(overlaps, default=(0, None))
        if run is None or overlap_us <= 0:
            _set_withdrawn(night, True)
        elif leaders.setdefault(run, night) is not night:
            merge(night, into=leaders[run])
    return [(leaders.get(run) or _new_night(kit, patient_id, run), run) for patient_id, run in runs]


def _new_night(kit: Kit, patient_id: UUID, run: Run) -> Night:
    bounds = _bounds(run)
    return Night.objects.create(
        clinic_id=kit.clinic_id, kit=kit, patient_id=patient_id, due_at=timezone.now(), urgent=True, **bounds
    )


def _bounds(run: Run) -> dict[str, datetime | bool]:
    return {"start": from_us(run.start_us), "end": from_us(run.end_us), "closed": run.closed, "withdrawn": False}


def _move(night: Night, run: Run) -> bool:
    return Night.objects.filter(pk=night.pk).exclude(**_bounds(run)).update(**_bounds(run)) > 0
