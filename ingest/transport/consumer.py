"""The MQTT consumer: gather a batch, commit it, then send the receipts and the acks."""

import logging
import re
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from threading import Event

import msgspec
from django.db import Error as DatabaseFailure
from django.db import connection

from ingest.intake import Delivery, receive
from ingest.process import touch_heartbeat_file
from ingest.transport.mqtt_url import MqttUrl
from ingest.transport.session import Packet, Session
from ingest.transport.session_leases import MAIN, SessionLeases
from ingest.wire import DOWN_TOPIC, UP_TOPIC

log = logging.getLogger(__name__)

RETRY_S = 1.0
RENEW_S = 2.0
SHARE = "$share/sleepsite/"  # consumers in one share divide the messages between them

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


class Consumer:
    """Mosquitto 2.0 forgets a shared subscription when it restarts, and deals messages to a share's absent members.

    So only gateways' messages, which are sent again until they get a receipt, are ever shared, and only while several
    consumers run. The rest go to the main session. The session of a consumer that is gone is emptied by another.
    """

    def __init__(self, broker: MqttUrl, name: str | None, handlers: Mapping[str, Handler]) -> None:
        broker.tls_context()  # so that a bad file of certificates is reported now
        self.broker = broker
        self.handlers = handlers
        self.stopping = Event()
        self._leases = SessionLeases(name)
        self._renew_at = 0.0
        self._sessions: dict[str, Session] = {}

    def run(self) -> None:
        """Consume until `stopping` is set, through any outage of the broker or the database."""
        while not self.stopping.is_set():
            try:
                self._renew_leases()
                for name in sorted(self._leases.held):
                    self._serve(name)
            except OSError as error:
                log.warning("No connection to the broker (%s); trying again", error)
                self._let_go()  # another consumer may still reach the broker
            except DatabaseFailure as error:  # it is away, or not migrated yet
                log.warning("The database is unavailable (%s); trying again", type(error).__name__)
                connection.close()
            else:
                if self._leases.held:
                    continue
            self._renew_at = 0  # another consumer may have taken a session over meanwhile
            self.stopping.wait(RETRY_S)
        self._leave()

    def _renew_leases(self) -> None:
        if time.monotonic() >= self._renew_at:
            self._leases.renew()
            self._renew_at = time.monotonic() + RENEW_S
            for name in self._sessions.keys() - self._leases.held:
                self._sessions.pop(name).close()

    def _serve(self, name: str) -> None:
        if name not in self._sessions:
            known = [prefix + topic for topic in self.handlers for prefix in ("", SHARE)]
            self._sessions[name] = Session(self.broker, name, known)
        session = self._sessions[name]
        if name == self._leases.home:
            session.follow(self._filters(name))
        elif session.wind_down():
            self._sessions.pop(name).close()
            self._leases.end(name)
            return
        if packets := session.gather():
            replies = [reply for topic in self.handlers for reply in self._handle(topic, packets)]
            # After the commit: if we crash in between, the broker sends the batch again.
            session.acknowledge(replies)
        touch_heartbeat_file()

    def _filters(self, name: str) -> list[str]:
        if name != MAIN:
            return [SHARE + topic for topic in GATEWAY_HANDLERS]
        shared = () if self._leases.is_alone else GATEWAY_HANDLERS
        return [SHARE + topic if topic in shared else topic for topic in self.handlers]

    def _leave(self) -> None:
        """This may be the last consumer, so the main session is left to queue everything, across a broker's restart."""
        if main := self._sessions.get(MAIN):
            with suppress(OSError):
                main.follow(list(self.handlers))
        self._let_go()

    def _let_go(self) -> None:
        while self._sessions:
            self._sessions.popitem()[1].close()
        with suppress(DatabaseFailure):  # then the leases run out
            self._leases.release()

    def _handle(self, topic_filter: str, packets: list[Packet]) -> list[Packet]:
        pattern = re.compile(re.escape(topic_filter).replace(r"\+", "[^/]*"))
        matching = [packet for packet in packets if pattern.fullmatch(packet[0])]
        return self.handlers[topic_filter](matching) if matching else []
