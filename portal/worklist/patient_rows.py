"""The worklist's rows: one a patient, summing up the nights that wait."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from uuid import UUID

from django.db.models import F, QuerySet, Window
from django.db.models.functions import RowNumber

from clinic.models import Patient
from nights.models import Night, Report
from nights.models.triage import Thresholds
from nights.triage import concerns_of
from portal.patients.strips import strip
from portal.worklist.rows import Cell, Reason, cell, reasons

MOST_NIGHTS = 31  # of one patient at a time; earlier ones come up when these are reviewed
LONGEST_PERIOD = timedelta(days=180)  # that one report can cover
# A page sums up hundreds of nights, so it reads of each only what its row's figures and badges need.
_SUMMED = (
    *("patient", "result", "start", "nap", "child", "ranges", "indicative", "coverage_pct", "tib_min", "tst_min"),
    *("usual_tst_min", "efficiency_pct", "plmi", "snoring_min", "odi3", "t90_min", "apnoea_risk"),
)


@dataclass(frozen=True)
class PatientRow:
    patient: Patient
    nights: Sequence[Night]  # the latest first
    night: Night  # the latest that needs attention, or else the latest
    reasons: Sequence[Reason]
    reports: Sequence[Report] = ()  # the patient's latest, of which some may be about these nights

    @property
    def period(self) -> tuple[date, date]:
        return self.nights[-1].evening, self.nights[0].evening

    @property
    def naps(self) -> int:
        return sum(night.nap for night in self.nights)

    @property
    def full_count(self) -> int:
        return len(self.nights) - self.naps

    @property
    def strip(self) -> str:
        return strip(self.night)

    @property
    def cells(self) -> dict[str, Cell]:
        usual = [night for night in self.nights if night.is_full] or self.nights
        return {key: cell(key, usual) for key in ("tst_min", "efficiency_pct")}

    @property
    def seen(self) -> str:
        return " ".join(map(seen, self.nights))

    @property
    def report(self) -> Report | None:
        first, last = self.period
        return next((each for each in self.reports if each.first_evening <= last and first <= each.last_evening), None)

    @property
    def all_reported(self) -> bool:
        signed = [(each.first_evening, each.last_evening) for each in self.reports if each.signed_at]
        return all(any(first <= night.evening <= last for first, last in signed) for night in self.nights)


def seen(night: Night) -> str:
    """Names a night in a form, with the result that was on the screen."""
    return f"{night.pk}:{night.result_id or ''}"


def latest_nights(nights: QuerySet[Night], patient_ids: Sequence[UUID]) -> dict[UUID, list[Night]]:
    place = Window(RowNumber(), partition_by=F("patient_id"), order_by="-start")
    found = nights.select_related(None).filter(patient_id__in=patient_ids).alias(place=place)
    patients, by_patient = Patient.objects.in_bulk(patient_ids), defaultdict[UUID, list[Night]](list)
    for night in found.filter(place__lte=MOST_NIGHTS).order_by("-start"):
        night.patient, theirs = patients[night.patient_id], by_patient[night.patient_id]
        if not theirs or theirs[0].start - night.start < LONGEST_PERIOD:
            theirs.append(night)
    return by_patient


def patient_rows(nights: QuerySet[Night], patient_ids: Sequence[UUID], limits: Thresholds) -> list[PatientRow]:
    by_patient = latest_nights(nights.only(*_SUMMED), patient_ids)
    found = concerns_of((night.pk for theirs in by_patient.values() for night in theirs), limits)
    leading = {key: next((n for n in theirs if found.get(n.pk)), theirs[0]) for key, theirs in by_patient.items()}
    for night in Night.objects.filter(pk__in=[night.pk for night in leading.values()]).prefetch_related("scoring"):
        night.patient = leading[night.patient_id].patient
        leading[night.patient_id] = night
    since = min((theirs[-1].evening for theirs in by_patient.values()), default=date.max)
    reports = defaultdict[UUID, list[Report]](list)
    for report in Report.objects.filter(patient_id__in=patient_ids, last_evening__gte=since).defer("content"):
        reports[report.patient_id].append(report)
    return [
        PatientRow(theirs[0].patient, theirs, leading[key], reasons(theirs, found, limits), reports[key])
        for key in patient_ids
        if (theirs := by_patient.get(key))
    ]
