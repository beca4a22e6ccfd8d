"""The accuracy of the shipped methods, and a clinic's own model."""

from uuid import UUID

from django.contrib import messages
from django.db.models import Count, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.template.defaultfilters import pluralize
from django.views.decorators.http import require_POST, require_safe

from analysis.errors import InputError
from analysis.reporting.accuracy_page import sections
from analysis.staging.accuracy import shipped_figures
from analysis.staging.evaluation.trainer import FOLDS
from clinic import audit
from clinic.rights import Right, requires, staff
from nights.models.clinic_models import ClinicModel
from nights.training import clinic_models
from portal.staging.comparison import card


def own_models(request: HttpRequest) -> QuerySet[ClinicModel]:
    """The one way to reach a clinic's models. Another clinic's is a 404."""
    ours = ClinicModel.objects.filter(clinic_id=staff(request).clinic_id)
    return ours.defer("packed_tuning").select_related("job", "author").order_by("-in_use", "-created_at")


@require_safe
def accuracy_page(request: HttpRequest) -> HttpResponse:
    context = {"sections": sections(shipped_figures()), "own_in_use": own_models(request).filter(in_use=True).exists()}
    return render(request, "staging/accuracy.html", context)


@require_safe
def models_page(request: HttpRequest) -> HttpResponse:
    clinic_id, models = staff(request).clinic_id, list(own_models(request))
    counts = {"nights": Count("pk"), "patients": Count("patient", distinct=True)}
    available = clinic_models.training_nights(clinic_id).aggregate(**counts)
    context = {
        "cards": [card(model) for model in models],
        "own_in_use": any(model.in_use for model in models),
        "training": any(model.job and not model.job.finished for model in models),
        "available": available,
        "simulated": clinic_models.psg_nights(clinic_id).count() - available["nights"],
        "fewest_patients": clinic_models.FEWEST_PATIENTS,
        "most_nights": clinic_models.MOST_NIGHTS,
        "folds": FOLDS,
    }
    return render(request, "staging/models.html", context)


@require_POST
@requires(Right.TRAIN)
def train(request: HttpRequest) -> HttpResponse:
    try:
        model = clinic_models.start_training(staff(request))
    except InputError as error:
        return _refused(request, error)
    audit.record(staff(request), audit.CHANGE, "Trained the clinic's own model", model)
    return redirect("clinic-model")


@require_POST
@requires(Right.TRAIN)
def switch_on(request: HttpRequest, model_id: UUID) -> HttpResponse:
    model = get_object_or_404(own_models(request), pk=model_id)
    try:
        clinic_models.switch_on(model, sorted(set(request.POST.getlist("methods"))))
    except InputError as error:
        return _refused(request, error)
    audit.record(staff(request), audit.CHANGE, "Switched the clinic's own model on", model)
    return _switched(request, "The clinic's own model is in use.")


@require_POST
@requires(Right.TRAIN)
def switch_back(request: HttpRequest) -> HttpResponse:
    clinic_models.switch_back(staff(request).clinic_id)
    audit.record(staff(request), audit.CHANGE, "Switched back to the shipped model")
    return _switched(request, "The shipped model is in use.")


@require_POST
@requires(Right.TRAIN)
def delete(request: HttpRequest, model_id: UUID) -> HttpResponse:
    model = get_object_or_404(own_models(request), pk=model_id)
    try:
        clinic_models.delete_model(model)
    except InputError as error:
        return _refused(request, error)
    audit.record(staff(request), audit.CHANGE, "Deleted one of the clinic's own models", model)
    messages.success(request, "The model is deleted.")
    return redirect("clinic-model")


def _switched(request: HttpRequest, news: str) -> HttpResponse:
    if "restage" in request.POST:
        count = clinic_models.restage(staff(request).clinic_id)
        audit.record(staff(request), audit.CHANGE, "Had all the clinic's nights analysed again")
        messages.success(request, f"{news} {count} night{pluralize(count, ' is,s are')} being analysed again.")
    else:
        messages.success(request, f"{news} An earlier night keeps its hypnogram until it is next analysed.")
    return redirect("clinic-model")


def _refused(request: HttpRequest, error: InputError) -> HttpResponse:
    messages.error(request, str(error))
    return redirect("clinic-model")
