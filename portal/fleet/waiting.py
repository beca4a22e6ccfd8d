"""Samples that are in no night until a person places them: outside any loan, or from a clock known to be wrong."""

from collections.abc import Iterable
from datetime import timedelta
from typing import Any
from uuid import UUID

from django import forms
from django.contrib import messages
from django.core.exceptions import ValidationError
from django.db.models import Count, Max, Min, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone
from django.views.decorators.http import require_POST

from clinic import audit
from clinic.models import Patient
from clinic.rights import Right, requires, staff
from devices import access
from devices.models import Diary, Kit
from ingest.store import clock_correction
from nights.access import nights
from nights.models import Unplaced
from portal.fleet.extensions import Extension, extend, extensions, widest_extensions
from portal.fleet.loan_forms import EARLIEST_YEAR, MomentField
from portal.pagination import page_of

FUTURE_ALLOWANCE = timedelta(minutes=5)


class PlaceForm(forms.Form):
    first = MomentField("The first sample was really recorded at", shown="%Y-%m-%dT%H:%M:%S")

    def __init__(self, data: Any, batch: clock_correction.Batch) -> None:
        super().__init__(data)
        self.batch = batch
        self.fields["first"].initial = batch.suggested

    def clean_first(self) -> Any:
        if self.cleaned_data["first"] + self.batch.length > timezone.now() + FUTURE_ALLOWANCE:
            raise forms.ValidationError("The last of the samples would then be in the future.")
        return self.cleaned_data["first"]


def with_waiting_samples(kits: QuerySet[Kit]) -> QuerySet[Kit]:
    held = clock_correction.off_the_clock(held=True).values("kit_id")
    return kits.filter(pk__in=held.union(Unplaced.objects.order_by().values("kit_id")))


def waiting_diaries() -> QuerySet[Diary]:
    return Diary.objects.filter(patient=None)


def waiting_samples(request: HttpRequest) -> HttpResponse:
    held = clock_correction.off_the_clock(held=True).values("kit_id").distinct()
    diaries = waiting_diaries().values("kit_id")
    kits = with_waiting_samples(access.kits(request)) | access.kits(request).filter(pk__in=diaries)
    page = page_of(request, kits)
    shown = [kit.pk for kit in page]
    runs = Unplaced.objects.filter(kit_id__in=shown).values("kit_id").order_by("kit_id")
    context = {
        "page": page,
        "held": set(held.filter(kit_id__in=shown).values_list("kit_id", flat=True)),
        "with_diaries": set(diaries.filter(kit_id__in=shown).values_list("kit_id", flat=True)),
        "runs": {row["kit_id"]: row for row in runs.annotate(count=Count("pk"), first=Min("start"), last=Max("end"))},
    }
    return render(request, "fleet/waiting.html", context)


def kit_waiting(request: HttpRequest, serial: str) -> HttpResponse:
    kit = access.kit_or_404(request, serial)
    page = page_of(request, kit.unplaced.all(), 10)
    offers = list(extensions(list(kit.unplaced.all()), access.loans(request).filter(kit=kit)))
    if offers:
        audit.record(staff(request), audit.READ, "Looked at whose waiting samples would be", kit)
    context = {
        "kit": kit,
        "page": page,
        "runs": [
            (run, clock_correction.stray_batches(kit, run.start, run.end), [o for o in offers if o.furthest == run])
            for run in page
        ],
        "held": clock_correction.held_batches(kit),
        "moved": clock_correction.moved_batches(kit),
        "diaries": kit.diaries.filter(patient=None),
        "earliest_year": EARLIEST_YEAR,
    }
    return render(request, "fleet/kit_waiting.html", context)


def extension_offers(patient: Patient) -> list[Extension]:
    """For samples that wait beside this patient's loans, and beside no one else's."""
    offers = []
    for kit in Kit.objects.filter(loans__patient=patient, device="", unplaced__isnull=False).distinct():
        found = widest_extensions(list(kit.unplaced.all()), kit.loans.select_related("patient"))
        contested = {run for each in found if each.loan.patient != patient for run in each.runs}
        offers += [each for each in found if contested.isdisjoint(each.runs)]
    return offers


