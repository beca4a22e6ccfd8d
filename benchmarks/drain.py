"""Draining a backlog of 30 s wrist blocks from Mosquitto into PostgreSQL, beside a subscriber that only acks."""

import os
import sys
import time
from dataclasses import replace
from datetime import UTC, datetime
from itertools import count, islice
from statistics import median
from typing import Any

import msgspec
from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from benchmarks.private_site import private_site, scalar, wait_until
from deploy.stack import Stack
from ingest.messages import recording_messages
from ingest.simulator.synthesis import simulate_night
from ingest.transport.mqtt_url import MqttUrl
from ingest.wire import UP_TOPIC

TOTAL = 40_000
# Much is done once a kit and batch, so the larger fleet, where no batch has a kit twice, is the worst case.
FLEETS = (1000, 10_000)
ACCEPTED = "SELECT sum(total) FROM ingest_tally WHERE (name, label) = ('blocks', 'stored')"


def bare_subscriber(broker: MqttUrl) -> Client:
    client = broker.client("bare", manual_ack=True)
    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    properties.SessionExpiryInterval, properties.ReceiveMaximum = 3600, 1000
    client.connect(broker.host, broker.port, clean_start=False, properties=properties)
    return client


def fill_queues(broker: MqttUrl, fleet: list[tuple[str, Any]], day: int) -> None:
    night = simulate_night("healthy", day, hours=1)
    wrist = replace(night, streams={"wrist": night.streams["wrist"]})
    client = broker.client()
    client.max_inflight_messages_set(1000)
    client.connect(broker.host, broker.port)
    client.loop_start()
    for message in recording_messages(wrist, "", datetime(2026, 1, day, 22, tzinfo=UTC))[1 : TOTAL // len(fleet) + 1]:
        for gateway, kit in fleet:
            body = msgspec.json.encode(msgspec.structs.replace(message, kit=kit.serial))
            sent = client.publish(UP_TOPIC.format(gateway=gateway), body, qos=1)
        sent.wait_for_publish()
    client.disconnect()
    client.loop_stop()


def baseline_rate(broker: MqttUrl) -> float:
    times = []

    def ack(client: Client, _: Any, message: MQTTMessage) -> None:
        client.ack(message.mid, message.qos)
        times.append(time.monotonic())
        if len(times) == TOTAL:
            client.disconnect()

    client = bare_subscriber(broker)
    client.on_message = ack
    client.loop_forever()
    return TOTAL / (times[-1] - times[0])


def consumer_rate(stack: Stack) -> float:
    """From the first commit, which leaves out starting Python, to the last."""
    before = scalar(ACCEPTED)
    stack.start("consumer")
    began = wait_until(lambda: scalar(ACCEPTED) > before, interval_s=0.01)
    first = scalar(ACCEPTED)
    ended = wait_until(lambda: scalar(ACCEPTED) == before + TOTAL)
    stack.stop("consumer")
    return (before + TOTAL - first) / (ended - began)


def main(rounds: int = 3) -> None:
    with private_site("consumer") as stack:
        from benchmarks.fleet import make_fleet

        stack.stop("consumer")  # its session stays, and queues
        broker, fleet = MqttUrl.parse(os.environ["MQTT_URL"]), make_fleet(max(FLEETS))
        bare = bare_subscriber(broker)
        bare.on_subscribe = lambda client, *_: client.disconnect()
        bare.subscribe(UP_TOPIC.format(gateway="+"), qos=1)
        bare.loop_forever()
        days = count(1)
        for kits in FLEETS:
            ratios = []
            for day in islice(days, rounds):
                fill_queues(broker, fleet[:kits], day)
                baseline, ours = baseline_rate(broker), consumer_rate(stack)
                ratios.append(ours / baseline)
                print(f"{TOTAL} messages of {kits} kits: consumer {ours:.0f}/s, bare subscriber {baseline:.0f}/s")
            print(f"  median ratio {median(ratios):.2f} (target 0.30, goal 0.50)")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
