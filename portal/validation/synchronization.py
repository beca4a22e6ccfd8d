"""The two steps that match a night's clocks, and offsets set by hand."""

from datetime import UTC
from uuid import UUID

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone
from django.views.decorators.http import require_POST, require_safe

from analysis.errors import InputError
from analysis.modules import MODULES
from analysis.validation.sync.offsets import FEET
from clinic import audit
from clinic.rights import Right, requires, staff
from nights import access
from nights.models import Night
from nights.scoring.clock_offsets import PSG, find_offsets, keep_leg_emg, set_offsets
from portal.questions import on_a_page
from portal.validation.synchronization_figures import leg_figure, score_figure, shake_figure
from portal.validation.synchronization_forms import EmgForm, OffsetsForm
from portal.validation.timeline import Clock

WORTH_APPLYING_S = 0.5  # one sample a second cannot tell a smaller offset from none


@require_safe
@requires(Right.SCORE)
def synchronization_page(request: HttpRequest, night_id: UUID) -> HttpResponse:
    return _page(request, access.night_or_404(request, night_id))


@require_POST
@requires(Right.SCORE)
def save_offsets(request: HttpRequest, night_id: UUID) -> HttpResponse:
    night = access.night_or_404(request, night_id)
    form = OffsetsForm(night, request.POST)
    if not form.is_valid():
        return _page(request, night, offsets=form)
    set_offsets(night, *form.offsets_s())
    audit.record(staff(request), audit.CHANGE, "Set a night's clock offsets", night)
    messages.success(request, "The offsets are saved. The night's figures follow in a moment.")
    return redirect("night-sync", night.pk)


@require_POST
@requires(Right.SCORE)
def upload_emg(request: HttpRequest, night_id: UUID) -> HttpResponse:
    night = access.night_or_404(request, night_id)
    form = EmgForm(request.POST, request.FILES)
    with timezone.override(night.patient.zone):
        if not form.is_valid():
            return _page(request, night, upload=form)
    try:
        edf, start = form.edf(), form.cleaned_data["start"]
        keep_leg_emg(night, edf, form.channels(edf), start and start.astimezone(UTC))
    except (InputError, OverflowError) as error:
        form.add_error("file", on_a_page(error))
        return _page(request, night, upload=form)
    audit.record(staff(request), audit.CHANGE, "Uploaded a PSG's leg EMG", night)
    for warning in edf.warnings:
        messages.warning(request, on_a_page(f"{edf.file.name}: {warning}"))
    return redirect("night-sync", night.pk)


def _page(
    request: HttpRequest, night: Night, offsets: OffsetsForm | None = None, upload: EmgForm | None = None
) -> HttpResponse:
    audit.record(staff(request), audit.READ, "Opened a night's synchronization", night)
    found, clock = find_offsets(night), Clock(night.start, night.patient.zone)
    applied_s = night.module_offsets_s
    kept_s = applied_s.get(found.kept, 0)  # the others follow the kept clock, wherever a person has moved that
    wanted_s = {name: round(m.offset_s + kept_s, 3) for name, m in found.modules.items() if m.offset_s is not None}
    pending_s = {name: s for name, s in wanted_s.items() if abs(s - applied_s.get(name, 0)) >= WORTH_APPLYING_S}
    psg_s, psg = night.scoring_offsets_s.get(PSG, 0), found.psg
    context = {
        "night": night,
        "kept": found.kept and MODULES[found.kept].label,
        "modules": [(MODULES[name].label, match, applied_s.get(name, 0)) for name, match in found.modules.items()],
        "any_match": bool(wanted_s),
        "pending": [(name, str(seconds)) for name, seconds in pending_s.items()],
        "feet_pending": not pending_s.keys().isdisjoint(FEET),
        "shake_figure": found.kept and shake_figure(found.kept, found.modules, clock),
        "emg": found.emg,
        "psg": psg,
        "psg_applied_s": psg_s,
        "psg_pending": psg and psg.offset_s is not None and abs(psg.offset_s - psg_s) >= WORTH_APPLYING_S,
        "leg_figure": psg and leg_figure(psg, clock),
        "score_figure": psg and score_figure(psg),
        "offsets": offsets or OffsetsForm(night),
        "upload": upload or EmgForm(),
    }
    return render(request, "validation/synchronization.html", context)
