"""Everything held about one patient, as the files of a zip. `accounts/export_readme.txt` describes them."""

from collections.abc import Callable, Iterator
from typing import Any

import msgspec
from django.db.models import Model, Q, QuerySet
from django.template.loader import render_to_string
from django.utils.text import slugify

from analysis.actigraphy.minutes import CHANNELS
from analysis.formats.night_details import details_json
from analysis.recording import Recording
from clinic.models import AuditEvent, Patient, User
from devices.models import Kit, Loan, PhoneLink
from ingest.models import Archive, Block, Mark, Rejection
from ingest.models.samples import PLACED_END_US, PLACED_START_US
from ingest.rejection_owners import rejections_of
from ingest.store.changes import loan_span
from ingest.store.reading import read_samples
from ingest.times import DAY_US, from_us
from nights.misfiling import misfiled, results_of
from nights.models import ActivityDay, Addendum, IndividualModel, Night, PatientChange, Report, Result, Scoring
from nights.models.uploads import ScoringUpload
from nights.reports import is_withdrawn
from nights.retention.patient_records import rows_of
from nights.segmentation.activity import unpacked
from portal.exports.formats import EXPORTS
from portal.exports.tables import sample_files
from portal.reports.content import content_of, pdf_of

Files = Iterator[tuple[str, bytes]]

NIGHT_EXPORTS = ("edf", "csv", "measures", "fhir")
# Packed fields are opened up. None leaves one out: a secret, or a file that may hold other people's nights.
_READ_AS: dict[tuple[type[Model], str], Callable[[Any], object] | None] = {
    (Result, "packed_analysis"): lambda result: result.analysis,
    (Result, "packed_traces"): lambda result: result.traces,
    (Scoring, "stages"): lambda scoring: scoring.hypnogram.keys(),
    (Scoring, "confidence"): lambda scoring: scoring.confidence and list(bytes(scoring.confidence)),
    (ActivityDay, "minutes"): lambda day: dict(zip(CHANNELS, unpacked(day).tolist(), strict=True)),
    (PhoneLink, "digest"): None,
    (ScoringUpload, "content"): None,
}


def records_of(patient: Patient) -> dict[type[Model], QuerySet[Any]]:
    """Without what was made from samples that have turned out to be another patient's."""
    results = [result.pk for result in misfiled(results_of(patient.pk), patient.pk)]
    reports = [report.pk for report in patient.reports.defer("content") if is_withdrawn(report)]
    in_use = Q(
        pk__in=patient.nights.filter(withdrawn=False)
        .exclude(result__in=results)
        .exclude(scoring=None)
        .values("scoring")
    )
    not_theirs: dict[type[Model], Q] = {
        Night: Q(withdrawn=True) | Q(result__in=results),
        Result: Q(pk__in=results),
        Scoring: Q(result__in=results) & ~in_use,
        IndividualModel: Q(night__withdrawn=True),
        Report: Q(pk__in=reports),
        Addendum: Q(report__in=reports),
        PatientChange: Q(patient=patient),  # only work that waits
    }
    return {model: rows.exclude(not_theirs.get(model, Q())) for model, rows in rows_of(patient).items()}


def patient_files(patient: Patient) -> Files:
    yield "README.txt", render_to_string("accounts/export_readme.txt").encode()
    records = records_of(patient)
    for model, rows in records.items():
        yield from _record_files(model, rows)
    yield from _night_files(records[Night])
    yield from _report_files(records[Report])
    for loan in patient.loans.select_related("kit"):
        yield from _sample_files(loan)
    for rejection in Rejection.objects.filter(pk__in=rejections_of(patient).own).iterator(20):
        yield f"rejected-messages/{rejection.pk}.txt", bytes(rejection.body)
    events = AuditEvent.objects.filter(patient_id=patient.pk).select_related("user").order_by("at")
    yield "access-log.json", _json([_record(event) for event in events.iterator()])


def _record_files(model: type[Model], rows: QuerySet[Any]) -> Files:
    name = slugify(str(model._meta.verbose_name))
    if model is Result:  # too large to hold all at once
        for result in rows.iterator(10):
            yield f"records/{name}/{result.pk}.json", msgspec.json.encode(_record(result))
    elif records := [_record(row) for row in rows.iterator(100)]:
        yield f"records/{name}.json", _json(records)


def _record(row: Model) -> dict[str, object]:
    record: dict[str, object] = {}
    for field in row._meta.concrete_fields:
        if (key := (type(row), field.name)) in _READ_AS:
            if read := _READ_AS[key]:
                record[field.name.removeprefix("packed_")] = read(row)
        elif field.related_model in (User, Kit):  # their ids would mean nothing outside
            record[field.name] = str(named) if (named := getattr(row, field.name)) else None
        else:
            record[field.name] = field.value_from_object(row)
    return record


def _night_files(nights: QuerySet[Night]) -> Files:
    for night in nights.iterator():
        for export in (EXPORTS[kind] for kind in NIGHT_EXPORTS):
            if night.result_id or not export.needs_analysis:
                yield f"nights/{night.evening}-{night.pk.hex[:8]}/night{export.ending}", export.write(night)


def _report_files(reports: QuerySet[Report]) -> Files:
    for report in reports.exclude(signed_at=None).iterator(10):
        if content := content_of(report):
            yield f"reports/{report.last_evening}-{report.pk.hex[:8]}.pdf", pdf_of(report, content)


def _sample_files(loan: Loan) -> Files:
    span, folder = loan_span(loan), f"samples/{slugify(loan.kit.serial)}-{loan.pk.hex[:8]}"
    for day in _days_with_samples(loan):
        start_us, end_us = max(day * DAY_US, span.start_us), min((day + 1) * DAY_US, span.end_us)
        samples, start = read_samples(loan.kit_id, start_us, end_us), from_us(start_us)
        if samples.streams or samples.summaries:
            yield f"{folder}/{start:%Y-%m-%d}/night.json", details_json(Recording({}, start, counts=loan.kit.counts))
            for name, content in sample_files(Recording(samples.streams, summaries=samples.summaries)):
                yield f"{folder}/{start:%Y-%m-%d}/{name}", content
    marks = Mark.objects.filter(kit_id=loan.kit_id, held=False, at__gte=loan.start, at__lt=from_us(span.end_us))
    yield f"{folder}/marks.json", _json(list(marks.order_by("at").values("at", "kind")))


def _days_with_samples(loan: Loan) -> list[int]:
    span = loan_span(loan)
    blocks = Block.objects.filter(kit_id=loan.kit_id, held=False).annotate(first=PLACED_START_US, last=PLACED_END_US)
    archives = Archive.objects.filter(kit_id=loan.kit_id, start_us__lt=span.end_us, end_us__gte=span.start_us)
    spans = [
        *blocks.filter(first__lt=span.end_us, last__gte=span.start_us).values_list("first", "last"),
        *archives.values_list("start_us", "end_us"),
    ]
    days = {day for first, last in spans for day in range(first // DAY_US, last // DAY_US + 1)}
    return sorted(day for day in days if span.start_us // DAY_US <= day and day * DAY_US < span.end_us)


def _json(value: object) -> bytes:
    return msgspec.json.format(msgspec.json.encode(value), indent=1)
