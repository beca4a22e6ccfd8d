"""What people do with a device's file: send it, answer for it, confirm, retime, move, withdraw and discard it."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from uuid import UUID
from zoneinfo import ZoneInfo

from django.db import transaction
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.http import HttpRequest
from django.shortcuts import get_object_or_404
from django.utils import timezone

from analysis.errors import InputError
from analysis.formats.files import MAX_DEVICE_BYTES
from clinic.models import Patient, User
from clinic.rights import staff
from devices import loans
from devices.models import Kit
from ingest.models import Change
from ingest.store.blocks import lock_kit
from ingest.store.changes import loan_span, note_changes
from ingest.store.erasure import erase_span
from ingest.store.recordings import shift_recording
from ingest.times import EARLIEST_US, LATEST_US, to_us
from nights.models import Job, Night, PatientChange, RecordingUpload
from nights.models.recordings import uploads_folder
from nights.recordings.content import impossible, in_zone
from nights.work.jobs import start_job

State = RecordingUpload.State
UNCONFIRMED = (State.READING, State.QUESTION, State.READY, State.FAILED)
KEPT_UNCONFIRMED = timedelta(days=7)
TOO_LARGE = f"the file is larger than the limit of {MAX_DEVICE_BYTES // 2**30} GB"


def recordings(request: HttpRequest) -> QuerySet[RecordingUpload]:
    """The one way to reach uploaded recordings. Another clinic's is a 404."""
    ours = RecordingUpload.objects.filter(patient__clinic_id=staff(request).clinic_id)
    return ours.select_related("patient", "kit", "job", "author")


def recording_or_404(request: HttpRequest, recording_id: UUID) -> RecordingUpload:
    return get_object_or_404(recordings(request), pk=recording_id)


def receive_file(
    patient: Patient,
    author: User,
    name: str,
    chunks: Iterable[bytes],
    answers: Mapping[str, str] | None = None,
    confirmed: bool = False,
) -> tuple[RecordingUpload, bool]:
    """Returns the upload, and whether it is new. The same file again only answers the question that waits on it."""
    name = "".join(filter(str.isprintable, name))[-255:] or "The file"
    new = RecordingUpload(patient=patient, author=author, name=name, answers=dict(answers or {}), confirmed=confirmed)
    try:
        new.sha256 = _save(new, chunks)
        with transaction.atomic():
            Patient.objects.select_for_update(no_key=True).get(pk=patient.pk)  # a double click makes one upload
            twins = patient.recordings.filter(sha256=new.sha256).exclude(state=State.WITHDRAWN).select_related("job")
            twin = next((each for each in twins if each.status != State.FAILED and _same_part(each, new)), None)
            if twin is None:
                new.kit = Kit.objects.create(clinic=patient.clinic, serial=f"file {new.pk.hex[:12]}", device="A file")
                _read_again(new)
                return new, True
    except BaseException:
        new.path.unlink(missing_ok=True)
        raise
    new.path.unlink()
    with _locked(twin):
        twin.confirmed |= confirmed
        twin.save(update_fields=["confirmed"])
        if twin.state in (State.QUESTION, State.READY) and not new.answers.items() <= twin.answers.items():
            answer(twin, twin.answers | new.answers)
        elif confirmed and twin.state == State.READY:
            confirm(twin)
    return twin, False


def answer(upload: RecordingUpload, answers: Mapping[str, str]) -> None:
    with _locked(upload):
        if upload.state in (State.QUESTION, State.READY):
            upload.answers = dict(answers)
            _read_again(upload)


def confirm(upload: RecordingUpload) -> bool:
    """Put it in the patient's record, or back there. Returns whether that changed anything."""
    with _locked(upload):
        if upload.state not in (State.READY, State.WITHDRAWN):
            return False
        _lend(upload)
        upload.state, upload.confirmed = State.STORED, True
        upload.save()
        forget_file(upload)
    return True


def withdraw(upload: RecordingUpload) -> bool:
    """Its samples stay, as no one's, so that it can be put back or moved."""
    with _locked(upload):
        if upload.state != State.STORED:
            return False
        for loan in upload.kit.loans.all():
            loans.cancel(loan)
        upload.state = State.WITHDRAWN
        upload.save()
    return True


def move(upload: RecordingUpload, patient: Patient) -> None:
    with _locked(upload):
        if upload.state not in (State.READY, State.STORED, State.WITHDRAWN) or upload.start is None:
            raise InputError("Only a file that has been read can be moved.")
        if patient.recordings.filter(sha256=upload.sha256, answers=upload.answers, state=State.STORED).exists():
            raise InputError("That patient already has this file.")
        withdraw(upload)
        if upload.zone:
            on_the_wall = upload.start.astimezone(ZoneInfo(upload.zone)).replace(tzinfo=None)
            _shift(upload, in_zone(on_the_wall, patient.zone) - upload.start)
            upload.zone = patient.time_zone
        upload.patient, upload.doubts = patient, []  # the header is gone, and was compared with someone else
        upload.save()
        confirm(upload)


