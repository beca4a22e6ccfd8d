"""Results whose samples have turned out not to be their patient's. They are kept, and never shown or exported."""

from collections.abc import Iterable, Sequence
from uuid import UUID

from django.db.models import QuerySet

from devices.models import Loan
from ingest.store.changes import Span, loan_span
from ingest.times import DAY_US, from_us
from nights.models import Result


def misfiled(results: Iterable[Result], patient_id: UUID) -> list[Result]:
    """Those of a patient's results that rest on samples from outside their loans, or from a clock that was wrong."""
    loans = [loan_span(loan) for loan in Loan.objects.filter(patient_id=patient_id).order_by("start")]
    return [r for r in results if r.samples_moved or not all(_within(span, loans) for span in r.source_spans)]


def results_of(patient_id: UUID) -> QuerySet[Result]:
    """Without their bulk, which is fetched where it is needed."""
    results = Result.objects.filter(night__patient_id=patient_id).select_related("night")
    return results.defer("packed_analysis", "packed_traces")


def note_moved(patient_id: UUID, span: Span) -> None:
    near = results_of(patient_id).filter(start__range=(from_us(span.start_us - 2 * DAY_US), from_us(span.end_us)))
    Result.objects.filter(pk__in=[result.pk for result in near if rests_on(result, span)]).update(samples_moved=True)


def rests_on(result: Result, span: Span) -> bool:
    own = (each for each in result.source_spans if each.kit_id == span.kit_id)
    return any(each.start_us < span.end_us and span.start_us <= each.end_us for each in own)


def _within(span: Span, loans: Sequence[Span]) -> bool:
    reached_us = span.start_us
    for loan in loans:
        if loan.kit_id == span.kit_id and loan.start_us <= reached_us:
            reached_us = max(reached_us, loan.end_us)
    return reached_us > span.end_us
