"""The kit's configuration, as far as a Bluetooth gateway obeys it."""

from collections import defaultdict
from datetime import time
from typing import Literal

import msgspec

from ingest.wire import Address, BluetoothModule

DAY_MIN = 24 * 60


class Schedule(msgspec.Struct, frozen=True):
    start: str
    end: str
    utc_offset_min: int

    def __post_init__(self) -> None:
        self.includes(0)  # so that a time that cannot be read is refused with the configuration

    def includes(self, unix_s: float) -> bool:
        start, end = (60 * at.hour + at.minute for at in map(time.fromisoformat, (self.start, self.end)))
        return (unix_s / 60 + self.utc_offset_min - start) % DAY_MIN < (end - start) % DAY_MIN


class Settings(msgspec.Struct, frozen=True):
    version: int = 0
    sensors: dict[BluetoothModule, Address] = {}
    modules: dict[str, Literal["transmit", "on", "off"]] = {}
    connect: dict[str, bool] = {}
    schedule: Schedule | None = None

    def mode(self, module: str) -> str:
        return self.modules.get(module, "transmit")

    def wanted(self, unix_s: float | None) -> dict[str, dict[str, str]]:
        """The sensors to connect to, each with the modes of its modules. With no time, every hour counts."""
        if self.schedule and unix_s is not None and not self.schedule.includes(unix_s):
            return {}
        wanted: dict[str, dict[str, str]] = defaultdict(dict)
        for module, address in self.sensors.items():
            if self.mode(module) != "off" and self.connect.get(module, True):
                wanted[address][module] = self.mode(module)
        return dict(wanted)
