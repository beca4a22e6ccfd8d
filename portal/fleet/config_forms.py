"""The forms that change one kit's configuration, or many kits'."""

from collections.abc import Iterator
from datetime import time
from typing import Any, NamedTuple

from django import forms

from analysis.modules import MODULES, kit_modules
from devices.models import Kit
from devices.options import ALL_DAY, MODES, PROFILES, Config, ConfigEdit, Hours, hours_of, modules_of

USUAL_HOURS = Hours(time(21), time(9))
CONNECTIONS = {"yes": "Connect", "no": "Disconnect"}
SCHEDULES = {"always": "At any hour", "nightly": "Every night"}


class ModuleFields(NamedTuple):
    module: str
    label: str
    mode: forms.BoundField
    connect: forms.BoundField


def _time_field(label: str) -> forms.TimeField:
    widget = forms.TimeInput({"type": "time"}, "%H:%M")
    return forms.TimeField(label=label, required=False, widget=widget, input_formats=["%H:%M"])


def form_values(config: Config) -> dict[str, object]:
    start, end = hours_of(config["schedule"]) if config["schedule"] else USUAL_HOURS
    return {
        **{f"mode_{module}": config["modules"][module] for module in config["modules"]},
        **{f"connect_{module}": "yes" if wanted else "no" for module, wanted in config["connect"].items()},
        "schedule": "nightly" if config["schedule"] else "always",
        "start": start,
        "end": end,
        "profile": config["profile"],
    }


class SettingsForm(forms.Form):
    """A choice that is left empty changes nothing."""

    unchanged: dict[str, str] = {}  # the empty choice, for a form that offers it

    start = _time_field("From")
    end = _time_field("To")

    def __init__(self, *args: Any, kit: Kit | None = None, **kwargs: Any) -> None:
        """With no `kit`, it offers what a board has."""
        super().__init__(*args, **kwargs)
        self._modules = modules_of(kit) if kit else kit_modules()
        for module in self._modules:
            self._add_choice(f"mode_{module}", MODULES[module].label, MODES)
            self._add_choice(f"connect_{module}", f"{MODULES[module].label} connection", CONNECTIONS)
        self._add_choice("schedule", "Record", SCHEDULES)
        if not (kit and kit.bluetooth):
            self._add_choice("profile", "Send", PROFILES)

    def _add_choice(self, name: str, label: str, choices: dict[str, str]) -> None:
        self.fields[name] = forms.ChoiceField(label=label, choices=self.unchanged | choices, required=False)

    def modules(self) -> Iterator[ModuleFields]:
        return (ModuleFields(m, MODULES[m].label, self[f"mode_{m}"], self[f"connect_{m}"]) for m in self._modules)

    def clean(self) -> dict[str, Any]:
        values = self.cleaned_data
        if values.get("schedule") == "nightly" and not (self.has_error("start") or self.has_error("end")):
            if values["start"] is None or values["end"] is None:
                self.add_error("schedule", "Give the times when recording starts and ends.")
            elif values["start"] == values["end"]:
                self.add_error("schedule", "Recording must end at another time than it starts.")
        return values

    def edit(self) -> ConfigEdit:
        values = self.cleaned_data
        return ConfigEdit(
            modules={module: mode for module in self._modules if (mode := values[f"mode_{module}"])},
            connect={module: wish == "yes" for module in self._modules if (wish := values[f"connect_{module}"])},
            hours={"always": ALL_DAY, "nightly": Hours(values["start"], values["end"])}.get(values["schedule"]),
            profile=values.get("profile") or None,
            search=values.get("search", False),
            set_clock=values.get("set_clock", False),
        )


class KitSettingsForm(SettingsForm):
    version = forms.IntegerField(min_value=0, max_value=2**31 - 1, widget=forms.HiddenInput)

    def changes_since(self, seen: Config) -> dict[str, object]:
        """What this editor changed, to lay over someone else's newer version."""
        before = form_values(seen)
        return {name: value for name in before if (value := self.cleaned_data.get(name)) and value != before[name]}


class ManyKitsForm(SettingsForm):
    unchanged = {"": "No change"}

    search = forms.BooleanField(label="Search for modules", required=False)
    set_clock = forms.BooleanField(label="Set the clock", required=False)

    def clean(self) -> dict[str, Any]:
        values = super().clean()
        if not self.errors and self.edit() == ConfigEdit():
            raise forms.ValidationError("Choose at least one thing to change.")
        return values
