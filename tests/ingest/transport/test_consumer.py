import json
import time
from datetime import timedelta
from threading import Thread

import pytest
from django.db import connection
from django.utils import timezone
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from ingest.lorawan.mqtt import CHIRPSTACK_HANDLERS
from ingest.lorawan.servers import register_server
from ingest.models import Block, BrokerSession, Rejection
from ingest.times import to_us
from ingest.transport.consumer import GATEWAY_HANDLERS, Consumer
from ingest.transport.sender import MqttSender
from ingest.transport.session import Session
from ingest.transport.session_leases import LEASE
from tests.clinics import BEDTIME, wrist_block
from tests.lorawan import APPLICATIONS, give_eui, sound_uplink
from tests.secured_broker import Probe
from tests.services import wait_for


@pytest.fixture
def consume(mosquitto, transactional_db, caplog, monkeypatch):
    """`consume()` starts a consumer, and gives a function that stops it."""
    monkeypatch.setattr("ingest.transport.consumer.RENEW_S", 0.2)
    stops = []

    def run(consumer):
        consumer.run()
        connection.close()

    def start(name=None):
        caplog.clear()
        consumer = Consumer(mosquitto.admin, name, {**GATEWAY_HANDLERS, **CHIRPSTACK_HANDLERS})
        (thread := Thread(target=run, args=[consumer])).start()

        def stop(crash=False):
            if crash:  # it tells neither the broker nor the database
                consumer._leave = lambda: [each.link.socket.close() for each in consumer._sessions.values()]
            consumer.stopping.set()
            thread.join()

        stops.append(stop)
        wait_for(lambda: "Consuming" in caplog.text)
        return stop

    yield start
    for stop in stops:
        stop()


@pytest.fixture
def chirpstack(ours, mosquitto, settings, transactional_db):
    settings.MQTT_URL = mosquitto.url
    give_eui(ours.kit)
    server, token = register_server(ours.clinic, "Town", "chirpstack", APPLICATIONS["chirpstack"])
    return mosquitto.login(server.pk, token)


def messages(site, numbers):
    blocks = {str(n): wrist_block(BEDTIME + timedelta(minutes=n), 2) for n in numbers}
    return [
        json.dumps({"id": key, "kit": site.kit.serial, "blocks": [block]}).encode() for key, block in blocks.items()
    ]


def publish(login, topic, bodies):
    with Probe(login) as probe:
        assert all(probe.publish(topic, body) for body in bodies)


def wait_for_blocks(count):
    wait_for(lambda: Block.objects.count() == count, 30)


@pytest.mark.parametrize("victim", [0, 1])
def test_what_was_dealt_to_a_consumer_that_is_gone_for_good_is_stored(consume, mosquitto, ours, chirpstack, victim):
    stops = [consume(), consume()]
    time.sleep(0.6)  # until the first has seen the second, and shares
    stops[victim](crash=True)
    publish(mosquitto.admin, f"sleep/v1/{ours.gateway.pk}/up", messages(ours, range(60)))
    event = sound_uplink(0)
    publish(chirpstack, event.topic, [event.body])
    BrokerSession.objects.update(renewed_at=timezone.now() - LEASE)
    wait_for_blocks(61)
    wait_for(lambda: BrokerSession.objects.count() == 1)
    with MqttSender(mosquitto.admin, ours.gateway.pk, timeout_s=30) as sender:
        assert [receipt.error for receipt in sender.send(messages(ours, range(60, 80)))] == [None] * 20


def test_what_the_broker_sent_ahead_is_not_acked_with_the_batch_before_it(mosquitto, monkeypatch):
    monkeypatch.setattr("ingest.transport.session.BATCH_MESSAGES", 3)
    session = Session(mosquitto.admin, "ahead", ["sleep/v1/a/up", "unused"])
    session.follow(["sleep/v1/a/up"])
    session.gather()
    publish(mosquitto.admin, "sleep/v1/a/up", list("012345"))
    batch = session.gather()
    session.acknowledge([])
    session.close()

    session = Session(mosquitto.admin, "ahead", ["sleep/v1/a/up"])
    wait_for(lambda: len(session.gather()) == 3)
    assert [payload for _, payload in batch + session.gather()] == [b"0", b"1", b"2", b"3", b"4", b"5"]
    session.close()


def test_a_gateway_gets_on_while_half_its_messages_go_to_an_absent_consumer(consume, mosquitto, ours):
    consume()
    crash = consume()
    time.sleep(0.6)
    crash(crash=True)
    with MqttSender(mosquitto.admin, ours.gateway.pk, timeout_s=0.3) as sender:
        assert len(sender.deliver(messages(ours, range(8)), patience_s=30)) == Block.objects.count() == 8


