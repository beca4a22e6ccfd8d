"""The patient's pages. They show no name and no result, in case the phone or the link is in other hands."""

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
from portal.phone.modules import edit_for, has_fresh_report, module_rows, too_many_changes
from portal.phone.session import patient_view, record


def _kit(loan: Loan) -> dict[str, object]:
    kit, fresh = loan.kit, has_fresh_report(loan)
    low_battery = fresh and kit.battery_pct is not None and kit.battery_pct < LOW_BATTERY_PCT
    context = {"loan": loan, "kit": kit, "rows": module_rows(loan), "fresh": fresh, "low_battery": low_battery}
    return context | {"too_many": too_many_changes(kit)}


@patient_view
def home(request: HttpRequest, loan: Loan) -> HttpResponse:
    mark, evening = bedtime.latest_mark(loan), last_evening(loan)
    context = {
        "mark": mark,
        "can_undo": bedtime.can_undo(mark),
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
    return render(request, "phone/modules.html", _kit(loan))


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
    return render(request, "phone/diary.html", {"loan": loan, "form": form, "evening": evening})
