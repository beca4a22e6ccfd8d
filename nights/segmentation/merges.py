"""Where people's work on a night goes when late data joins it to another, or splits it."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta

from django.db import IntegrityError, transaction

from nights.models import Night, Scoring
from nights.models.leg_emg import LegEmg
from nights.scoring.automatic import request_analysis

_OFFSETS = ("module_offsets_s", "scoring_offsets_s")


def merge(night: Night, into: Night) -> None:
    """Links to the night lead on, and whatever hung on it moves over."""
    for relation in Night._meta.related_objects:
        if relation.one_to_many or relation.one_to_one:
            rows = relation.field.model._base_manager.filter(**{relation.field.name: night})
            for pk in rows.values_list("pk", flat=True):
                # Where the other night has its own already, this one stays behind.
                with suppress(IntegrityError), transaction.atomic():
                    rows.filter(pk=pk).update(**{relation.field.name: into})
    Night.objects.filter(pk=into.pk, reference=None).update(reference_id=night.reference_id)
    _pass_offsets(night, into)
    Night.objects.filter(merged_into=night).update(merged_into=into)
    Night.objects.filter(pk=night.pk).update(merged_into=into, withdrawn=True, due_at=None, archive_at=None)
    request_analysis(Night.objects.filter(pk=into.pk))


def split(night: Night, parts: Sequence[Night]) -> None:
    """Give what other instruments recorded of a night to the part that it overlaps most. The first part is its own."""
    own = parts[0]
    for part in parts[1:]:
        _pass_offsets(night, part)
    for scoring in own.scorings.exclude(kind__in=(Scoring.Kind.AUTOMATIC, Scoring.Kind.EDIT)):
        part = _nearest(parts, scoring.placed_start, len(scoring.stages) * scoring.epoch_s)
        if part != own:
            Scoring.objects.filter(pk=scoring.pk).update(night=part)
            if Night.objects.filter(pk=own.pk, reference=scoring).update(reference=None):
                Night.objects.filter(pk=part.pk, reference=None).update(reference=scoring)
    if emg := LegEmg.objects.filter(night=own).first():
        part = _nearest(parts, emg.start, len(emg.on_axis(emg.start)[0]))
        if not LegEmg.objects.filter(night=part).exists():
            LegEmg.objects.filter(pk=emg.pk).update(night=part)
    request_analysis(Night.objects.filter(pk__in=[part.pk for part in parts]))


def _nearest(parts: Sequence[Night], start: datetime, length_s: float) -> Night:
    return max(parts, key=lambda part: min(part.end, start + timedelta(seconds=length_s)) - max(part.start, start))


def _pass_offsets(night: Night, to: Night) -> None:
    for name in _OFFSETS:
        setattr(to, name, getattr(night, name) | getattr(to, name))
    to.save(update_fields=_OFFSETS)
