"""The worklist, and moving through it."""

import re
from uuid import UUID

from django import forms
from django.contrib import messages
from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from analysis.reporting.wording import counted
from clinic import audit
from clinic.access import patient_or_404, patients
from clinic.models import Patient
from clinic.rights import Right, requires, staff
from nights import access, triage
from nights.models import Night
from nights.models.triage import Thresholds
from portal.pagination import page_of
from portal.patients.strips import STAGE_KEY
from portal.search import SearchForm
from portal.worklist.findings import CONCERNS
from portal.worklist.first_steps import first_steps
from portal.worklist.patient_rows import MOST_NIGHTS, latest_nights, patient_rows, seen
from portal.worklist.rows import list_rows, methods_behind

PAGE_PATIENTS = 15
COUNTED_AHEAD = 100
_NIGHT_ID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")


class NightSearch(SearchForm):
    show = forms.ChoiceField(required=False, choices={"": "To review", "reviewed": "Reviewed", "all": "All nights"})
    reason = forms.ChoiceField(
        required=False,
        choices={"": "Any or none", "any": "Needs attention", **{name: each.label for name, each in CONCERNS.items()}},
    )
    order = forms.ChoiceField(
        label="Sort by",
        required=False,
        choices={"": "Attention", "latest": "Latest night", "waiting": "Longest waiting", "name": "Name"},
    )
    field_order = ["words", "show", "reason", "order", "mine"]

    def shown(self, request: HttpRequest) -> QuerySet[Night]:
        """The nights that a patient's row sums up, whichever of them brought the patient onto the list."""
        return access.nights(request).filter(
            {"": triage.to_review(), "reviewed": Q(reviewed=True), "all": Q()}[self.value("show")]
        )

    def nights(self, request: HttpRequest, limits: Thresholds) -> QuerySet[Night]:
        tests = {"": Q(), "any": triage.any_concern(limits), **triage.concerns(limits)}
        nights = self.shown(request).filter(tests[self.value("reason")])
        by_patient = self.value("words") or self.value("mine")
        return nights.filter(patient__in=self.narrow(patients(request))) if by_patient else nights


