"""The production stack, from docker-compose.yml's own commands, with each part killed in mid-stream.

`make faults` runs more rounds, in shuffled order.
"""

import json
import os
import random
import shutil
import ssl
import tempfile
from dataclasses import replace
from pathlib import Path

import httpx
import psycopg
import pytest
from prometheus_client.parser import text_string_to_metric_families

from analysis.night import analyze
from deploy.stack import SERVICES, Stack, free_ports
from ingest.times import to_us
from ingest.transport.mqtt_url import MqttUrl
from ingest.transport.sender import HttpSender, MqttSender
from tests.clinics import BEDTIME, wrist_block
from tests.deploy.ledger import NetworkTraffic, Streamer, stored_samples
from tests.lorawan import APPLICATIONS, EUI
from tests.services import ROOT, wait_for

ROUNDS = int(os.environ.get("SLEEPSITE_FAULT_ROUNDS", "1"))
FAULTS = ["consumer", "web", "worker", "mosquitto", "redis", "postgres"]
SET_UP = f"""
import json
from datetime import UTC, datetime
from clinic.models import ApiToken, Patient, User
from devices.gateways import register_gateway
from devices.loans import lend
from devices.models import Kit
from ingest.lorawan.servers import register_server
admin = User.objects.get()
for serial in ("HTTP", "MQTT", "LORA", "POISON"):
    patient = Patient.objects.create(clinic=admin.clinic, record_number=serial, family_name="Unmentionable")
    lend(Kit.objects.create(clinic=admin.clinic, serial=serial), patient, datetime(2020, 1, 1, tzinfo=UTC))
gateway, token = register_gateway(admin.clinic, "Test")
Kit.objects.filter(serial="LORA").update(dev_eui="{EUI}")
server, password = register_server(admin.clinic, "Town", "chirpstack", "{APPLICATIONS["chirpstack"]}")
keys = dict(gateway=gateway.pk, token=token, api=ApiToken.issue(admin, "Test"), chirpstack=[server.pk, password])
print(json.dumps(keys))
"""


@pytest.fixture
def stack():
    programs = [
        shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin") for name in ("nginx", "mosquitto", "redis-server")
    ]
    if not all(programs) or not (shutil.which("initdb") or any(Path("/usr/lib/postgresql").glob("*/bin/initdb"))):
        pytest.skip("the stack needs its services: apt install nginx-light mosquitto redis-server postgresql")
    # Not under pytest's own folder, which is closed to the user that the services run as.
    with tempfile.TemporaryDirectory(prefix="sleepsite-stack-") as state:
        variables = {"PYTHONPATH": str(ROOT), "SLEEPSITE_WORK_LEASE_S": "8"}
        with Stack(Path(state), free_ports(), **variables) as stack:
            stack.up()
            yield stack
            for name in [name for name in stack.processes if name != "postgres"]:
                stack.kill(name)
        for log in Path(state).glob("*.log"):
            print(f"--- {log.name}\n{log.read_text()[-1500:]}")


class Site:
    """The stack as its operator, a gateway and an API client see it."""

    def __init__(self, stack):
        self.stack, self.certificate = stack, stack.state / "secrets" / "tls.crt"
        self.run("createclinic", "Test clinic", "--admin", "first", "--time-zone", "Europe/Paris")
        self.keys = json.loads(self.run("shell", "--no-imports", "-c", SET_UP))
        self.https = httpx.Client(
            base_url=stack.url, verify=ssl.create_default_context(cafile=self.certificate), timeout=60
        )

    def run(self, *arguments):
        result = self.stack.run("sleepsite", *arguments, capture_output=True)
        assert result.returncode == 0, result.stderr
        return result.stdout

    def secret(self, name):
        return (self.stack.state / "secrets" / name).read_text().strip()

    def database(self):
        port, password = self.stack.ports["POSTGRES_PORT"], self.secret("postgres_password")
        return psycopg.connect(f"postgres://sleepsite:{password}@127.0.0.1:{port}/sleepsite", autocommit=True)

    def get(self, path, token=None):
        return self.https.get(path, headers={"Authorization": f"Bearer {token or self.keys['api']}"})

    def post(self, **request):
        return self.https.post("/api/v1/ingest/", headers={"Authorization": f"Bearer {self.keys['token']}"}, **request)

    def broker(self, username, password):
        return MqttUrl("127.0.0.1", self.stack.ports["MQTT_TLS_PORT"], True, username, password, str(self.certificate))

    def streamers(self):
        gateway, token = self.keys["gateway"], self.keys["token"]
        broker = self.broker(gateway, token)
        return [Streamer(HttpSender(self.stack.url, token), "HTTP"), Streamer(MqttSender(broker, gateway, 3), "MQTT")]

    def wait_until(self, question):
        with self.database() as database:
            wait_for(lambda: database.execute(f"SELECT {question}").fetchone()[0], 180, interval=0.02)

    def nights(self, kit):
        page, nights = f"/api/v1/nights/?kit={kit}", []
        while page:
            listed = self.get(page).json()
            page, nights = listed["next"], nights + listed["results"]
        return [self.get(f"/api/v1/nights/{night['id']}/").json() for night in nights]


def wait_for_receipts(streamers):
    counts = [len(streamer.receipts) for streamer in streamers]
    wait_for(lambda: all(s.error or len(s.receipts) > count for s, count in zip(streamers, counts, strict=True)), 180)
    assert [streamer.error for streamer in streamers] == [None] * len(streamers)


