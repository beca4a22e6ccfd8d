"""Giving a night that a kit recorded its right time, or its right patient."""

from datetime import UTC, datetime, timedelta
from typing import Any
from uuid import UUID

from django import forms
from django.contrib import messages
from django.core.exceptions import ValidationError
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone

from clinic import audit
from clinic.access import patients
from clinic.models import Patient
from clinic.rights import Right, requires, staff
from devices import access, loans
from devices.models import Kit
from ingest.store.clock_correction import move_recording
from ingest.times import to_us
from nights.access import night_or_404
from nights.models import Night
from nights.samples import sources_of
from portal.fleet.loan_forms import MomentField, RecordNumberField
from portal.fleet.waiting import FUTURE_ALLOWANCE

_SECONDS = "%Y-%m-%dT%H:%M:%S"
LONGEST_SPAN = timedelta(days=60)


class CorrectionForm(forms.Form):
    kit: "forms.ModelChoiceField[Kit]" = forms.ModelChoiceField(None, to_field_name="serial", empty_label=None)
    start = MomentField("Its samples from", shown=_SECONDS)
    end = MomentField("Until", shown=_SECONDS, help_text="Widen these to correct several nights at once.")
    really_at = MomentField("The first of these times was really", shown=_SECONDS, required=False)

    def __init__(self, data: Any, night: Night, kits: QuerySet[Kit], patients: QuerySet[Patient]) -> None:
        super().__init__(data)
        label = "Or they are those of the patient with record number"
        self.fields["record_number"] = RecordNumberField(patients, label=label, required=False)
        self.fields["kit"].queryset = kits  # type: ignore[attr-defined]
        self.fields["start"].initial, self.fields["end"].initial = night.start, night.end

    def clean(self) -> None:
        if self.errors:
            return
        values = self.cleaned_data
        if (values["really_at"] is None) == (values["record_number"] is None):
            raise ValidationError("Give either the right time or the right patient.")
        if not timedelta() < values["end"] - values["start"] <= LONGEST_SPAN:
            raise ValidationError(f"The span must end after it starts, and last {LONGEST_SPAN.days} days at most.")
        if self.new_span[1] > timezone.now() + FUTURE_ALLOWANCE:
            raise ValidationError("The last of the samples would then be in the future.")

    @property
    def shift(self) -> timedelta:
        really_at = self.cleaned_data["really_at"]
        return timedelta(microseconds=to_us(really_at) - to_us(self.cleaned_data["start"]) if really_at else 0)

    @property
    def new_span(self) -> tuple[datetime, datetime]:
        start, end = (self.cleaned_data[name].astimezone(UTC) + self.shift for name in ("start", "end"))
        return start, end


@requires(Right.LEND_KITS)
def correct_night(request: HttpRequest, night_id: UUID) -> HttpResponse:
    """Nothing changes until the person has seen whose the samples would become."""
    night = night_or_404(request, night_id)
    used = [source.kit for source in sources_of(night.patient_id, to_us(night.start), to_us(night.end))]
    kits = access.kits(request).filter(pk__in=[kit.pk for kit in used])
    with timezone.override(night.patient.zone):
        form = CorrectionForm(request.POST if request.method == "POST" else None, night, kits, patients(request))
        context: dict[str, object] = {
            "night": night,
            "form": form,
            "kits": kits,
            "files": [k for k in used if k.device],
        }
        if form.is_valid():
            kit, patient = form.cleaned_data["kit"], form.cleaned_data["record_number"]
            holders = [loan.patient for loan in access.loans(request).filter(kit=kit).overlapping(*form.new_span)]
            owners = [patient] if patient else list(dict.fromkeys(holders))
            plan = " ".join(map(str, (kit.pk, *form.new_span, *(owner.pk for owner in owners))))
            if "correct" in request.POST and request.POST.get("seen") == plan:
                return _correct(request, night, form, {night.patient, *holders, *owners})
            context |= {"plan": plan, "owners": owners, "first": form.new_span[0], "last": form.new_span[1]}
        audit.record(staff(request), audit.READ, "Opened the correction of a night", night)
        return render(request, "fleet/night_correction.html", context)


def _correct(request: HttpRequest, night: Night, form: CorrectionForm, concerned: set[Patient]) -> HttpResponse:
    kit, start, end, patient = (form.cleaned_data[name] for name in ("kit", "start", "end", "record_number"))
    if patient:
        loans.reassign(kit, start, end, patient)
    else:
        move_recording(kit, start, end, form.shift)
    for each in concerned:
        audit.record(staff(request), audit.CHANGE, f"Corrected the {'patient' if patient else 'time'} of a night", each)
    messages.success(request, "The samples are corrected. Their nights follow in a moment.")
    return redirect("patient", (patient or night.patient).pk)
