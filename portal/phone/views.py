"""The patient's pages. They show no name and no result, in case the phone or the link is in other hands."""

import re

from django.http import HttpRequest, HttpResponse, HttpResponseBadRequest
from django.shortcuts import redirect, render
from django_htmx.http import HttpResponseClientRefresh

from clinic import audit
from devices.configuration import Author, Source, configure
from devices.health import LOW_BATTERY_PCT
from devices.models import Loan
from devices.options import desired_config
from portal.phone import bedtime
from portal.phone.diary import DiaryForm, last_evening
from portal.phone.modules import edit_for, has_report, heard_lately, module_rows, too_many_changes
from portal.phone.session import patient_view, record

LONGEST_NUMBER = 16  # more digits than this are two numbers


def _frame(loan: Loan) -> dict[str, object]:
    mark = bedtime.latest_mark(loan)
    return {"loan": loan, "mark": mark, "dark": bedtime.is_dark(loan, mark), "can_undo": bedtime.can_undo(mark)}


def _kit(loan: Loan) -> dict[str, object]:
    kit = loan.kit
    low_battery = has_report(loan) and kit.battery_pct is not None and kit.battery_pct < LOW_BATTERY_PCT
    context = {"kit": kit, "rows": module_rows(loan), "heard_lately": heard_lately(kit), "low_battery": low_battery}
    return _frame(loan) | context | {"too_many": too_many_changes(kit)}


def _dialled(number: str) -> str:
    """The digits of a number such as "+44 (0)20 7946 0000 ext. 12", up to its extension."""
    found = re.search(r"\+?\d[\d\s().\-/]{3,}", re.sub(r"(?<=\d)\s*\(0\)", "", number))
    digits = re.sub(r"[^+\d]", "", found[0]) if found else ""
    return digits if len(digits) <= LONGEST_NUMBER else ""


@patient_view
def home(request: HttpRequest, loan: Loan) -> HttpResponse:
    evening = last_evening(loan)
    context = {
        "dialled": _dialled(loan.kit.clinic.phone),
        "schedule": desired_config(loan.kit)["schedule"],
        "evening": evening,
        "diary_saved": loan.diaries.filter(evening=evening).exists(),
    }
    return render(request, "phone/home.html", _kit(loan) | context)


@patient_view
def modules(request: HttpRequest, loan: Loan) -> HttpResponse:
    if request.method == "POST":
        if (edit := edit_for(loan.kit, request.POST.get("wish", ""))) is None:
            return HttpResponseBadRequest("Unknown action")
        if not too_many_changes(loan.kit) and configure(loan.kit, edit, Author(Source.PATIENT)):
            record(loan, audit.CHANGE, "The patient changed the kit's modules")
    elif request.GET.get("kit") != loan.kit.serial:  # another patient's link was opened in another tab
        return HttpResponseClientRefresh()
    return render(request, "phone/modules.html", _kit(loan) | {"polled": True})


@patient_view
def night(request: HttpRequest, loan: Loan) -> HttpResponse:
    kind = request.POST.get("mark")
    if kind in bedtime.KINDS and bedtime.mark_now(loan, str(kind)):
        record(loan, audit.CHANGE, f"The patient marked the {kind} of a night")
    elif bedtime.undo(loan, request.POST.get("undo", "")):
        record(loan, audit.CHANGE, "The patient took back a start or an end")
    return redirect("phone")


@patient_view
def diary(request: HttpRequest, loan: Loan) -> HttpResponse:
    evening = last_evening(loan)
    form = DiaryForm(request.POST if request.method == "POST" else None, loan, evening)
    if form.is_valid():
        form.save()
        record(loan, audit.CHANGE, "The patient saved a diary")
        return redirect("phone")
    return render(request, "phone/diary.html", _frame(loan) | {"form": form, "evening": evening})
