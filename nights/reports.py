"""Drafting and signing reports, and noticing what has changed under a signed one."""

from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from typing import Any
from uuid import UUID

from django.db import transaction
from django.db.models import QuerySet
from django.http import HttpRequest
from django.shortcuts import get_object_or_404
from django.utils import timezone

from clinic.models import Clinic, Patient, User
from clinic.rights import staff
from nights.misfiling import misfiled, results_of
from nights.models import Night, Scoring
from nights.models.reports import Logo, Report, ReportedNight, ReportTemplate
from nights.triage import mark_reviewed


class WrittenMeanwhileError(Exception):
    """Someone else saved, signed or discarded the report after this writer opened it."""


def reports(request: HttpRequest) -> QuerySet[Report]:
    """The one way to reach reports. Another clinic's is a 404."""
    return Report.objects.filter(patient__clinic_id=staff(request).clinic_id).select_related("patient", "author")


def report_or_404(request: HttpRequest, report_id: UUID) -> Report:
    return get_object_or_404(reports(request), pk=report_id)


def report_templates(request: HttpRequest) -> QuerySet[ReportTemplate]:
    return ReportTemplate.objects.filter(clinic_id=staff(request).clinic_id)


def set_logo(clinic: Clinic, png: bytes | None) -> None:
    """For the reports that are signed from now on. A picture that the clinic had before is not stored again."""
    with transaction.atomic():
        Clinic.objects.select_for_update(no_key=True).get(pk=clinic.pk)
        clinic.logos.update(in_use=False)
        if png and not clinic.logos.filter(png=png).update(in_use=True):
            Logo.objects.create(clinic=clinic, png=png, in_use=True)


def reports_of(night: Night) -> QuerySet[Report]:
    """The latest first."""
    return Report.objects.filter(night=night)


def blank_report(night: Night) -> Report:
    """Unsaved. Its revision counts the night's reports, so that two people do not each start one unawares."""
    evenings = {"first_evening": night.evening, "last_evening": night.evening}
    return Report(patient=night.patient, night=night, revision=reports_of(night).count(), **evenings)


def period_draft(patient: Patient, author: User, first_evening: date, last_evening: date) -> tuple[Report, bool]:
    """The draft of that period, and whether it is new."""
    period = {"night": None, "first_evening": first_evening, "last_evening": last_evening}
    with transaction.atomic():
        Patient.objects.select_for_update(no_key=True).get(pk=patient.pk)  # a double click starts one
        draft = patient.reports.filter(signed_at=None, **period).first()
        return (draft, False) if draft else (patient.reports.create(author=author, **period), True)


def covered_nights(report: Report) -> list[Night]:
    """The analysed nights that the report is about, as they are now, oldest first."""
    if report.night_id:
        return list(_analysed(report.patient).filter(pk=report.night_id))
    return nights_between(report.patient, report.first_evening, report.last_evening)


def nights_between(patient: Patient, first_evening: date, last_evening: date) -> list[Night]:
    start, end = (datetime.combine(day, time.min, patient.zone) for day in (first_evening, last_evening))
    near = _analysed(patient).filter(start__gte=start, start__lt=end + timedelta(days=2))
    return [night for night in near if first_evening <= night.evening <= last_evening]


def save_draft(report: Report, author: User, interpretation: str, seen_revision: int) -> None:
    with transaction.atomic():
        Patient.objects.select_for_update(no_key=True).get(pk=report.patient_id)  # writers take turns
        if report._state.adding:
            unchanged = report.night is None or reports_of(report.night).count() == seen_revision
        else:
            unchanged = Report.objects.filter(pk=report.pk, revision=seen_revision, signed_at=None).exists()
        if not unchanged:
            raise WrittenMeanwhileError
        report.author, report.interpretation, report.revision = author, interpretation, seen_revision + 1
        report.save()


def sign(report: Report, nights: Sequence[Night], content: dict[str, Any]) -> None:
    """Freeze a draft that was saved in this same transaction. `content` was made from `nights`."""
    report.signed_at, report.signed_by, report.content = timezone.now(), report.author.signature, content
    report.signer_title = report.author.title
    report.save()
    ReportedNight.objects.bulk_create(
        ReportedNight(report=report, night=night, result=night.result, scoring=night.scoring)
        for night in nights
        if night.result
    )
    mark_reviewed(nights, report.author)


def changes_since_signing(report: Report) -> list[str]:
    """Why a signed report may be out of date, in sentences; none if all is as it was."""
    if report.signed_at is None:
        return []
    basis = list(report.basis.select_related("night__patient", "night__scoring").order_by("night__start"))
    found = [f"Night of {_day(row.night.evening)}: {why}" for row in basis if (why := _change(row))]
    if report.night_id is None:
        reported = {row.night_id for row in basis}
        later = (night for night in covered_nights(report) if night.pk not in reported)
        found += [f"Night of {_day(night.evening)}: it arrived after signing." for night in later]
    return list(dict.fromkeys(found))


def is_withdrawn(report: Report) -> bool:
    """Whether it was signed on samples that have turned out not to be this patient's. Putting them back restores it."""
    if report.signed_at is None:
        return report.night is not None and report.night.withdrawn and not report.night.merged_into_id
    results = results_of(report.patient_id).filter(pk__in=report.basis.values("result"))
    return bool(misfiled(results, report.patient_id))


def _change(row: ReportedNight) -> str:
    night = row.night
    if night.withdrawn:
        return "it is no longer a night of this patient."
    if night.result_id != row.result_id:
        return "it was analysed again, with late data or other settings."
    if night.scoring_id != row.scoring_id:
        edited = night.scoring and night.scoring.kind == Scoring.Kind.EDIT
        return "it was rescored." if edited else "it was put back to the automatic scoring."
    return ""


def _analysed(patient: Patient) -> QuerySet[Night]:
    analysed = patient.nights.filter(withdrawn=False, result__isnull=False)
    return analysed.select_related("scoring", "kit").order_by("start")


def _day(day: date) -> str:
    return f"{day.day} {day:%b %Y}"
