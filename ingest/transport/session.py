"""One lasting session on the broker, read in batches and acknowledged by hand."""

import logging
import time
from collections.abc import Collection, Sequence

import mqtt5

from ingest.transport.link import Link
from ingest.transport.mqtt_url import MqttUrl

log = logging.getLogger(__name__)

BATCH_MESSAGES = 4000
BATCH_BYTES = 8 * 1024 * 1024
BATCH_WAIT_S = 0.25
PAUSE_S = 0.005  # a silence this long ends a batch
SESSION_EXPIRY_S = 30 * 24 * 3600

_FIRST_FAILURE = 0x80  # of MQTT's reason codes
_LAST_PACKET_ID = 65_535

Packet = tuple[str, bytes]  # topic and payload


class Session:
    """Uses the network only during its own calls, so that an error can never leave a silent, dead thread.

    Any method but `close` raises OSError once the connection is lost. The broker sends whatever was not acked again.
    """

    def __init__(self, broker: MqttUrl, name: str, known_filters: Collection[str]) -> None:
        """`known_filters` are all that the session may have subscribed to before."""
        self.broker, self.known_filters = broker, known_filters
        self._pending: list[mqtt5.PublishPacket] = []
        self._pending_bytes = 0
        self._filters: Collection[str] | None = None
        self._packet_id = 0
        self._farewell: int | None = None  # the packet id of an unsubscription since which no message has come
        self._is_empty = False
        # No gateway id has a colon, so no gateway can take over this session.
        # The broker sends the next batch while we store this one.
        self.link = Link(broker, f"sleepsite:{name}", SESSION_EXPIRY_S, most_unacked=2 * BATCH_MESSAGES)

    def follow(self, filters: Collection[str]) -> None:
        """Subscribe to these alone. The new come before the old go, so a message may come twice but is never missed."""
        if filters != self._filters:
            self._filters, self._farewell, self._is_empty = filters, None, False
            self.link.send([mqtt5.SubscribePacket(self._new_packet_id(), list(map(_subscription, filters)))])
            if others := [each for each in self.known_filters if each not in filters]:
                self._unsubscribe(others)

    def wind_down(self) -> bool:
        """Take no new messages, and say whether all that were queued are acked. Call it until they are.

        The broker answers in order: if nothing comes between an unsubscription and its answer, nothing is left.
        """
        self._filters = None
        if self._farewell is None:
            self._farewell = self._unsubscribe(list(self.known_filters))
        return self._is_empty

    def gather(self) -> list[Packet]:
        """All that is not yet acked. Reads until the batch is full or old enough, or the broker pauses."""
        self._read(PAUSE_S if self._pending else BATCH_WAIT_S)
        deadline = time.monotonic() + BATCH_WAIT_S
        while self._read(PAUSE_S) and time.monotonic() < deadline:
            pass
        return [(message.topic, message.payload) for message in self._pending]

    def acknowledge(self, replies: Sequence[Packet]) -> None:
        """Publish the replies, then ack what `gather` gave."""
        acks = [mqtt5.PubAckPacket(message.packet_id) for message in self._pending if message.packet_id]
        self._pending, self._pending_bytes = [], 0
        self.link.send([*(mqtt5.PublishPacket(topic, payload) for topic, payload in replies), *acks])

    def close(self) -> None:
        """The broker keeps the session, unless it has wound down."""
        self.link.close(0 if self._is_empty else SESSION_EXPIRY_S)

    def _read(self, timeout_s: float) -> bool:
        """Take in one packet, if the batch has room and one comes in time."""
        if len(self._pending) >= BATCH_MESSAGES or self._pending_bytes >= BATCH_BYTES:
            return False
        packet = self.link.read(timeout_s)
        if isinstance(packet, mqtt5.PublishPacket):
            self._farewell, self._is_empty = None, False
            self._pending.append(packet)
            self._pending_bytes += len(packet.payload)
        elif isinstance(packet, mqtt5.SubAckPacket):
            if refused := [code for code in packet.reason_codes if int(code) >= _FIRST_FAILURE]:
                raise ConnectionError(f"subscription refused: {refused[0].name}")
            log.info("Consuming from %s", self.broker)
        elif isinstance(packet, mqtt5.UnsubAckPacket) and packet.packet_id == self._farewell:
            self._is_empty = not self._pending
            self._farewell = packet.packet_id if self._is_empty else None
        return packet is not None

    def _unsubscribe(self, filters: list[str]) -> int:
        self.link.send([mqtt5.UnsubscribePacket(packet_id := self._new_packet_id(), filters)])
        return packet_id

    def _new_packet_id(self) -> int:
        self._packet_id = self._packet_id % _LAST_PACKET_ID + 1
        return self._packet_id


def _subscription(topic_filter: str) -> mqtt5.TopicFilter:
    # A message that its sender marked as retained would otherwise come again at each subscription, even once erased.
    never = mqtt5.RetainHandling.SEND_NEVER
    return mqtt5.TopicFilter(topic_filter, max_qos=mqtt5.QoS.AT_LEAST_ONCE, retain_handling=never)
