"""The Things Stack v3's JSON events and downlinks."""

from datetime import datetime
from typing import Annotated

import msgspec

from ingest.lora.events import PORT, Delivery, Device, Event, Reception, Uplink, best_signal, parse

# `application` is the MQTT user name: app@tenant, or app alone in the open source edition.
EVENT_TOPICS = tuple(
    f"v3/{{application}}/devices/+/{event}" for event in ("up", "down/sent", "down/ack", "down/nack", "down/failed")
)

# The Things Stack's own rule for ids, which also keeps them safe in a topic and in a path.
_Id = Annotated[str, msgspec.Meta(pattern=r"^[a-z0-9][a-z0-9-]{0,35}\Z")]
_Time = Annotated[datetime, msgspec.Meta(tz=True)]


class _ApplicationIds(msgspec.Struct):
    application_id: _Id


class _DeviceIds(msgspec.Struct):
    device_id: _Id
    application_ids: _ApplicationIds
    dev_eui: Annotated[str, msgspec.Meta(pattern=r"^([0-9a-fA-F]{16})?\Z")] = ""


class _Uplink(msgspec.Struct):
    f_port: int = 0
    frm_payload: bytes = b""
    rx_metadata: list[Reception] = []
    received_at: _Time | None = None


class _Downlink(msgspec.Struct):
    correlation_ids: tuple[str, ...] = ()


class _Error(msgspec.Struct):
    name: str = ""


class _Failure(msgspec.Struct):
    downlink: _Downlink = msgspec.field(default_factory=_Downlink)
    error: _Error = msgspec.field(default_factory=_Error)


class _Event(msgspec.Struct):
    end_device_ids: _DeviceIds
    received_at: _Time | None = None
    uplink_message: _Uplink | None = None
    downlink_sent: _Downlink | None = None
    downlink_ack: _Downlink | None = None
    downlink_nack: _Downlink | None = None
    downlink_failed: _Failure | None = None


def read_event(body: bytes, name: str = "") -> Event | None:
    """The body says what kind of event it is, so `name` is not needed."""
    event = parse(body, _Event, "The Things Stack v3")
    ids = event.end_device_ids
    device = Device(ids.application_ids.application_id, ids.device_id, ids.dev_eui.lower())
    if up := event.uplink_message:
        received_at = up.received_at or event.received_at
        return Uplink(device, received_at, up.f_port, up.frm_payload, *best_signal(up.rx_metadata))
    if event.downlink_sent:
        return Delivery(device, event.downlink_sent.correlation_ids, "sent")
    if event.downlink_ack:
        return Delivery(device, event.downlink_ack.correlation_ids, "acknowledged")
    if event.downlink_nack:
        return Delivery(device, event.downlink_nack.correlation_ids, "lost")
    if failure := event.downlink_failed:
        return Delivery(device, failure.downlink.correlation_ids, "failed", failure.error.name.replace("_", " "))
    return None


def mqtt_downlink(device: Device, key: str, frame: bytes, confirmed: bool) -> tuple[str, bytes]:
    return f"v3/{device.application}/devices/{device.name}/down/push", _push(key, frame, confirmed)


def http_downlink(device: Device, key: str, frame: bytes, confirmed: bool) -> tuple[str, bytes]:
    application = device.application.partition("@")[0]
    return f"/api/v3/as/applications/{application}/devices/{device.name}/down/push", _push(key, frame, confirmed)


def _push(key: str, frame: bytes, confirmed: bool) -> bytes:
    downlink = {"f_port": PORT, "frm_payload": frame, "priority": "NORMAL", "correlation_ids": [key]}
    # Left to itself, the server repeats a confirmed downlink until it is heard, whatever the day's allowance.
    # It counts on from the attempt that we give, so from 0 it would send this twice.
    confirmation = {"confirmed": True, "confirmed_retry": {"attempt": 1, "max_attempts": 1}} if confirmed else {}
    return msgspec.json.encode({"downlinks": [downlink | confirmation]})
