"""The forms that set up a study."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from django import forms
from django.db.models import QuerySet
from django.utils.formats import date_format

from analysis.errors import InputError
from analysis.formats.edf.file import is_edf
from analysis.formats.files import MB, InputFile
from analysis.formats.scoring_excerpt import scoring_part
from analysis.validation.schemes import FIVE_STAGES, SLEEP_WAKE, THREE_STAGES, TYPE_I, TYPE_II
from analysis.validation.study.file_clocks import ALIGNMENTS
from nights.models import Night
from nights.models.studies import Study
from portal.uploads.views import uploaded_file

MAX_SENT_BYTES = 2000 * MB  # just under what the server takes in one request
MAX_KEPT_BYTES = 200 * MB
LISTED_NIGHTS = 300
LEAVE_OUT, REFERENCE, AS_GIVEN = "leave-out", "reference", "device"
_DEVICE_ROLES = [
    (AS_GIVEN, "Device: four stages, if it has them"),
    *((each.key, f"Device: {each.label}") for each in (TYPE_I, TYPE_II, FIVE_STAGES, THREE_STAGES, SLEEP_WAKE)),
    (LEAVE_OUT, "Leave out"),
]


class _SeveralFiles(forms.FileInput):
    allow_multiple_selected = True


class FilesForm(forms.Form):
    title = forms.CharField(max_length=120)
    uploads = forms.Field(
        label="Files, or a zip of them", required=False, widget=_SeveralFiles({"data-study-files": ""})
    )
    folder = forms.Field(
        label="Or a whole folder",
        required=False,
        widget=_SeveralFiles({"data-study-files": "", "webkitdirectory": True}),
    )
    # Django keeps only the last part of an uploaded file's name, and a folder's name may be the subject or the device.
    paths = forms.CharField(required=False, widget=forms.HiddenInput)
    simulated = forms.BooleanField(label="The files hold simulated data", required=False)

    def clean(self) -> None:
        uploads = [*(self.cleaned_data.get("uploads") or ()), *(self.cleaned_data.get("folder") or ())]
        if not uploads:
            raise forms.ValidationError("Choose the study's files, a zip of them, or their folder.")
        named = zip(_paths(self.cleaned_data.get("paths", ""), len(uploads)), map(uploaded_file, uploads), strict=True)
        self.inputs = [_without_signals(InputFile(path or file.name, file.content)) for path, file in named]
        if sum(file.size for file in self.inputs) > MAX_KEPT_BYTES:
            raise forms.ValidationError(
                f"Without the signals of EDF files, these come to over the limit of {MAX_KEPT_BYTES // MB} MB."
            )


def _paths(text: str, count: int) -> list[str]:
    with suppress(ValueError, RecursionError):
        paths = json.loads(text)
        if isinstance(paths, list) and len(paths) == count:
            return ["".join(filter(str.isprintable, str(path)))[-500:] for path in paths]
    return [""] * count


def _without_signals(file: InputFile) -> InputFile:
    """A whole PSG shrinks to its annotations. What cannot is kept as it is, for the study to say what is wrong."""
    with suppress(InputError):
        if is_edf(file.head()):
            return InputFile(file.name, scoring_part(file))
    return file


class _NightsField(forms.ModelMultipleChoiceField):  # type: ignore[type-arg]
    def label_from_instance(self, night: Night) -> str:
        simulated = " (simulated)" if night.patient.simulated else ""
        return f"{night.patient}{simulated}, night of {date_format(night.evening, 'j M Y')}"


class NightsForm(forms.Form):
    """`nights` are those that have a reference. Simulated ones start unticked where there are real ones."""

    title = forms.CharField(max_length=120)

    def __init__(self, nights: QuerySet[Night], data: Any = None) -> None:
        super().__init__(data)
        self.eligible, count = nights, nights.count()
        latest = dict(nights.values_list("pk", "patient__simulated")[:LISTED_NIGHTS])
        if count > LISTED_NIGHTS:
            label = f"Take all {count} nights, not only those ticked below"
            self.fields["everything"] = forms.BooleanField(label=label, required=False)
        self.fields["nights"] = _NightsField(
            nights.filter(pk__in=list(latest)),
            required=False,
            widget=forms.CheckboxSelectMultiple,
            initial=[pk for pk, simulated in latest.items() if not simulated] or list(latest),
        )

    def clean(self) -> None:
        if self.cleaned_data.get("everything"):
            self.cleaned_data["nights"] = self.eligible
        if not self.cleaned_data.get("nights") and not self.has_error("nights"):
            raise forms.ValidationError("Tick at least one night.")


class DesignForm(forms.Form):
    """What each source is, and what to call it."""

    pad_with_wake = forms.BooleanField(
        label="Count the time before and after a device's record as wake",
        help_text="For trackers that report only from falling asleep to getting up. Otherwise that time is left out.",
        required=False,
    )

    align = forms.ChoiceField(
        label="Line up each night's files",
        choices=[("", "By their clocks; at their first epochs if they have none"), *ALIGNMENTS.items()],
        required=False,
    )

    def __init__(self, study: Study, data: Any = None) -> None:
        before = study.design or {}
        super().__init__(data, initial=dict(before))
        self.sources, self.from_files = (study.found or {})["sources"], study.from_files
        roles = [(REFERENCE, "Reference, or one of its raters")] * study.from_files + _DEVICE_ROLES
        for index, source in enumerate(self.sources):
            name, role = _as_before(source, before)
            self.fields[f"name{index}"] = forms.CharField(
                label=f"Name for {source['name']}", max_length=130, initial=name
            )
            self.fields[f"role{index}"] = forms.ChoiceField(
                label=f"What {source['name']} is", choices=roles, initial=role
            )

    def rows(self) -> Iterator[tuple[Mapping[str, Any], forms.BoundField, forms.BoundField]]:
        return ((source, self[f"role{index}"], self[f"name{index}"]) for index, source in enumerate(self.sources))

    def clean(self) -> None:
        if self.errors:
            return
        given = [
            (s["name"], self.cleaned_data[f"role{i}"], self.cleaned_data[f"name{i}"])
            for i, s in enumerate(self.sources)
        ]
        references = [source for source, role, _ in given if role == REFERENCE]
        devices = [
            {"source": s, "name": name, "scheme": role} for s, role, name in given if role not in (REFERENCE, LEAVE_OUT)
        ]
        if self.from_files and not references:
            raise forms.ValidationError("Say which source is the reference.")
        if not devices:
            raise forms.ValidationError("Keep at least one device to compare with the reference.")
        if len({device["name"] for device in devices}) < len(devices):
            raise forms.ValidationError("Give each device a name of its own.")
        self.design = {
            "references": references,
            "devices": devices,
            "pad_with_wake": self.cleaned_data["pad_with_wake"],
            "align": self.cleaned_data["align"] or None,
        }


def _as_before(source: Mapping[str, Any], design: Mapping[str, Any]) -> tuple[str, str]:
    """A source's name and role as last chosen, or else as its files suggest."""
    name = re.sub(r"\b(psg|ai)\b|^.", lambda found: found[0].upper(), source["name"])[:130]
    if not design:
        return name, REFERENCE if source["reference"] else AS_GIVEN
    for device in design["devices"]:
        if device["source"] == source["name"]:
            return device["name"], device["scheme"]
    return name, REFERENCE if source["name"] in design["references"] else LEAVE_OUT
