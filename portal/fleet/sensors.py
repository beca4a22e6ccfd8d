"""Choosing a Bluetooth kit's sensors from those that its gateway hears."""

import re

from django.contrib import messages
from django.http import HttpRequest, HttpResponse, HttpResponseBadRequest
from django.shortcuts import redirect, render
from django.utils import timezone

from analysis.modules import MODULES
from clinic import audit
from clinic.rights import Right, require, staff
from devices import access, sensors
from devices.configuration import Author, configure
from devices.models import Kit
from devices.options import BLUETOOTH_MODULES, ConfigEdit

ADDRESS_HELP = "A Bluetooth address is 12 hexadecimal digits, such as A0:9E:1A:12:34:56."


def typed_address(text: str) -> str | None:
    digits = re.sub(r"[\s:.-]", "", text).upper()
    return ":".join(re.findall("..", digits)) if re.fullmatch("[0-9A-F]{12}", digits) else None


def sensors_page(request: HttpRequest, serial: str) -> HttpResponse:
    kit = access.kit_or_404(request, serial)
    if request.method != "POST":
        template = "sensor_lists" if "HX-Request" in request.headers else "sensors"
        return render(request, f"fleet/{template}.html", _context(kit))
    require(request, Right.CONFIGURE_KITS)
    modules = request.POST.get("modules", "").split()
    known = bool(modules) and set(modules) <= set(BLUETOOTH_MODULES)
    match request.POST.get("action"):
        case "look":
            sensors.start_choosing(kit)
            audit.record(staff(request), audit.CHANGE, "Looked for Bluetooth sensors near a kit", kit)
        case "done":
            sensors.stop_choosing(kit)
            return redirect("kit", kit.serial)
        case "assign" if known:
            if address := typed_address(request.POST.get("address", "")):
                _assign(request, kit, dict.fromkeys(modules, address))
            else:
                messages.error(request, ADDRESS_HELP)
        case "remove" if known:
            _assign(request, kit, dict.fromkeys(modules))
        case _:
            return HttpResponseBadRequest("Unknown action or module")
    return redirect("kit-sensors", kit.serial)


def _assign(request: HttpRequest, kit: Kit, addresses: dict[str, str | None]) -> None:
    try:
        if configure(kit, ConfigEdit(sensors=addresses), Author.of(staff(request))):
            audit.record(staff(request), audit.CHANGE, "Changed a kit's sensors", kit)
    except sensors.AssignmentError as error:
        messages.error(request, str(error))


def _context(kit: Kit) -> dict[str, object]:
    sensors.forget_nearby()
    choosing_s, assigned = kit.choosing_s(timezone.now()), sensors.assigned_sensors(kit)
    # In an order that holds still, since signals change under the pointer.
    heard = sorted(kit.nearby if choosing_s else [], key=lambda device: (device["name"], device["address"]))
    owners = sensors.other_owners(kit, {device["address"] for device in heard})
    nearby = []
    for device in heard:
        taken = {module for module, sensor in assigned.items() if sensor.address == device["address"]}
        free = [module for module in device["modules"] if module not in taken]
        offer = " and ".join(MODULES[module].label.lower() for module in free)
        nearby.append(device | {"owner": owners.get(device["address"]), "free": " ".join(free), "offer": offer})
    labels = {module: MODULES[module].label for module in BLUETOOTH_MODULES}
    return {"kit": kit, "labels": labels, "sensors": assigned, "nearby": nearby, "choosing_s": choosing_s}
