"""A night's scorings, and which of them is its reference."""

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone

from nights.models import Night, Scoring
from nights.scoring.automatic import request_analysis


def current_scorings(night: Night) -> QuerySet[Scoring]:
    """The latest automatic scorings and whatever people added and did not withdraw, oldest first."""
    current = ~Q(kind=Scoring.Kind.AUTOMATIC) | Q(result_id=night.result_id)
    return night.scorings.filter(current, withdrawn_at=None)


def set_reference(night: Night, scoring: Scoring | None) -> None:
    """Choose what the night's methods are compared with, and have the comparison made."""
    row = Night.objects.filter(pk=night.pk)
    with transaction.atomic():
        row.update(reference=scoring)
        request_analysis(row)
    night.reference = scoring


@transaction.atomic
def withdraw(night: Night, scoring: Scoring) -> None:
    """Hide a mistake. A consensus made since a rater's scoring came has that scoring in it, and goes too."""
    gone = Q(pk=scoring.pk)
    if scoring.kind == Scoring.Kind.RATER:
        gone |= Q(kind=Scoring.Kind.CONSENSUS, created_at__gte=scoring.created_at)
    current_scorings(night).filter(gone).update(withdrawn_at=timezone.now())
    if night.reference_id and not current_scorings(night).filter(pk=night.reference_id).exists():
        raters = list(current_scorings(night).filter(kind=Scoring.Kind.RATER))
        set_reference(night, raters[0] if len(raters) == 1 else None)


@transaction.atomic
def restore(night: Night, scoring: Scoring) -> None:
    night.scorings.filter(pk=scoring.pk).update(withdrawn_at=None)
    if night.reference_id is None and scoring.kind == Scoring.Kind.RATER:
        set_reference(night, scoring)