def test_what_comes_between_a_brokers_restart_and_the_consumers_return_is_kept(consume, mosquitto, ours, chirpstack):
    consume()()
    mosquitto.restart()
    publish(mosquitto.admin, f"sleep/v1/{ours.gateway.pk}/up", messages(ours, [0]))
    for prefix, event in (("", sound_uplink(0)), (f"sleep/v1/{chirpstack.username}/", sound_uplink(1))):
        publish(chirpstack, prefix + event.topic, [event.body])
    consume()
    wait_for_blocks(3)


def test_what_was_queued_for_consumers_of_the_first_release_is_stored(consume, mosquitto, ours, settings):
    (settings.DATA_DIR / "consumer-2.lock").touch()
    lasting = Properties(PacketTypes.CONNECT)
    lasting.SessionExpiryInterval = 3600
    for name in ("1", "2", "named"):
        client = mosquitto.admin.client(f"sleepsite:{name}")
        client.on_subscribe = lambda client, *_: client.disconnect()
        client.connect("127.0.0.1", mosquitto.port, clean_start=False, properties=lasting)
        client.subscribe("$share/sleepsite/sleep/v1/+/up", qos=1)
        client.loop_forever()
    publish(mosquitto.admin, f"sleep/v1/{ours.gateway.pk}/up", messages(ours, range(9)))
    consume("named")
    wait_for_blocks(9)


def test_chirpstacks_other_applications_are_dropped_unread_and_cannot_pass_for_a_clinics(
    consume, mosquitto, ours, theirs, chirpstack
):
    other, token = register_server(theirs.clinic, "Village", "chirpstack", "another")
    consume()
    forged, true = sound_uplink(0), sound_uplink(1)
    publish(mosquitto.login(other.pk, token), f"sleep/v1/{other.pk}/{forged.topic}", [forged.body])
    publish(chirpstack, f"sleep/v1/{chirpstack.username}/application/meters/device/01/event/up", ["{}"])
    publish(chirpstack, f"sleep/v1/{chirpstack.username}/{true.topic}", [true.body])
    wait_for(Block.objects.filter(start_us=to_us(BEDTIME + timedelta(seconds=1))).exists)
    assert (Block.objects.count(), Rejection.objects.count()) == (1, 0)


def test_messages_wait_for_a_stopped_consumer_and_a_bad_one_spoils_no_other(consume, mosquitto, ours):
    consume()()
    good = [json.dumps({"id": f"m{x}", "kit": ours.kit.serial, "blocks": [wrist_block(BEDTIME, x=x)]}) for x in (1, 2)]
    with Probe(mosquitto.admin) as gateway:
        gateway.subscribe("sleep/v1/+/down")
        for body in (good[0], '{"id": "bad", "kit": 7}', b"\xff", good[1]):
            gateway.publish(f"sleep/v1/{ours.gateway.pk}/up", body)
        gateway.publish("sleep/v1/stranger/up", good[0])
        consume()
        receipts = [json.loads(gateway.messages.get(timeout=30)[1]) for _ in range(5)]
    assert [(r["id"], r.get("stored"), r.get("kept")) for r in receipts] == [
        ("m1", 1, None),
        ("bad", None, True),
        (None, None, True),
        ("m2", 1, None),
        ("m1", None, False),
    ]
    assert receipts[1]["error"].startswith("kit:")
    assert (Block.objects.count(), Rejection.objects.count()) == (2, 2)


def test_a_flood_starves_no_one_and_an_honest_weeks_backlog_all_gets_in(consume, mosquitto, ours, theirs, settings):
    settings.INGEST_BURST, settings.INGEST_RATE_PER_S = 100, 50
    consume()
    starts = [BEDTIME + timedelta(days=day, minutes=minute) for day in range(7) for minute in range(0, 480, 15)]
    blocks = [wrist_block(start, 900) for start in starts]
    week = [
        json.dumps({"id": str(n), "kit": ours.kit.serial, "blocks": [block]}).encode() for n, block in enumerate(blocks)
    ]
    with Probe(mosquitto.admin) as flooder, MqttSender(mosquitto.admin, ours.gateway.pk, timeout_s=60) as honest:
        flooder.subscribe(f"sleep/v1/{theirs.gateway.pk}/down")
        for number in range(2000):
            body = json.dumps({"id": str(number), "kit": theirs.kit.serial})
            flooder.client.publish(f"sleep/v1/{theirs.gateway.pk}/up", body)
        assert honest.send(week[:1])[0].stored == 1
        assert [receipt.stored for receipt in honest.deliver(week[1:])] == [1] * (len(week) - 1)
        flood = [json.loads(flooder.messages.get(timeout=30)[1]) for _ in range(2000)]
    assert any(receipt.get("retry_after_s") for receipt in flood)
    assert Block.objects.count() == len(week)
