"""A patient's Data tab: what is held, a copy of it all, and erasure."""

from uuid import UUID

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse, StreamingHttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone
from django.views.decorators.http import require_POST, require_safe

from clinic import audit
from clinic.access import patient_or_404
from clinic.models import Patient
from clinic.rights import Right, requires, staff
from nights.retention.erasure import erase_patient
from nights.retention.study_files import files_naming
from portal.accounts.forms import ConfirmedForm
from portal.accounts.patient_archive import patient_files, records_of
from portal.exports.archive import zipped
from portal.exports.formats import as_attachment

# Where a model's own name would mean nothing to a doctor. None leaves out a row that only links two others.
_NAMES = {
    "patient": "patient record",
    "psqiscore": "PSQI scores",
    "milestone": "marked dates",
    "loan": "loans of a kit",
    "diary": "diary entries",
    "result": "analyses",
    "addendum": "addenda",
    "legemg": "leg EMG recordings",
    "studyentry": "nights in studies",
    "individualmodel": "own staging models",
    "activityday": "days of activity",
    "restedit": "changes to rest periods",
    "reportednight": None,
}


class EraseForm(ConfirmedForm):
    patient: Patient

    record_number = forms.CharField(label="Type their record number", widget=forms.TextInput({"autocomplete": "off"}))
    field_order = ["record_number"]

    def clean_record_number(self) -> None:
        if self.cleaned_data["record_number"] != self.patient.record_number:
            raise forms.ValidationError("That is not this patient's record number.")


@requires(Right.EXPORT)
@require_safe
def data_page(request: HttpRequest, patient_id: UUID) -> HttpResponse:
    patient = patient_or_404(request, patient_id)
    audit.record(staff(request), audit.READ, "Opened the list of a patient's data", patient)
    return render(request, "accounts/patient_data.html", {"patient": patient, "held": _held(patient)})


@requires(Right.EXPORT)
@require_POST
def export(request: HttpRequest, patient_id: UUID) -> StreamingHttpResponse:
    patient = patient_or_404(request, patient_id)
    audit.record(staff(request), audit.EXPORT, "Exported all of a patient's data", patient)
    response = StreamingHttpResponse(zipped(patient_files(patient)), content_type="application/zip")
    return as_attachment(response, f"patient-{patient.pk.hex[:8]}.zip")


@requires(Right.ADMINISTER)
def erase(request: HttpRequest, patient_id: UUID) -> HttpResponse:
    form = EraseForm(request)
    form.patient = patient = patient_or_404(request, patient_id)
    if form.is_valid():
        shared = erase_patient(staff(request), patient, request.POST.getlist("keep"))
        messages.success(request, f"The patient is erased. In the audit log they are {patient.pk}.")
        if shared:
            stay = "Rejected messages that also hold another patient's samples were kept"
            messages.warning(request, f"{stay} ({shared}). Look at them under Kits, and discard them if you can.")
        return redirect("patients")
    audit.record(staff(request), audit.READ, "Opened a patient's erasure page", patient)
    kits = [loan.kit for loan in patient.loans.at(timezone.now()).filter(kit__device="")]
    context = {
        "patient": patient,
        "form": form,
        "held": _held(patient),
        "kits": kits,
        "study_files": list(files_naming(patient)),
    }
    return render(request, "accounts/patient_erase.html", context)


def _held(patient: Patient) -> list[tuple[str, int]]:
    names = {
        rows: _NAMES.get(str(m._meta.model_name), m._meta.verbose_name_plural)
        for m, rows in records_of(patient).items()
    }
    return [(str(name), count) for rows, name in names.items() if name and (count := rows.count())]
