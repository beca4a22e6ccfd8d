"""Importing rows from a spreadsheet: upload, settle what is ambiguous, look, then confirm. It is all or nothing."""

from base64 import b64decode, b64encode
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from django import forms
from django.contrib import messages
from django.db import IntegrityError, transaction
from django.db.models import Model
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from analysis.errors import AmbiguousInputError, InputError
from analysis.formats.files import MB, InputFile
from analysis.formats.options import DATE_ORDERS, DECIMAL_MARKS, ReadOptions
from analysis.formats.tables.table import Table, read_table
from clinic import audit
from clinic.models import Clinic
from clinic.rights import staff
from portal.questions import QuestionForm, on_a_page

M = TypeVar("M", bound=Model)

# The file travels in the page between steps, so none is left on disk. In base64 it must fit Django's limit on a form.
MAX_FILE_BYTES = 3 * MB // 2
MAX_ROWS = 20_000
SHOWN_ROWS = 20
SHOWN_PROBLEMS = 100
ENCODINGS = {
    "utf-8": "Unicode (UTF-8)",
    "cp1252": "Western European",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp1257": "Baltic",
    "mac_roman": "Western European, from a Mac",
    "cp850": "Western European, from DOS",
    "cp932": "Japanese",
    "gb18030": "Simplified Chinese",
    "cp950": "Traditional Chinese",
    "cp949": "Korean",
}
ANSWERS = {"dates": DATE_ORDERS, "decimal": DECIMAL_MARKS, "encoding": ENCODINGS}


@dataclass
class Plan(Generic[M]):
    """What a file would do: `new` is not saved yet, and `skipped` counts rows that are known already."""

    new: list[M] = field(default_factory=list)
    skipped: int = 0
    problems: list[tuple[int, str]] = field(default_factory=list)

    def refuse(self, line: int, cause: str) -> None:
        self.problems.append((line, cause))


@dataclass(frozen=True)
class Importer(Generic[M]):
    model: type[M]
    columns: Sequence[str]  # every name that the header may use
    plan: Callable[[Clinic, Table], Plan[M]]  # it may raise `InputError` about the file as a whole
    preview: Mapping[str, Callable[[M], object]]  # by column heading
    advice: str  # what the file should hold
    back: str  # the name of the list's URL


class UploadForm(forms.Form):
    file = forms.FileField(
        label="Spreadsheet",
        required=False,
        help_text=f"CSV or xlsx, up to {MAX_FILE_BYTES / MB} MB and {MAX_ROWS:,} rows.",
        widget=forms.FileInput({"required": True}),
    )
    name = forms.CharField(required=False, max_length=255, widget=forms.HiddenInput)
    content = forms.CharField(required=False, widget=forms.HiddenInput)

    def clean(self) -> dict[str, Any]:
        values = self.cleaned_data
        if upload := values.get("file"):
            values["source"] = InputFile(upload.name, upload.read(MAX_FILE_BYTES + 1))
        elif values.get("content") and values.get("name"):
            try:
                values["source"] = InputFile(values["name"], b64decode(values["content"], validate=True))
            except ValueError as error:
                raise forms.ValidationError("The file did not arrive whole. Choose it again.") from error
        elif not self.errors:
            raise forms.ValidationError("Choose a file.")
        if "source" in values and values["source"].size > MAX_FILE_BYTES:
            raise forms.ValidationError(f"The file is larger than {MAX_FILE_BYTES / MB} MB. Import it in parts.")
        return values


def import_page(request: HttpRequest, importer: Importer[M]) -> HttpResponse:
    """The whole view. The caller checks the right."""
    form = UploadForm(request.POST, request.FILES) if request.method == "POST" else UploadForm()
    context: dict[str, object] = {
        "importer": importer,
        "form": form,
        "plural": importer.model._meta.verbose_name_plural,
    }
    if form.is_valid():
        source = form.cleaned_data["source"]
        given = request.POST.dict() | {request.POST.get("step", ""): request.POST.get("answer", "")}
        answers = {name: given[name] for name, choices in ANSWERS.items() if given.get(name) in choices}
        context |= {"name": source.name, "content": b64encode(source.content).decode(), "answers": answers}
        try:
            table = _read(source, importer, answers)
            plan = importer.plan(staff(request).clinic, table)
            if "confirm" in request.POST and plan.new and not plan.problems:
                return _save(request, importer, plan)
            context |= _preview(importer, plan, table)
        except InputError as error:
            if isinstance(error, AmbiguousInputError) and error.option in ANSWERS:
                context["question"] = QuestionForm(error)
            else:
                form.add_error(None, on_a_page(error))
    return render(request, "portal/import.html", context)


def _read(source: InputFile, importer: Importer[M], answers: Mapping[str, Any]) -> Table:
    table = read_table(source, importer.columns, ReadOptions(**answers))
    if len(table.rows) > MAX_ROWS:
        raise source.error(f"the file has more than the limit of {MAX_ROWS:,} rows")
    if not table.rows:
        raise source.error("there are no rows under the header")
    return table


def _preview(importer: Importer[M], plan: Plan[M], table: Table) -> dict[str, object]:
    rows = [[str(cell(item) or "") for cell in importer.preview.values()] for item in plan.new]
    unsure = table.guessed_encoding or table.options.encoding
    if unsure:  # the rows that a wrong guess would garble come first
        rows.sort(key=lambda row: "".join(row).isascii())
    return {
        "plan": plan,
        "headings": list(importer.preview),
        "rows": rows[:SHOWN_ROWS],
        "problems": plan.problems[:SHOWN_PROBLEMS],
        "encodings": ENCODINGS if unsure else None,
    }


def _save(request: HttpRequest, importer: Importer[M], plan: Plan[M]) -> HttpResponse:
    meta = importer.model._meta
    try:
        with transaction.atomic():
            importer.model._default_manager.bulk_create(plan.new, batch_size=500)
            audit.record(staff(request), audit.CHANGE, f"Imported {meta.verbose_name_plural}")
    except IntegrityError as error:
        raise InputError("Some of these rows were added a moment ago. Choose the file again.") from error
    noun = meta.verbose_name if len(plan.new) == 1 else meta.verbose_name_plural
    messages.success(request, f"Imported {len(plan.new):,} {noun}.")
    return redirect(importer.back)
