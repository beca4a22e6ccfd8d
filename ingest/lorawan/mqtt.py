"""Events by MQTT. ChirpStack publishes on our broker; The Things Stack is a broker, and we subscribe to it."""

import logging
from collections.abc import Mapping, Sequence
from threading import Event, Thread
from typing import Any

from django.db import Error as DatabaseFailure
from django.db import connection
from paho.mqtt.client import Client, MQTTMessage, MQTTv311

from analysis.errors import InputError
from ingest.intake import DATABASE_TROUBLE
from ingest.lora import chirpstack, things_stack
from ingest.lorawan.dispatch import as_packet
from ingest.lorawan.servers import active_servers, note_problem, own_broker
from ingest.lorawan.uplinks import ReceivedEvent, receive_events
from ingest.models import NetworkServer
from ingest.transport.consumer import Handler
from ingest.transport.session import Packet

logger = logging.getLogger(__name__)

REFRESH_S = 5
FIRST_RETRY_S, LAST_RETRY_S = 1, 60


def handle_chirpstack_events(packets: Sequence[Packet]) -> list[Packet]:
    # Each topic ends application/<id>/device/<eui>/event/<name>.
    topics = [topic.rsplit("/", 5) for topic, _ in packets]
    known = active_servers().filter(address="", application__in={levels[1] for levels in topics})
    servers = {
        (f"{prefix}application", server.application): server
        for server in known
        for prefix in ("", chirpstack.OWN_PREFIX.format(gateway=server.pk))
    }
    arrivals = [
        ReceivedEvent(server, levels[-1], body)
        for levels, (_, body) in zip(topics, packets, strict=True)
        if (server := servers.get((levels[0], levels[1])))  # ChirpStack's other applications are not ours to read
    ]
    return [as_packet(outcome.outgoing) for outcome in receive_events(arrivals) if outcome.outgoing]


CHIRPSTACK_HANDLERS: Mapping[str, Handler] = {
    prefix + chirpstack.EVENT_TOPICS.format(application="+"): handle_chirpstack_events
    for prefix in ("", chirpstack.OWN_PREFIX.format(gateway="+"))
}


class Subscription(Thread):
    """One application on The Things Stack. It offers only QoS 0: what we miss, the kits are asked for again."""

    def __init__(self, server: NetworkServer) -> None:
        super().__init__(daemon=True)
        self.server = server
        self.stopping = Event()
        self._retry_s = FIRST_RETRY_S

    def run(self) -> None:
        while not self.stopping.is_set():
            try:
                try:
                    self._listen()
                except (OSError, InputError) as error:
                    logger.warning("No connection to network server %s: %s", self.server.pk, error)
                    note_problem(self.server, f"No connection to its broker: {error}")
            except DATABASE_TROUBLE as error:
                logger.warning("The database is unavailable (%s); trying again", type(error).__name__)
            finally:
                connection.close()
            self.stopping.wait(self._retry_s)
            self._retry_s = min(2 * self._retry_s, LAST_RETRY_S)

    def _listen(self) -> None:
        url = own_broker(self.server)
        client = url.client(protocol=MQTTv311)
        client.on_connect, client.on_subscribe, client.on_message = self._connected, self._subscribed, self._heard
        client.connect(url.host, url.port)
        try:
            while not self.stopping.is_set():
                if client.loop(0.25):
                    raise ConnectionError("it was closed")
        finally:
            client.disconnect()

    def _connected(self, client: Client, _: Any, flags: Any, reason: Any, properties: Any) -> None:
        if reason.is_failure:
            raise InputError("it does not accept the application id and API key")
        client.subscribe(
            [(topic.format(application=self.server.application), 0) for topic in things_stack.EVENT_TOPICS]
        )

    def _subscribed(self, client: Client, _: Any, mid: int, reasons: Any, properties: Any) -> None:
        if any(reason.is_failure for reason in reasons):
            raise InputError("the API key may not read the application's traffic")
        self._retry_s = FIRST_RETRY_S
        note_problem(self.server, "")

    def _heard(self, client: Client, _: Any, message: MQTTMessage) -> None:
        if outgoing := receive_events([ReceivedEvent(self.server, "", bytes(message.payload))])[0].outgoing:
            client.publish(*as_packet(outgoing))


def follow_things_stack(stop: Event) -> None:
    """Keep a subscription to each server that has a broker of its own, as admins add, change and revoke them."""
    running: dict[tuple[str, ...], Subscription] = {}
    while not stop.is_set():
        try:
            servers = active_servers().filter(address__startswith="mqtt")
            wanted = {(server.pk, server.application, server.address, server.api_key): server for server in servers}
        except DatabaseFailure:  # it is away, or not migrated yet
            connection.close()
        else:
            for key in [key for key, thread in running.items() if key not in wanted or not thread.is_alive()]:
                running.pop(key).stopping.set()
            for key in wanted.keys() - running.keys():
                running[key] = Subscription(wanted[key])
                running[key].start()
        stop.wait(REFRESH_S)
    for thread in running.values():
        thread.stopping.set()
    for thread in running.values():
        thread.join(REFRESH_S)
    connection.close()
