"""Trying a person's changes on a night, and saving them as its current scoring."""

from collections.abc import Sequence
from functools import reduce
from uuid import UUID

from django.db import transaction
from django.utils import timezone

from analysis.errors import InputError
from clinic.models import User
from nights.models import Night
from nights.scoring.current import ScoredNight, active_edits, refresh_headline
from nights.scoring.edits import Draft, EditStep


class OvertakenError(Exception):
    """The current scoring is no longer the one that the changes were made on."""


def try_changes(night: Night, changes: Sequence[EditStep], author: User) -> ScoredNight:
    """The night as it would be, with an unsaved scoring."""
    draft = _draft(night, changes)
    return ScoredNight(draft.result, draft.to_scoring(author, night.scoring), draft.hypnogram, draft.edits)


def save_changes(night: Night, changes: Sequence[EditStep], author: User, seen: UUID | None) -> None:
    """`seen` is the scoring that was current on the author's screen. The edit that this replaces is kept."""
    with transaction.atomic():
        night = Night.objects.select_for_update(no_key=True).get(pk=night.pk)
        if night.withdrawn or night.scoring_id != seen:
            raise OvertakenError
        draft = _draft(night, changes)
        active_edits(night).update(withdrawn_at=timezone.now())
        automatic = Draft.automatic(night, draft.result)
        if not draft.same_as(automatic.hypnogram, automatic.edits):
            draft.to_scoring(author, night.scoring).save()
        refresh_headline(night)
        # The doctor who reviewed the night has not seen a colleague's changes.
        Night.objects.filter(pk=night.pk).exclude(reviewed_by=author).update(reviewed=False)


def _draft(night: Night, changes: Sequence[EditStep]) -> Draft:
    if (result := night.result) is None:
        raise InputError("This night has not been analysed yet.")
    edits = list(active_edits(night))
    changes = changes[max((n for n, change in enumerate(changes) if change.action == "restart"), default=0) :]
    return reduce(Draft.changed, changes, Draft.of(night, result, edits) if edits else Draft.automatic(night, result))
