"""ChirpStack v4's JSON events and downlinks."""

from datetime import datetime
from typing import Annotated

import msgspec

from analysis.errors import InputError
from ingest.lora.events import PORT, Battery, Delivery, Device, Event, Reception, Uplink, best_signal, parse

EVENT_TOPICS = "application/{application}/device/+/event/+"
COMMAND_TOPICS = "application/{application}/device/+/command/+"
# Under this a ChirpStack may publish any application's events. Some versions hang up when one is refused.
OWN_PREFIX = "sleep/v1/{gateway}/"


class _DeviceInfo(msgspec.Struct, rename="camel"):
    dev_eui: Annotated[str, msgspec.Meta(pattern=r"^[0-9a-fA-F]{16}\Z")]
    application_id: str = ""


class _Event(msgspec.Struct, rename="camel"):
    """The fields of every kind of event. Each default is the value that ChirpStack may leave out."""

    device_info: _DeviceInfo
    time: Annotated[datetime, msgspec.Meta(tz=True)] | None = None
    f_port: int = 0
    data: bytes = b""
    rx_info: list[Reception] = []
    battery_level: Annotated[float, msgspec.Meta(ge=0, le=100)] = 0
    battery_level_unavailable: bool = False
    external_power_source: bool = False
    queue_item_id: str = ""
    acknowledged: bool = False
    code: str = ""
    description: str = ""
    context: dict[str, str] = {}


def event_topic_setting(gateway_id: str) -> str:
    return OWN_PREFIX.format(gateway=gateway_id) + "application/{{application_id}}/device/{{dev_eui}}/event/{{event}}"


def read_event(body: bytes, name: str) -> Event | None:
    if not name:
        raise InputError("ChirpStack names each event, as in ?event=up, and this one has no name")
    if name not in ("up", "status", "txack", "ack", "log"):
        return None
    event = parse(body, _Event, "ChirpStack v4")
    eui = event.device_info.dev_eui.lower()
    device = Device(event.device_info.application_id, eui, eui)
    match name:
        case "up":
            return Uplink(device, event.time, event.f_port, event.data, *best_signal(event.rx_info))
        case "status" if not (event.battery_level_unavailable or event.external_power_source):
            return Battery(device, event.battery_level)
        case "txack":
            return Delivery(device, (event.queue_item_id,), "sent")
        case "ack":
            return Delivery(device, (event.queue_item_id,), "acknowledged" if event.acknowledged else "lost")
        case "log" if "queue_item_id" in event.context:
            return Delivery(device, (event.context["queue_item_id"],), "failed", event.description or event.code)
    return None


def mqtt_downlink(device: Device, key: str, frame: bytes, confirmed: bool) -> tuple[str, bytes]:
    topic = f"application/{device.application}/device/{device.name}/command/down"
    return topic, msgspec.json.encode(_queue_item(device, key, frame, confirmed))


def http_downlink(device: Device, key: str, frame: bytes, confirmed: bool) -> tuple[str, bytes]:
    """For chirpstack-rest-api, which answers with a key of its own making."""
    body = {"queueItem": _queue_item(device, key, frame, confirmed)}
    return f"/api/devices/{device.name}/queue", msgspec.json.encode(body)


def _queue_item(device: Device, key: str, frame: bytes, confirmed: bool) -> dict[str, object]:
    return {"id": key, "devEui": device.name, "confirmed": confirmed, "fPort": PORT, "data": frame}
