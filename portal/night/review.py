"""The editor's two requests. The browser keeps a list of changes; only the server knows what they do."""

from typing import Annotated
from uuid import UUID

import msgspec
from django.contrib import messages
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.template.loader import render_to_string
from django.views.decorators.http import require_POST

from analysis.errors import InputError
from clinic import audit
from clinic.rights import Right, requires, staff
from nights import access
from nights.scoring.current import scored_night
from nights.scoring.edits import EditStep
from nights.scoring.rescoring import OvertakenError, save_changes, try_changes
from portal.night.page import page_context

MOST_CHANGES = 1000
PARTS = ("summary", "totals", "agreement", "details")


class Review(msgspec.Struct, forbid_unknown_fields=True):
    changes: Annotated[list[EditStep], msgspec.Meta(max_length=MOST_CHANGES)]
    seen: UUID | None = None  # the current scoring when the changes were last shown


@require_POST
@requires(Right.SCORE)
def night_preview(request: HttpRequest, night_id: UUID) -> HttpResponse:
    """The page's parts as they would be after the changes."""
    night = access.night_or_404(request, night_id)
    try:
        changes = msgspec.json.decode(request.body, type=Review).changes
        scored = scored_night(night)
        if changes or scored is None:
            scored = try_changes(night, changes, staff(request))
    except (msgspec.DecodeError, UnicodeDecodeError, InputError) as error:
        return JsonResponse({"error": str(error)}, status=400)
    audit.record(staff(request), audit.READ, "Tried changes to a night's scoring", night)
    context = page_context(night, scored) | {"unsaved": bool(changes)}
    parts = {part: render_to_string(f"night/{part}.html", context, request) for part in PARTS}
    return JsonResponse({"timeline": context["timeline"], "parts": parts, "in_force": str(night.scoring or "")})


@require_POST
@requires(Right.SCORE)
def night_rescore(request: HttpRequest, night_id: UUID) -> HttpResponse:
    night = access.night_or_404(request, night_id)
    try:
        review = msgspec.json.decode(request.body, type=Review)
        if not review.changes:
            raise InputError("There are no changes to save.")
        save_changes(night, review.changes, staff(request), review.seen)
    except (msgspec.DecodeError, UnicodeDecodeError, InputError) as error:
        return JsonResponse({"error": str(error)}, status=400)
    except OvertakenError:
        return JsonResponse({"error": "The night's scoring has changed meanwhile. Nothing was saved."}, status=409)
    audit.record(staff(request), audit.CHANGE, "Rescored a night", night)
    messages.success(request, "Your scoring is saved, and is now the current one.")
    return JsonResponse({})
