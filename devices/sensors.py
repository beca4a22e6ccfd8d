"""A Bluetooth kit's sensors: whose each is, what it last reported, and the short time in which one is chosen."""

from collections.abc import Collection, Mapping
from datetime import timedelta
from typing import NamedTuple

from django.db.models import Q
from django.utils import timezone

from devices.health import LOW_BATTERY_PCT
from devices.models import Kit
from devices.options import BLUETOOTH_MODULES, desired_config

CHOOSING = timedelta(minutes=5)
WEAK_SIGNAL_DBM = -85


class AssignmentError(Exception):
    """Its text is for the person who tried."""


class AssignedSensor(NamedTuple):
    """All but the address is unknown until the gateway has reported on this very sensor."""

    address: str
    name: str = ""
    contact: bool | None = None
    battery_pct: float | None = None
    rssi_dbm: float | None = None
    error: str = ""
    link: str | None = None

    @property
    def low_battery(self) -> bool:
        return self.battery_pct is not None and self.battery_pct < LOW_BATTERY_PCT

    @property
    def weak_signal(self) -> bool:
        return self.rssi_dbm is not None and self.rssi_dbm < WEAK_SIGNAL_DBM


def assigned_sensors(kit: Kit) -> dict[str, AssignedSensor]:
    """By module."""
    sensors = {}
    for module, address in desired_config(kit).get("sensors", {}).items():
        report = kit.bluetooth["sensors"].get(module)
        known = report and report["address"] == address
        sensors[module] = (
            AssignedSensor(**report, link=kit.module_links.get(module)) if known else AssignedSensor(address)
        )
    return sensors


def other_owners(kit: Kit, addresses: Collection[str]) -> dict[str, str]:
    """For each of these sensors that another kit of the clinic has, that kit's serial."""
    has_one = Q(pk__in=[])
    for module in BLUETOOTH_MODULES:
        for address in addresses:
            has_one |= Q(**{f"config__sensors__{module}": address})
    others = Kit.objects.filter(has_one, clinic_id=kit.clinic_id).exclude(pk=kit.pk).exclude(bluetooth={})
    return {
        address: serial
        for serial, config in others.values_list("serial", "config")
        for address in config["sensors"].values()
        if address in addresses
    }


def check_assignment(kit: Kit, sensors: Mapping[str, str | None]) -> None:
    if sensors and not kit.bluetooth:
        raise AssignmentError("This kit has not reported as a Bluetooth gateway. Start its agent with --bluetooth.")
    for address, serial in other_owners(kit, set(filter(None, sensors.values()))).items():
        raise AssignmentError(f"Sensor {address} belongs to kit {serial}. Remove it there first.")


def start_choosing(kit: Kit) -> None:
    Kit.objects.filter(pk=kit.pk).update(choosing_until=timezone.now() + CHOOSING)


def stop_choosing(kit: Kit) -> None:
    Kit.objects.filter(pk=kit.pk).update(choosing_until=None, nearby=[])


def forget_nearby() -> None:
    """A gateway's next report does this too, but one that was unplugged while someone was choosing sends none."""
    Kit.objects.filter(choosing_until__lte=timezone.now()).update(choosing_until=None, nearby=[])
