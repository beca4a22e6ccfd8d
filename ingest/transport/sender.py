"""Sending messages as a gateway does, by HTTP or MQTT. No Django."""

import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

import httpx
import msgspec
from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from analysis.errors import InputError
from ingest.transport.mqtt_url import MqttUrl
from ingest.wire import DOWN_TOPIC, UP_TOPIC, Receipt, message_id

WINDOW = 20  # messages sent before waiting for their receipts


class SendError(Exception):
    """No receipt came. The message may or may not be stored, so send it again."""


class CredentialsError(SendError):
    """The server or broker does not know this gateway's token."""


class Sender(AbstractContextManager["Sender"], ABC):
    @abstractmethod
    def send(self, bodies: Sequence[bytes]) -> list[Receipt]:
        """Send messages once and return their receipts in order, or raise `SendError`."""

    @abstractmethod
    def close(self) -> None: ...

    def __exit__(self, *exception: object) -> None:
        self.close()

    def deliver(self, bodies: Sequence[bytes], patience_s: float = 60) -> list[Receipt]:
        """Send until each message has a final receipt. Waits when told to, and rides out `patience_s` of outage."""
        final: dict[int, Receipt] = {}
        waiting = list(range(len(bodies)))
        deadline = time.monotonic() + patience_s
        while waiting:
            window = waiting[:WINDOW]
            try:
                receipts = self.send([bodies[index] for index in window])
            except SendError as error:
                if isinstance(error, CredentialsError) or time.monotonic() > deadline:
                    raise
                time.sleep(0.5)
                continue
            final |= {i: receipt for i, receipt in zip(window, receipts, strict=True) if not receipt.retry_after_s}
            waiting[:WINDOW] = [index for index in window if index not in final]
            time.sleep(max(receipt.retry_after_s or 0 for receipt in receipts))
            deadline = time.monotonic() + patience_s
        return [final[index] for index in range(len(bodies))]


class HttpSender(Sender):
    def __init__(self, url: str, token: str, timeout_s: float = 30) -> None:
        self.url = url.rstrip("/").removesuffix("/api/v1/ingest") + "/api/v1/ingest/"
        headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
        self.client = httpx.Client(headers=headers, timeout=timeout_s)

    def send(self, bodies: Sequence[bytes]) -> list[Receipt]:
        return [self._post(body) for body in bodies]

    def _post(self, body: bytes) -> Receipt:
        try:
            response = self.client.post(self.url, content=body)
        except httpx.HTTPError as error:
            raise SendError(f"No answer from {self.url}: {error}") from error
        if response.status_code == 401:
            raise CredentialsError(f"{self.url} does not accept this gateway token")
        try:
            receipt = msgspec.json.decode(response.content, type=Receipt)
        except msgspec.DecodeError:
            receipt = None
        # A proxy's or a captive portal's page is no receipt, whatever its status.
        if receipt is None or response.status_code >= 500 or (receipt.stored is None and receipt.error is None):
            raise SendError(f"{self.url} answered {response.status_code} with no receipt")
        return receipt

    def close(self) -> None:
        self.client.close()


class MqttSender(Sender):
    """Receipts are matched by id, so messages sent together need different ids."""

    def __init__(self, broker: MqttUrl, gateway_id: str, timeout_s: float = 10) -> None:
        self.broker = broker
        self.gateway_id = gateway_id
        self.timeout_s = timeout_s
        self.client: Client | None = None
        self.receipts: dict[str | None, Receipt] = {}

    def send(self, bodies: Sequence[bytes]) -> list[Receipt]:
        ids = [message_id(body) for body in bodies]
        self.receipts = {}
        try:
            client = self.client = self.client or self._connect()
            # A consumer that has just stopped keeps its share for a while, so the rest goes again as long as any come.
            while unanswered := [body for body, key in zip(bodies, ids, strict=True) if key not in self.receipts]:
                before = len(self.receipts)
                for body in unanswered:
                    client.publish(UP_TOPIC.format(gateway=self.gateway_id), body, qos=1)
                self._await_receipts(client, set(ids))
                if len(self.receipts) == before:
                    raise TimeoutError("is `sleepsite mqtt` running?")
        except OSError as error:
            self.close()
            raise SendError(f"No receipt through {self.broker}: {error}") from error
        except CredentialsError:
            self.close()
            raise
        return [self.receipts[sent_id] for sent_id in ids]

    def _await_receipts(self, client: Client, ids: set[str | None]) -> None:
        deadline = time.monotonic() + self.timeout_s
        while not self.receipts.keys() >= ids and time.monotonic() < deadline:
            if (code := client.loop(0.1)) != MQTTErrorCode.MQTT_ERR_SUCCESS:
                raise ConnectionError(code.name)

    def _connect(self) -> Client:
        client = self.broker.client()
        client.on_connect = self._on_connect
        client.on_message = self._on_message
        client.connect(self.broker.host, self.broker.port)
        # The broker takes a connection's packets in order, so this is in force before any message is sent.
        client.subscribe(DOWN_TOPIC.format(gateway=self.gateway_id), qos=1)
        return client

    def _on_connect(self, client: Client, _: Any, flags: Any, reason: ReasonCode, properties: Any) -> None:
        if reason.is_failure:
            raise CredentialsError(f"The broker refused gateway {self.gateway_id}: {reason}")

    def _on_message(self, client: Client, _: Any, message: MQTTMessage) -> None:
        try:
            receipt = msgspec.json.decode(message.payload, type=Receipt)
        except msgspec.DecodeError:
            return
        self.receipts[receipt.id] = receipt

    def close(self) -> None:
        if self.client:
            self.client.disconnect()
            self.client = None


def open_sender(url: str, gateway_id: str | None, token: str | None) -> Sender:
    """HTTP needs the token. MQTT needs the gateway's id, and logs in with the token unless the URL has a user."""
    if url.startswith(("http://", "https://")):
        if not token or not token.isascii():
            raise InputError("Sending by HTTP needs the gateway's token")
        try:
            httpx.URL(url)
        except httpx.InvalidURL as error:
            raise InputError(f"The server's URL is invalid: {error}") from error
        return HttpSender(url, token)
    if not url.startswith(("mqtt://", "mqtts://")):
        raise InputError("The URL must start with http://, https://, mqtt:// or mqtts://")
    if not gateway_id:
        raise InputError("Sending by MQTT needs the gateway's id")
    broker = MqttUrl.parse(url)
    if token and not broker.username:
        broker = replace(broker, username=gateway_id, password=token)
    return MqttSender(broker, gateway_id)
