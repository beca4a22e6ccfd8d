"""Every kind of background work, and how it is handed out. The database is the list; Celery only carries it."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from ingest.models import Change
from nights.models import Job, Night, PatientChange
from nights.retention.archival import archive_night
from nights.scoring.automatic import analyse_night
from nights.segmentation.changes import segment_kit, segment_patient
from nights.work.chores import due_chores, run_chore
from nights.work.jobs import open_jobs, run_job
from nights.work.leases import lapsed, lease_end


class Work(NamedTuple):
    due: Callable[[], QuerySet[Any]]  # the rows that wait, in the order to serve them
    since: str  # the field that says when a row fell due
    key: str  # the field that `run` takes, as text
    run: Callable[[str], None]  # it may be called twice for one row, even at once
    at_once: int  # rows leased to one machine: a short queue lets urgent work overtake
    lease: str = "leased_until"  # the field that keeps a row from being handed out again
    long: bool = False  # it may take minutes, so an embedded site gives it a thread of its own


def _changes() -> QuerySet[Change]:
    return Change.objects.filter(due_at__lte=timezone.now()).order_by("-urgent", "due_at")


def _patient_changes() -> QuerySet[PatientChange]:
    return PatientChange.objects.filter(due_at__lte=timezone.now()).order_by("-urgent", "due_at")


def _analyses() -> QuerySet[Night]:
    return Night.objects.filter(due_at__isnull=False).order_by("-urgent", "due_at")


def _archives() -> QuerySet[Night]:
    return Night.objects.filter(archive_at__lte=timezone.now(), due_at=None).order_by("archive_at")


def _jobs() -> QuerySet[Job]:
    return open_jobs().order_by("created_at")


WORK: Mapping[str, Work] = {
    "cut": Work(_changes, "due_at", "kit_id", lambda kit_id: segment_kit(int(kit_id)), 40),
    "segment": Work(_patient_changes, "due_at", "patient_id", segment_patient, 40),
    "analyse": Work(_analyses, "due_at", "pk", analyse_night, 40),
    "archive": Work(_archives, "archive_at", "pk", archive_night, 10),
    # Someone is waiting at the screen for a file, so it does not queue behind a study or a training.
    "read": Work(lambda: _jobs().filter(kind="recording"), "created_at", "pk", run_job, 1, long=True),
    "job": Work(lambda: _jobs().exclude(kind="recording"), "created_at", "pk", run_job, 1, long=True),
    "chore": Work(due_chores, "due_at", "name", run_chore, 1, lease="due_at", long=True),
}


def claim(kind: str, workers: int = 1) -> list[str]:
    """Lease due work of one kind, and return its keys."""
    work = WORK[kind]
    room = work.at_once * workers - work.due().filter(**{f"{work.lease}__gt": timezone.now()}).count()
    free = work.due().filter(lapsed(work.lease))
    if room <= 0 or not free.exists():
        return []
    # Locked rows are left for the next sweep: waiting could deadlock with ingest, which locks them in its own order.
    with transaction.atomic():
        rows = dict(free.select_for_update(no_key=True, skip_locked=True).values_list("pk", work.key)[:room])
        free.model.objects.filter(pk__in=rows).update(**{work.lease: lease_end()})
    return [str(key) for key in dict.fromkeys(rows.values())]


def run(kind: str, key: str) -> None:
    WORK[kind].run(key)
