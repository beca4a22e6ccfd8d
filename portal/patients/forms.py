from datetime import date
from typing import Any

from django import forms
from django.utils import timezone

from clinic.models import Clinic, Patient, Role
from clinic.models.history import Milestone, PsqiScore, QuestionnaireTotal
from clinic.time_zones import time_zone_names
from portal.search import SearchForm

EARLIEST_DAY = date(1900, 1, 1)
LATEST_DAY = date(2199, 12, 31)


def check_past(day: date | None) -> None:
    # A day ahead, for a clinic east of the server.
    if day and not (day >= EARLIEST_DAY and (day - timezone.localdate()).days <= 1):
        raise forms.ValidationError(f"The date must be from {EARLIEST_DAY.year} up to today.")


def _day_input() -> forms.DateInput:
    return forms.DateInput({"type": "date"}, format="%Y-%m-%d")


class PatientSearch(SearchForm):
    archived = forms.BooleanField(label="Archived patients", required=False)


class PatientForm(forms.ModelForm):  # type: ignore[type-arg]
    birth_date = forms.DateField(label="Date of birth", required=False, widget=_day_input(), validators=[check_past])
    time_zone = forms.ChoiceField(
        choices=lambda: [(name, name.replace("_", " ")) for name in time_zone_names()],
        help_text="Where the patient sleeps. Their nights are shown by this clock.",
    )

    class Meta:
        model = Patient
        fields = [
            *("family_name", "given_name", "record_number", "birth_date", "sex", "doctor", "height_cm", "weight_kg"),
            *("time_zone", "language", "indication", "medication", "referrer", "notes"),
        ]
        labels = {"doctor": "Responsible doctor"}
        help_texts = {
            "language": "Of the page on their phone. Empty follows the phone.",
            "referrer": "Their name, and on further lines their address.",
        }
        widgets = {"notes": forms.Textarea({"rows": 3}), "referrer": forms.Textarea({"rows": 3})}

    def __init__(self, data: Any, clinic: Clinic, patient: Patient | None = None) -> None:
        super().__init__(data, instance=patient or Patient(clinic=clinic, time_zone=clinic.time_zone))
        doctors = clinic.staff.filter(role=Role.DOCTOR, is_active=True) | clinic.staff.filter(
            pk=self.instance.doctor_id
        )
        field = self.fields["doctor"]
        assert isinstance(field, forms.ModelChoiceField)
        field.queryset, field.empty_label = doctors.order_by("last_name", "username"), "None"

    def clean_record_number(self) -> str:
        number: str = self.cleaned_data["record_number"]
        others = Patient.objects.filter(clinic_id=self.instance.clinic_id).exclude(pk=self.instance.pk)
        if other := others.filter(record_number__iexact=number).first():
            raise forms.ValidationError(f"{other} has this record number{' (archived)' if other.archived_at else ''}.")
        return number


class MilestoneForm(forms.ModelForm):  # type: ignore[type-arg]
    class Meta:
        model = Milestone
        fields = ["day", "label"]
        widgets = {"day": _day_input(), "label": forms.TextInput({"placeholder": "Start of treatment"})}

    def clean_day(self) -> date:
        day: date = self.cleaned_data["day"]
        if not EARLIEST_DAY <= day <= LATEST_DAY:
            raise forms.ValidationError(f"The year must be from {EARLIEST_DAY.year} to {LATEST_DAY.year}.")
        return day


class PsqiForm(forms.ModelForm):  # type: ignore[type-arg]
    day = forms.DateField(label="Date", widget=_day_input(), validators=[check_past], initial=timezone.localdate)

    class Meta:
        model = PsqiScore
        fields = ["day", *PsqiScore.COMPONENTS, "total"]

    def clean(self) -> dict[str, Any]:
        values = self.cleaned_data
        if self.errors:
            return values
        given = [values[name] for name in PsqiScore.COMPONENTS if values[name] is not None]
        if len(given) < len(PsqiScore.COMPONENTS):
            if given or values["total"] is None:
                raise forms.ValidationError("Give all seven components, or the total alone.")
        elif values["total"] not in (None, sum(given)):
            raise forms.ValidationError(f"The components add up to {sum(given)}, not {values['total']}.")
        else:
            values["total"] = sum(given)
        return values


class QuestionnaireForm(forms.ModelForm):  # type: ignore[type-arg]
    day = forms.DateField(label="Date", widget=_day_input(), validators=[check_past], initial=timezone.localdate)

    class Meta:
        model = QuestionnaireTotal
        fields = ["kind", "day", "total"]

    def __init__(self, data: Any = None) -> None:
        super().__init__(data, auto_id="questionnaire_%s")

    def clean(self) -> None:
        if not self.errors and self.cleaned_data["total"] > (
            most := self.instance.SCALES[self.cleaned_data["kind"]][0]
        ):
            self.add_error("total", f"The total is {most} at most.")
