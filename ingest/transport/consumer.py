"""The MQTT consumer: gather a batch, commit it, then send the receipts and the acks."""

import fcntl
import logging
import os
import re
import socket
import ssl
import time
from collections.abc import Callable, Mapping, Sequence
from itertools import count
from select import select
from threading import Event
from typing import Any

import msgspec
from django.conf import settings
from django.db import connection
from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from ingest.intake import DATABASE_TROUBLE, Delivery, receive
from ingest.process import touch_heartbeat_file
from ingest.transport.mqtt_url import MqttUrl
from ingest.wire import DOWN_TOPIC, UP_TOPIC

log = logging.getLogger(__name__)

BATCH_MESSAGES = 4000
BATCH_BYTES = 8 * 1024 * 1024
BATCH_WAIT_S = 0.25
RETRY_S = 1.0
LEAVING_S = 5.0
SESSION_EXPIRY_S = 30 * 24 * 3600
FIRST = "1"
SHARE = "$share/sleepsite/"  # consumers in one share divide the messages between them

Packet = tuple[str, bytes]  # topic and payload
# Handlers are listed by topic filter, in which + is the only wildcard.
# A handler commits its packets and returns what to publish in reply. It may be given the same packets again.
Handler = Callable[[Sequence[Packet]], list[Packet]]


def handle_gateway_messages(packets: Sequence[Packet]) -> list[Packet]:
    deliveries = [Delivery(topic.split("/")[2], payload) for topic, payload in packets]
    return [
        (DOWN_TOPIC.format(gateway=delivery.gateway_id), msgspec.json.encode(receipt))
        for delivery, receipt in zip(deliveries, receive(deliveries), strict=True)
    ]


GATEWAY_HANDLERS: Mapping[str, Handler] = {UP_TOPIC.format(gateway="+"): handle_gateway_messages}


def _free_name() -> str:
    """The lowest number that no running consumer has, so that one that restarts finds its session again."""
    for number in count(1):
        lock = os.open(settings.DATA_DIR / f"consumer-{number}.lock", os.O_CREAT | os.O_RDWR, 0o600)
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)  # held until the process ends
        except BlockingIOError:
            os.close(lock)
        else:
            break
    return str(number)