def set_start(upload: RecordingUpload, start: datetime) -> None:
    """Correct the device's clock."""
    with _locked(upload):
        if upload.state not in (State.READY, State.STORED) or upload.start is None or upload.end is None:
            raise InputError("Only a file that has been read has a start to correct.")
        by = start.astimezone(UTC) - upload.start
        if problem := impossible(upload.start + by, upload.end + by):
            raise InputError(problem)
        _shift(upload, by)
        upload.offset_s += by.total_seconds()
        upload.save()
        # The loan keeps its old time too: a report on these samples is then out of date, but no other patient's.
        for loan in upload.kit.loans.all():
            loans.correct(loan, loan.patient, min(loan.start, upload.start), max(loan.end or upload.end, upload.end))
            note_changes([loan_span(loan)])


def discard(upload: RecordingUpload) -> bool:
    """Delete one that never was in the record."""
    with _locked(upload):
        if upload.state in UNCONFIRMED:
            delete(upload)
        return upload.state in UNCONFIRMED


def delete(upload: RecordingUpload) -> None:
    """With its samples. It must not be on loan."""
    erase_span(upload.kit_id, EARLIEST_US, LATEST_US)
    forget_file(upload)
    RecordingUpload.objects.filter(pk=upload.pk).delete()
    Job.objects.filter(pk__in=[upload.job_id]).delete()
    Kit.objects.filter(~Exists(Night.objects.filter(kit=OuterRef("pk"))), pk=upload.kit_id).delete()


def forget_file(upload: RecordingUpload) -> None:
    path = upload.path
    transaction.on_commit(lambda: path.unlink(missing_ok=True))


def discard_unconfirmed() -> None:
    before = timezone.now() - KEPT_UNCONFIRMED
    for upload in RecordingUpload.objects.filter(state__in=UNCONFIRMED, created_at__lt=before):
        discard(upload)
    for path in uploads_folder().glob("*"):  # of a server that was killed while it received them
        with suppress(FileNotFoundError):
            if path.stat().st_mtime < before.timestamp():
                path.unlink()


def nights_of(upload: RecordingUpload) -> QuerySet[Night]:
    """Those of the patient's nights that it has a part in, oldest first."""
    during = Q(start__lt=upload.end, end__gt=upload.start) if upload.state == State.STORED else Q(pk=None)
    return upload.patient.nights.filter(during, withdrawn=False).order_by("start")


def is_being_cut(upload: RecordingUpload) -> bool:
    """Whether its nights are still being found."""
    if upload.state != State.STORED or upload.start is None or upload.end is None:
        return False
    near = {"start_us__lte": to_us(upload.end), "end_us__gte": to_us(upload.start)}
    # In this order, as the first becomes the second.
    waiting = Change.objects.filter(kit_id=upload.kit_id), PatientChange.objects.filter(patient=upload.patient, **near)
    return any(each.exists() for each in waiting)


def _save(upload: RecordingUpload, chunks: Iterable[bytes]) -> str:
    uploads_folder().mkdir(mode=0o700, exist_ok=True)
    digest = hashlib.sha256()
    with upload.path.open("xb") as file:
        for chunk in chunks:
            digest.update(chunk)
            file.write(chunk)
            if file.tell() > MAX_DEVICE_BYTES:
                raise InputError(f"{upload.name}: {TOO_LARGE}")
        if not file.tell():
            raise InputError(f"{upload.name}: the file is empty")
    return digest.hexdigest()


def _same_part(earlier: RecordingUpload, new: RecordingUpload) -> bool:
    """One file may hold several nights or devices, of which each is taken on its own."""
    return all(
        earlier.answers.get(key, part) == part for key, part in new.answers.items() if key in ("night", "source")
    )


def _read_again(upload: RecordingUpload) -> None:
    Job.objects.filter(pk__in=[upload.job_id]).delete()
    upload.state, upload.message, upload.option, upload.choices, upload.offset_s = State.READING, "", "", [], 0
    upload.job = start_job(upload.patient.clinic, "recording", upload_id=str(upload.pk))
    upload.save()


def _lend(upload: RecordingUpload) -> None:
    assert upload.start is not None
    loans.lend(upload.kit, upload.patient, upload.start, upload.end)


def _shift(upload: RecordingUpload, by: timedelta) -> None:
    assert upload.start is not None
    assert upload.end is not None
    shift_recording(upload.kit_id, by)
    upload.start, upload.end = upload.start + by, upload.end + by


@contextmanager
def _locked(upload: RecordingUpload) -> Iterator[None]:
    """And read again, as someone else may have acted on it first."""
    with transaction.atomic():
        lock_kit(upload.kit_id)
        upload.refresh_from_db()
        yield