@require_POST
@requires(Right.LEND_KITS)
def extend_loan(request: HttpRequest, loan_id: UUID) -> HttpResponse:
    loan = access.loan_or_404(request, loan_id)
    offers = extensions(list(loan.kit.unplaced.all()), access.loans(request).filter(kit=loan.kit))
    seen = next((each for each in offers if (each.loan, each.key) == (loan, request.POST.get("seen"))), None)
    if seen is None:
        return changed_meanwhile(request, loan.kit)
    try:
        extend(seen, staff(request))
    except ValidationError:  # another loan was recorded this very moment
        return changed_meanwhile(request, loan.kit)
    audit.record(staff(request), audit.CHANGE, "Extended a loan over waiting samples", loan)
    messages.success(request, f"The loan of kit {loan.kit} is extended. Its nights follow in a moment.")
    return redirect("patient", loan.patient_id)


def changed_meanwhile(request: HttpRequest, kit: Kit) -> HttpResponse:
    messages.info(request, "Those samples have been placed, or more have arrived. This is what waits now.")
    return redirect("kit-waiting", kit.serial)


def _batches(kit: Kit, key: str) -> Iterable[clock_correction.Batch]:
    if key.startswith("stray"):
        return (
            batch for run in kit.unplaced.all() for batch in clock_correction.stray_batches(kit, run.start, run.end)
        )
    return clock_correction.held_batches(kit) + clock_correction.moved_batches(kit)


@requires(Right.LEND_KITS)
def place_samples(request: HttpRequest, serial: str, key: str) -> HttpResponse:
    """Nothing moves until the person has seen whose the samples would become at the time that they gave."""
    kit = access.kit_or_404(request, serial)
    if (batch := next((batch for batch in _batches(kit, key) if batch.key == key), None)) is None:
        return changed_meanwhile(request, kit)
    form = PlaceForm(request.POST if request.method == "POST" else None, batch)
    context: dict[str, object] = {
        "kit": kit,
        "batch": batch,
        "form": form,
        "zone": timezone.get_current_timezone_name(),
    }
    if not form.is_bound or form.is_valid():
        first = form.cleaned_data["first"] if form.is_bound else batch.suggested
        last = first + batch.length
        loans = access.loans(request).filter(kit=kit).overlapping(first, last)
        if "place" in request.POST and request.POST.get("seen") == first.isoformat():
            clock_correction.place(kit, batch, first)
            audit.record(staff(request), audit.CHANGE, "Moved samples in time", kit)
            for loan in loans:
                audit.record(staff(request), audit.CHANGE, "Placed samples in a patient's loan", loan)
            messages.success(request, "The samples are placed. Their nights follow in a moment.")
            return redirect("kit-waiting", serial)
        audit.record(staff(request), audit.READ, "Looked at whose waiting samples would be", kit)
        taken = nights(request).filter(kit=kit, end__gt=first, start__lt=last).exists()
        context |= {"first": first, "last": last, "loans": loans, "taken": taken, "unsaved": "place" in request.POST}
    return render(request, "fleet/place.html", context)


@require_POST
@requires(Right.ADMINISTER)
def discard_samples(request: HttpRequest, serial: str, waiting_id: int) -> HttpResponse:
    kit = access.kit_or_404(request, serial)
    if (run := kit.unplaced.filter(pk=waiting_id).first()) is None:
        return changed_meanwhile(request, kit)
    if clock_correction.discard(kit, run.start, run.end):
        run.delete()
        audit.record(staff(request), audit.CHANGE, "Discarded samples from outside any loan", kit)
        messages.success(request, "The samples are deleted.")
    else:
        messages.error(request, "Nothing was deleted: a loan, or samples from a wrong clock, cover that time too.")
    return redirect("kit-waiting", serial)
