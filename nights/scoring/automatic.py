"""A night's automatic scorings: analysing it, and storing the result."""

import logging
import time
from datetime import timedelta
from uuid import UUID

from django.db import transaction
from django.db.models import F, ProtectedError, QuerySet, RestrictedError, Value
from django.db.models.functions import Coalesce
from django.utils import timezone

from analysis.night import Analysis, analyze
from analysis.staging.methods import METHODS, Tuning
from ingest import tallies
from ingest.intake import DATABASE_TROUBLE
from nights.models import Night, Result, Scoring
from nights.models.clinic_models import ClinicModel
from nights.models.individual import IndividualModel
from nights.models.nights import SILENCE
from nights.models.scorings import pack_json
from nights.samples import Samples, load_samples
from nights.scoring.current import refresh_headline
from nights.work.leases import KILLED, MAX_ATTEMPTS, start_attempt

log = logging.getLogger(__name__)

ARCHIVE_AFTER = timedelta(minutes=10)  # leaves time for the stragglers of a backlog


def request_analysis(nights: QuerySet[Night], urgent: bool = True) -> int:
    """Have nights analysed again, failed ones too. The old result shows until the new one is stored."""
    return nights.filter(withdrawn=False, samples_erased=False).update(
        revision=F("revision") + 1,
        due_at=Coalesce("due_at", Value(timezone.now())),
        urgent=urgent or F("urgent"),
        attempts=0,
        error="",
    )


def analyse_night(night_id: UUID | str) -> None:
    """Do a night's analysis if it is owed. Safe to run twice, even at once."""
    row = Night.objects.filter(pk=night_id)
    if not start_attempt(row.filter(due_at__isnull=False)):
        row.filter(due_at=None).update(leased_until=None)  # it was withdrawn while queued, and may soon be due again
        return
    night = row.select_related("patient", "reference").get()
    if night.attempts > MAX_ATTEMPTS:
        _finish(night, error=KILLED)
        return
    began = time.monotonic()
    try:
        samples = load_samples(night)
        child = night.patient.is_child_on(night.local_start.date())
        _store(night, analyze(samples.recording, tuning=tuning_for(night), child=child), samples)
    except DATABASE_TROUBLE:
        raise
    except Exception as error:
        log.exception("The analysis of night %s failed", night_id)
        _finish(night, error=f"{type(error).__name__}: {error}"[:500])
    tallies.add(tallies.histogram("analysis", [time.monotonic() - began]))


def _finish(night: Night, error: str = "") -> None:
    row = Night.objects.filter(pk=night.pk)
    archive_at = ARCHIVE_AFTER + (night.end + SILENCE if night.in_progress else timezone.now())
    with transaction.atomic(savepoint=False):
        # If data came meanwhile the revision has moved on, and the night stays due.
        row.filter(revision=night.revision).update(
            due_at=None, urgent=False, attempts=0, error=error, archive_at=archive_at
        )
        row.update(running_until=None, leased_until=None)


def _store(night: Night, analysis: Analysis, samples: Samples) -> None:
    result = Result(
        night=night,
        revision=night.revision,
        start=night.start,
        provisional=night.in_progress,
        conflicts=samples.conflicts,
        sources=[list(span[:3]) for span in samples.spans],
        packed_analysis=pack_json(analysis.to_json()),
        packed_traces=pack_json(analysis.traces()),
    )
    with transaction.atomic():
        current = Night.objects.select_for_update(no_key=True).get(pk=night.pk)
        previous, older = current.result, list(current.results.only("night"))
        if not current.withdrawn and (previous is None or _is_news(result, previous)):
            result.save(force_insert=True)
            Scoring.objects.bulk_create(_scorings(result, analysis))
            current.result, current.child, current.reviewed = result, analysis.traces()["child"], False
            current.save(update_fields=["result", "child", "reviewed"])
            refresh_headline(current)
            for old in older:
                _discard(old)
        # Samples that were moved away and back again give the same result, which then stands as it did.
        for moved in current.results.filter(samples_moved=True) if older else ():
            if _is_same(moved, result):
                Result.objects.filter(pk=moved.pk).update(samples_moved=False)
        _finish(night)


def _is_news(result: Result, previous: Result) -> bool:
    """A result equal to the last is not stored again, so it flags no signed report."""
    return result.revision > previous.revision and not _is_same(result, previous)


def _is_same(one: Result, other: Result) -> bool:
    kits = [[span.kit_id for span in result.source_spans] for result in (one, other)]
    fields = ("start", "conflicts", "packed_analysis", "packed_traces")
    return kits[0] == kits[1] and all(getattr(one, name) == getattr(other, name) for name in fields)


def _scorings(result: Result, analysis: Analysis) -> list[Scoring]:
    return [
        Scoring.of(
            staging.hypnogram,
            result.start,
            night=result.night,
            result=result,
            kind=Scoring.Kind.AUTOMATIC,
            name=METHODS[method].label,
            method=method,
            version=staging.version,
            parameters=dict(staging.parameters),
        )
        for method, staging in analysis.stagings.items()
    ]


def _discard(result: Result) -> None:
    """Drop a result that was replaced, unless someone's work rests on it."""
    if result.scorings.exclude(kind=Scoring.Kind.AUTOMATIC).exists():
        return
    try:
        result.delete()
    except (ProtectedError, RestrictedError):
        return


def tuning_for(night: Night) -> Tuning:
    """The shipped fits, unless the clinic or the patient has their own."""
    own = IndividualModel.fit_for(night)
    return ClinicModel.tuning_of(night.clinic_id) | Tuning({"individual": own} if own else {})
