"""The kit's modules as the patient sees and switches them."""

from datetime import timedelta
from typing import NamedTuple

from django.utils import timezone
from django.utils.translation import gettext, gettext_noop

from analysis.modules import MODULES, kit_modules
from devices.models import ConfigVersion, Kit, Loan
from devices.options import ConfigEdit, completed_config, desired_config
from devices.sensors import AssignedSensor, assigned_sensors

LATELY = timedelta(hours=1)
CHANGES_AN_HOUR = 60
# A Bluetooth kit's modules, and how each is worn.
SENSOR_WEARING = {
    "heart_rate": gettext_noop("Wet the strap's pads and fasten it snugly just below your chest, against your skin."),
    "chest": gettext_noop("The same strap senses how you lie. Keep its sensor in the middle, with the logo upright."),
    "oximeter": gettext_noop("Put it on a clean finger with no nail varnish, and switch it on."),
}


class ModuleRow(NamedTuple):
    name: str
    label: str
    wearing: str
    link: str | None  # "connected", "found" or "absent"; None unless the kit said so during this loan
    switched_on: bool
    wanted: bool  # whether the kit is to connect to it
    sensor: AssignedSensor | None  # a Bluetooth kit's, if it has reported during this loan


def heard_lately(kit: Kit) -> bool:
    """Any message counts, as it does for staff."""
    return kit.last_seen_at is not None and kit.last_seen_at > timezone.now() - LATELY


def has_report(loan: Loan) -> bool:
    """A report from before the loan would describe someone else's bedroom."""
    return loan.kit.status_at is not None and loan.kit.status_at > loan.start


def module_rows(loan: Loan) -> list[ModuleRow]:
    config, links = desired_config(loan.kit), loan.kit.module_links if has_report(loan) else {}
    sensors = assigned_sensors(loan.kit) if has_report(loan) else {}
    return [
        ModuleRow(
            m,
            gettext(MODULES[m].label),
            gettext(SENSOR_WEARING[m] if loan.kit.bluetooth else MODULES[m].wearing),
            sensors[m].link if m in sensors else links.get(m),
            config["modules"][m] != "off",
            config["connect"][m],
            sensors.get(m),
        )
        for m in _in_the_box(loan.kit)
    ]


def _in_the_box(kit: Kit) -> list[str]:
    return [module for module in SENSOR_WEARING if module in assigned_sensors(kit)] if kit.bluetooth else kit_modules()


def edit_for(kit: Kit, wish: str) -> ConfigEdit | None:
    """`wish` is "search", or an action and a module, such as "off:sound". The patient can set nothing else."""
    action, _, module = wish.partition(":")
    if module not in _in_the_box(kit):
        return ConfigEdit(search=True) if wish == "search" else None
    if action in ("on", "off"):
        return ConfigEdit(modules={module: "off" if action == "off" else _clinics_mode(kit, module)})
    return ConfigEdit(connect={module: action == "connect"}) if action in ("connect", "disconnect") else None


def _clinics_mode(kit: Kit, module: str) -> str:
    """Switching a module back on keeps the clinic's choice between sending and holding."""
    chosen = kit.versions.exclude(**{f"config__modules__{module}": "off"}).values_list("config", flat=True).first()
    return completed_config(kit, chosen)["modules"][module] if chosen else "transmit"


def too_many_changes(kit: Kit) -> bool:
    lately = kit.versions.filter(source=ConfigVersion.Source.PATIENT, at__gt=timezone.now() - timedelta(hours=1))
    return lately.count() >= CHANGES_AN_HOUR
