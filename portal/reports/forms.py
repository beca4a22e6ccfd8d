from datetime import date
from typing import Any

from django import forms
from django.core.validators import MaxValueValidator, MinValueValidator

from analysis.reporting.report.interpretation import sections
from clinic.models import Patient
from nights.models.reports import ReportTemplate
from nights.reports import nights_between

LONGEST_TEXT = 6000
LONGEST_TEMPLATE_TEXT = 1500
LONGEST_PERIOD_DAYS = 183


class TextField(forms.CharField):
    def __init__(self, rows: int, **options: Any) -> None:
        usual: dict[str, Any] = {"max_length": LONGEST_TEXT, "widget": forms.Textarea({"rows": rows, "dir": "auto"})}
        super().__init__(**usual | options)

    def to_python(self, value: Any) -> str:
        """Browsers count a line break as one character, and send two."""
        return (super().to_python(value) or "").replace("\r\n", "\n")


class DraftForm(forms.Form):
    interpretation = TextField(rows=20, required=False, label="Your interpretation")
    with_appendix = forms.BooleanField(required=False, label="Print the appendix of research figures")
    findings = TextField(rows=1, required=False, max_length=None, widget=forms.HiddenInput)  # that the text began with
    revision = forms.IntegerField(min_value=0, max_value=2**30, widget=forms.HiddenInput)
    digest = forms.CharField(required=False, widget=forms.HiddenInput)

    def clean_interpretation(self) -> str:
        text: str = self.cleaned_data["interpretation"]
        if "sign" in self.data and not sections(text):
            raise forms.ValidationError("Write your interpretation before you sign.")
        return text


class SubjectForm(forms.Form):
    """What a draft is about. It is sent with the text, in case the draft is gone by then."""

    night = forms.UUIDField(required=False)
    patient = forms.UUIDField(required=False)


class AddendumForm(forms.Form):
    text = TextField(rows=4, label="New addendum")


class TemplateForm(forms.ModelForm):  # type: ignore[type-arg]
    impression = TextField(rows=5, required=False, max_length=LONGEST_TEMPLATE_TEXT)
    plan = TextField(rows=5, required=False, max_length=LONGEST_TEMPLATE_TEXT)

    class Meta:
        model = ReportTemplate
        fields = ["name", "impression", "plan"]

    def clean_name(self) -> str:
        name: str = self.cleaned_data["name"]
        if self.instance.clinic.report_templates.exclude(pk=self.instance.pk).filter(name__iexact=name).exists():
            raise forms.ValidationError("The clinic has a template of this name.")
        return name

    def clean(self) -> None:
        if not self.errors and not (self.cleaned_data["impression"] or self.cleaned_data["plan"]):
            raise forms.ValidationError("Write an impression, a plan, or both.")


def _evening(label: str) -> forms.DateField:
    limits = [MinValueValidator(date(2000, 1, 1)), MaxValueValidator(date(2200, 1, 1))]
    return forms.DateField(label=label, validators=limits, widget=forms.DateInput({"type": "date"}, "%Y-%m-%d"))


class PeriodForm(forms.Form):
    first_evening = _evening("From the night of")
    last_evening = _evening("To the night of")

    def __init__(self, patient: Patient, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.patient = patient

    def clean(self) -> None:
        if self.errors:
            return
        first, last = self.cleaned_data["first_evening"], self.cleaned_data["last_evening"]
        if last < first:
            raise forms.ValidationError("The period ends before it starts.")
        if (last - first).days >= LONGEST_PERIOD_DAYS:
            raise forms.ValidationError(f"A report covers {LONGEST_PERIOD_DAYS} days at most.")
        if not nights_between(self.patient, first, last):
            raise forms.ValidationError("The patient has no analysed night in that period.")
