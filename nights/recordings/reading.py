"""The job that reads an uploaded file into its hidden kit."""

from contextlib import suppress
from dataclasses import replace
from uuid import UUID

from django.db import transaction

from analysis.errors import AmbiguousInputError, InputError
from analysis.formats.files import InputFile
from analysis.formats.options import read_options
from devices.models import Kit
from ingest.store.blocks import lock_kit
from ingest.store.changes import Span
from ingest.store.erasure import erase_span
from ingest.store.recordings import add_recording, recording_marks
from ingest.times import EARLIEST_US, LATEST_US, SECOND_US, to_us
from nights.models import RecordingUpload
from nights.recordings.content import Content, read_content
from nights.recordings.doubts import header_doubts
from nights.recordings.uploads import confirm, forget_file
from nights.samples import Samples, Source
from nights.segmentation.periods import Testimony, periods_in
from nights.segmentation.runs import Window
from nights.work.jobs import Progress

State = RecordingUpload.State
_READ_SHARE = 0.7  # of the progress bar


def read_upload(progress: Progress, upload_id: UUID | str) -> None:
    row = RecordingUpload.objects.filter(pk=upload_id, state=State.READING)
    if (upload := row.select_related("patient", "kit").first()) is None:
        return
    with suppress(Kit.DoesNotExist):  # it was discarded meanwhile
        erase_span(upload.kit_id, EARLIEST_US, LATEST_US)  # what an earlier reading left
        try:
            _read(upload, progress)
        except AmbiguousInputError as asked:
            question = {"message": str(asked), "option": asked.option, "choices": list(asked.choices.items())}
            row.update(state=State.QUESTION, **question)
        except InputError as error:
            row.update(state=State.FAILED, message=str(error))
            forget_file(upload)


def _read(upload: RecordingUpload, progress: Progress) -> None:
    if not upload.path.exists():
        raise InputError(f"{upload.name}: the file is no longer on the server; upload it again")
    warnings: list[str] = []
    file, zone = InputFile(upload.name, upload.path), upload.patient.zone
    content = read_content(
        file,
        read_options(upload.answers),
        zone,
        warnings.append,
        lambda share: progress(_READ_SHARE * share, "Reading"),
    )
    device = content.device
    for share in add_recording(upload.kit_id, device.recording, content.start):
        progress(_READ_SHARE + (0.95 - _READ_SHARE) * share, "Storing the samples")
    progress(0.95, "Finding the nights")
    found = {
        "start": content.start,
        "end": content.end,
        "zone": "" if content.zoned else zone.key,
        "device_serial": device.serial or "",
        "modules": list(device.recording.streams),
        "periods_s": _periods_s(upload, content),
        "warnings": warnings,
        "doubts": header_doubts(device, upload.patient),
    }
    with transaction.atomic():
        lock_kit(upload.kit_id)
        Kit.objects.filter(pk=upload.kit_id).update(device=device.label[:120], counts=device.recording.counts or "")
        RecordingUpload.objects.filter(pk=upload.pk).update(state=State.READY, **found)
        if RecordingUpload.objects.filter(pk=upload.pk, confirmed=True).exists():
            confirm(upload)


def _periods_s(upload: RecordingUpload, content: Content) -> list[tuple[float, float, bool]]:
    """The nights that the file would make by itself."""
    start_us, end_us = to_us(content.start), to_us(content.end)
    recording = replace(content.device.recording, start=content.start, rests_s=(), in_bed_s=(None, None))
    marks = [(kind, start_us + round(at_s * SECOND_US)) for kind, at_s in recording_marks(content.device.recording)]
    samples = Samples(recording, {}, [Span(upload.kit_id, start_us, end_us)])
    window = Window([Source(upload.kit, start_us, end_us)], start_us, end_us, samples, marks)
    periods = (period for run in window.runs for period in periods_in(window, run, Testimony(upload.patient.zone)))
    return [((p.start_us - start_us) / SECOND_US, (p.end_us - start_us) / SECOND_US, p.nap) for p in periods]
