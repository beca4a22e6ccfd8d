"""The to-do list, its count, and marking a task as done."""

from typing import Any, NamedTuple
from urllib.parse import urlencode

from django import forms
from django.http import HttpRequest, HttpResponse, HttpResponseBadRequest, JsonResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.http import require_POST

from clinic import audit
from clinic.rights import Right, requires, staff
from devices.models import Dismissal, Kit
from portal.pagination import page_of
from portal.todo.count import keep_count
from portal.todo.kinds import KINDS, Kind, Task, kinds_for

FIRST_OF_A_KIND = 5


class Section(NamedTuple):
    name: str
    kind: Kind
    total: int
    tasks: list[Task]


class DoneForm(forms.Form):
    kind = forms.ChoiceField(choices={name: kind.title for name, kind in KINDS.items() if kind.done})
    kit = forms.IntegerField(min_value=1, max_value=2**63 - 1)
    seen_at = forms.DateTimeField()  # what arose after the list was drawn is not done


def _find(request: HttpRequest) -> dict[str, list[Any]]:
    """The rows of each kind that has any."""
    found = {name: rows for name, kind in kinds_for(request).items() if (rows := list(kind.find(request)))}
    keep_count(staff(request), sum(map(len, found.values())))
    return found


def todo_list(request: HttpRequest) -> HttpResponse:
    """The first few tasks of each kind, or with `show` all of one."""
    seen_at, found = timezone.now(), _find(request)
    show = asked if (asked := request.GET.get("show", "")) in found else ""
    page = page_of(request, found.get(show, []))
    shown = {show: list(page)} if show else {name: rows[:FIRST_OF_A_KIND] for name, rows in found.items()}
    sections = [
        Section(name, KINDS[name], len(found[name]), list(KINDS[name].describe(request, rows)))
        for name, rows in shown.items()
    ]
    audit.record(staff(request), audit.READ, "Opened the to-do list")
    context = {
        "sections": sections,
        "chips": [(name, KINDS[name].title, len(rows)) for name, rows in found.items()],
        "total": sum(map(len, found.values())),
        "show": show,
        "page": page,
        "seen_at": seen_at.isoformat(),
        "dismissal": _dismissal(request, request.GET.get("done", "")),
    }
    return render(request, "todo/list.html", context)


def todo_count(request: HttpRequest) -> JsonResponse:
    return JsonResponse({"tasks": sum(map(len, _find(request).values()))})


@require_POST
@requires(Right.LEND_KITS)
def mark_done(request: HttpRequest) -> HttpResponse:
    """With `undo`, the task comes back."""
    query = {name: request.POST[name][:20] for name in ("show", "page") if request.POST.get(name)}
    if "undo" in request.POST:
        if dismissal := _dismissal(request, request.POST["undo"]):
            audit.record(staff(request), audit.CHANGE, f"Reopened a task: {KINDS[dismissal.kind].title}", dismissal.kit)
            dismissal.delete()
    elif (form := DoneForm(request.POST)).is_valid():
        name, seen_at = form.cleaned_data["kind"], min(form.cleaned_data["seen_at"], timezone.now())
        # Not through `access.kits`, which leaves out the hidden kits of uploaded files.
        kit = get_object_or_404(Kit, clinic_id=staff(request).clinic_id, pk=form.cleaned_data["kit"])
        query["done"] = str(Dismissal.objects.create(kit=kit, kind=name, until=seen_at + KINDS[name].rest).pk)
        audit.record(staff(request), audit.CHANGE, f"Marked a task as done: {KINDS[name].title}", kit)
    else:
        return HttpResponseBadRequest("Unknown task")
    return redirect(f"{reverse('todo')}?{urlencode(query)}")


def _dismissal(request: HttpRequest, key: str) -> Dismissal | None:
    ours = Dismissal.objects.filter(kit__clinic_id=staff(request).clinic_id).select_related("kit")
    return ours.filter(pk=key).first() if key.isascii() and key.isdigit() and len(key) < 18 else None
