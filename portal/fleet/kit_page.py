"""One kit: how it is doing, its settings and their history."""

from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponse, HttpResponseBadRequest
from django.shortcuts import redirect, render
from django.utils import timezone
from django.views.decorators.http import require_POST

from clinic import audit
from clinic.rights import Right, require, requires, staff
from devices import access
from devices.configuration import Author, StaleVersionError, config_at, configure
from devices.models import Kit
from devices.options import MODES, ConfigEdit, desired_config
from devices.sensors import assigned_sensors
from devices.zones import zone_names
from portal.fleet.config_forms import KitSettingsForm, form_values
from portal.fleet.overview import KitRow, rows_for
from portal.pagination import page_of

ACTIONS = {
    "search": ConfigEdit(search=True),
    "clock": ConfigEdit(set_clock=True),
    "resend": ConfigEdit(resend=True),
    "defaults": ConfigEdit(defaults=True),
}


def kit_page(request: HttpRequest, serial: str) -> HttpResponse:
    kit = access.kit_or_404(request, serial)
    if request.method != "POST":
        return _page(request, kit, _form(kit))
    require(request, Right.CONFIGURE_KITS)
    form = KitSettingsForm(request.POST, kit=kit)
    if not form.is_valid():
        return _page(request, kit, form)
    seen = form.cleaned_data["version"]
    try:
        return _save(request, kit, form.edit(), seen)
    except StaleVersionError:
        mine = form.changes_since(config_at(kit, seen) or desired_config(kit))
        missed = kit.versions.filter(version__gt=seen).select_related("user")[:10]
        return _page(request, kit, _form(kit, mine), conflict=True, missed=missed)


@require_POST
@requires(Right.CONFIGURE_KITS)
def kit_action(request: HttpRequest, serial: str) -> HttpResponse:
    kit = access.kit_or_404(request, serial)
    edit = ACTIONS.get(request.POST.get("action", ""))
    return _save(request, kit, edit) if edit else HttpResponseBadRequest("Unknown action")


def kit_status(request: HttpRequest, serial: str) -> HttpResponse:
    """The parts of the page that keep themselves up to date. They name no patient."""
    kit = access.kit_or_404(request, serial)
    context = _status(rows_for(request, [kit])[0]) | {"form": _form(kit), "polled": True}
    return render(request, "fleet/kit_status.html", context)


def _save(request: HttpRequest, kit: Kit, edit: ConfigEdit, based_on: int | None = None) -> HttpResponse:
    if configure(kit, edit, Author.of(staff(request)), based_on):
        audit.record(staff(request), audit.CHANGE, "Configured a kit", kit)
        messages.success(request, f"Saved as version {kit.config_version}.")
    else:
        messages.info(request, "Nothing was changed.")
    return redirect("kit", kit.serial)


def _form(kit: Kit, changes: dict[str, object] | None = None) -> KitSettingsForm:
    values = form_values(desired_config(kit)) | (changes or {}) | {"version": kit.config_version}
    return KitSettingsForm(initial=values, kit=kit)


def _status(row: KitRow) -> dict[str, object]:
    kit = row.kit
    known = kit.reported_at is not None and kit.foreign_version is None
    running = config_at(kit, kit.reported_version) if known else None
    modes = {module: MODES[mode] for module, mode in running["modules"].items()} if running else {}
    return {"kit": kit, "row": row, "running_modes": modes, "sensors": assigned_sensors(kit)}


def _page(request: HttpRequest, kit: Kit, form: KitSettingsForm, **extra: Any) -> HttpResponse:
    (row,) = rows_for(request, [kit])
    loans = list(access.loans(request).filter(kit=kit).order_by("-start")[:10])
    if loans:
        audit.record(staff(request), audit.READ, "Opened a kit and its loans", loans[0])
    context = {
        "form": form,
        "loans": loans,
        "coverage": row.coverage,
        "zone": zone_names([kit], timezone.now())[kit.pk],
        "page": page_of(request, kit.versions.select_related("user"), 10),
    }
    return render(request, "fleet/kit.html", _status(row) | context | extra)
