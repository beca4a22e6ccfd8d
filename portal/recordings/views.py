"""A patient's files: dropping them, and the page of each."""

from typing import Any
from uuid import UUID

from django import forms
from django.contrib import messages
from django.core.exceptions import BadRequest
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.http import require_http_methods

from analysis.errors import AmbiguousInputError, InputError
from analysis.modules import MODULES
from clinic import access, audit
from clinic.models import Patient
from clinic.rights import Right, require, requires, staff
from nights.models import RecordingUpload
from nights.recordings import uploads
from nights.recordings.doubts import doubts_about
from portal.fleet.loan_forms import MomentField, RecordNumberField
from portal.pagination import page_of
from portal.questions import QuestionForm, on_a_page

State = RecordingUpload.State

_ACTIONS = {
    "confirm": (uploads.confirm, "Added a device's file"),
    "withdraw": (uploads.withdraw, "Withdrew a device's file"),
    "discard": (uploads.discard, "Discarded a device's file"),
}


class StartForm(forms.Form):
    start = MomentField("It really started at", earliest_year=1900, shown="%Y-%m-%dT%H:%M:%S")


class MoveForm(forms.Form):
    def __init__(self, data: Any, request: HttpRequest) -> None:
        super().__init__(data)
        self.fields["patient"] = RecordNumberField(access.patients(request), label="Their record number")


@require_http_methods(["GET", "HEAD", "POST"])
def files_page(request: HttpRequest, patient_id: UUID) -> HttpResponse:
    if request.method == "POST":
        require(request, Right.EDIT_PATIENTS)
    patient = access.patient_or_404(request, patient_id)
    theirs = uploads.recordings(request).filter(patient=patient)
    if request.method == "POST":
        return _confirm_all(request, patient) if "confirm" in request.POST else _receive(request, patient)
    audit.record(staff(request), audit.READ, "Listed a patient's files", patient)
    page = page_of(request, theirs.exclude(state__in=uploads.UNCONFIRMED))
    waiting = [_described(upload) for upload in theirs.filter(state__in=uploads.UNCONFIRMED).order_by("created_at")]
    context = {
        "patient": patient,
        "waiting": waiting,
        "clear": [each["upload"] for each in waiting if each["upload"].status == State.READY and not each["doubts"]],
        "page": page,
        "rows": [(upload, _signals(upload)) for upload in page],
    }
    with timezone.override(patient.zone):
        return render(request, "recordings/files.html", context)


def _receive(request: HttpRequest, patient: Patient) -> HttpResponse:
    if not (files := request.FILES.getlist("file")):
        messages.error(request, "Choose a file first.")
    for file in files:
        try:
            upload, new = uploads.receive_file(patient, staff(request), file.name or "", file.chunks())
        except InputError as error:
            messages.error(request, on_a_page(error))
            continue
        audit.record(staff(request), audit.CHANGE, "Uploaded a device's file", upload)
        if not new:
            messages.info(request, f"{file.name} is here already, so nothing was added.")
    url = reverse("patient-files", args=[patient.pk])
    return JsonResponse({"next": url}) if request.headers.get("Accept") == "application/json" else redirect(url)


def _confirm_all(request: HttpRequest, patient: Patient) -> HttpResponse:
    """Only those that the page showed, and showed without a doubt."""
    for upload in uploads.recordings(request).filter(patient=patient, state=State.READY):
        if str(upload.pk) in request.POST.getlist("seen") and not doubts_about(upload) and uploads.confirm(upload):
            audit.record(staff(request), audit.CHANGE, _ACTIONS["confirm"][1], upload)
    return redirect("patient", patient.pk)


def _signals(upload: RecordingUpload) -> str:
    return ", ".join(MODULES[name].label for name in upload.modules)


def _described(upload: RecordingUpload, answer: Any = None) -> dict[str, Any]:
    asked = AmbiguousInputError(upload.message, upload.option, dict(upload.choices))
    return {
        "upload": upload,
        "signals": _signals(upload),
        "doubts": doubts_about(upload),
        "warnings": [on_a_page(each.removeprefix(f"{upload.name}: ")) for each in upload.warnings],
        "error": upload.error and on_a_page(upload.error),
        "question": QuestionForm(asked, answer, prefix=upload.pk.hex[:8]) if upload.state == State.QUESTION else None,
    }


@requires(Right.EDIT_PATIENTS)
@require_http_methods(["GET", "HEAD", "POST"])
def recording_page(request: HttpRequest, recording_id: UUID) -> HttpResponse:
    upload, action = uploads.recording_or_404(request, recording_id), request.POST.get("action")
    if action in _ACTIONS:
        return _act(request, upload, action)
    if action not in (None, "answer", "again", "start", "move"):
        raise BadRequest
    with timezone.override(upload.patient.zone):
        context = _described(upload, request.POST if action == "answer" else None)
        start = StartForm(request.POST if action == "start" else None, initial={"start": upload.start})
        move, question = MoveForm(request.POST if action == "move" else None, request), context["question"]
        if action == "again" or (question and question.is_valid()):
            uploads.answer(upload, {} if action == "again" else question.answered(upload.answers))
            audit.record(staff(request), audit.CHANGE, "Answered a question about a device's file", upload)
            return redirect("patient-files", upload.patient_id)
        try:
            if start.is_valid():
                uploads.set_start(upload, start.cleaned_data["start"])
                audit.record(staff(request), audit.CHANGE, "Corrected the clock of a device's file", upload)
                messages.success(request, "The start is corrected.")
                return redirect("recording", upload.pk)
            if move.is_valid() and request.POST.get("seen") == str(move.cleaned_data["patient"].pk):
                return _move(request, upload, move.cleaned_data["patient"])
        except InputError as error:
            (start if start.is_bound else move).add_error(None, on_a_page(error))
        audit.record(staff(request), audit.READ, "Opened a device's file", upload)
        context |= {"patient": upload.patient, "start": start, "move": move, "nights": uploads.nights_of(upload)}
        return render(request, "recordings/recording.html", context)


def _act(request: HttpRequest, upload: RecordingUpload, action: str) -> HttpResponse:
    act, done = _ACTIONS[action]
    patient = upload.patient
    if action == "confirm" and upload.state == State.READY and doubts_about(upload) and "sure" not in request.POST:
        messages.error(request, f"{upload.name} may be someone else's. Say that you have checked, or move it.")
        return redirect("patient-files", patient.pk)
    if act(upload):
        audit.record(staff(request), audit.CHANGE, done, patient)
    finished = action == "confirm" and not patient.recordings.filter(state__in=uploads.UNCONFIRMED).exists()
    return redirect("patient" if finished else "patient-files", patient.pk)


def _move(request: HttpRequest, upload: RecordingUpload, patient: Patient) -> HttpResponse:
    before = upload.patient
    uploads.move(upload, patient)
    audit.record(staff(request), audit.CHANGE, "Moved a device's file to another patient", before)
    audit.record(staff(request), audit.CHANGE, "Moved a device's file here from another patient", patient)
    messages.success(request, "The file is now this patient's. Its nights follow in a moment.")
    return redirect("patient-files", patient.pk)
