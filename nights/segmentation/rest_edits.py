"""A doctor's corrections of when a patient was in bed."""

from datetime import datetime, timedelta

from django.db import transaction

from analysis.errors import InputError
from clinic.models import Patient, User
from ingest.times import to_us
from nights.models.nights import LONGEST
from nights.segmentation.activity import read_activity
from nights.segmentation.changes import note_patient_change, segment_patient

SHORTEST = timedelta(minutes=10)

Span = tuple[datetime, datetime]


def edit_rest(patient: Patient, author: User, old: Span | None, new: Span | None, forget: bool = False) -> None:
    """Add a period, move it or remove it; or with `forget`, leave the time of `old` to the marks and the signals."""
    spans = [span for span in (old, new) if span]
    with transaction.atomic():
        Patient.objects.select_for_update(no_key=True).get(pk=patient.pk)
        if new:
            _check(patient, *new)
        for start, end in spans:
            if patient.nights.filter(samples_erased=True, withdrawn=False, start__lt=end, end__gt=start).exists():
                raise InputError("That night's samples have been erased, so its bounds are final.")
            for edit in patient.rest_edits.filter(start__lt=end, end__gt=start):
                if forget or not edit.removed:
                    note_patient_change(patient.pk, to_us(edit.start), to_us(edit.end))
                    edit.delete()
        for span in () if forget else spans:
            patient.rest_edits.create(start=span[0], end=span[1], removed=span is old, author=author)
            note_patient_change(patient.pk, to_us(span[0]), to_us(span[1]))
    segment_patient(patient.pk)  # so that the page that follows shows it


def _check(patient: Patient, start: datetime, end: datetime) -> None:
    if not SHORTEST <= end - start <= LONGEST:
        raise InputError("A period in bed must last from 10 minutes to 24 hours.")
    minutes, _ = read_activity(patient, to_us(start), to_us(end))
    if not (len(minutes) or patient.nights.filter(withdrawn=False, start__lt=end, end__gt=start).exists()):
        raise InputError("Nothing was recorded in that time.")
