"""Jobs: long work that a person asked for, with a progress bar."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from threading import Event, Thread
from typing import Any
from uuid import UUID

from django.conf import settings
from django.db import connection
from django.db.models import QuerySet
from django.utils.module_loading import import_string

from analysis.errors import InputError
from clinic.models import Clinic
from ingest.intake import DATABASE_TROUBLE
from nights.models import Job
from nights.work.leases import KILLED, MAX_ATTEMPTS, lease_end, start_attempt

log = logging.getLogger(__name__)

Progress = Callable[[float, str], None]  # the share done, from 0 to 1, and the step in plain words

# Each is called as `function(progress, **arguments)`, perhaps more than once. They are imported only when run.
KINDS = {
    "recording": "nights.recordings.reading.read_upload",
    "study": "nights.studies.workflow.run_study",
    "clinic_model": "nights.training.clinic_models.train_clinic_model",
    "individual_model": "nights.training.individual_models.fit_individual_model",
}


def start_job(clinic: Clinic, kind: str, **arguments: Any) -> Job:
    if kind not in KINDS:
        raise KeyError(kind)
    return Job.objects.create(clinic=clinic, kind=kind, arguments=arguments)


def open_jobs() -> QuerySet[Job]:
    return Job.objects.filter(state__in=(Job.State.WAITING, Job.State.RUNNING))


def run_job(job_id: UUID | str) -> None:
    row = Job.objects.filter(pk=job_id)
    if not start_attempt(open_jobs().filter(pk=job_id), state=Job.State.RUNNING):
        return
    job = row.get()
    if job.attempts > MAX_ATTEMPTS:
        row.update(state=Job.State.FAILED, error=KILLED)
        return

    def progress(share: float, step: str) -> None:
        row.update(progress_pct=round(100 * min(max(share, 0), 1)), step=step[:200])

    try:
        with _renewing_lease(row):
            import_string(KINDS[job.kind])(progress, **job.arguments)
    except DATABASE_TROUBLE:
        raise
    except InputError as error:
        row.update(state=Job.State.FAILED, error=str(error))
    except Exception as error:
        log.exception("Job %s failed", job_id)
        row.update(state=Job.State.FAILED, error=f"An unexpected error ({type(error).__name__}); the log has more.")
    else:
        row.update(state=Job.State.DONE, progress_pct=100, step="")


@contextmanager
def _renewing_lease(row: QuerySet[Job]) -> Iterator[None]:
    done = Event()

    def renew() -> None:
        while not done.wait(settings.WORK_LEASE_S / 3):
            with suppress(*DATABASE_TROUBLE):
                row.update(running_until=lease_end(), leased_until=lease_end())
            connection.close()

    Thread(target=renew, daemon=True).start()
    try:
        yield
    finally:
        done.set()
