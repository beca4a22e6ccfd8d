"""Handing a recorded downlink to its network server. If that fails, a later uplink prompts another."""

import time
from contextlib import suppress
from functools import cache
from uuid import UUID

import httpx
from django.conf import settings
from paho.mqtt.client import MQTTv311

from analysis.errors import InputError
from ingest.lorawan.downlinks import Outgoing, settle
from ingest.lorawan.servers import DIALECTS, api_key, check_address, note_problem, own_broker
from ingest.models import Downlink
from ingest.transport.mqtt_url import MqttUrl

# A network server gives its webhook 5 seconds.
TIMEOUT_S = 3


def as_packet(outgoing: Outgoing) -> tuple[str, bytes]:
    """The topic and the message, for whoever is connected to the right broker already."""
    downlink, device, frame = outgoing
    dialect = DIALECTS[downlink.server.gateway.kind]
    return dialect.mqtt_downlink(device, str(downlink.key), frame, downlink.config_version is not None)


def dispatch(outgoing: Outgoing) -> None:
    server, problem = outgoing.downlink.server, ""
    try:
        if server.has_api:
            _post(outgoing)
        elif server.has_own_broker or settings.MQTT_URL:
            _publish(own_broker(server) if server.address else MqttUrl.parse(settings.MQTT_URL), *as_packet(outgoing))
        else:
            raise InputError("Downlinks need the network server's API, or a broker in MQTT_URL")
    except httpx.ReadTimeout:
        problem = "The network server's API did not answer in time"  # it may be queued, so it stays counted
    except (InputError, OSError, httpx.HTTPError) as error:
        problem = str(error) if isinstance(error, InputError) else f"The network server cannot be reached: {error}"
        settle(outgoing.downlink, Downlink.State.FAILED, problem)
    note_problem(server, problem)


@cache
def _http() -> httpx.Client:
    """It follows no redirect, which could lead anywhere."""
    return httpx.Client(timeout=TIMEOUT_S)


def _post(outgoing: Outgoing) -> None:
    downlink, device, frame = outgoing
    server = downlink.server
    check_address(server.address)
    dialect = DIALECTS[server.gateway.kind]
    path, body = dialect.http_downlink(device, str(downlink.key), frame, downlink.config_version is not None)
    bearer = f"Bearer {api_key(server)}"
    headers = {"Authorization": bearer, "Grpc-Metadata-Authorization": bearer, "Content-Type": "application/json"}
    response = _http().post(server.address + path, content=body, headers=headers)
    if response.status_code in (httpx.codes.UNAUTHORIZED, httpx.codes.FORBIDDEN):
        raise InputError("The network server does not accept the API key")
    if not response.is_success:
        raise InputError(f"The network server's API answered {response.status_code}")
    with suppress(ValueError, KeyError, TypeError):  # only ChirpStack names a key of its own
        Downlink.objects.filter(pk=downlink.pk).update(key=UUID(str(response.json()["id"])))


def _publish(url: MqttUrl, topic: str, payload: bytes) -> None:
    client = url.client(protocol=MQTTv311)
    client.connect_timeout = TIMEOUT_S
    client.connect(url.host, url.port)
    try:
        deadline = time.monotonic() + TIMEOUT_S
        while not client.is_connected():
            if client.loop(0.1) or time.monotonic() > deadline:
                raise InputError(f"The broker at {url} did not accept the login")
        client.publish(topic, payload)
    finally:
        client.disconnect()
