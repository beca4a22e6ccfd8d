"""A patient's nights side by side: the raster, the trends, and before and after a date."""

from collections.abc import Sequence
from datetime import date, timedelta
from uuid import UUID

from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django_htmx.http import HttpResponseClientRefresh

from analysis.measures import MEASURES
from analysis.reporting.wording import shown_range
from analysis.staging.ranges import range_of_mean
from analysis.trends import FEWEST_A_SIDE, sign_test, spread
from clinic import access, audit
from clinic.models import Patient
from clinic.rights import staff
from devices.access import diaries
from ingest.models import Change
from nights.access import nights as all_nights
from nights.models import Night, PatientChange
from nights.models.nights import FULL_NIGHT_MIN
from nights.recordings.uploads import UNCONFIRMED
from nights.triage import thresholds_of
from portal.pagination import page_of
from portal.patients import trend_figures
from portal.patients.actogram import actogram_context
from portal.patients.comparison import before_and_after
from portal.patients.forms import MilestoneForm
from portal.patients.strips import STAGE_KEY, Axis, strip
from portal.patients.trend_lines import TREND_LINES, TrendLine
from portal.worklist.patient_rows import LONGEST_PERIOD
from portal.worklist.rows import list_rows, methods_behind

RASTER_NIGHTS = 31
PERIODS = {"30": "30 days", "90": "90 days", "365": "A year", "1825": "Five years"}
DEFAULT_PERIOD = "90"


def _nights(request: HttpRequest, patient: Patient) -> QuerySet[Night]:
    return all_nights(request).filter(patient=patient)


def nights_page(request: HttpRequest, patient_id: UUID) -> HttpResponse:
    patient = access.patient_or_404(request, patient_id)
    audit.record(staff(request), audit.READ, "Opened a patient", patient)
    context: dict[str, object] = {
        "patient": patient,
        "busy": _is_busy(patient),  # asked before the nights are read, so that the page cannot miss the end
        "unconfirmed": patient.recordings.filter(state__in=UNCONFIRMED).count(),
        "actogram": actogram_context(request, patient),
        "page": (page := page_of(request, _nights(request, patient).select_related("scoring"), RASTER_NIGHTS)),
        "stage_key": STAGE_KEY,
    }
    if nights := list(page):
        axis, full = Axis.around(nights), [night for night in nights if night.is_full]
        written = diaries(request).filter(patient=patient, evening__in={night.evening for night in nights})
        by_evening = {diary.evening: diary for diary in written}
        headline = [line for line in TREND_LINES if line.values(full) and not line.is_indicative(full)]
        rows = list_rows(nights, lambda night: strip(night, axis))
        context |= {
            "axis": axis,
            "rows": [{**row, "diary": by_evening.get(row["night"].evening)} for row in rows],
            "has_diaries": bool(by_evening),
            "usual": [_usual(line, full) for line in headline] if len(full) > 1 else [],
            "has_plmi": any(night.plmi is not None for night in nights),
            "has_odi": any(night.odi3 is not None for night in nights),
            "period": _to_report(nights),
            "full_count": len(full),
            "methods": methods_behind(nights),
        }
    return render(request, "patients/nights.html", context)


def _to_report(nights: Sequence[Night]) -> tuple[date, date] | None:
    """The first and the last evening of those that wait for review. `nights` are the latest first."""
    waiting = [night.evening for night in nights if not night.reviewed and night.result_id]
    recent = [evening for evening in waiting if waiting[0] - evening < LONGEST_PERIOD]
    return (recent[-1], recent[0]) if recent[1:] else None


def progress(request: HttpRequest, patient_id: UUID) -> HttpResponse:
    return (
        HttpResponse(status=204)
        if _is_busy(access.patient_or_404(request, patient_id))
        else HttpResponseClientRefresh()
    )


def _is_busy(patient: Patient) -> bool:
    """In the order in which work passes from one to the next."""
    files = Change.objects.filter(kit__upload__patient=patient)
    waiting = (
        files,
        PatientChange.objects.filter(patient=patient, urgent=True),
        patient.nights.filter(due_at__isnull=False, urgent=True),
    )
    return any(each.exists() for each in waiting)


def trends_page(request: HttpRequest, patient_id: UUID, form: MilestoneForm | None = None) -> HttpResponse:
    """The period ends at the patient's latest night, so one who stopped recording still has a page."""
    patient = access.patient_or_404(request, patient_id)
    audit.record(staff(request), audit.READ, "Opened a patient's trends", patient)
    period = days if (days := request.GET.get("days", "")) in PERIODS else DEFAULT_PERIOD
    recorded = _nights(request, patient)
    if latest := recorded.first():
        recorded = recorded.filter(start__gt=latest.start - timedelta(days=int(period), hours=-12))
    nights = list(recorded.select_related("scoring").defer("scoring__stages", "scoring__confidence").order_by("start"))
    full = [night for night in nights if night.is_full and not night.in_progress]
    milestones = list(patient.milestones.all())
    context = {
        "patient": patient,
        "periods": PERIODS,
        "period": period,
        "form": form or MilestoneForm(),
        "full_count": len(full),
        "left_out": len(nights) - len(full),
        "full_hours": FULL_NIGHT_MIN // 60,
        "fewest": FEWEST_A_SIDE,
        "comparisons": [before_and_after(milestone, milestones, full) for milestone in reversed(milestones)],
    }
    if full:
        written = diaries(request).filter(patient=patient, evening__range=(full[0].evening, full[-1].evening))
        kept = list(written.order_by("evening"))
        limits = thresholds_of(patient.clinic_id)
        measured = [line for line in TREND_LINES if line.values(full)]
        context |= {
            "trends": [
                _usual(line, full) | {"figure": trend_figures.trend(line, full, kept, milestones, limits)}
                for line in sorted(measured, key=lambda line: line.is_indicative(full))
            ],
            "has_diaries": bool(kept),
            "links": [link for probe in ("finger", "toe") if (link := _link(probe, full))],
            "link_figure": trend_figures.temperature_link(full, milestones),
            "methods": methods_behind(full),
        }
    return render(request, "patients/trends.html", context)


def _usual(line: TrendLine, nights: Sequence[Night]) -> dict[str, object]:
    """`nights` have a value for this line."""
    usual, indicative = spread(line.values(nights)), line.is_indicative(nights)
    assert usual is not None
    quartiles = (usual.lower_quartile, usual.upper_quartile)
    middle = sorted((n for n in nights if line.of_night(n) is not None), key=lambda night: line.of_night(night) or 0)
    span = range_of_mean(
        [night.ranges.get(line.key) for night in middle[(len(middle) - 1) // 2 : len(middle) // 2 + 1]]
    )
    return {
        "label": line.label,
        "median": line.shown(usual.median),
        "iqr": shown_range(MEASURES[line.key], quartiles) if line.key else " to ".join(map(line.shown, quartiles)),
        "range": shown_range(MEASURES[line.key], span) if span and not indicative else "",
        "indicative": indicative,
    }


def _link(probe: str, nights: Sequence[Night]) -> dict[str, object] | None:
    values = [rho for night in nights if (rho := getattr(night, f"{probe}_link")) is not None]
    positive = sum(rho > 0 for rho in values)
    return {"probe": probe, "spread": spread(values), "positive": positive, "p": sign_test(values)} if values else None
