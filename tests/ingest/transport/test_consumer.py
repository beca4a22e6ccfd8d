import json
from datetime import timedelta
from threading import Thread

import pytest
from django.db import connection

from ingest.models import Block, Rejection
from ingest.transport.consumer import GATEWAY_HANDLERS, Consumer
from ingest.transport.sender import MqttSender
from tests.clinics import BEDTIME, wrist_block
from tests.secured_broker import Probe
from tests.services import wait_for


@pytest.fixture
def consume(mosquitto, transactional_db, caplog):
    running = []

    def run(consumer):
        consumer.run()
        connection.close()

    def stop():
        while running:
            consumer, thread = running.pop()
            consumer.stopping.set()
            thread.join()

    def start():
        caplog.clear()
        consumer = Consumer(mosquitto.admin, "test", GATEWAY_HANDLERS)
        running.append((consumer, Thread(target=run, args=[consumer])))
        running[-1][1].start()
        wait_for(lambda: "Consuming" in caplog.text)
        return stop

    yield start
    stop()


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
