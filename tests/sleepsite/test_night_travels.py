"""A real night, from the gateway to the API, through every real service."""

import json
import random

import msgspec

from analysis.formats.night import read_night
from ingest.messages import recording_messages
from ingest.transport.sender import open_sender
from nights.models import Night
from tests.clinics import BEDTIME
from tests.services import CELERY, SLEEPSITE, sleepsite, wait_for


def test_a_real_night_sent_twice_and_shuffled_is_one_night_equal_to_the_offline_analysis(
    postgres_url, ours, redis_server, mosquitto, spawn, reference_data
):
    services = {"DATABASE_URL": postgres_url, "REDIS_URL": redis_server.url, "MQTT_URL": mosquitto.url}
    consumer = spawn("consumer", [*SLEEPSITE, "mqtt"], **services)
    spawn("worker", [*CELERY, "worker", "--beat", "--concurrency=1", "--without-mingle"], **services)
    folder = reference_data / "nights/openstrap/night1"
    offline = json.loads(sleepsite("analyze", folder, "--json").stdout)
    api = ours.api()

    def analysis():
        nights = api.get("/api/v1/nights/", {"kit": ours.kit.serial}).json()["results"]
        if len(nights) == 1 and nights[0]["status"] == "analysed" and not ours.kit.change_set.exists():
            night = api.get(f"/api/v1/nights/{nights[0]['id']}/").json()
            return night["status"] == "analysed" and night["analysis"]
        return None

    consumer.wait_for_output("Consuming")
    messages = recording_messages(read_night(folder), ours.kit.serial, BEDTIME)
    random.Random(1).shuffle(messages)
    with open_sender(mosquitto.url, ours.gateway.pk, None) as sender:
        receipts = sender.deliver([msgspec.json.encode(message) for message in messages])
    stored = sum(receipt.stored for receipt in receipts)
    assert stored == sum(len(message.blocks) for message in messages)
    assert wait_for(analysis) == offline

    target = ["--url", mosquitto.url, "--gateway", ours.gateway.pk, "--kit", ours.kit.serial]
    again = json.loads(sleepsite("replay", folder, *target, "--start", BEDTIME.isoformat(), "--json").stdout)
    assert (again["stored"], again["duplicates"]) == (0, stored)
    assert wait_for(analysis) == offline
    assert Night.objects.filter(withdrawn=False).count() == 1
