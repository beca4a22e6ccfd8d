"""Bluetooth with no radio: bumble's virtual sensors, and the backends through which bleak reaches them."""

import asyncio
import struct
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.backends.client import BaseBleakClient
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData, BaseBleakScanner
from bleak.backends.service import BleakGATTService, BleakGATTServiceCollection
from bleak.exc import BleakError
from bleak.uuids import normalize_uuid_str
from bumble.controller import Controller
from bumble.core import UUID, AdvertisingData
from bumble.device import Device, Peer
from bumble.gatt import Characteristic, CharacteristicValue, Service
from bumble.hci import Address
from bumble.host import Host
from bumble.link import LocalLink
from bumble.profiles.battery_service import BatteryService
from bumble.profiles.heart_rate_service import HeartRateService
from bumble.transport.common import AsyncPipeSink

STRAP, OXIMETER, PARTNER = "F0:00:00:00:00:01", "F0:00:00:00:00:02", "F0:00:00:00:00:03"
Measurement = HeartRateService.HeartRateMeasurement
CAN = Characteristic.Properties


class SetClock:
    """A box's clock that shows what the test sets. Its system time is `wrong_by_s` out, unless that is None."""

    def __init__(self, booted_at_s, wrong_by_s=None, now_s=0.0):
        self.true_boot_s, self.wrong_by_s, self.now_s = booted_at_s, wrong_by_s, now_s

    def boot(self):
        return str(self.true_boot_s)

    def uptime_s(self):
        return self.now_s

    def booted_at_s(self):
        return self.true_boot_s + (self.wrong_by_s or 0)

    def is_synchronised(self):
        return self.wrong_by_s is None


class VirtualSensor:
    def __init__(self, room, address, name, service, *others):
        self.room, self.device, self.connections, self.battery_pct = room, room.device(address), 0, 80
        self.device.add_services([service, *others, BatteryService(lambda _: self.battery_pct)])
        fields = [(AdvertisingData.COMPLETE_LOCAL_NAME, name.encode()), (0x03, bytes(service.uuid))]
        self.advertisement = bytes(AdvertisingData(fields))
        self.device.on("connection", lambda _: setattr(self, "connections", self.connections + 1))

    async def switch_on(self):
        await self.device.power_on()
        await self.device.start_advertising(
            advertising_data=self.advertisement, auto_restart=True, advertising_interval_min=50
        )

    def followed(self, characteristic=None):
        handle = (characteristic or self.measurement).handle
        return any(any(each.get(handle, b"")) for each in self.device.gatt_server.subscribers.values())

    async def notify(self, value, characteristic=None):
        """Returns once bleak has it, so that the clock can be set for the next."""
        if self.followed(characteristic):
            self.room.delivered.clear()
            await self.device.notify_subscribers(characteristic or self.measurement, value)
            await self.room.delivered.wait()

    async def drop(self):
        for connection in list(self.device.connections.values()):
            await connection.disconnect()


class Strap(VirtualSensor):
    """bumble's own Heart Rate profile, with the accelerometer of a Polar H10."""

    def __init__(self, room, address, name):
        service, self.streaming = HeartRateService(lambda _: Measurement(0)), False
        self.measurement = service.heart_rate_measurement_characteristic
        polar = "fb005c8{}-02e7-f387-1cad-8acd2d8df0c8".format
        command = CharacteristicValue(write=self._obey)
        control = Characteristic(polar(1), CAN.WRITE | CAN.INDICATE, Characteristic.WRITEABLE, command)
        self.frames = Characteristic(polar(2), CAN.NOTIFY, Characteristic.READABLE, b"")
        super().__init__(room, address, name, service, Service(polar(0), [control, self.frames]))

    def _obey(self, _, command):
        self.streaming = {"0202000119000101100002010800": True, "0302": False}[command.hex()]

    async def accelerate(self, last_s, samples_mg):
        if self.streaming:
            await self.notify(polar_frame(last_s, samples_mg), self.frames)


class Oximeter(VirtualSensor):
    def __init__(self, room, address, name):
        self.measurement = Characteristic(UUID.from_16_bits(0x2A5F), CAN.NOTIFY, Characteristic.READABLE, b"")
        super().__init__(room, address, name, Service(UUID.from_16_bits(0x1822), [self.measurement]))

    async def read(self, spo2_pct):
        await self.notify(struct.pack("<BHH", 0, int(spo2_pct) if spo2_pct >= 0 else 0x07FF, 0x07FF))


