"""Setting up a study: its input, the questions that its files raise, and what each source is."""

from collections.abc import Mapping
from typing import Any
from uuid import UUID

from django import forms
from django.conf import settings
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST, require_safe

from analysis.errors import AmbiguousInputError
from analysis.reporting.tables import Table
from clinic import audit
from clinic.rights import Right, requires, staff
from nights.access import nights
from nights.models.studies import Study
from nights.studies.workflow import restart, study_of_files, study_of_nights
from portal.pagination import page_of
from portal.questions import QuestionForm, on_a_page
from portal.validation import access
from portal.validation.study_forms import LEAVE_OUT, MAX_SENT_BYTES, DesignForm, FilesForm, NightsForm
from portal.validation.study_results import audit_patients, overview_page


@require_safe
def study_list(request: HttpRequest) -> HttpResponse:
    page = page_of(request, access.studies(request).defer("found"))
    return render(request, "validation/studies.html", {"page": page})


@requires(Right.SCORE)
def from_files(request: HttpRequest) -> HttpResponse:
    form = FilesForm(request.POST, request.FILES) if request.method == "POST" else FilesForm()
    if not form.is_valid():
        limits = {"max_files": settings.DATA_UPLOAD_MAX_NUMBER_FILES, "max_bytes": MAX_SENT_BYTES}
        return render(request, "validation/from_files.html", {"form": form, **limits})
    user, data = staff(request), form.cleaned_data
    study = study_of_files(user.clinic, user, data["title"], form.inputs, simulated=data["simulated"])
    audit.record(user, audit.CHANGE, "Made a study from files", study)
    return redirect("study", study.pk)


@requires(Right.SCORE)
def from_nights(request: HttpRequest) -> HttpResponse:
    form = NightsForm(nights(request).exclude(reference=None), request.POST if request.method == "POST" else None)
    user = staff(request)
    if not form.is_valid():
        audit.record(user, audit.READ, "Listed the nights that have a PSG")
        return render(request, "validation/from_nights.html", {"form": form, "any_night": form.eligible.exists()})
    study = study_of_nights(user.clinic, user, form.cleaned_data["title"], form.cleaned_data["nights"])
    audit_patients(request, study, audit.READ, "Put a night in a study")
    return redirect("study", study.pk)


@require_safe
def study_page(request: HttpRequest, study_id: UUID) -> HttpResponse:
    study = access.study_or_404(request, study_id)
    audit.record(staff(request), audit.READ, "Opened a study", study)
    return overview_page(request, study) if study.finished_at else _setup_page(request, study)


@require_POST
@requires(Right.SCORE)
def answer(request: HttpRequest, study_id: UUID) -> HttpResponse:
    study = access.study_or_404(request, study_id)
    # The job says which question this answers, so that an answer sent twice does not settle the next one too.
    if study.question and (source := study.question["source"]) and request.POST.get("about") == str(study.job_id):
        form = QuestionForm(_asked(study.question), request.POST)
        if LEAVE_OUT in request.POST:
            restart(study, answers=study.answers | {source: None})
        elif form.is_valid():
            restart(study, answers=study.answers | {source: form.answered(study.answers.get(source) or {})})
        else:
            return _setup_page(request, study, form)
    return redirect("study", study.pk)


@require_POST
@requires(Right.SCORE)
def run(request: HttpRequest, study_id: UUID) -> HttpResponse:
    study = access.study_or_404(request, study_id)
    if _awaits_review(study):
        form = DesignForm(study, request.POST)
        if not form.is_valid():
            return _setup_page(request, study, form)
        restart(study, design=form.design, confirmed=True)
        audit.record(staff(request), audit.CHANGE, "Ran a study", study)
    return redirect("study", study.pk)


@require_POST
@requires(Right.SCORE)
def revise(request: HttpRequest, study_id: UUID) -> HttpResponse:
    study = access.study_or_404(request, study_id)
    restart(study, confirmed=False, found=None, **({"answers": {}, "design": None} if "afresh" in request.POST else {}))
    audit.record(staff(request), audit.CHANGE, "Reopened a study", study)
    return redirect("study", study.pk)


@require_POST
@requires(Right.SCORE)
def delete(request: HttpRequest, study_id: UUID) -> HttpResponse:
    study = access.study_or_404(request, study_id)
    audit.record(staff(request), audit.CHANGE, "Deleted a study", study)
    study.delete()
    messages.success(request, "The study and its files are deleted.")
    return redirect("studies")


def _awaits_review(study: Study) -> bool:
    """A question about no one source is about clocks, and the review's form settles it."""
    return bool(study.found) and not (study.busy or study.finished_at or (study.question and study.question["source"]))


def _asked(question: Mapping[str, Any]) -> AmbiguousInputError:
    return AmbiguousInputError(question["message"], question["option"], dict(question["choices"]))


def _setup_page(request: HttpRequest, study: Study, form: forms.Form | None = None) -> HttpResponse:
    context: dict[str, object] = {"study": study, "job": study.job}
    if study.question:
        context["cause"] = on_a_page(study.question["message"])
    if study.found and _awaits_review(study):
        header, rows = study.found["header"], study.found["rows"]
        context |= {"design": form or DesignForm(study), "pairing": Table("", header, rows, labels=len(header))}
    elif study.question:
        context["question"] = form or QuestionForm(_asked(study.question))
    return render(request, "validation/study_setup.html", context)
