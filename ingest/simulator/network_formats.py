"""The network servers' own side of their formats. Like them, it leaves out fields that are zero."""

import uuid
from datetime import datetime
from typing import Any, Literal, NamedTuple

import msgspec

from ingest.lora.chirpstack import COMMAND_TOPICS
from ingest.lora.events import PORT, Device

Outcome = Literal["sent", "acknowledged", "lost"]


class Emitted(NamedTuple):
    topic: str
    name: str  # for the webhook's ?event=
    body: bytes


class Queued(NamedTuple):
    key: str
    frame: bytes
    confirmed: bool


class Radio(NamedTuple):
    f_cnt: int
    spreading_factor: int
    signals: list[tuple[int, int]]  # the RSSI and SNR at each gateway


class ChirpStack:
    def __init__(self, application: str, eui: str) -> None:
        self.device = Device(application, eui.lower(), eui.lower())
        self._root = f"application/{application}/device/{eui.lower()}"
        self.command_topic = f"{self._root}/command/down"
        self.subscription = COMMAND_TOPICS.format(application="+")

    def uplink(self, at: datetime, frame: bytes, radio: Radio) -> Emitted:
        heard = [
            {"gatewayId": f"{n + 1:016x}", "rssi": rssi, "snr": snr} for n, (rssi, snr) in enumerate(radio.signals)
        ]
        lora = {"bandwidth": 125000, "spreadingFactor": radio.spreading_factor, "codeRate": "CR_4_5"}
        fields = {"deduplicationId": str(uuid.uuid4()), "dr": 12 - radio.spreading_factor, "fCnt": radio.f_cnt}
        sent = {"frequency": 868100000, "modulation": {"lora": lora}}
        return self._event("up", at, fields | {"fPort": PORT, "data": frame, "rxInfo": heard, "txInfo": sent})

    def delivery(self, at: datetime, queued: Queued, outcome: Outcome) -> Emitted:
        fields = {"queueItemId": queued.key, "acknowledged": outcome == "acknowledged"}
        return self._event("txack" if outcome == "sent" else "ack", at, fields)

    def read_command(self, body: bytes) -> Queued:
        command = msgspec.json.decode(body)
        # The REST API picks the key itself.
        item = command["queueItem"] | {"id": str(uuid.uuid4())} if "queueItem" in command else command
        return Queued(item["id"], msgspec.convert(item["data"], bytes), item.get("confirmed", False))

    def api_reply(self, queued: Queued) -> bytes:
        return msgspec.json.encode({"id": queued.key})

    def _event(self, name: str, at: datetime, fields: dict[str, object]) -> Emitted:
        device = {"applicationId": self.device.application, "deviceName": "Simulated kit", "devEui": self.device.eui}
        return Emitted(f"{self._root}/event/{name}", name, _json({"time": at, "deviceInfo": device, **fields}))


class ThingsStack:
    def __init__(self, application: str, eui: str) -> None:
        self.device = Device(application, f"eui-{eui.lower()}", eui.lower())
        self._root = f"v3/{application}/devices/{self.device.name}"
        self.command_topic = self.subscription = f"{self._root}/down/push"

    def uplink(self, at: datetime, frame: bytes, radio: Radio) -> Emitted:
        heard = [
            {"gateway_ids": {"gateway_id": f"gateway-{n + 1}"}, "rssi": rssi, "snr": snr}
            for n, (rssi, snr) in enumerate(radio.signals)
        ]
        rate = {"lora": {"bandwidth": 125000, "spreading_factor": radio.spreading_factor}}
        message = {"f_port": PORT, "f_cnt": radio.f_cnt, "frm_payload": frame, "rx_metadata": heard, "received_at": at}
        settings = {"data_rate": rate, "frequency": "868100000"}
        return self._event("up", at, {"uplink_message": message | {"settings": settings}})

    def delivery(self, at: datetime, queued: Queued, outcome: Outcome) -> Emitted:
        name = {"sent": "sent", "acknowledged": "ack", "lost": "nack"}[outcome]
        keys = [f"as:downlink:{uuid.uuid4().hex}", queued.key]
        downlink = {"f_port": PORT, "frm_payload": queued.frame, "confirmed": queued.confirmed, "correlation_ids": keys}
        return self._event(f"down/{name}", at, {f"downlink_{name}": downlink})

    def read_command(self, body: bytes) -> Queued:
        (item,) = msgspec.json.decode(body)["downlinks"]
        return Queued(item["correlation_ids"][0], msgspec.convert(item["frm_payload"], bytes), "confirmed" in item)

    def api_reply(self, queued: Queued) -> bytes:
        return b"{}"

    def _event(self, topic: str, at: datetime, fields: dict[str, object]) -> Emitted:
        application = {"application_id": self.device.application.partition("@")[0]}
        ids = {"device_id": self.device.name, "application_ids": application, "dev_eui": self.device.eui.upper()}
        return Emitted(f"{self._root}/{topic}", "", _json({"end_device_ids": ids, "received_at": at, **fields}))


Format = ChirpStack | ThingsStack


def _json(event: dict[str, object]) -> bytes:
    return msgspec.json.encode(_without_zeros(event))


def _without_zeros(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _without_zeros(field) for name, field in value.items() if field}
    return [_without_zeros(item) for item in value] if isinstance(value, list) else value
