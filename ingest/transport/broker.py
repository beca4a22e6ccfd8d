"""Gateways' accounts on Mosquitto, through its dynamic security plugin."""

import json
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.enums import MQTTErrorCode

from ingest.transport.mqtt_url import MqttUrl

CONTROL_TOPIC = "$CONTROL/dynamic-security/v1"
TIMEOUT_S = 5
# Marks the accounts that are ours to remove, so that those an operator added by hand are left alone.
OURS = "Sleepsite gateway"

Command = dict[str, Any]


class BrokerError(Exception):
    """The broker could not be reached, or would not do what it was asked."""


@dataclass(frozen=True)
class Account:
    """What one gateway may do. `stamp` tells one token from the next, and gives nothing of it away."""

    username: str
    stamp: str
    publish: str
    subscribe: str
    receive: str  # of what it subscribes to, the part that is delivered
    also_publish: str = ""
    share: str = ""  # the one group in which it may share its subscription

    def rules(self) -> list[Command]:
        topics = [
            ("publishClientSend", self.publish),
            ("publishClientSend", self.also_publish),
            ("subscribePattern", self.subscribe),
            ("subscribePattern", self.share and f"$share/{self.share}/{self.subscribe}"),
            ("publishClientReceive", self.receive),
        ]
        return [{"acltype": kind, "topic": topic, "allow": True} for kind, topic in topics if topic]


class Broker:
    """A short session as the broker's administrator. Get one from `administer`."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._responses: dict[str, Command] = {}
        self._subscribed = False
        self._refusal = ""
        client.on_connect = lambda _client, _data, _flags, reason, _properties: self._connected(reason)
        client.on_subscribe = lambda _client, _data, _mid, reasons, _properties: self._granted(reasons[0])
        client.on_message = lambda _client, _data, message: self._answered(bytes(message.payload))

    def admit(self, account: Account, password: str) -> None:
        """Make or replace an account. Whoever is connected with its old password is thrown off."""
        # One role for each gateway, since Mosquitto 2.0 has no %u in these rules.
        role = _role(account.username)
        self.expel(account.username)
        self._run(
            {"command": "createRole", "rolename": role, "acls": account.rules()},
            {
                "command": "createClient",
                "username": account.username,
                "password": password,
                "textname": OURS,
                "textdescription": account.stamp,
                "roles": [{"rolename": role}],
            },
        )

    def complete(self, account: Account) -> None:
        """Give an account that an earlier release made the rules that it lacks. Its password stays."""
        role = _role(account.username)
        (found,) = self._run({"command": "getRole", "rolename": role})
        held = {(rule["acltype"], rule["topic"]) for rule in found["role"]["acls"]} if found else None
        for rule in account.rules():
            if held is not None and (rule["acltype"], rule["topic"]) not in held:
                self._run({"command": "addRoleACL", "rolename": role, **rule})

    def expel(self, username: str) -> None:
        """Remove an account, if there is one, and end its connections."""
        if self.stamp(username) is not None:
            self._run({"command": "deleteClient", "username": username})
        self._run({"command": "deleteRole", "rolename": _role(username)})

    def stamp(self, username: str) -> str | None:
        (found,) = self._run({"command": "getClient", "username": username})
        return _stamp(found["client"]) if found else None

    def stamps(self) -> dict[str, str]:
        """Each gateway that has an account, with the stamp of its token."""
        (listing,) = self._run({"command": "listClients", "verbose": True})
        return {row["username"]: stamp for row in listing["clients"] if (stamp := _stamp(row)) is not None}

    def _run(self, *commands: Command) -> list[Command]:
        # Every administrator hears every response.
        keys = [uuid.uuid4().hex for _ in commands]
        tagged = [command | {"correlationData": key} for command, key in zip(commands, keys, strict=True)]
        self._client.publish(CONTROL_TOPIC, json.dumps({"commands": tagged}), qos=1)
        self._wait(lambda: all(key in self._responses for key in keys))
        responses = [self._responses.pop(key) for key in keys]
        for response in responses:
            error = response.get("error", "")
            if error and not (error.endswith("not found") and response["command"].startswith(("get", "delete"))):
                raise BrokerError(f"The broker refused {response['command']}: {error}")
        return [response.get("data", {}) for response in responses]

    def _wait(self, done: Callable[[], bool]) -> None:
        deadline = time.monotonic() + TIMEOUT_S
        while not done():
            lost = self._client.loop(0.1) != MQTTErrorCode.MQTT_ERR_SUCCESS
            if self._refusal or lost:
                raise BrokerError(self._refusal or "The broker closed the connection")
            if time.monotonic() > deadline:
                raise BrokerError("The broker did not answer. Is its dynamic security plugin loaded?")

    def _connected(self, reason: Any) -> None:
        if reason.is_failure:
            self._refusal = f"The broker refused the login in MQTT_URL: {reason}"
        else:
            self._client.subscribe(f"{CONTROL_TOPIC}/response")

    def _granted(self, reason: Any) -> None:
        self._subscribed = True
        if reason.is_failure:
            self._refusal = "The user in MQTT_URL may not manage the broker's accounts"

    def _answered(self, payload: bytes) -> None:
        self._responses |= {row.get("correlationData", ""): row for row in json.loads(payload)["responses"]}


@contextmanager
def administer(url: MqttUrl) -> Iterator[Broker]:
    client = url.client()
    broker = Broker(client)
    try:
        client.connect(url.host, url.port)
    except OSError as error:
        raise BrokerError(f"The broker at {url} cannot be reached: {error.strerror or error}") from error
    try:
        broker._wait(lambda: broker._subscribed)
        yield broker
    finally:
        client.disconnect()


def _role(username: str) -> str:
    return f"gateway:{username}"


def _stamp(client: Command) -> str | None:
    return client.get("textdescription", "") if client.get("textname") == OURS else None
