"""The raters of a night's PSG, and their consensus as its reference."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any

from django.db import transaction
from django.utils import timezone

from analysis.summary import InBed
from analysis.validation.raters import Raters, compare_raters
from clinic.models import User
from nights.models import Night, Scoring
from nights.scoring.references import current_scorings, set_reference

LIGHTS = ("lights_off_s", "lights_on_s")


def raters_of(night: Night) -> list[Scoring]:
    return list(current_scorings(night).filter(kind=Scoring.Kind.RATER))


def agreement_of(night: Night, raters: Sequence[Scoring]) -> Raters:
    """On the night's own axis."""
    return compare_raters([rater.on_axis(night.start) for rater in raters])


def is_consensus_of(scoring: Scoring | None, raters: Sequence[Scoring]) -> bool:
    if scoring is None or scoring.kind != Scoring.Kind.CONSENSUS:
        return False
    return set(scoring.parameters.get("raters", ())) == {str(rater.pk) for rater in raters}


def adopt_consensus(night: Night, raters: Sequence[Scoring], author: User | None) -> Scoring:
    """A new scoring, with the leg movements and lights of the first rater who marked them."""
    agreement = agreement_of(night, raters)
    # Stored by the PSG's own clock, like the raters', so that a later offset moves them all together.
    first_s = raters[0].on_axis(night.start).offset_s
    start = raters[0].start + timedelta(seconds=agreement.consensus.offset_s - first_s)
    events: dict[str, Any] = {}
    for rater in raters:
        events = events_later_by(rater, (rater.start - start).total_seconds()) | events
    consensus = Scoring.of(
        agreement.consensus,
        start,
        night=night,
        kind=Scoring.Kind.CONSENSUS,
        name=f"Consensus of {len(raters)} raters",
        method="majority",
        version="1",
        parameters={"raters": [str(rater.pk) for rater in raters], "fleiss_kappa": agreement.fleiss_kappa},
        simulated=any(rater.simulated for rater in raters),
        author=author,
        events=events,
    )
    with transaction.atomic():
        current_scorings(night).filter(kind=Scoring.Kind.CONSENSUS).update(withdrawn_at=timezone.now())
        consensus.save()
        set_reference(night, consensus)
    return consensus


def events_later_by(scoring: Scoring, seconds: float) -> dict[str, Any]:
    """The lights and leg movements that the scoring has, on an axis that begins so many seconds before it."""
    events = {key: scoring.events[key] + seconds for key in LIGHTS if scoring.events.get(key) is not None}
    moves = [move | {"onset_s": move["onset_s"] + seconds} for move in scoring.events.get("leg_movements", ())]
    return events | ({"leg_movements": moves} if moves else {})


def lights_s(scoring: Scoring, offset_s: float) -> InBed:
    """Lights off and on, on an axis where the scoring begins at `offset_s`."""
    events = events_later_by(scoring, offset_s)
    return events.get(LIGHTS[0]), events.get(LIGHTS[1])
