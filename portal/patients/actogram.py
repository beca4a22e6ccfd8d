"""The actogram on a patient's page, and a doctor's edits in it."""

from contextlib import suppress
from datetime import UTC, date, timedelta
from typing import Any
from uuid import UUID

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.http import require_POST

from analysis.actigraphy.rhythm import DAY_MIN
from analysis.errors import InputError
from analysis.reporting.report.actogram import COLOURS, LEVELS, TICKS, day_label, in_row, runs
from clinic import access, audit
from clinic.models import Patient
from clinic.rights import Right, requires, staff
from nights.models import Night, RestEdit
from nights.segmentation.rest_edits import edit_rest
from portal.fleet.loan_forms import MomentField
from portal.patients.days import Days, worn_day
from portal.patients.forms import EARLIEST_DAY, LATEST_DAY

SHOWN = timedelta(days=21)
BAR_MIN = 5
_DONE = {"save": "Set a period in bed", "remove": "Removed a period in bed", "forget": "Undid edits of a period in bed"}


class RestForm(forms.Form):
    """`old_start` and `old_end` are those of the period that was picked, if one was."""

    start = MomentField("In bed from", required=False, earliest_year=EARLIEST_DAY.year)
    end = MomentField("Until", required=False, earliest_year=EARLIEST_DAY.year)
    old_start = forms.DateTimeField(required=False, widget=forms.HiddenInput)
    old_end = forms.DateTimeField(required=False, widget=forms.HiddenInput)
    action = forms.ChoiceField(choices=_DONE, widget=forms.HiddenInput)

    def clean(self) -> None:
        values = self.cleaned_data
        if self.errors:
            return
        pairs = [(values[f"{age}start"], values[f"{age}end"]) for age in ("old_", "")]
        self.old, self.new = ((a.astimezone(UTC), b.astimezone(UTC)) if a and b else None for a, b in pairs)
        if values["action"] != "save":
            self.new = None
        if not (self.new if values["action"] == "save" else self.old):
            raise forms.ValidationError("Pick a period, or give its start and its end.")
        if self.old and not (self.old[0].date() > EARLIEST_DAY and self.old[0] < self.old[1] < self.old[0] + SHOWN):
            raise forms.ValidationError("Pick a period again.")


def actogram_context(request: HttpRequest, patient: Patient) -> dict[str, Any] | None:
    """The three weeks up to `until`, or the latest."""
    if (last := worn_day(patient)) is None:
        return None
    last += timedelta(days=1)
    with suppress(ValueError):
        last = min(max(date.fromisoformat(request.GET.get("until", "")), EARLIEST_DAY + SHOWN), LATEST_DAY, last)
    if (days := Days.of(patient, last - SHOWN, last)) is None:
        return None
    actogram, (start, end) = days.actogram, days.span
    removed = patient.rest_edits.filter(removed=True, start__lt=end, end__gt=start)
    gone = [e for e in removed if not any(night.start < e.end and e.start < night.end for night in days.nights)]
    drawn = [
        {"label": day_label(day.date), **{name: _path(getattr(day, name)) for name in day._fields[1:]}}
        for day in actogram.days(BAR_MIN)
    ]
    buttons = [(at - 3, at + 3) for at in actogram.buttons]
    later = worn_day(patient, after=days.last)
    return {
        "days": days,
        "drawn": drawn,
        "rows": [
            {"label": day["label"], "diary": _bars(in_row(actogram.diary, n)), "buttons": _bars(in_row(buttons, n))}
            for n, day in enumerate(drawn[:-1])
        ],
        "periods": [*(_period(days, night) for night in days.nights), *(_period(days, edit) for edit in gone)],
        "ticks": [(f"{50 * minute / DAY_MIN:.2f}", label) for minute, label in TICKS],
        "key": list(COLOURS),
        "rhythm": days.rhythm(),
        "form": RestForm(),
        "earlier": worn_day(patient, before=days.first),
        "later": later and later + SHOWN - timedelta(days=1),
    }


def _period(days: Days, period: Night | RestEdit) -> dict[str, object]:
    times = {"span": days.wall(period.start, period.end), "start": str(period.start), "end": str(period.end)}
    if isinstance(period, RestEdit):
        return {**times, "about": "Removed", "edited": True, "url": None}
    about = f"{'Nap' if period.nap else 'Night'}, {period.get_bounds_display()}"
    edited = period.bounds == Night.Bounds.DOCTOR
    return {**times, "about": about, "edited": edited, "url": reverse("night", args=[period.pk])}


def _path(levels: list[int]) -> str:
    return "".join(f"M{start} {LEVELS}v-{level}H{end}V{LEVELS}" for start, end, level in runs(levels, BAR_MIN))


def _bars(spans: list[tuple[float, float]]) -> str:
    return "".join(f"M{start:.0f} 0H{end:.0f}" for start, end in spans)


@require_POST
@requires(Right.SCORE)
def edit_rest_period(request: HttpRequest, patient_id: UUID) -> HttpResponse:
    patient, form = access.patient_or_404(request, patient_id), RestForm(request.POST)
    with timezone.override(patient.zone):
        try:
            if not form.is_valid():
                raise InputError(next(iter(form.errors.values()))[0])
            edit_rest(patient, staff(request), form.old, form.new, forget=form.cleaned_data["action"] == "forget")
            audit.record(staff(request), audit.CHANGE, _DONE[form.cleaned_data["action"]], patient)
        except InputError as error:
            messages.error(request, str(error))
    return redirect(
        reverse("patient", args=[patient.pk], query={"until": u} if (u := request.POST.get("until")) else None)
    )
