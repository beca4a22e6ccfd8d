"""What can be set on a kit: the defaults, an edit to them, and a change in words."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import time
from typing import NamedTuple, NotRequired, TypedDict

from analysis.modules import MODULES, kit_modules
from devices.models import Kit

MODES = {"transmit": "Record and send", "on": "Record and hold", "off": "Off"}
PROFILES = {"raw": "Every sample", "summary": "Summary per 30 seconds"}
BLUETOOTH_MODULES = ("heart_rate", "chest", "oximeter")


class Schedule(TypedDict):
    start: str
    end: str
    utc_offset_min: int


class Config(TypedDict):
    """As a kit receives it, without `version` and `now`."""

    modules: dict[str, str]
    connect: dict[str, bool]
    search: int
    schedule: Schedule | None
    profile: str
    clock: int
    sensors: NotRequired[dict[str, str]]  # a Bluetooth kit's: module to address


class Hours(NamedTuple):
    """When a kit records, by the patient's clock."""

    start: time
    end: time


ALL_DAY = Hours(time(), time())


@dataclass(frozen=True)
class ConfigEdit:
    """Whatever it does not name stays as it is."""

    modules: Mapping[str, str] = field(default_factory=dict)
    connect: Mapping[str, bool] = field(default_factory=dict)
    sensors: Mapping[str, str | None] = field(default_factory=dict)  # None takes a module's sensor away
    hours: Hours | None = None
    profile: str | None = None
    search: bool = False
    set_clock: bool = False
    defaults: bool = False  # go back to them first
    resend: bool = False  # make a new version even if nothing differs


def modules_of(kit: Kit) -> list[str]:
    """Those that this kit can have."""
    return list(BLUETOOTH_MODULES) if kit.bluetooth else kit_modules()


def default_config(kit: Kit) -> Config:
    modules = [*kit_modules(), *modules_of(kit)]
    return {
        "modules": dict.fromkeys(modules, "transmit"),
        "connect": dict.fromkeys(modules, True),
        "search": 0,
        "schedule": None,
        "profile": "summary" if kit.dev_eui else "raw",
        "clock": 0,
    }


def completed_config(kit: Kit, stored: Config) -> Config:
    """Stored settings, with the defaults of whatever was added since, such as a module."""
    default = default_config(kit)
    modules, connect = default["modules"] | stored.get("modules", {}), default["connect"] | stored.get("connect", {})
    config: Config = {**default, **stored, "modules": modules, "connect": connect}
    if kit.bluetooth:
        return {**config, "sensors": stored.get("sensors", {}), "profile": "raw"}
    # A board is sent nothing that is meant for a Bluetooth kit.
    config.pop("sensors", None)
    for module in set(BLUETOOTH_MODULES) - default["modules"].keys():
        modules.pop(module, None)
        connect.pop(module, None)
    return config


def desired_config(kit: Kit) -> Config:
    return completed_config(kit, kit.config)


def hours_of(schedule: Schedule | None) -> Hours:
    return Hours(time.fromisoformat(schedule["start"]), time.fromisoformat(schedule["end"])) if schedule else ALL_DAY


def edited(kit: Kit, edit: ConfigEdit, utc_offset_min: int) -> Config:
    current = desired_config(kit)
    base = default_config(kit) if edit.defaults else current
    start, end = edit.hours or hours_of(base["schedule"])
    schedule: Schedule = {"start": f"{start:%H:%M}", "end": f"{end:%H:%M}", "utc_offset_min": utc_offset_min}
    # Sensors outlive a return to the defaults: they go back in the box with the gateway.
    sensors = {**current.get("sensors", {}), **edit.sensors}
    config: Config = {
        "modules": base["modules"] | dict(edit.modules),
        "connect": base["connect"] | dict(edit.connect),
        # The counters outlive a return to the defaults, since a kit acts on any change in them.
        "search": current["search"] + edit.search,
        "schedule": schedule if start != end else None,
        "profile": edit.profile or base["profile"],
        "clock": current["clock"] + edit.set_clock,
        "sensors": {module: address for module, address in sensors.items() if address},
    }
    return completed_config(kit, config)


def differences(old: Config, new: Config) -> list[str]:
    said = []
    for module in (module for module in MODULES if module in new["modules"]):
        if (address := new.get("sensors", {}).get(module)) != old.get("sensors", {}).get(module):
            said.append(f"{MODULES[module].label}: {f'sensor {address}' if address else 'no sensor'}")
        if (mode := new["modules"][module]) != old["modules"][module]:
            said.append(f"{MODULES[module].label}: {MODES[mode].lower()}")
        if (connect := new["connect"][module]) != old["connect"][module]:
            said.append(f"{MODULES[module].label}: {'connect' if connect else 'disconnect'}")
    if new["schedule"] != old["schedule"]:
        said.append(f"Record {_schedule_in_words(new['schedule'])}")
    if new["profile"] != old["profile"]:
        said.append(f"Send: {PROFILES[new['profile']].lower()}")
    actions = {"search": "Search for modules", "clock": "Set the clock"}
    return said + [words for counter, words in actions.items() if new.get(counter) != old.get(counter)]


def _schedule_in_words(schedule: Schedule | None) -> str:
    if schedule is None:
        return "at any hour"
    hours, minutes = divmod(abs(schedule["utc_offset_min"]), 60)
    sign = "−" if schedule["utc_offset_min"] < 0 else "+"
    return f"from {schedule['start']} to {schedule['end']} (UTC{sign}{hours}:{minutes:02d})"
