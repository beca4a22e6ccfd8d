"""A finished study: its tables, its figures and its downloads."""

import io
import zipfile
from pathlib import PurePosixPath
from uuid import UUID

from django.db.models import Model
from django.http import FileResponse, Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.text import slugify
from django.views.decorators.http import require_safe

from analysis.reporting.study import tables as study_tables
from analysis.validation.schemes import SCHEMES
from analysis.validation.study.comparison import StudyResult
from clinic import audit
from clinic.models import AuditEvent
from clinic.rights import Right, requires, staff
from nights.models.studies import Study
from nights.studies.workflow import result_of
from portal.validation import access

_DOWNLOADS = {
    "measures.csv": "Sleep measures: bias, limits, tests and effect sizes",
    "agreement.csv": "κ, the six indexes and the transition rates, with intervals",
    "nights.csv": "Every figure of every night",
    "pooled_matrices.csv": "Pooled confusion matrices",
    "night_matrices.csv": "Each night's confusion matrix",
    "ranking.csv": "Rankings",
}


def overview_page(request: HttpRequest, study: Study) -> HttpResponse:
    result = result_of(study)
    overview, *others = study_tables.overview_tables(result)
    context = {
        "overview": overview,
        "tables": [*others, *study_tables.rater_tables(result)],
        "cautions": study_tables.cautions(result),
        "methods": study_tables.methods(result),
        "downloads": _DOWNLOADS | ({"files.csv": "Which files made each night"} if study.from_files else {}),
        "entries": study.entries.select_related("night__patient"),
    }
    return render(request, "validation/study_overview.html", _frame(study, result) | context)


@require_safe
def device_page(request: HttpRequest, study_id: UUID, number: int) -> HttpResponse:
    study = access.study_or_404(request, study_id)
    if not study.finished_at:
        return redirect("study", study.pk)
    result = result_of(study)
    if not 1 <= number <= len(result["devices"]):
        raise Http404
    audit.record(staff(request), audit.READ, "Opened a study", study)
    device = result["devices"][number - 1]
    schemes = study_tables.schemes_of(device)
    context = {
        "device": device,
        "number": number,
        "about": f"{study_tables.size_of(device)}, {device['n_epochs']:,} epochs. {SCHEMES[device['scheme']].label}.",
        "measures": study_tables.measure_tables(device),
        "by_epoch": [(SCHEMES[key].label, study_tables.epoch_tables(device, key)) for key in schemes],
        "night_tables": study_tables.night_tables(device),
    }
    return render(request, "validation/study_device.html", _frame(study, result) | context)


@require_safe
def figure(request: HttpRequest, study_id: UUID, name: str) -> HttpResponse:
    study = access.study_or_404(request, study_id)
    return HttpResponse(_content(study, f"figures/{name}.svg"), content_type="image/svg+xml")


@require_safe
@requires(Right.EXPORT)
def download(request: HttpRequest, study_id: UUID, name: str) -> FileResponse:
    study = access.study_or_404(request, study_id)
    return _attachment(request, study, _content(study, name), f"-{PurePosixPath(name).name}")


@require_safe
@requires(Right.EXPORT)
def download_all(request: HttpRequest, study_id: UUID) -> FileResponse:
    study = access.study_or_404(request, study_id)
    if not study.finished_at:
        raise Http404
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in study.files.filter(uploaded=False):
            archive.writestr(file.name, bytes(file.content))
    return _attachment(request, study, packed.getvalue(), ".zip")


def audit_patients(request: HttpRequest, study: Study, action: AuditEvent.Action, what: str) -> None:
    """In the log of each patient whose night is in the study."""
    nights: list[Model] = [entry.night for entry in study.entries.select_related("night")]
    for subject in nights or [study]:
        audit.record(staff(request), action, what, subject)


def _frame(study: Study, result: StudyResult) -> dict[str, object]:
    words = {
        "size": study_tables.size_of(result),
        "captions": study_tables.CAPTIONS,
        "simulated": study_tables.SIMULATED,
    }
    return {"study": study, "result": result, **words}


def _content(study: Study, name: str) -> bytes:
    if not name.isprintable():
        raise Http404
    return bytes(get_object_or_404(study.files, uploaded=False, name=name).content)


def _attachment(request: HttpRequest, study: Study, content: bytes, ending: str) -> FileResponse:
    audit_patients(request, study, audit.EXPORT, "Downloaded a study's results")
    stem = slugify(study.title)[:50] or "study"
    return FileResponse(io.BytesIO(content), as_attachment=True, filename=stem + ending)
