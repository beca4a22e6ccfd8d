"""The radio's side of a Bluetooth gateway: stay connected to the assigned sensors alone, and spool their samples."""

import asyncio
import logging
import sqlite3
import time
from collections import deque
from collections.abc import Collection
from contextlib import suppress
from threading import Event
from typing import NamedTuple

from bleak import BleakAdapter, BleakScanner
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData

from ingest import wire
from ingest.agent.bluetooth.clock import Clock
from ingest.agent.bluetooth.notifications import HEART_RATE_SERVICE, OXIMETER_SERVICE
from ingest.agent.bluetooth.reporter import Reporter
from ingest.agent.bluetooth.sample_spool import Samples, SampleSpool
from ingest.agent.bluetooth.sensor import ANSWER_S, Sensor, error_text

logger = logging.getLogger(__name__)

TICK_S = 0.25
SCAN_S = 4
IN_RANGE_S = 30  # a device that was last heard longer ago has gone
SAVE_S = 5  # the most that a power cut loses
BATCH_S = 30
MAX_UNSAVED = 3000  # batches kept in memory while the disk is full: six hours of them
MAX_BAD_A_SAVE = 100


class Sighting(NamedTuple):
    at_s: float
    device: wire.Nearby


class Radio:
    def __init__(self, spool: SampleSpool, spooled: Event, reporter: Reporter, clock: Clock) -> None:
        self._spool, self._spooled, self._reporter, self._clock = spool, spooled, reporter, clock
        self._settings = spool.settings  # those in force, which lag a moment behind the spool's
        self._sensors: dict[str, Sensor] = {}
        self._sightings: dict[str, Sighting] = {}
        self._unsaved: deque[Samples] = deque(maxlen=MAX_UNSAVED)
        self._bad: deque[tuple[bytes, str]] = deque(maxlen=MAX_BAD_A_SAVE)
        self._has_drafts = False
        self._error = ""

    async def run(self, stop: Event) -> None:
        logger.info("Listening for Bluetooth sensors")
        tending = asyncio.create_task(self._tend(stop))
        saved_s = batched_s = self._clock.uptime_s()
        try:
            while not (stop.is_set() or tending.done()):
                self._forget_strangers()
                self._reporter.note(self._settings.version, self._status())
                if (now_s := self._clock.uptime_s()) - batched_s >= BATCH_S:
                    batched_s = now_s
                    self._unsaved += [one for sensor in self._sensors.values() for one in sensor.recorder.take()]
                if now_s - saved_s >= SAVE_S:
                    saved_s = now_s
                    await self._save()
                await asyncio.sleep(TICK_S)
        finally:
            stop.set()  # in case a library swallows the cancellation
            tending.cancel()
            await asyncio.wait([tending])
            for address in list(self._sensors):
                await self._retire(address)
            await self._save()
        if not tending.cancelled():
            tending.result()

    async def _tend(self, stop: Event) -> None:
        """One thing at a time: BlueZ often fails to connect while it scans, or connects to another."""
        while not stop.is_set():
            await self._obey()
            for sensor in self._sensors.values():
                await sensor.check()
            sought = {address for address, sensor in self._sensors.items() if sensor.sought}
            if sought or self._reporter.choosing:
                for address, device in (await self._find(sought)).items():
                    await self._sensors[address].connect(device)
            await asyncio.sleep(TICK_S)

    async def _obey(self) -> None:
        settings = self._spool.settings
        wanted = settings.wanted(self._spool.now_s())
        for address, sensor in list(self._sensors.items()):
            if sensor.recorder.modes != wanted.get(address):
                await self._retire(address)
        for address in wanted.keys() - self._sensors.keys():
            self._sensors[address] = Sensor(address, wanted[address], self._clock, self._bad)
        self._settings = settings

    async def _retire(self, address: str) -> None:
        await self._sensors[address].disconnect()
        self._unsaved += self._sensors.pop(address).recorder.take()

    async def _find(self, sought: Collection[str]) -> dict[str, BLEDevice]:
        found: dict[str, BLEDevice] = {}
        heard = asyncio.Event()

        def hear(device: BLEDevice, advertisement: AdvertisementData) -> None:
            self._sight(device, advertisement)
            if (address := device.address.upper()) in sought:
                found[address] = device
                heard.set()

        try:
            async with asyncio.timeout(SCAN_S + 2 * ANSWER_S):
                # BlueZ keeps the connections of an agent that was killed, and a connected sensor does not advertise.
                adapter = await BleakAdapter.get()
                connected = await adapter.get_connected_devices([HEART_RATE_SERVICE, OXIMETER_SERVICE])
                found |= {address: device for device in connected if (address := device.address.upper()) in sought}
                if not found:
                    async with BleakScanner(hear):
                        with suppress(TimeoutError):
                            async with asyncio.timeout(SCAN_S):
                                await heard.wait()
            self._error = ""
        except Exception as error:  # BlueZ and D-Bus have errors of many kinds
            if self._error != error_text(error):
                self._error = error_text(error)
                logger.warning("No Bluetooth, trying again: %s", self._error)
            await asyncio.sleep(SCAN_S)
        return found

    def _sight(self, device: BLEDevice, advertisement: AdvertisementData) -> None:
        address, name = device.address.upper(), wire.plain_text(advertisement.local_name or "", wire.MAX_NAME)
        signs: dict[wire.BluetoothModule, bool] = {
            "heart_rate": HEART_RATE_SERVICE in advertisement.service_uuids,
            "chest": name.startswith("Polar H10"),
            "oximeter": OXIMETER_SERVICE in advertisement.service_uuids,
        }
        modules = [module for module, sign in signs.items() if sign]
        if address in self._settings.sensors.values() or (modules and self._reporter.choosing):
            self._sightings[address] = Sighting(
                time.monotonic(), wire.Nearby(address, name, advertisement.rssi, modules)
            )

    def _forget_strangers(self) -> None:
        for address, sighting in list(self._sightings.items()):
            if address not in self._settings.sensors.values() and not (self._reporter.choosing and _in_range(sighting)):
                del self._sightings[address]

    def _status(self) -> wire.Status:
        report = wire.Bluetooth(error=self._error)
        links: dict[str, wire.Link] = {}
        for module, address in self._settings.sensors.items():
            links[module], report.sensors[module] = self._describe(module, address)
        if self._reporter.choosing:
            nearby = [sighting.device for sighting in self._sightings.values() if _in_range(sighting)]
            report.nearby = sorted(nearby, key=lambda device: -device.rssi_dbm)[: wire.MAX_NEARBY]
        sensors = report.sensors.values()
        return wire.Status(
            battery_pct=min((one.battery_pct for one in sensors if one.battery_pct is not None), default=None),
            rssi_dbm=min((one.rssi_dbm for one in sensors if one.rssi_dbm is not None), default=None),
            modules=links,
            bluetooth=report,
        )

    def _describe(self, module: str, address: str) -> tuple[wire.Link, wire.SensorStatus]:
        status, sensor, sighting = wire.SensorStatus(address), self._sensors.get(address), self._sightings.get(address)
        if sighting:
            status.name, status.rssi_dbm = sighting.device.name, sighting.device.rssi_dbm
        if sensor and module in sensor.recorder.modes:
            status.battery_pct, status.error = sensor.battery_pct, wire.plain_text(sensor.errors.get(module, ""))
            if sensor.connected and not status.error:
                status.contact = sensor.recorder.contact.get(module)
                return "connected", status
        in_range = (sensor and sensor.connected) or (sighting and _in_range(sighting))
        return "found" if in_range else "absent", status

    async def _save(self) -> None:
        drafts = [one for sensor in self._sensors.values() for one in sensor.recorder.draft()]
        settled, bad = list(self._unsaved), list(self._bad)
        if not (settled or drafts or bad or self._has_drafts):
            return
        self._unsaved.clear()
        self._bad.clear()
        for error in {error for _, error in bad}:
            logger.warning("Set aside: %s", error)
        try:
            # A memory card can stall for seconds, and notifications are timed as they come.
            await asyncio.to_thread(self._spool.save, settled, drafts, bad)
        except sqlite3.OperationalError as error:
            logger.error("The spool cannot be written: %s", error)
            self._unsaved.extendleft(reversed(settled))
            return
        self._has_drafts = bool(drafts)
        self._spooled.set()


def _in_range(sighting: Sighting) -> bool:
    return time.monotonic() - sighting.at_s < IN_RANGE_S
