"""Messages that could not be stored: look at one, replay it once the cause is gone, or discard it."""

import re
from uuid import UUID

from django.contrib import messages
from django.db.models import Count, Max, QuerySet
from django.http import HttpRequest, HttpResponse, HttpResponseBadRequest
from django.shortcuts import get_object_or_404, redirect, render
from django.template.defaultfilters import pluralize
from django.utils.http import content_disposition_header
from django.views.decorators.http import require_POST

from clinic import audit
from clinic.rights import Right, requires, staff
from devices import access
from ingest.models import Rejection
from ingest.replay import replay
from portal.pagination import page_of

SHOWN_CHARACTERS = 20_000
REPLAYED_AT_ONCE = 1000
# Thousands of plain numbers would hide the fields around them. A list with anything else in it is shown whole.
_LONG_LIST = re.compile(r"(\[(?:[-\d.\snul]++,){8})[-\d.\snul,]++\]")


def rejections(request: HttpRequest) -> QuerySet[Rejection]:
    return Rejection.objects.filter(gateway__in=access.gateways(request)).select_related("gateway").defer("body")


@requires(Right.ADMINISTER)
def rejection_list(request: HttpRequest) -> HttpResponse:
    kept = rejections(request)
    causes = kept.values("error").annotate(count=Count("pk"), latest=Max("received_at")).order_by("-latest")
    page = page_of(request, causes, 20)
    rows = [(cause, kept.filter(error=cause["error"]).first()) for cause in page]
    return render(request, "fleet/rejections.html", {"page": page, "rows": [row for row in rows if row[1]]})


@requires(Right.ADMINISTER)
def rejection_page(request: HttpRequest, rejection_id: UUID) -> HttpResponse:
    rejection = get_object_or_404(rejections(request), pk=rejection_id)
    audit.record(staff(request), audit.READ, "Opened a rejected message", rejection)
    text = _LONG_LIST.sub(r"\1 …]", bytes(rejection.body).decode(errors="backslashreplace"))
    shown = text[:SHOWN_CHARACTERS]
    context = {
        "rejection": rejection,
        "text": "".join(char if char.isprintable() or char in "\n\t" else ascii(char)[1:-1] for char in shown),
        "cut": len(shown) < len(text),
        "page": page_of(request, rejections(request).filter(error=rejection.error), 20),
    }
    return render(request, "fleet/rejection.html", context)


@requires(Right.ADMINISTER)
def download_rejection(request: HttpRequest, rejection_id: UUID) -> HttpResponse:
    rejection = get_object_or_404(rejections(request), pk=rejection_id)
    audit.record(staff(request), audit.EXPORT, "Downloaded a rejected message", rejection)
    disposition = content_disposition_header(as_attachment=True, filename=f"rejected-{rejection.pk}.bin")
    return HttpResponse(bytes(rejection.body), "application/octet-stream", headers={"Content-Disposition": disposition})


@require_POST
@requires(Right.ADMINISTER)
def settle_rejection(request: HttpRequest, rejection_id: UUID) -> HttpResponse:
    """With `alike`, every message up to this one that has the same cause."""
    rejection = get_object_or_404(rejections(request), pk=rejection_id)
    chosen = rejections(request).filter(pk=rejection.pk)
    if "alike" in request.POST:
        chosen = rejections(request).filter(error=rejection.error, received_at__lte=rejection.received_at)
    if "replay" in request.POST:
        _replay(request, chosen)
    elif "discard" in request.POST:
        count = chosen.delete()[0]
        audit.record(staff(request), audit.CHANGE, "Discarded rejected messages", rejection)
        messages.success(request, f"Discarded {count} message{pluralize(count)}.")
    else:
        return HttpResponseBadRequest("Unknown action")
    return redirect("rejections")


def _replay(request: HttpRequest, chosen: QuerySet[Rejection]) -> None:
    ids = list(chosen.order_by("received_at").values_list("pk", flat=True)[:REPLAYED_AT_ONCE])
    # One body in memory at a time; one that has gone was settled by someone else.
    errors = [replay(rejection).error for pk in ids for rejection in Rejection.objects.filter(pk=pk)]
    audit.record(staff(request), audit.CHANGE, "Replayed rejected messages")
    if stored := errors.count(None):
        messages.success(request, f"Stored {stored} message{pluralize(stored)}.")
    if refused := list(filter(None, errors)):
        messages.error(request, f"{len(refused)} still cannot be stored: {refused[0]}")
