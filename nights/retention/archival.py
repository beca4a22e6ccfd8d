"""Repacking finished nights."""

from uuid import UUID

from django.utils import timezone

from ingest.store.blocks import archive_span
from ingest.times import to_us
from nights.models import Night


def archive_night(night_id: UUID | str) -> None:
    row = Night.objects.filter(pk=night_id, archive_at__lte=timezone.now(), due_at=None)
    if night := row.first():
        archive_span(night.kit_id, to_us(night.start), to_us(night.end))
        row.update(archive_at=None)
    Night.objects.filter(pk=night_id, running_until=None).update(leased_until=None)
