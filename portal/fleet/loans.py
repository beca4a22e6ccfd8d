"""Lending, returning and correcting loans, and the patient's tab that shows them."""

from datetime import datetime
from uuid import UUID

from django.contrib import messages
from django.core.exceptions import ValidationError
from django.db.models import Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone
from django.views.decorators.http import require_POST

from clinic import audit
from clinic.access import patient_or_404, patients
from clinic.models import Patient
from clinic.rights import Right, require, requires, staff
from devices import access, health, loans
from devices.models import Kit, Loan, PhoneLink
from nights.access import nights
from portal.fleet.links import LinkForm
from portal.fleet.loan_forms import LendForm, LoanForm
from portal.fleet.overview import rows_for
from portal.fleet.waiting import changed_meanwhile

OFFERED_KITS = 200
OFFERED_PATIENTS = 8


def patient_kits(request: HttpRequest, patient_id: UUID) -> HttpResponse:
    patient = patient_or_404(request, patient_id)
    form = LendForm(request.POST if request.method == "POST" else None, access.kits(request))
    with timezone.override(patient.zone):
        if form.is_bound:
            require(request, Right.LEND_KITS)
        if form.is_valid():
            values = form.cleaned_data
            try:
                return _lend(request, patient=patient, **values | {"start": values["start"] or timezone.now()})
            except ValidationError as error:
                form.add_error(None, error)
        audit.record(staff(request), audit.READ, "Opened a patient's loans and diary", patient)
        return render(request, "fleet/patient.html", _tab(request, patient) | {"form": form})


def _tab(request: HttpRequest, patient: Patient) -> dict[str, object]:
    now, theirs = timezone.now(), access.loans(request).filter(patient=patient).order_by("-start")
    rows = rows_for(request, [loan.kit for loan in theirs.at(now)])
    links = PhoneLink.objects.filter(loan__patient=patient, expires_at__gt=now)
    return {
        "patient": patient,
        "loans": theirs,
        "rows": rows,
        "links": {link.loan_id: link for link in links},
        "link_form": LinkForm(auto_id=False),
        "free": access.kits(request).filter(~health.on_loan(now)).values_list("serial", flat=True)[:OFFERED_KITS],
        "diaries": access.diaries(request).filter(patient=patient)[:14],
    }


def _lend(
    request: HttpRequest, kit: Kit, patient: Patient, start: datetime, end: datetime | None, planned_nights: int | None
) -> HttpResponse:
    if patient.archived_at and end is None:
        raise ValidationError("This patient is archived. Restore them first, or give the loan an end.")
    loan = loans.lend(kit, patient, start, end, planned_nights)
    audit.record(staff(request), audit.CHANGE, "Lent a kit", loan)
    messages.success(request, f"The loan of kit {kit} to {patient} is recorded.")
    return redirect("patient-kits", patient.pk)


@requires(Right.LEND_KITS)
def lend_kit(request: HttpRequest, serial: str, waiting_id: int | None = None) -> HttpResponse:
    """With `waiting_id`, the form offers a loan that covers those waiting samples."""
    kit = access.kit_or_404(request, serial)
    start, end = timezone.now(), None
    if waiting := kit.unplaced.filter(pk=waiting_id or 0).first():
        start, end = waiting.start, min(waiting.end, start)
    elif waiting_id and request.method != "POST":
        return changed_meanwhile(request, kit)
    form = LoanForm(request.POST if request.method == "POST" else None, patients(request), start, end)
    if "save" in request.POST and form.is_valid():
        try:
            return _lend(request, kit, **form.cleaned_data)
        except ValidationError as error:
            form.add_error(None, error)
    return _loan_page(request, form, kit)


@requires(Right.LEND_KITS)
def correct_loan(request: HttpRequest, loan_id: UUID) -> HttpResponse:
    loan = access.loan_or_404(request, loan_id)
    before = loan.patient
    form = LoanForm(request.POST if request.method == "POST" else None, patients(request), loan.start, loan.end)
    form.initial["planned_nights"] = loan.planned_nights
    with timezone.override(before.zone):
        if "save" in request.POST and form.is_valid():
            corrected = access.loan_or_404(request, loan_id)  # a copy, as the page shows `loan` if this is refused
            corrected.planned_nights = form.cleaned_data.pop("planned_nights")
            try:
                loans.correct(corrected, **form.cleaned_data, by=staff(request))
            except ValidationError as error:
                form.add_error(None, error)
            else:
                for patient in {before, form.cleaned_data["patient"]}:
                    audit.record(staff(request), audit.CHANGE, "Corrected a loan", patient)
                messages.success(request, "The loan is corrected. Its nights follow in a moment.")
                return redirect("patient-kits", form.cleaned_data["patient"].pk)
        return _loan_page(request, form, loan.kit, loan)


def _loan_page(request: HttpRequest, form: LoanForm, kit: Kit, loan: Loan | None = None) -> HttpResponse:
    if "save" not in request.POST:
        form.errors.clear()  # a search is no attempt to save
    chosen = getattr(form, "cleaned_data", {}).get("patient") or (loan.patient if loan else None)
    text = request.POST.get("find", "").replace("\0", "")[:200]
    offered = dict.fromkeys(filter(None, [chosen, *_matching(request, text)]))
    audit.record(staff(request), audit.READ, "Looked for a loan's patient", loan)
    context = {"form": form, "kit": kit, "loan": loan, "offered": offered, "chosen": chosen, "find": text}
    if loan:
        theirs = nights(request).filter(kit=kit, patient=loan.patient, end__gt=loan.start)
        context["night_count"] = (theirs.filter(start__lt=loan.end) if loan.end else theirs).count()
    return render(request, "fleet/loan_form.html", context | {"zone": timezone.get_current_timezone_name()})


def _matching(request: HttpRequest, text: str) -> list[Patient]:
    found = patients(request)
    for word in (words := text.replace(",", " ").split()):
        found = found.filter(
            Q(family_name__icontains=word) | Q(given_name__icontains=word) | Q(record_number__icontains=word)
        )
    exact = patients(request).filter(record_number__iexact=text.strip())
    return [*exact, *found[:OFFERED_PATIENTS]] if words else []


@require_POST
@requires(Right.LEND_KITS)
def return_kit(request: HttpRequest, loan_id: UUID) -> HttpResponse:
    loan, now = access.loan_or_404(request, loan_id), timezone.now()
    if access.loans(request).at(now).filter(pk=loan.pk).exists():
        loans.take_back(loan, now, staff(request))
        audit.record(staff(request), audit.CHANGE, "Took a kit back", loan)
        messages.success(request, f"Kit {loan.kit} is returned, and goes back to its default settings.")
    else:
        messages.info(request, f"Kit {loan.kit} was returned already.")
    return redirect("patient-kits", loan.patient_id)


@require_POST
@requires(Right.LEND_KITS)
def cancel_loan(request: HttpRequest, loan_id: UUID) -> HttpResponse:
    loan = access.loan_or_404(request, loan_id)
    loans.cancel(loan)
    audit.record(staff(request), audit.CHANGE, "Removed a loan", loan.patient)
    messages.success(request, "The loan is removed. Any samples and diaries from that time wait for the right one.")
    return redirect("patient-kits", loan.patient_id)
