"""Registering kits, one at a time or from a spreadsheet."""

import re
from typing import Any

from django import forms
from django.contrib import messages
from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import ProtectedError
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from analysis.formats.files import quoted
from analysis.formats.tables.table import Table
from analysis.formats.text.numbers import is_missing
from clinic import audit
from clinic.models import Clinic
from clinic.rights import Right, requires, staff
from devices import access
from devices.configuration import Author, configure
from devices.models import Kit
from devices.models.kits import SERIAL_PATTERN
from devices.options import ConfigEdit, default_config
from portal.spreadsheet_import import Importer, Plan, import_page

SERIAL_NAMES = ("serial", "serial number", "serial no", "kit", "kit serial", "S/N")
DEV_EUI_NAMES = ("DevEUI", "device EUI", "EUI")


def clean_dev_eui(text: str) -> str:
    """Labels and network servers print one in capitals, in pairs or behind a prefix."""
    if re.fullmatch(r"\d([.,]\d+)?E\+\d+", text, re.I):
        raise ValidationError("The spreadsheet turned the DevEUI into a number. Format the column as text.")
    digits = re.sub(r"^(0x|eui-)|[\s:-]", "", text.lower().lstrip("'"))
    Kit._meta.get_field("dev_eui").run_validators(digits)
    return digits


class KitForm(forms.Form):
    serial = forms.CharField(
        max_length=64, validators=Kit._meta.get_field("serial").validators, help_text="Exactly as the kit sends it."
    )
    dev_eui = forms.CharField(label="DevEUI", required=False, help_text="Only for a kit that uses LoRaWAN.")

    def __init__(self, data: Any, kit: Kit) -> None:
        super().__init__(data, initial={"serial": kit.serial, "dev_eui": kit.dev_eui})
        self.others = Kit.objects.filter(clinic_id=kit.clinic_id).exclude(pk=kit.pk or 0)
        if kit.last_seen_at:
            self.fields["serial"].disabled = True
            self.fields["serial"].help_text = "The kit has reported under this serial, so it cannot change."

    def clean_serial(self) -> str:
        serial: str = self.cleaned_data["serial"]
        if other := self.others.filter(serial__iexact=serial).first():
            raise ValidationError(f"Kit {other} is registered already.")
        return serial

    def clean_dev_eui(self) -> str:
        dev_eui = clean_dev_eui(self.cleaned_data["dev_eui"])
        if dev_eui and (other := self.others.filter(dev_eui=dev_eui).first()):
            raise ValidationError(f"Kit {other} has this DevEUI.")
        return dev_eui


@requires(Right.ADMINISTER)
def edit_kit(request: HttpRequest, serial: str | None = None) -> HttpResponse:
    user = staff(request)
    with transaction.atomic():
        if request.method == "POST":
            _one_at_a_time(user.clinic)
        kit = access.kit_or_404(request, serial) if serial else Kit(clinic=user.clinic)
        form = KitForm(request.POST if request.method == "POST" else None, kit)
        if not form.is_valid():
            return render(request, "fleet/kit_form.html", {"form": form, "kit": kit})
        profile_before = default_config(kit)["profile"]
        kit.serial, kit.dev_eui = form.cleaned_data["serial"], form.cleaned_data["dev_eui"]
        kit.save(update_fields=["serial", "dev_eui"] if serial else None)
        if (profile := default_config(kit)["profile"]) != profile_before:
            configure(kit, ConfigEdit(profile=profile), Author.of(user, "The DevEUI was changed"))
        audit.record(user, audit.CHANGE, "Edited a kit" if serial else "Registered a kit", kit)
    messages.success(request, f"Kit {kit} is {'saved' if serial else 'registered'}.")
    return redirect("kit", kit.serial)


def _one_at_a_time(clinic: Clinic) -> None:
    """So that a form sent twice finds its own kit, rather than the database's constraint."""
    Clinic.objects.select_for_update(no_key=True).values_list("pk").get(pk=clinic.pk)


@require_POST
@requires(Right.ADMINISTER)
def remove_kit(request: HttpRequest, serial: str) -> HttpResponse:
    kit = access.kit_or_404(request, serial)
    try:
        with transaction.atomic():
            audit.record(staff(request), audit.CHANGE, "Removed a kit", kit)
            kit.delete()
    except ProtectedError:
        messages.error(request, f"Kit {serial} has loans or samples, so it stays.")
        return redirect("kit", serial)
    messages.success(request, f"Kit {serial} is removed.")
    return redirect("kits")


def plan_kits(clinic: Clinic, table: Table) -> Plan[Kit]:
    if (serials := table.find(*SERIAL_NAMES)) is None:
        raise table.file.error("no column is named serial")
    registered = [Kit(serial=serial, dev_eui=eui) for serial, eui in clinic.kits.values_list("serial", "dev_eui")]
    by_serial = {kit.serial.lower(): kit for kit in registered}
    by_dev_eui = {kit.dev_eui: kit for kit in registered}
    plan: Plan[Kit] = Plan()
    dev_euis = table.cells(table.find(*DEV_EUI_NAMES))
    for line, serial, text in zip(table.lines, table.cells(serials), dev_euis, strict=True):
        try:
            kit = Kit(
                clinic=clinic, serial=_clean_serial(serial), dev_eui="" if is_missing(text) else clean_dev_eui(text)
            )
        except ValidationError as error:
            plan.refuse(line, error.messages[0])
            continue
        if known := by_serial.get(kit.serial.lower()):
            if known.serial != kit.serial:
                plan.refuse(line, f"{kit} differs from kit {known} only in its capitals.")
            elif kit.dev_eui not in ("", known.dev_eui):
                plan.refuse(line, f"Kit {kit} is known with {known.dev_eui or 'no DevEUI'}, not {kit.dev_eui}.")
            else:
                plan.skipped += 1
        elif kit.dev_eui and (other := by_dev_eui.get(kit.dev_eui)):
            plan.refuse(line, f"Kit {other} has the DevEUI {kit.dev_eui} too.")
        else:
            by_serial[kit.serial.lower()] = by_dev_eui[kit.dev_eui] = kit
            plan.new.append(kit)
    return plan


def _clean_serial(text: str) -> str:
    if not text:
        raise ValidationError("The serial is missing.")
    if not re.match(SERIAL_PATTERN, text):
        raise ValidationError(f"{quoted(text)} is no serial: use up to 64 letters, digits and . _ : - only.")
    return text


KITS = Importer(
    model=Kit,
    columns=(*SERIAL_NAMES, *DEV_EUI_NAMES),
    plan=plan_kits,
    preview={"Serial": lambda kit: kit.serial, "DevEUI": lambda kit: kit.dev_eui},
    advice="One kit a row, under a column named “serial”. Add a column named “DevEUI” for kits that use LoRaWAN.",
    back="kits",
)


@requires(Right.ADMINISTER)
def import_kits(request: HttpRequest) -> HttpResponse:
    return import_page(request, KITS)