def inject(site, fault):
    if fault == "worker":
        site.wait_until("count(*) > 0 FROM nights_night WHERE running_until > now()")
    if fault == "redis":  # with work in its queue, which is then lost
        site.wait_until("count(*) > 0 FROM nights_night WHERE leased_until > now() AND running_until IS NULL")
    (site.stack.stop if fault == "postgres" else site.stack.kill)(fault)
    site.stack.start(fault)
    site.stack.wait_until_ready(fault)


def lose_a_consumer_and_restart_the_broker_under_a_network_server(site, streamers):
    stack, traffic = site.stack, NetworkTraffic(site.broker(*site.keys["chirpstack"]))
    site.wait_until("count(DISTINCT holder) = 2 AND count(*) = 2 FROM ingest_brokersession")
    traffic.start()
    traffic.wait_for_more()
    stack.kill("consumer.2")  # for good
    site.wait_until("count(DISTINCT holder) = 1 AND count(*) = 1 FROM ingest_brokersession")
    wait_for_receipts(streamers)
    # The broker is back first, so for a while it has only what it saved of our subscriptions.
    for name in ("consumer", "mosquitto"):
        stack.stop(name)
    stack.up(["mosquitto"])
    traffic.wait_for_more()
    stack.up(["consumer"])
    traffic.stopping.set()
    traffic.join()
    with site.database() as database:
        wait_for(lambda: len(stored_samples(database, "LORA")) == traffic.sent)
        assert stored_samples(database, "LORA").total() == traffic.sent
    print(f"LORA: {traffic.sent} uplinks, each stored once")


def send_a_night_that_crashes_the_analysis(site):
    with site.database() as database:
        database.execute(
            "INSERT INTO ingest_block (kit_id, start_us, end_us, digest, received_at, shift_us, held, summary, module,"
            " data) SELECT id, %s, %s, 0, now(), 0, false, false, 'sound', 'torn' FROM devices_kit"
            " WHERE serial = 'POISON'",
            [to_us(BEDTIME)] * 2,
        )
    assert site.post(json={"id": "1", "kit": "POISON", "blocks": [wrist_block(BEDTIME)]}).status_code == 200


@pytest.mark.timeout(600 * ROUNDS)
def test_the_stack_stores_every_sample_once_and_analyses_every_night_whatever_is_killed(stack, monkeypatch):
    site = Site(stack)
    monkeypatch.setenv("SSL_CERT_FILE", str(site.certificate))
    assert site.get("/readyz").json() == {"status": "ok", "database": True, "redis": True, "broker": True}
    assert "Secure" in site.get("/login/").headers["Set-Cookie"]
    too_large = site.post(content=b" " * 1_100_000)
    assert (too_large.status_code, too_large.json()["kept"]) == (413, False)
    send_a_night_that_crashes_the_analysis(site)
    assert site.get("/api").headers["Location"] == "/api/"  # with no port, as nginx's own is not the published one
    for name in ("consumer.2", "worker.2") if ROUNDS > 1 else ["consumer.2"]:
        stack.start(name)

    streamers = site.streamers()
    for streamer in streamers:
        streamer.start()
    for number in range(ROUNDS):
        for fault in random.Random(number).sample(FAULTS, len(FAULTS)) if number else FAULTS:
            wait_for_receipts(streamers)
            inject(site, fault)
    lose_a_consumer_and_restart_the_broker_under_a_network_server(site, streamers)
    wait_for_receipts(streamers)
    for streamer in streamers:
        streamer.stopping.set()
    for streamer in streamers:
        streamer.join()
    site.wait_until(
        "NOT EXISTS (SELECT FROM ingest_change) AND NOT EXISTS (SELECT FROM nights_patientchange)"
        " AND NOT EXISTS (SELECT FROM nights_night WHERE due_at IS NOT NULL)"
    )

    for streamer in streamers:
        assert (streamer.error, {receipt.error for receipt in streamer.receipts}) == (None, {None})
        with site.database() as database:
            assert stored_samples(database, streamer.kit) == streamer.ledger()
        without_faults = [analyze(replace(night, reference=None)).to_json() for night in streamer.nights.values()]
        assert [night["analysis"] for night in site.nights(streamer.kit)] == without_faults
        print(
            f"{streamer.kit}: {len(streamer.nights)} nights and {streamer.ledger().total()} samples, each stored once"
        )
    (poisoned,) = site.nights("POISON")
    assert (poisoned["status"], bool(poisoned["error"])) == ("failed", True)

    assert all(stack.is_healthy(name) for name, service in SERVICES.items() if "healthcheck" in service)
    metrics = site.get("/metrics", site.secret("metrics_token")).text
    values = {
        sample.name: sample.value for family in text_string_to_metric_families(metrics) for sample in family.samples
    }
    assert (values["sleepsite_nights_failed"], values["sleepsite_analysis_seconds_count"] > 0) == (1, True)
    logs = "".join(log.read_text() for log in stack.state.glob("*.log"))
    secrets = [
        site.keys["token"],
        site.keys["api"],
        *(site.secret(f"{name}_password") for name in ("redis", "mqtt", "postgres")),
    ]
    assert not [private for private in ("Unmentionable", *secrets) if private in logs]