class Consumer:
    """Runs paho's network loop on the calling thread, so that an error can never leave a silent, dead one."""

    def __init__(self, broker: MqttUrl, name: str | None, handlers: Mapping[str, Handler]) -> None:
        self.broker = broker
        self.name = name or _free_name()
        self.handlers = handlers
        self.stopping = Event()
        self.pending: list[MQTTMessage] = []
        self.pending_bytes = 0
        # No gateway id has a colon, so no gateway can take over this session.
        self.client = broker.client(f"sleepsite:{self.name}", manual_ack=True)
        self.client.on_connect = self._on_connect
        self.client.on_subscribe = self._on_subscribe
        self.client.on_message = self._on_message
        self.client.on_socket_register_write = lambda *_: None  # paho then queues what it has to send, for `_flush`

    def run(self) -> None:
        """Consume until `stopping` is set, through any outage of the broker or the database."""
        while not self.stopping.is_set():
            try:
                self._connect()
                while not self.stopping.is_set():
                    self._gather()
                    self._commit()
                self._leave()
            except OSError as error:
                log.warning("No connection to the broker (%s); trying again", error)
                self.stopping.wait(RETRY_S)
        self.client.disconnect()
        self.client.loop_write()

    def _connect(self) -> None:
        # Packet ids die with their connection; the broker sends whatever we had not acked again.
        self.pending, self.pending_bytes = [], 0
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.SessionExpiryInterval = SESSION_EXPIRY_S
        properties.ReceiveMaximum = 2 * BATCH_MESSAGES
        self.client.connect(self.broker.host, self.broker.port, clean_start=False, properties=properties)

    def _leave(self) -> None:
        """An absent consumer's session goes on taking its share. The first one's stays, to queue for them all."""
        if self.name.isdecimal() and self.name != FIRST:
            self.client.unsubscribe([SHARE + topic for topic in self.handlers])
            self._gather()
            deadline = time.monotonic() + LEAVING_S
            while self.pending and time.monotonic() < deadline:
                self._commit()
                self._gather()

    def _on_connect(self, client: Client, _: Any, flags: Any, reason: ReasonCode, properties: Any) -> None:
        if reason.is_failure:
            log.error("The broker refused the connection: %s", reason)
        else:
            client.subscribe([(SHARE + topic, 1) for topic in self.handlers])

    def _on_subscribe(self, client: Client, _: Any, mid: int, reasons: list[ReasonCode], properties: Any) -> None:
        if refused := [str(reason) for reason in reasons if reason.is_failure]:
            raise ConnectionError(f"subscription refused: {refused[0]}")
        log.info("Consuming from %s", self.broker)

    def _on_message(self, client: Client, _: Any, message: MQTTMessage) -> None:
        self.pending.append(message)
        self.pending_bytes += len(message.payload)

    def _read(self) -> bool:
        """Read one packet, if there is one, and say whether it was a message."""
        before = len(self.pending)
        _check(self.client.loop_read())
        return len(self.pending) > before

    def _wait(self, timeout_s: float) -> None:
        """Send what is queued, keep the connection alive, and wait until there is something to read."""
        self._flush()
        _check(self.client.loop_misc())
        if (link := self.client.socket()) and not (isinstance(link, ssl.SSLSocket) and link.pending()):
            select([link], [link] if self.client.want_write() else [], [], timeout_s)

    def _flush(self) -> None:
        # With TCP_CORK, a batch's receipts and acks leave in a few network packets rather than one each.
        link, cork = self.client.socket(), getattr(socket, "TCP_CORK", None)
        if cork and isinstance(link, socket.socket) and self.client.want_write():
            link.setsockopt(socket.IPPROTO_TCP, cork, 1)
            _check(self.client.loop_write())
            link.setsockopt(socket.IPPROTO_TCP, cork, 0)
        _check(self.client.loop_write())

    def _gather(self) -> None:
        """Read until the batch is full or old enough, or the broker has nothing more for now."""
        self._wait(0.25)
        deadline = time.monotonic() + BATCH_WAIT_S
        while len(self.pending) < BATCH_MESSAGES and self.pending_bytes < BATCH_BYTES:
            if not self._read():
                self._wait(0.005)
                if not self._read():
                    break
            if time.monotonic() > deadline:
                break

    def _commit(self) -> None:
        if not (batch := self.pending):
            touch_heartbeat_file()
            return
        packets = [(message.topic, bytes(message.payload)) for message in batch]
        try:
            replies = [reply for topic in self.handlers for reply in self._handle(topic, packets)]
        except DATABASE_TROUBLE as error:
            log.warning("The database is unavailable (%s); trying again", type(error).__name__)
            connection.close()
            self.stopping.wait(RETRY_S)
            return
        touch_heartbeat_file()
        self.pending, self.pending_bytes = [], 0
        # After the commit: if we crash in between, the broker sends the batch again.
        for topic, payload in replies:
            self.client.publish(topic, payload)
        for message in batch:
            self.client.ack(message.mid, message.qos)
        self._flush()

    def _handle(self, topic_filter: str, packets: list[Packet]) -> list[Packet]:
        # paho's own matcher would be built anew for each of a thousand topics.
        pattern = re.compile(re.escape(topic_filter).replace(r"\+", "[^/]*"))
        matching = [packet for packet in packets if pattern.fullmatch(packet[0])]
        return self.handlers[topic_filter](matching) if matching else []


def _check(code: MQTTErrorCode) -> None:
    if code != MQTTErrorCode.MQTT_ERR_SUCCESS:
        raise ConnectionError(code.name)
