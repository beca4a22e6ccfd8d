from typing import Any
from uuid import UUID

from django import forms
from django.contrib import messages
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.template.defaultfilters import date, pluralize
from django.views.decorators.http import require_POST, require_safe

from analysis.errors import InputError
from analysis.staging.individual.model import WINNING_GAIN, WINNING_MIN, PatientModel
from analysis.staging.methods import METHODS
from clinic import audit
from clinic.access import patient_or_404
from clinic.models import Patient
from clinic.rights import Right, requires, staff
from nights.models import Night
from nights.models.individual import IndividualModel
from nights.training.individual_models import apply_model, later_nights, psg_nights, remove_model, start_model


class NightField(forms.ModelChoiceField):  # type: ignore[type-arg]
    def label_from_instance(self, night: Night) -> str:
        return f"{date(night.evening, 'D j M Y')}, from {night.local_start:%H:%M} ({night.reference})"


class MakeForm(forms.Form):
    def __init__(self, patient: Patient, data: Any = None) -> None:
        super().__init__(data)
        self.nights = psg_nights(patient).select_related("reference", "patient")
        self.fields["night"] = NightField(self.nights, label="Night with a PSG scoring", empty_label=None)


def individual_models(request: HttpRequest) -> QuerySet[IndividualModel]:
    """The one way to reach a patient's models. Another clinic's is a 404."""
    ours = IndividualModel.objects.filter(patient__clinic_id=staff(request).clinic_id)
    return ours.select_related("patient", "night__patient", "scoring", "job", "author")


@require_safe
def model_page(request: HttpRequest, patient_id: UUID) -> HttpResponse:
    patient = patient_or_404(request, patient_id)
    audit.record(staff(request), audit.READ, "Opened a patient's own model", patient)
    context = {
        "patient": patient,
        "cards": [_card(model) for model in individual_models(request).filter(patient=patient)],
        "form": MakeForm(patient),
        "winning_gain": WINNING_GAIN,
        "winning_min": WINNING_MIN,
    }
    return render(request, "individual/model.html", context)


@require_POST
@requires(Right.TRAIN)
def make(request: HttpRequest, patient_id: UUID) -> HttpResponse:
    patient = patient_or_404(request, patient_id)
    if (form := MakeForm(patient, request.POST)).is_valid():
        model = start_model(form.cleaned_data["night"], staff(request))
        audit.record(staff(request), audit.CHANGE, "Made a patient's own model", model)
    else:
        messages.error(request, "Choose one of this patient's nights that has a PSG scoring as its reference.")
    return redirect("patient-model", patient.pk)


@require_POST
@requires(Right.TRAIN)
def apply(request: HttpRequest, model_id: UUID) -> HttpResponse:
    model = get_object_or_404(individual_models(request), pk=model_id)
    try:
        count = apply_model(model)
    except InputError as error:
        messages.error(request, str(error))
    else:
        audit.record(staff(request), audit.CHANGE, "Applied a patient's own model", model)
        messages.success(request, f"The model is in use.{_again(count)}")
    return redirect("patient-model", model.patient_id)


@require_POST
@requires(Right.TRAIN)
def remove(request: HttpRequest, model_id: UUID) -> HttpResponse:
    model = get_object_or_404(individual_models(request), pk=model_id)
    count = remove_model(model)
    audit.record(staff(request), audit.CHANGE, "Removed a patient's own model", model)
    messages.success(request, f"The model is removed.{_again(count)}")
    return redirect("patient-model", model.patient_id)


def _card(model: IndividualModel) -> dict[str, object]:
    made = PatientModel.from_json(model.fitted) if model.fitted else None
    rows = [{"label": METHODS[name].label, "worth": part.worth} for name, part in made.parts.items()] if made else []
    return {"model": model, "made": made, "rows": rows, "later": later_nights(model).count()}


def _again(count: int) -> str:
    return f" {count} later night{pluralize(count, ' is,s are')} being analysed again." if count else ""
