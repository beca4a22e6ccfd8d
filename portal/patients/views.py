"""The list of patients, and what the clinic records about each."""

from uuid import UUID

from django.contrib import messages
from django.db.models import OuterRef, Q, Subquery
from django.forms import BaseForm
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.views.decorators.http import require_POST

from clinic import access, audit
from clinic.models import Patient
from clinic.rights import Right, require, requires, staff
from devices.access import loans
from nights.access import nights
from portal.pagination import page_of
from portal.patients.forms import MilestoneForm, PatientForm, PatientSearch, PsqiForm, QuestionnaireForm
from portal.patients.spreadsheet_import import PATIENTS
from portal.patients.trends import trends_page
from portal.spreadsheet_import import import_page
from portal.worklist.rows import list_rows


def patient_list(request: HttpRequest) -> HttpResponse:
    search = PatientSearch(request)
    if request.method == "POST":
        return redirect("patients")
    audit.record(staff(request), audit.READ, "Listed patients")
    found = search.narrow(access.patients(request)).filter(archived_at__isnull=not search.value("archived"))
    latest = nights(request).filter(patient=OuterRef("pk")).values("pk")[:1]
    page = page_of(request, found.select_related("doctor").annotate(latest_id=Subquery(latest)))
    shown = nights(request).filter(pk__in=[patient.latest_id for patient in page]).select_related("scoring")
    latest_rows = {row["night"].patient_id: row for row in list_rows(list(shown))}
    lent = loans(request).at(timezone.now()).filter(patient__in=[patient.pk for patient in page])
    kits = dict(lent.values_list("patient_id", "kit__serial"))
    rows = [{"patient": patient, "kit": kits.get(patient.pk), **latest_rows.get(patient.pk, {})} for patient in page]
    return render(request, "patients/list.html", {"search": search, "page": page, "rows": rows})


@requires(Right.EDIT_PATIENTS)
def new_patient(request: HttpRequest) -> HttpResponse:
    form = PatientForm(request.POST if request.method == "POST" else None, staff(request).clinic)
    if form.is_valid():
        patient = form.save()
        audit.record(staff(request), audit.CHANGE, "Added a patient", patient)
        _warn_of_namesake(request, patient)
        return redirect("patient", patient.pk)
    return render(request, "patients/new.html", {"form": form})


def _warn_of_namesake(request: HttpRequest, patient: Patient) -> None:
    others = access.patients(request).exclude(pk=patient.pk)
    if other := others.filter(family_name__iexact=patient.family_name, given_name__iexact=patient.given_name).first():
        messages.warning(request, f"Record {other.record_number} has the same name. Check that they are two people.")


@requires(Right.EDIT_PATIENTS)
def import_patients(request: HttpRequest) -> HttpResponse:
    return import_page(request, PATIENTS)


def details_page(request: HttpRequest, patient_id: UUID, **refused: BaseForm) -> HttpResponse:
    patient, editing = access.patient_or_404(request, patient_id), request.method == "POST" and not refused
    # A copy of its own, so that a refused edit does not show in the page's heading.
    form = PatientForm(request.POST if editing else None, patient.clinic, access.patient_or_404(request, patient_id))
    if editing and require(request, Right.EDIT_PATIENTS) and form.is_valid():
        form.save()
        audit.record(staff(request), audit.CHANGE, "Edited a patient", patient)
        messages.success(request, "Saved.")
        return redirect("patient-details", patient.pk)
    audit.record(staff(request), audit.READ, "Opened a patient's details", patient)
    forms = {"form": form, "psqi": PsqiForm(), "questionnaire": QuestionnaireForm(), **refused}
    return render(request, "patients/details.html", {"patient": patient, **forms})


@require_POST
@requires(Right.EDIT_PATIENTS)
def archive_patient(request: HttpRequest, patient_id: UUID) -> HttpResponse:
    patient, archive, now = access.patient_or_404(request, patient_id), "restore" not in request.POST, timezone.now()
    if archive and (loan := patient.loans.filter(Q(end=None) | Q(end__gt=now)).first()):
        messages.error(request, f"Kit {loan.kit} is still on loan to this patient. Take it back first.")
        return redirect("patient-kits", patient.pk)
    access.patients(request).filter(pk=patient.pk).update(archived_at=now if archive else None)
    audit.record(staff(request), audit.CHANGE, "Archived a patient" if archive else "Restored a patient", patient)
    return redirect("patient-details", patient.pk)


@require_POST
@requires(Right.EDIT_PATIENTS)
def add_psqi(request: HttpRequest, patient_id: UUID) -> HttpResponse:
    form = PsqiForm(request.POST)
    form.instance.patient = patient = access.patient_or_404(request, patient_id)
    if not form.is_valid():
        return details_page(request, patient_id, psqi=form)
    audit.record(staff(request), audit.CHANGE, "Added a PSQI score", form.save())
    return redirect("patient-details", patient.pk)


@require_POST
@requires(Right.EDIT_PATIENTS)
def remove_psqi(request: HttpRequest, patient_id: UUID, score_id: UUID) -> HttpResponse:
    score = get_object_or_404(access.patient_or_404(request, patient_id).psqi_scores.all(), pk=score_id)
    audit.record(staff(request), audit.CHANGE, "Removed a PSQI score", score)
    score.delete()
    return redirect("patient-details", patient_id)


@require_POST
@requires(Right.EDIT_PATIENTS)
def add_questionnaire(request: HttpRequest, patient_id: UUID) -> HttpResponse:
    form = QuestionnaireForm(request.POST)
    form.instance.patient = patient = access.patient_or_404(request, patient_id)
    if not form.is_valid():
        return details_page(request, patient_id, questionnaire=form)
    audit.record(staff(request), audit.CHANGE, "Added a questionnaire's total", form.save())
    return redirect("patient-details", patient.pk)


@require_POST
@requires(Right.EDIT_PATIENTS)
def remove_questionnaire(request: HttpRequest, patient_id: UUID, total_id: UUID) -> HttpResponse:
    total = get_object_or_404(access.patient_or_404(request, patient_id).questionnaires.all(), pk=total_id)
    audit.record(staff(request), audit.CHANGE, "Removed a questionnaire's total", total)
    total.delete()
    return redirect("patient-details", patient_id)


@require_POST
@requires(Right.EDIT_PATIENTS)
def add_milestone(request: HttpRequest, patient_id: UUID) -> HttpResponse:
    form = MilestoneForm(request.POST)
    form.instance.patient = patient = access.patient_or_404(request, patient_id)
    if not form.is_valid():
        return trends_page(request, patient_id, form)
    audit.record(staff(request), audit.CHANGE, "Marked a date", form.save())
    return redirect("patient-trends", patient.pk)


@require_POST
@requires(Right.EDIT_PATIENTS)
def remove_milestone(request: HttpRequest, patient_id: UUID, milestone_id: UUID) -> HttpResponse:
    milestone = get_object_or_404(access.patient_or_404(request, patient_id).milestones.all(), pk=milestone_id)
    audit.record(staff(request), audit.CHANGE, "Removed a marked date", milestone)
    milestone.delete()
    return redirect("patient-trends", patient_id)
