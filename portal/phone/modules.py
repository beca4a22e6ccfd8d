"""The kit's modules as the patient sees and switches them."""

from datetime import timedelta
from typing import NamedTuple

from django.utils import timezone

from analysis.recording import MODULE_LABELS
from devices.models import ConfigVersion, Kit, Loan
from devices.options import MODULES, ConfigEdit, desired_config

FRESH = timedelta(hours=1)  # an older report no longer says what is connected
CHANGES_AN_HOUR = 60

WEARING = {
    "wrist": "Wear it like a watch, on the hand that you do not write with. Tape its thin probe to your index finger.",
    "chest": "Tape it flat to the middle of your chest, upright and facing out, with its probe against your skin.",
    "foot_left": "Tape the module that has a probe to the top of your left foot, and the probe to your big toe.",
    "foot_right": "Tape the module without a probe to the top of your right foot.",
    "sound": "Put it within a metre of your head, uncovered. It measures how loud the room is, and records no speech.",
    "ambient": "This is the main box. Leave it switched on by your bed, uncovered and away from a radiator.",
    "heart_rate": "Only some kits have one. If yours does, wear it snugly, as your clinic showed you.",
}


class ModuleRow(NamedTuple):
    name: str
    label: str
    wearing: str
    link: str | None  # "connected", "found" or "absent"; None unless the kit said so lately
    switched_on: bool
    wanted: bool  # whether the kit is to connect to it


def has_fresh_report(loan: Loan) -> bool:
    """A report from before the loan would describe someone else's bedroom."""
    heard_at = loan.kit.status_at
    return heard_at is not None and heard_at > max(timezone.now() - FRESH, loan.start)


def module_rows(loan: Loan) -> list[ModuleRow]:
    config, links = desired_config(loan.kit), loan.kit.module_links if has_fresh_report(loan) else {}
    return [
        ModuleRow(m, MODULE_LABELS[m], WEARING[m], links.get(m), config["modules"][m] != "off", config["connect"][m])
        for m in MODULES
    ]


def edit_for(kit: Kit, wish: str) -> ConfigEdit | None:
    """`wish` is "search", or an action and a module, such as "off:sound". The patient can set nothing else."""
    action, _, module = wish.partition(":")
    if module not in MODULES:
        return ConfigEdit(search=True) if wish == "search" else None
    if action in ("on", "off"):
        return ConfigEdit(modules={module: "off" if action == "off" else _clinics_mode(kit, module)})
    return ConfigEdit(connect={module: action == "connect"}) if action in ("connect", "disconnect") else None


def _clinics_mode(kit: Kit, module: str) -> str:
    """Switching a module back on keeps the clinic's choice between sending and holding."""
    chosen = kit.versions.exclude(**{f"config__modules__{module}": "off"}).values_list("config", flat=True).first()
    return str(chosen["modules"][module]) if chosen else "transmit"


def too_many_changes(kit: Kit) -> bool:
    lately = kit.versions.filter(source=ConfigVersion.Source.PATIENT, at__gt=timezone.now() - timedelta(hours=1))
    return lately.count() >= CHANGES_AN_HOUR
