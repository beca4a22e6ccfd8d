from contextlib import suppress
from pathlib import Path
from uuid import UUID

from django.contrib import messages
from django.core.exceptions import BadRequest
from django.core.files.uploadedfile import TemporaryUploadedFile, UploadedFile
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_http_methods, require_POST

from analysis.errors import AmbiguousInputError, InputError
from analysis.formats.files import InputFile
from analysis.formats.options import NO_OPTIONS, read_options
from analysis.formats.scoring_excerpt import scoring_part
from analysis.formats.scorings import TRACKERS
from analysis.reporting.scoring_facts import facts
from analysis.summary import InBed, summarize
from clinic import audit
from clinic.rights import Right, require, requires, staff
from nights.access import night_or_404
from nights.models import Night, Scoring
from nights.models.uploads import ScoringUpload
from nights.scoring import references, uploads
from portal.questions import QuestionForm, on_a_page
from portal.uploads.forms import ConfirmForm, TimingForm, UploadForm
from portal.uploads.preview import preview_figure

PSG_KINDS = (Scoring.Kind.RATER, Scoring.Kind.CONSENSUS)
ADDED_KINDS = (*PSG_KINDS, Scoring.Kind.DEVICE)


@require_http_methods(["GET", "HEAD", "POST"])
def scorings_page(request: HttpRequest, night_id: UUID) -> HttpResponse:
    posted = request.method == "POST"
    user = require(request, Right.SCORE) if posted else staff(request)
    night = night_or_404(request, night_id)
    form = UploadForm(request.POST, request.FILES) if posted else UploadForm()
    if form.is_valid():
        try:
            return redirect("night-upload", night.pk, _keep(request, night, form.cleaned_data["file"]).pk)
        except InputError as error:
            form.add_error("file", on_a_page(error))
    audit.record(user, audit.READ, "Opened a night's scorings", night)
    added = night.scorings.filter(kind__in=ADDED_KINDS).select_related("author")
    context = {
        "night": night,
        "form": form,
        "current": [(each, summarize(each.hypnogram, _lights_s(each))) for each in added if not each.withdrawn_at],
        "withdrawn": [each for each in added if each.withdrawn_at],
        "waiting": uploads.waiting_uploads(request).filter(night=night).defer("content"),
    }
    return render(request, "uploads/scorings.html", context)


def _lights_s(scoring: Scoring) -> InBed:
    return scoring.events.get("lights_off_s"), scoring.events.get("lights_on_s")


def uploaded_file(upload: UploadedFile) -> InputFile:
    """A large upload is read where Django put it on disk."""
    on_disk = isinstance(upload, TemporaryUploadedFile) and Path(upload.temporary_file_path())
    return InputFile(upload.name or "The file", on_disk or upload.read())


def _keep(request: HttpRequest, night: Night, sent: UploadedFile) -> ScoringUpload:
    file = uploaded_file(sent)
    upload = ScoringUpload(night=night, author=staff(request), name=file.name, content=scoring_part(file))
    with suppress(AmbiguousInputError):  # the next page asks
        uploads.place(night, upload.file, NO_OPTIONS)
    uploads.discard_old_uploads()
    upload.save()
    audit.record(upload.author, audit.CHANGE, "Uploaded a scoring file", upload)
    return upload


@requires(Right.SCORE)
@require_http_methods(["GET", "HEAD", "POST"])
def upload_page(request: HttpRequest, night_id: UUID, upload_id: UUID) -> HttpResponse:
    """The next question about the file, or its preview once there is none."""
    night = night_or_404(request, night_id)
    upload = uploads.upload_or_404(request, night, upload_id)
    step = request.POST.get("step")
    if step == "discard":
        audit.record(staff(request), audit.CHANGE, "Discarded an uploaded scoring file", upload)
        upload.delete()
        return redirect("night-scorings", night.pk)
    audit.record(staff(request), audit.READ, "Opened an uploaded scoring file", upload)
    if step == "again":
        return _with_answers(upload, {})
    try:
        placed = uploads.place(night, upload.file, read_options(upload.answers))
    except AmbiguousInputError as asked:
        likely = asked.likely if isinstance(asked, uploads.NoStartError) else None
        question = QuestionForm(asked, request.POST if step == asked.option else None, likely)
        if question.is_valid():
            return _with_answers(upload, question.answered(upload.answers))
        return render(request, "uploads/question.html", {"night": night, "upload": upload, "question": question})
    except InputError as error:
        return render(request, "uploads/question.html", {"night": night, "upload": upload, "refusal": on_a_page(error)})
    return _preview(request, upload, placed)


def _with_answers(upload: ScoringUpload, answers: dict[str, str]) -> HttpResponse:
    ScoringUpload.objects.filter(pk=upload.pk).update(answers=answers)
    return redirect("night-upload", upload.night_id, upload.pk)


def _preview(request: HttpRequest, upload: ScoringUpload, placed: uploads.Placed) -> HttpResponse:
    night, scored, step = placed.night, placed.scored, request.POST.get("step")
    timing = TimingForm(placed, request.POST if step == "timing" else None)
    if timing.is_valid():
        return _with_answers(upload, upload.answers | {name: str(value) for name, value in timing.cleaned_data.items()})
    from_tracker = scored.format_name in TRACKERS
    initial = {
        "kind": Scoring.Kind.DEVICE if from_tracker else Scoring.Kind.RATER,
        "name": scored.format_name if from_tracker else "",
        "reference": night.reference_id is None and not from_tracker,
    }
    form = ConfirmForm(night, request.POST if step == "confirm" else None, initial=initial)
    if form.is_valid():
        try:
            return _confirm(request, upload, placed, **form.cleaned_data)
        except InputError as error:
            form.add_error(None, str(error))
    context = {
        "night": night,
        "upload": upload,
        "placed": placed,
        "figure": preview_figure(placed),
        "facts": {name: value for name, value in facts(scored).items() if name not in ("Start", "End")},
        "warnings": [*placed.doubts(), *map(on_a_page, scored.warnings)],
        "form": form,
        "timing": timing,
    }
    return render(request, "uploads/preview.html", context)


def _confirm(
    request: HttpRequest, upload: ScoringUpload, placed: uploads.Placed, kind: str, name: str, reference: bool
) -> HttpResponse:
    scoring = uploads.confirm(upload, placed, staff(request), kind, name, reference and kind == Scoring.Kind.RATER)
    audit.record(staff(request), audit.CHANGE, "Added a scoring", scoring)
    messages.success(request, f"Added the scoring by {scoring}.")
    return redirect("night-scorings", placed.night.pk)


@requires(Right.SCORE)
@require_POST
def change_scoring(request: HttpRequest, night_id: UUID, scoring_id: UUID) -> HttpResponse:
    night = night_or_404(request, night_id)
    scoring = get_object_or_404(night.scorings, pk=scoring_id, kind__in=ADDED_KINDS)
    action = request.POST.get("action")
    if action == "withdraw":
        references.withdraw(night, scoring)
        done = "Withdrew a scoring"
    elif action == "restore" and scoring.kind != Scoring.Kind.CONSENSUS:
        references.restore(night, scoring)
        done = "Restored a scoring"
    elif action == "reference" and scoring.kind in PSG_KINDS and not scoring.withdrawn_at:
        references.set_reference(night, scoring)
        done = "Chose the reference"
    else:
        raise BadRequest
    audit.record(staff(request), audit.CHANGE, done, scoring)
    messages.success(request, f"{done}: {scoring}.")
    return redirect("night-scorings", night.pk)
