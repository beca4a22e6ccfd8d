from typing import Any

from django import forms

from nights.models import Night, Scoring
from nights.scoring.references import current_scorings
from nights.scoring.uploads import Placed
from portal.questions import epoch_field, start_field


class UploadForm(forms.Form):
    file = forms.FileField(label="Scoring file", max_length=255)


class ConfirmForm(forms.Form):
    kind = forms.ChoiceField(
        label="Who scored it?",
        choices=[
            (Scoring.Kind.RATER, "A rater, from polysomnography (PSG)"),
            (Scoring.Kind.DEVICE, "Another device or program"),
        ],
        widget=forms.RadioSelect,
    )
    name = forms.CharField(label="Name of the rater or device", max_length=120)
    reference = forms.BooleanField(
        label="If a rater's, make it the reference that others are compared with", required=False
    )

    def __init__(self, night: Night, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.night = night

    def clean_name(self) -> str:
        name = " ".join(self.cleaned_data["name"].split())
        if current_scorings(self.night).filter(name__iexact=name).exists():
            raise forms.ValidationError(
                "This night already has a scoring by that name. Withdraw it, or use another name."
            )
        return name


class TimingForm(forms.Form):
    """For a file whose clock was wrong, or whose epochs are not 30 s and that does not say so."""

    def __init__(self, placed: Placed, data: Any = None) -> None:
        super().__init__(data)
        self.fields["start"] = start_field(placed.start)
        if placed.scored.epoch_assumed:
            self.fields["epoch"] = epoch_field(round(placed.scored.hypnogram.epoch_s))
