from uuid import UUID

from django import forms
from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST, require_safe
from django_htmx.http import HttpResponseClientRefresh

from clinic import audit
from clinic.rights import staff
from nights import access
from nights.models import Night, Scoring
from nights.models.nights import LONGEST
from nights.scoring.automatic import request_analysis
from nights.scoring.current import scored_night
from portal.night.page import page_context, patient_context
from portal.night.samples import window

FARTHEST_S = 2 * LONGEST.total_seconds()


class WindowForm(forms.Form):
    start_s = forms.FloatField(min_value=-FARTHEST_S, max_value=FARTHEST_S)
    length_s = forms.FloatField(min_value=1, max_value=FARTHEST_S)


@require_safe
def night_page(request: HttpRequest, night_id: UUID) -> HttpResponse:
    night = access.night_or_404(request, night_id)
    if night.pk != night_id:
        return redirect("night", night.pk)
    audit.record(staff(request), audit.READ, "Opened a night", night)
    if (scored := scored_night(night)) is None:
        return render(request, "night/waiting.html", {"night": night})
    history = night.scorings.filter(kind=Scoring.Kind.EDIT).defer("stages", "events").order_by("-created_at")
    context = page_context(night, scored) | patient_context(night) | {"history": history}
    return render(request, "night/night.html", context)


@require_safe
def night_progress(request: HttpRequest, night_id: UUID) -> HttpResponse:
    """Polled while analysis is owed. A page that shows figures is not reloaded under its reader."""
    night = access.night_or_404(request, night_id)
    if night.status == Night.Status.PENDING:
        return HttpResponse(status=204)
    return (
        render(request, "night/analysed.html", {"night": night})
        if "shown" in request.GET
        else HttpResponseClientRefresh()
    )


@require_POST
def night_retry(request: HttpRequest, night_id: UUID) -> HttpResponse:
    night = access.night_or_404(request, night_id)
    if request_analysis(access.nights(request).filter(pk=night.pk).exclude(error="")):
        audit.record(staff(request), audit.CHANGE, "Asked for a failed night to be analysed again", night)
    elif night.samples_erased:
        messages.error(request, "This night's samples were erased, so it cannot be analysed again.")
    return redirect("night", night.pk)


@require_safe
def night_samples(request: HttpRequest, night_id: UUID) -> HttpResponse:
    night = access.night_or_404(request, night_id)
    if night.result is None:
        raise Http404
    if not (form := WindowForm(request.GET)).is_valid():
        return JsonResponse({"error": form.errors}, status=400)
    audit.record(staff(request), audit.READ, "Zoomed in on a night's samples", night)
    start_s = form.cleaned_data["start_s"]
    lines = window(night, night.result, start_s, start_s + form.cleaned_data["length_s"])
    return JsonResponse(lines, json_dumps_params={"separators": (",", ":")})
