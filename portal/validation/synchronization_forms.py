"""The forms of the synchronization page."""

from collections.abc import Sequence
from typing import Any

from django import forms

from analysis.errors import AmbiguousInputError
from analysis.formats.edf.file import EdfChannel, EdfFile
from analysis.modules import MODULES
from analysis.validation.sync.envelopes import leg_channels
from nights.models import Night, Scoring
from nights.scoring.clock_offsets import PSG
from nights.scoring.references import current_scorings
from portal.uploads.views import uploaded_file

MODULE_LIMIT_S = 3600
SCORING_LIMIT_S = 86_400  # a wrong time zone is a clock error too


class OffsetsForm(forms.Form):
    """A field for each clock of the night. One that is left empty keeps its offset."""

    def __init__(self, night: Night, data: Any = None) -> None:
        super().__init__(data)
        sent = night.result.analysis["coverage"] if night.result else {}
        for name, module in MODULES.items():
            if (sent and sent[name]["profile"]) or name in night.module_offsets_s:
                self._add(name, module.label, MODULE_LIMIT_S, night.module_offsets_s)
        self._add(PSG, "PSG", SCORING_LIMIT_S, night.scoring_offsets_s)
        for device in current_scorings(night).filter(kind=Scoring.Kind.DEVICE):
            self._add(str(device.pk), device.name, SCORING_LIMIT_S, night.scoring_offsets_s)

    def _add(self, clock: str, label: str, limit_s: int, offsets_s: dict[str, float]) -> None:
        self.fields[clock] = forms.FloatField(
            label=label, required=False, min_value=-limit_s, max_value=limit_s, initial=offsets_s.get(clock, 0)
        )

    def offsets_s(self) -> tuple[dict[str, float], dict[str, float]]:
        """Of modules, and of scorings."""
        given = {clock: round(seconds, 3) for clock, seconds in self.cleaned_data.items() if seconds is not None}
        modules = {clock: seconds for clock, seconds in given.items() if clock in MODULES}
        return modules, {clock: seconds for clock, seconds in given.items() if clock not in modules}


def _channel_field(label: str, blank: str) -> forms.IntegerField:
    """By number, as labels repeat. The page lists a file's channels as soon as it is chosen, before it is sent."""
    return forms.IntegerField(label=label, required=False, widget=forms.Select({"data-channels": ""}, [("", blank)]))


class EmgForm(forms.Form):
    file = forms.FileField(label="The PSG's recording (EDF or BDF)", widget=forms.FileInput({"data-edf": ""}))
    first = _channel_field("Leg EMG", "Find it by its label")
    second = _channel_field("Other leg", "As found, or none")
    start = forms.DateTimeField(
        label="Start, if the file's is wrong",
        required=False,
        widget=forms.DateTimeInput({"type": "datetime-local", "step": "1"}),
    )

    def edf(self) -> EdfFile:
        return EdfFile(uploaded_file(self.cleaned_data["file"]))

    def channels(self, edf: EdfFile) -> Sequence[EdfChannel]:
        for name in ("first", "second"):
            widget = self.fields[name].widget
            widget.choices = [*widget.choices, *((channel.number, channel.label) for channel in edf.channels)]
        numbers = {self.cleaned_data[name] for name in ("first", "second")} - {None}
        picked = [channel for channel in edf.channels if channel.number in numbers]
        if len(picked) < len(numbers):
            raise edf.file.error("it has no such channel. Choose the file again, and then its channels")
        try:
            return picked or leg_channels(edf)
        except AmbiguousInputError as error:
            raise edf.file.error("no channel is labelled as leg EMG. Choose the file again, and pick one") from error
