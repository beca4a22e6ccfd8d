"""One lasting session on the broker, read in batches and acknowledged by hand."""

import logging
import socket
import ssl
import time
from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from select import select
from threading import Event
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from ingest.transport.mqtt_url import MqttUrl

log = logging.getLogger(__name__)

BATCH_MESSAGES = 4000
BATCH_BYTES = 8 * 1024 * 1024
BATCH_WAIT_S = 0.25
SESSION_EXPIRY_S = 30 * 24 * 3600
# A message that its sender marked as retained would otherwise come again at each subscription, even once erased.
OPTIONS = SubscribeOptions(qos=1, retainHandling=SubscribeOptions.RETAIN_DO_NOT_SEND)

Packet = tuple[str, bytes]  # topic and payload


class Session:
    """Runs paho's network loop only during its own calls, so that an error can never leave a silent, dead thread.

    Any method but `close` raises OSError once the connection is lost. The broker sends whatever was not acked again.
    """

    def __init__(self, broker: MqttUrl, name: str, known_filters: Collection[str]) -> None:
        """`known_filters` are all that the session may have subscribed to before."""
        self.broker, self.known_filters = broker, known_filters
        self.pending: list[MQTTMessage] = []
        self.pending_bytes = 0
        self._filters: Collection[str] | None = None
        self._farewell: int | None = None  # the packet id of an unsubscription since which no message has come
        self._is_empty = False
        # No gateway id has a colon, so no gateway can take over this session.
        self.client = broker.client(f"sleepsite:{name}", manual_ack=True)
        self.client.on_connect = self._on_connect
        self.client.on_subscribe = self._on_subscribe
        self.client.on_unsubscribe = self._on_unsubscribe
        self.client.on_message = self._on_message
        self.client.on_socket_register_write = lambda *_: None  # paho then queues what it has to send, for `_flush`
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.SessionExpiryInterval = SESSION_EXPIRY_S
        properties.ReceiveMaximum = 2 * BATCH_MESSAGES
        self.client.connect(broker.host, broker.port, clean_start=False, properties=properties)

    def follow(self, filters: Collection[str]) -> None:
        """Subscribe to these alone. The new come before the old go, so a message may come twice but is never missed."""
        if filters != self._filters:
            self._filters, self._farewell, self._is_empty = filters, None, False
            self.client.subscribe([(each, OPTIONS) for each in filters])
            self.client.unsubscribe([each for each in self.known_filters if each not in filters])
            self._flush()

    def wind_down(self) -> bool:
        """Take no new messages, and say whether all that were queued are acked. Call it until they are.

        The broker answers in order: if nothing comes between an unsubscription and its answer, nothing is left.
        """
        self._filters = None
        if self._farewell is None:
            self._farewell = self.client.unsubscribe(list(self.known_filters))[1]
        return self._is_empty

    def gather(self) -> list[Packet]:
        """Read until the batch is full or old enough, or the broker has nothing more for now."""
        self._wait(0 if self.pending else 0.25)
        deadline = (self.pending[0].timestamp if self.pending else time.monotonic()) + BATCH_WAIT_S
        while self._has_room(1):
            if not self._read():
                self._wait(0.005)
                if not self._read():
                    break
            if time.monotonic() > deadline:
                break
        return [(message.topic, bytes(message.payload)) for message in self.pending]

    @contextmanager
    def reading_ahead(self) -> Iterator[None]:
        """Read the next batch on another thread, which runs while this one waits for the database."""
        done = Event()

        def read() -> None:
            while not done.is_set() and self._has_room(2):
                if not self._read():
                    self._wait(0.005)

        with ThreadPoolExecutor(1) as thread:
            reading = thread.submit(read)
            try:
                yield
            finally:
                done.set()
                reading.result()

    def acknowledge(self, count: int, replies: Sequence[Packet]) -> None:
        """Ack the first `count` messages, and none that was read ahead."""
        for topic, payload in replies:
            self.client.publish(topic, payload)
        for message in self.pending[:count]:
            self.client.ack(message.mid, message.qos)
            self.pending_bytes -= len(message.payload)
        del self.pending[:count]
        self._flush()

    def close(self) -> None:
        """The broker keeps the session, unless it has wound down."""
        properties = Properties(PacketTypes.DISCONNECT)  # type: ignore[no-untyped-call]
        properties.SessionExpiryInterval = 0 if self._is_empty else SESSION_EXPIRY_S
        self.client.disconnect(properties=properties)
        self.client.loop_write()

    def _on_connect(self, client: Client, _: Any, flags: Any, reason: ReasonCode, properties: Any) -> None:
        if reason.is_failure:
            log.error("The broker refused the connection: %s", reason)

    def _on_subscribe(self, client: Client, _: Any, mid: int, reasons: list[ReasonCode], properties: Any) -> None:
        if refused := [str(reason) for reason in reasons if reason.is_failure]:
            raise ConnectionError(f"subscription refused: {refused[0]}")
        log.info("Consuming from %s", self.broker)

    def _on_unsubscribe(self, client: Client, _: Any, mid: int, reasons: Any, properties: Any) -> None:
        if mid == self._farewell:
            self._is_empty = not self.pending
            self._farewell = mid if self._is_empty else None

    def _on_message(self, client: Client, _: Any, message: MQTTMessage) -> None:
        self._farewell, self._is_empty = None, False
        self.pending.append(message)
        self.pending_bytes += len(message.payload)

    def _has_room(self, batches: int) -> bool:
        return len(self.pending) < batches * BATCH_MESSAGES and self.pending_bytes < batches * BATCH_BYTES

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


def _check(code: MQTTErrorCode) -> None:
    if code != MQTTErrorCode.MQTT_ERR_SUCCESS:
        raise ConnectionError(code.name)
