"""A patient's nights side by side: the raster, the trends, and before and after a date."""

from collections.abc import Sequence
from datetime import timedelta
from statistics import mean, stdev
from uuid import UUID

from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django_htmx.http import HttpResponseClientRefresh

from analysis.trends import FEWEST_A_SIDE, shift, sign_test, spread
from clinic import access, audit
from clinic.models import Patient
from clinic.models.history import Milestone
from clinic.rights import staff
from devices.access import diaries
from ingest.models import Change
from nights.access import nights as all_nights
from nights.models import Night, PatientChange
from nights.models.nights import FULL_NIGHT_MIN
from nights.recordings.uploads import UNCONFIRMED
from portal.pagination import page_of
from portal.patients import trend_figures
from portal.patients.actogram import actogram_context
from portal.patients.forms import MilestoneForm
from portal.patients.strips import STAGE_KEY, Axis, strip
from portal.patients.trend_lines import TREND_LINES, TrendLine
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
        rows = list_rows(nights, lambda night: strip(night, axis))
        context |= {
            "axis": axis,
            "rows": [{**row, "diary": by_evening.get(row["night"].evening)} for row in rows],
            "has_diaries": bool(by_evening),
            "usual": [_usual(line, full) for line in TREND_LINES] if len(full) > 1 else [],
            "full_count": len(full),
            "methods": methods_behind(nights),
        }
    return render(request, "patients/nights.html", context)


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
        "comparisons": [_before_and_after(milestone, milestones, full) for milestone in reversed(milestones)],
    }
    if full:
        written = diaries(request).filter(patient=patient, evening__range=(full[0].evening, full[-1].evening))
        kept = list(written.order_by("evening"))
        measured = [line for line in TREND_LINES if line.values(full)]
        context |= {
            "trends": [_usual(m, full) | {"figure": trend_figures.trend(m, full, kept, milestones)} for m in measured],
            "has_diaries": bool(kept),
            "links": [link for probe in ("finger", "toe") if (link := _link(probe, full))],
            "link_figure": trend_figures.temperature_link(full, milestones),
            "methods": methods_behind(full),
        }
    return render(request, "patients/trends.html", context)


def _usual(line: TrendLine, nights: Sequence[Night]) -> dict[str, object]:
    if (usual := spread(line.values(nights))) is None:
        return {"label": line.label}
    middle_half = f"{line.shown(usual.lower_quartile)} to {line.shown(usual.upper_quartile)}"
    return {"label": line.label, "median": line.shown(usual.median), "middle_half": middle_half}


def _before_and_after(
    milestone: Milestone, milestones: Sequence[Milestone], nights: Sequence[Night]
) -> dict[str, object]:
    """Each side reaches only to the next marked date, so that two changes are not mixed."""
    earlier = [other.day for other in milestones if other.day < milestone.day]
    later = [other.day for other in milestones if other.day > milestone.day]
    between = [n for n in nights if all(n.evening >= day for day in earlier) and all(n.evening < day for day in later)]
    before = [night for night in between if night.evening < milestone.day]
    after = [night for night in between if night.evening >= milestone.day]
    rows = [_compared(line, line.values(before), line.values(after)) for line in TREND_LINES]
    return {"milestone": milestone, "before": len(before), "after": len(after), "rows": rows}


def _compared(line: TrendLine, before: list[float], after: list[float]) -> dict[str, object]:
    def side(values: list[float]) -> tuple[str, str]:
        return line.shown(mean(values)) if values else "", line.shown_gap(stdev(values)) if values[1:] else ""

    def signed(gap: float) -> str:
        text = line.shown_gap(gap)
        return text if text.startswith("−") else f"+{text}"

    row: dict[str, object] = {"label": line.label, "sides": [side(before), side(after)]}
    if found := shift(before, after):
        interval = f"{signed(found.low)} to {signed(found.high)}"
        row |= {"change": signed(found.difference), "interval": interval, "distinct": found.low > 0 or found.high < 0}
    return row


def _link(probe: str, nights: Sequence[Night]) -> dict[str, object] | None:
    values = [rho for night in nights if (rho := getattr(night, f"{probe}_link")) is not None]
    positive = sum(rho > 0 for rho in values)
    return {"probe": probe, "spread": spread(values), "positive": positive, "p": sign_test(values)} if values else None