def polar_frame(last_s, samples_mg):
    return struct.pack("<BQB", 2, round(last_s * 1e9), 1) + b"".join(struct.pack("<3h", *one) for one in samples_mg)


class Room:
    """A gateway's radio, with a patient's strap and oximeter and a partner's strap in range."""

    def __init__(self):
        self.link, self.delivered, self.fault = LocalLink(), asyncio.Event(), None
        self.radio = self.device("F0:00:00:00:00:99")
        self.strap, self.partner = Strap(self, STRAP, "Polar H10 0A1B2C3D"), Strap(self, PARTNER, "<b>Sam's</b>\0 HRM")
        self.oximeter = Oximeter(self, OXIMETER, "Oximeter 42")

    def device(self, address):
        controller = Controller(address, link=self.link, public_address=address)
        return Device(address=Address(address), host=Host(controller, AsyncPipeSink(controller)))

    async def switch_on(self):
        await self.radio.power_on()
        for sensor in (self.partner, self.strap, self.oximeter):
            await sensor.switch_on()

    def connection(self, address):
        return self.radio.find_connection_by_bd_addr(Address(address))

    @contextmanager
    def under_bleak(self):
        with ExitStack() as stack:
            for kind, backend in (("client", Client), ("scanner", Scanner), ("adapter", Adapter)):
                here = type(backend.__name__, (backend,), {"room": self})
                stack.enter_context(patch(f"bleak.get_platform_{kind}_backend_type", return_value=(here, "bumble")))
            yield


def _full(uuid):
    return normalize_uuid_str(uuid.to_hex_str("-"))


async def _answer(request):
    """bumble cancels a request whose connection drops, where BlueZ raises an error."""
    try:
        return await request
    except asyncio.CancelledError:
        if asyncio.current_task().cancelling():
            raise
        raise BleakError("Not connected") from None


class Adapter:
    @classmethod
    async def get(cls, **_):
        if cls.room.fault:
            raise BleakError(cls.room.fault)
        return cls()

    async def get_connected_devices(self, _):
        connections = self.room.radio.connections.values()
        return [BLEDevice(each.peer_address.to_string(False), None, None) for each in connections]


class Scanner(BaseBleakScanner):
    def __init__(self, callback, service_uuids, *_, **__):
        super().__init__(callback, service_uuids)

    async def start(self):
        self.room.radio.on("advertisement", self._hear)
        await self.room.radio.start_scanning()

    async def stop(self):
        self.room.radio.remove_listener("advertisement", self._hear)
        await self.room.radio.stop_scanning()

    def _hear(self, heard):
        address, name = heard.address.to_string(False), heard.data.get(AdvertisingData.COMPLETE_LOCAL_NAME)
        data = AdvertisementData(name, {}, {}, [_full(uuid) for uuid in heard.data.get(0x03)], None, heard.rssi, ())
        self.call_detection_callbacks(self.create_or_update_device(address, address, name, None, data), data)


class Client(BaseBleakClient):
    mtu_size = pair = unpair = stop_notify = read_gatt_descriptor = write_gatt_descriptor = None
    connection = None

    @property
    def is_connected(self):
        return self.connection is not None and self.connection is self.room.connection(self.address)

    async def connect(self, pair, **_):
        self.connection = self.room.connection(self.address) or await self.room.radio.connect(Address(self.address))
        peer, self.services = Peer(self.connection), BleakGATTServiceCollection()
        await peer.request_mtu(232)
        for found in await peer.discover_services():
            self.services.add_service(service := BleakGATTService(found, found.handle, _full(found.uuid)))
            for each in await found.discover_characteristics():
                self.services.add_characteristic(
                    BleakGATTCharacteristic(each, each.handle, _full(each.uuid), [], lambda: 229, service)
                )

    async def disconnect(self):
        if self.is_connected:
            await self.connection.disconnect()

    async def read_gatt_char(self, characteristic, **_):
        return bytearray(await _answer(characteristic.obj.read_value()))

    async def write_gatt_char(self, characteristic, data, response):
        await _answer(characteristic.obj.write_value(bytes(data), response))

    async def start_notify(self, characteristic, callback, **_):
        def deliver(value):
            callback(bytearray(value))
            self.room.delivered.set()

        await characteristic.obj.subscribe(deliver)
