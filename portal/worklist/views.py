"""The worklist, and moving through it."""

from uuid import UUID

from django import forms
from django.contrib import messages
from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone
from django.views.decorators.http import require_POST

from clinic import audit
from clinic.access import patients
from clinic.rights import Right, requires, staff
from nights import access, triage
from nights.models import Night
from nights.models.triage import Thresholds
from portal.pagination import page_of
from portal.patients.strips import STAGE_KEY
from portal.search import SearchForm
from portal.worklist.first_steps import first_steps
from portal.worklist.rows import CONCERNS, list_rows, methods_behind

PAGE_NIGHTS = 25
COUNTED_AHEAD = 500
SHOWN_SILENT = 8


class NightSearch(SearchForm):
    show = forms.ChoiceField(required=False, choices={"": "To review", "reviewed": "Reviewed", "all": "All nights"})
    reason = forms.ChoiceField(
        required=False,
        choices={"": "Any or none", "any": "Needs attention", **{name: label for name, (label, _) in CONCERNS.items()}},
    )
    field_order = ["words", "show", "reason", "mine"]

    def nights(self, request: HttpRequest, limits: Thresholds) -> QuerySet[Night]:
        shown = {"": triage.to_review(), "reviewed": Q(reviewed=True), "all": Q()}[self.value("show")]
        tests = {"": Q(), "any": triage.any_concern(limits), **triage.concerns(limits)}
        nights = access.nights(request).filter(shown, tests[self.value("reason")])
        by_patient = self.value("words") or self.value("mine")
        return nights.filter(patient__in=self.narrow(patients(request))) if by_patient else nights


class ThresholdsForm(forms.ModelForm):  # type: ignore[type-arg]
    class Meta:
        model = Thresholds
        fields = [
            "plmi",
            "child_plmi",
            "efficiency_pct",
            "tst_change_min",
            "efficiency_change_pct",
            "coverage_pct",
            "tib_min",
        ]


def worklist(request: HttpRequest) -> HttpResponse:
    search, limits = NightSearch(request), triage.thresholds_of(staff(request).clinic_id)
    if request.method == "POST":
        return redirect("home")
    audit.record(staff(request), audit.READ, "Opened the worklist")
    # Counting all of a large clinic's nights would take longer than the rest of the page, so look only so far ahead.
    number = request.GET.get("page", "")
    most = COUNTED_AHEAD + PAGE_NIGHTS * (int(number) - 1 if number.isdecimal() and 0 < len(number) < 6 else 0)
    pressing, calm = triage.head_of_worklist(search.nights(request, limits), limits, most)
    page = page_of(request, pressing + calm, PAGE_NIGHTS)
    by_id = access.nights(request).select_related("scoring").in_bulk(list(page))
    nights = [by_id[pk] for pk in page if pk in by_id]
    silent = triage.silent_patients(search.narrow(patients(request)), timezone.now())
    context = {
        "search": search,
        "pressing": len(pressing),
        "or_more": page.paginator.count == most,
        "all_pressing": not calm,
        "page": page,
        "rows": list_rows(nights),
        "silent": page_of(request, silent, SHOWN_SILENT, parameter="silent"),
        "first_steps": [] if nights else first_steps(staff(request).clinic),
        "stage_key": STAGE_KEY,
        "methods": methods_behind(nights),
    }
    return render(request, "worklist/worklist.html", context)


def _neighbour(request: HttpRequest, night: Night, forward: bool) -> HttpResponse:
    """By where the night would stand in the list, so this works for one that has just left it."""
    limits = triage.thresholds_of(night.clinic_id)
    rank = 0 if triage.concerns_of([night.pk], limits)[night.pk] else 1
    listed = triage.in_worklist_order(NightSearch(request, remember=False).nights(request, limits), limits)
    later = Q(rank__gt=rank) | Q(rank=rank, start__lt=night.start) | Q(rank=rank, start=night.start, pk__gt=night.pk)
    beyond = listed.filter(later) if forward else listed.exclude(later).exclude(pk=night.pk).reverse()
    if (found := beyond.values_list("pk", flat=True).first()) is None:
        messages.info(request, f"That was the {'last' if forward else 'first'} night on the list.")
        return redirect("home")
    return redirect("night", found)


def step(request: HttpRequest, night_id: UUID, forward: bool) -> HttpResponse:
    return _neighbour(request, access.night_or_404(request, night_id), forward)


@require_POST
@requires(Right.SIGN)
def mark_night(request: HttpRequest, night_id: UUID) -> HttpResponse:
    night = access.night_or_404(request, night_id)
    if "reopen" in request.POST:
        Night.objects.filter(pk=night.pk).update(reviewed=False, reviewed_at=None, reviewed_by=None)
        audit.record(staff(request), audit.CHANGE, "Put a night back on the worklist", night)
        return redirect("night", night.pk)
    onward = _neighbour(request, night, forward=True)  # before the mark changes its rank
    if request.POST.get("result") != str(night.result_id or "") or not triage.mark_reviewed([night], staff(request)):
        messages.warning(request, "New data came in after you opened this night, so it is not marked. Look again.")
        return redirect("night", night.pk)
    audit.record(staff(request), audit.CHANGE, "Marked a night as reviewed", night)
    return onward


@requires(Right.ADMINISTER)
def thresholds_page(request: HttpRequest) -> HttpResponse:
    limits = triage.thresholds_of(staff(request).clinic_id)
    form = ThresholdsForm(request.POST if request.method == "POST" else None, instance=limits)
    if form.is_valid():
        audit.record(staff(request), audit.CHANGE, "Changed the worklist's thresholds", form.save())
        messages.success(request, "Saved. The worklist follows these thresholds from now on.")
        return redirect("clinic-thresholds")
    return render(request, "worklist/thresholds.html", {"form": form})
