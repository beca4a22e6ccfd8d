"""Repacking finished nights."""

from uuid import UUID

from django.utils import timezone

from ingest.store.blocks import archive_span
from ingest.times import LATEST_US, to_us
from nights.models import Night
from nights.samples import sources_of


def archive_night(night_id: UUID | str) -> None:
    row = Night.objects.filter(pk=night_id, archive_at__lte=timezone.now(), due_at=None)
    if night := row.first():
        start_us, end_us = to_us(night.start), to_us(night.end)
        for kit, lent_us, _ in sources_of(night.patient_id, start_us, end_us):
            archive_span(kit.pk, start_us, end_us, lent_us if night.bounds else LATEST_US)
        row.update(archive_at=None)
    Night.objects.filter(pk=night_id, running_until=None).update(leased_until=None)
