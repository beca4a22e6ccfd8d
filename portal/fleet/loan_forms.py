"""The forms that lend a kit and correct a loan. Their times are by the patient's clock."""

from datetime import datetime, timedelta
from typing import Any

from django import forms
from django.db.models import QuerySet
from django.utils import timezone

from clinic.models import Patient
from devices.models import Kit

EARLIEST_YEAR = 2001  # later than the dates to which a kit's clock resets
TYPING_ALLOWANCE = timedelta(minutes=2)


class MomentField(forms.DateTimeField):
    """A time in the past, in the active zone. One that was left as it was keeps its seconds and its offset."""

    def __init__(self, label: str, earliest_year: int = EARLIEST_YEAR, **options: Any) -> None:
        self.earliest_year = earliest_year
        widget = forms.DateTimeInput({"type": "datetime-local", "step": "any"}, options.pop("shown", "%Y-%m-%dT%H:%M"))
        super().__init__(label=label, widget=widget, **options)

    def clean(self, value: Any) -> datetime | None:
        if self.initial and value == self.widget.format_value(self.prepare_value(self.initial)):
            return self.initial  # type: ignore[no-any-return]
        moment: datetime | None = super().clean(value)
        if moment and moment.year < self.earliest_year:
            raise forms.ValidationError(f"Give a date from {self.earliest_year} on.")
        if moment and moment > timezone.now() + TYPING_ALLOWANCE:
            raise forms.ValidationError("That time is still to come.")
        return moment and min(moment, timezone.now())


def _planned_nights() -> forms.IntegerField:
    hint = "The patient sees “night 3 of 14”."
    return forms.IntegerField(label="Nights planned", required=False, min_value=1, max_value=365, help_text=hint)


class LendForm(forms.Form):
    kit = forms.CharField(label="Kit's serial", max_length=64)
    planned_nights = _planned_nights()
    start = MomentField("From", required=False, help_text="Empty is now.")
    end = MomentField("Until", required=False, help_text="Only for a loan that is over.")

    def __init__(self, data: Any, kits: QuerySet[Kit]) -> None:
        super().__init__(data)
        self.kits = kits
        self.fields["kit"].widget.attrs |= {"list": "free-kits", "autocomplete": "off"}

    def clean_kit(self) -> Kit:
        serial = self.cleaned_data["kit"]
        if kit := self.kits.filter(serial=serial).first() or self.kits.filter(serial__iexact=serial).first():
            return kit
        raise forms.ValidationError("No kit has this serial.")


class LoanForm(forms.Form):
    """Who had a kit and when."""

    patient: "forms.ModelChoiceField[Patient]" = forms.ModelChoiceField(
        None, error_messages={"required": "Find the patient and choose them."}
    )
    start = MomentField("From")
    end = MomentField("Until", required=False, help_text="Empty while the patient still has the kit.")
    planned_nights = _planned_nights()

    def __init__(self, data: Any, patients: QuerySet[Patient], start: datetime, end: datetime | None) -> None:
        super().__init__(data)
        self.fields["patient"].queryset = patients  # type: ignore[attr-defined]
        self.fields["start"].initial, self.fields["end"].initial = start, end


class RecordNumberField(forms.CharField):
    """Gives the patient."""

    def __init__(self, patients: QuerySet[Patient], **options: Any) -> None:
        super().__init__(max_length=64, **options)
        self.patients = patients

    def clean(self, value: Any) -> Patient | None:
        if not (number := super().clean(value)):
            return None
        if patient := self.patients.filter(record_number__iexact=number).first():
            return patient
        raise forms.ValidationError("No patient has this record number.")
