"""The connection to one assigned sensor."""

import asyncio
import logging
import math
import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress

from bleak import BleakClient
from bleak.backends.device import BLEDevice

from ingest import wire
from ingest.agent.bluetooth import notifications
from ingest.agent.bluetooth.clock import Clock
from ingest.agent.bluetooth.notifications import (
    BATTERY,
    HEART_RATE,
    OXIMETER,
    POLAR_CONTROL,
    POLAR_DATA,
    POLAR_START,
    POLAR_STOP,
)
from ingest.agent.bluetooth.recorder import Recorder

logger = logging.getLogger(__name__)

CONNECT_S = 30
ANSWER_S = 5
RETRY_S = 5  # after a failure, so that a sensor that cannot connect leaves the radio to the others
SILENCE_S = 60  # a connection can die without a word
BATTERY_S = 600

_SOURCES = {
    "heart_rate": (HEART_RATE, "It has no Heart Rate service"),
    "oximeter": (OXIMETER, "It sends no continuous readings by the standard Pulse Oximeter service"),
    "chest": (POLAR_DATA, "It has no Polar accelerometer"),
}


class Sensor:
    """No method raises for a fault of the radio's. BlueZ and D-Bus have errors of many kinds, so all are caught."""

    def __init__(self, address: str, modes: Mapping[str, str], clock: Clock, bad: deque[tuple[bytes, str]]) -> None:
        """Notifications that cannot be read are put in `bad`, each with the reason."""
        self.address, self.recorder = address, Recorder(modes)
        self.battery_pct: int | None = None
        self.errors: dict[str, str] = {}  # by module
        self._clock, self._bad = clock, bad
        self._client: BleakClient | None = None
        self._streaming: bool | None = None  # a Polar's stream can outlast a connection, so at first we do not know
        self._heard_s = self._battery_read_s = self._failed_s = -math.inf

    @property
    def connected(self) -> bool:
        return self._client is not None and self._client.is_connected

    @property
    def sought(self) -> bool:
        return self._client is None and time.monotonic() - self._failed_s > RETRY_S

    async def connect(self, device: BLEDevice) -> None:
        client = self._client = BleakClient(device, timeout=CONNECT_S)
        before, self.errors, self._streaming = self.errors, {}, None
        try:
            async with asyncio.timeout(CONNECT_S + ANSWER_S):
                await client.connect()
                await self._subscribe(client)
        except Exception as error:
            self.errors = dict.fromkeys(self.recorder.modes, f"Cannot connect: {error_text(error)}")
            if self.errors != before:
                logger.warning("Cannot connect to %s, trying again: %s", self.address, error_text(error))
            await self.disconnect()
            self._failed_s = time.monotonic()
            return
        logger.info("Connected to %s", self.address)
        self._heard_s = self._clock.uptime_s()
        await self._read_battery(client)

    async def check(self) -> None:
        """Let go of a connection that is lost or silent, so that the sensor is sought again."""
        if self._client is None:
            return
        if not self.connected or self._clock.uptime_s() - self._heard_s > SILENCE_S:
            logger.info("Lost %s", self.address)
            await self.disconnect()
            return
        if (worn := self.recorder.contact.get("chest")) is not None:
            await self._stream(self._client, worn)
        if self._clock.uptime_s() - self._battery_read_s > BATTERY_S:
            await self._read_battery(self._client)

    async def disconnect(self) -> None:
        client, self._client = self._client, None
        if client is None:
            return
        self.recorder.end()
        if client.is_connected:
            await self._stream(client, False)
        with suppress(Exception):
            async with asyncio.timeout(ANSWER_S):
                await client.disconnect()

    async def _subscribe(self, client: BleakClient) -> None:
        async def follow(uuid: str, take: Callable[[float, bytes], None]) -> None:
            await client.start_notify(uuid, lambda _, data: self._hear(client, uuid, take, bytes(data)))

        modes, has = self.recorder.modes, client.services.get_characteristic
        self.errors = {module: error for module, (uuid, error) in _SOURCES.items() if module in modes and not has(uuid)}
        modules = modes.keys() - self.errors.keys()
        # Only the heart rate says whether the strap is worn, so the chest needs it too.
        if modules & {"heart_rate", "chest"}:
            await follow(HEART_RATE, self.recorder.heart_rate)
        if "oximeter" in modules:
            await follow(OXIMETER, self.recorder.oximeter)
        if "chest" in modules:
            try:
                await follow(POLAR_CONTROL, self._take_polar_answer)
                await follow(POLAR_DATA, self.recorder.acceleration)
            except Exception as error:  # the heartbeats are worth having without it
                self.errors["chest"] = f"Its accelerometer does not answer: {error_text(error)}"

    async def _stream(self, client: BleakClient, wanted: bool) -> None:
        """Run the accelerometer only while it is worn: an H10 that is not told to stop drains its battery."""
        if "chest" not in self.recorder.modes or wanted == self._streaming:
            return
        if "chest" in self.errors and not self._streaming:
            return
        self._streaming = wanted
        self.errors.pop("chest", None)
        try:
            async with asyncio.timeout(ANSWER_S):
                await client.write_gatt_char(POLAR_CONTROL, POLAR_START if wanted else POLAR_STOP, response=True)
        except Exception as error:
            self.errors["chest"] = f"Its accelerometer does not answer: {error_text(error)}"

    def _hear(self, client: BleakClient, uuid: str, take: Callable[[float, bytes], None], data: bytes) -> None:
        if client is not self._client:
            return
        self._heard_s = self._clock.uptime_s()
        try:
            take(self._heard_s, data)
        except notifications.NotificationError as error:
            self._bad.append((f"{self.address} {uuid} {data.hex()}".encode(), str(error)))

    def _take_polar_answer(self, at_s: float, data: bytes) -> None:
        if code := notifications.polar_refusal(data):
            self.errors["chest"] = f"Its accelerometer does not start (Polar error {code}). Is it an H10?"

    async def _read_battery(self, client: BleakClient) -> None:
        self._battery_read_s = self._clock.uptime_s()
        with suppress(Exception):  # many sensors have no battery level
            async with asyncio.timeout(ANSWER_S):
                self.battery_pct = notifications.battery_pct(bytes(await client.read_gatt_char(BATTERY)))


def error_text(error: Exception) -> str:
    # Some of bleak's errors have a code after their words.
    words = error.args[0] if len(error.args) == 2 and not isinstance(error.args[1], str) else error
    return wire.plain_text(str(words) or type(error).__name__)