class ThresholdsForm(forms.ModelForm):  # type: ignore[type-arg]
    class Meta:
        model = Thresholds
        fields = [
            *("odi3", "t90_min", "snoring_min"),
            "plmi",
            "child_plmi",
            "tst_min",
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
    # Counting all of a large clinic's patients would take longer than the rest of the page, so look only so far ahead.
    number = request.GET.get("page", "")
    most = COUNTED_AHEAD + PAGE_PATIENTS * (int(number) - 1 if number.isdecimal() and 0 < len(number) < 6 else 0)
    listed = triage.patients_in_order(search.nights(request, limits), limits, search.value("order"), max(most, 1))
    page = page_of(request, listed, PAGE_PATIENTS)
    rows = patient_rows(search.shown(request), list(page), limits)
    context = {
        "search": search,
        "or_more": len(listed) == most,
        "page": page,
        "rows": rows,
        "first_steps": [] if rows else first_steps(staff(request).clinic),
        "stage_key": STAGE_KEY,
        "methods": methods_behind([row.night for row in rows]),
    }
    return render(request, "worklist/worklist.html", context)


def opened_row(request: HttpRequest, patient_id: UUID) -> HttpResponse:
    patient = patient_or_404(request, patient_id)
    audit.record(staff(request), audit.READ, "Opened a patient's nights on the worklist", patient)
    shown = NightSearch(request, remember=False).shown(request)
    nights = latest_nights(shown.prefetch_related("scoring"), [patient.pk])[patient.pk]
    return render(
        request, "worklist/nights.html", {"rows": [{**row, "seen": seen(row["night"])} for row in list_rows(nights)]}
    )


@require_POST
@requires(Right.SIGN)
def mark_several(request: HttpRequest) -> HttpResponse:
    named = set(" ".join(request.POST.getlist("seen")).split()[: PAGE_PATIENTS * MOST_NIGHTS])
    ids = [found[0] for each in named if (found := _NIGHT_ID.match(each))]
    chosen = list(access.nights(request).filter(pk__in=ids, reviewed=False))
    done = [night for night in chosen if seen(night) in named and triage.mark_reviewed([night], staff(request))]
    for night in done:
        audit.record(staff(request), audit.CHANGE, "Marked a night as reviewed", night)
    if changed := len(chosen) - len(done):
        messages.warning(
            request, f"New data came in for {counted(changed, 'night')}. Those are not marked: look again."
        )
    if done or not changed:
        messages.success(request, f"Marked {counted(len(done), 'night')} as reviewed.")
    return redirect("home")


def next_on_worklist(request: HttpRequest, done: Patient, to_a_night: bool = False) -> HttpResponse:
    """On to the first other patient of the list, as it was last filtered."""
    search, limits = NightSearch(request, remember=False), triage.thresholds_of(done.clinic_id)
    others = search.nights(request, limits).exclude(patient=done)
    if not (first := triage.patients_in_order(others, limits, search.value("order"), 1)):
        return _end_of_list(request, forward=True)
    theirs = list(_in_order(request, first[0]).values_list("pk", flat=True)[:2])
    return redirect("night", theirs[0]) if to_a_night or len(theirs) == 1 else redirect("patient", first[0])


def _in_order(request: HttpRequest, patient_id: UUID) -> QuerySet[Night]:
    search, limits = NightSearch(request, remember=False), triage.thresholds_of(staff(request).clinic_id)
    return triage.in_worklist_order(search.nights(request, limits).filter(patient_id=patient_id), limits)


def _in_patient(request: HttpRequest, night: Night, forward: bool) -> UUID | None:
    """By where the night would stand among its patient's, so this works for one that has just left the list."""
    rank = 0 if triage.concerns_of([night.pk], triage.thresholds_of(night.clinic_id))[night.pk] else 1
    listed = _in_order(request, night.patient_id)
    later = Q(rank__gt=rank) | Q(rank=rank, start__lt=night.start) | Q(rank=rank, start=night.start, pk__gt=night.pk)
    beyond = listed.filter(later) if forward else listed.exclude(later).exclude(pk=night.pk).reverse()
    return beyond.values_list("pk", flat=True).first()


def _end_of_list(request: HttpRequest, forward: bool) -> HttpResponse:
    messages.info(request, f"That was the {'last' if forward else 'first'} night on the list.")
    return redirect("home")


def step(request: HttpRequest, night_id: UUID, forward: bool) -> HttpResponse:
    """Through a patient's nights, and on to those of the patient beside them."""
    night = access.night_or_404(request, night_id)
    if found := _in_patient(request, night, forward):
        return redirect("night", found)
    search, limits = NightSearch(request, remember=False), triage.thresholds_of(night.clinic_id)
    nights = search.nights(request, limits) | access.nights(request).filter(pk=night.pk)
    listed = triage.patients_in_order(nights, limits, search.value("order"), 5 * COUNTED_AHEAD)
    place = listed.index(night.patient_id) + (1 if forward else -1) if night.patient_id in listed else -1
    if not 0 <= place < len(listed):
        return _end_of_list(request, forward)
    theirs = _in_order(request, listed[place]).values_list("pk", flat=True)
    return redirect("night", found) if (found := theirs.first() if forward else theirs.last()) else redirect("home")


@require_POST
@requires(Right.SIGN)
def mark_night(request: HttpRequest, night_id: UUID) -> HttpResponse:
    night = access.night_or_404(request, night_id)
    if "reopen" in request.POST:
        Night.objects.filter(pk=night.pk).update(reviewed=False, reviewed_at=None, reviewed_by=None)
        audit.record(staff(request), audit.CHANGE, "Put a night back on the worklist", night)
        return redirect("night", night.pk)
    onward = _in_patient(request, night, forward=True)  # before the mark changes its rank
    if request.POST.get("result") != str(night.result_id or "") or not triage.mark_reviewed([night], staff(request)):
        messages.warning(request, "New data came in after you opened this night, so it is not marked. Look again.")
        return redirect("night", night.pk)
    audit.record(staff(request), audit.CHANGE, "Marked a night as reviewed", night)
    return redirect("night", onward) if onward else next_on_worklist(request, night.patient, to_a_night=True)


@requires(Right.ADMINISTER)
def thresholds_page(request: HttpRequest) -> HttpResponse:
    limits = triage.thresholds_of(staff(request).clinic_id)
    form = ThresholdsForm(request.POST if request.method == "POST" else None, instance=limits)
    if form.is_valid():
        audit.record(staff(request), audit.CHANGE, "Changed the worklist's thresholds", form.save())
        messages.success(request, "Saved. The worklist follows these thresholds from now on.")
        return redirect("clinic-thresholds")
    return render(request, "worklist/thresholds.html", {"form": form})
