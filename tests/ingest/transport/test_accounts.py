import socket
from dataclasses import replace

import pytest

from devices.gateways import register_gateway, revoke_gateway, rotate_token
from devices.models import Gateway
from ingest.lora.chirpstack import COMMAND_TOPICS
from ingest.lorawan.servers import register_server
from ingest.transport.broker import Account, administer
from ingest.transport.broker_accounts import _account, broker_warning, reconcile
from tests.secured_broker import Probe, can_connect


@pytest.fixture
def commit(mosquitto, settings, ours, django_capture_on_commit_callbacks):
    settings.MQTT_URL = mosquitto.url

    def run(change, *arguments):
        with django_capture_on_commit_callbacks(execute=True):
            return change(*arguments)

    return run


def test_registering_rotating_and_revoking_take_effect_on_the_broker(ours, mosquitto, commit):
    gateway, first = commit(register_gateway, ours.clinic, "Box")
    with Probe(mosquitto.login(gateway.pk, first)) as box:
        assert box.publish(f"sleep/v1/{gateway.pk}/up")
        assert box.subscribe(f"sleep/v1/{gateway.pk}/down")
        assert not box.publish(f"sleep/v1/{ours.gateway.pk}/up")
        assert not box.subscribe(f"sleep/v1/{ours.gateway.pk}/down")
    second = commit(rotate_token, gateway)
    assert [can_connect(mosquitto.login(gateway.pk, token)) for token in (first, second)] == [False, True]
    assert broker_warning(gateway) == ""
    commit(revoke_gateway, gateway)
    assert not can_connect(mosquitto.login(gateway.pk, second))
    assert broker_warning(gateway) == ""


def test_tokens_ended_while_the_broker_was_down_stop_working_when_it_is_back(ours, mosquitto, commit):
    logins = [commit(register_gateway, ours.clinic, name) for name in ("Revoked", "Rotated", "Untouched")]
    with administer(mosquitto.admin) as broker:
        broker.admit(Account("gw-of-another-database", "stamp", "up", "down", "down"), "secret")
    mosquitto.kill()
    commit(revoke_gateway, logins[0][0])
    commit(rotate_token, logins[1][0])
    assert "when it is back" in broker_warning(logins[0][0])
    mosquitto.start()
    reconcile(mosquitto.admin)
    assert [can_connect(mosquitto.login(gateway.pk, token)) for gateway, token in logins] == [False, False, True]
    assert can_connect(mosquitto.login("gw-of-another-database", "secret"))


def test_a_token_issued_while_the_broker_was_down_works_when_it_is_back(ours, mosquitto, commit):
    rotated, old = commit(register_gateway, ours.clinic, "Rotated")
    mosquitto.kill()
    new, revoked = (commit(register_gateway, ours.clinic, name) for name in ("New", "Revoked"))
    overtaken, latest = (commit(rotate_token, rotated) for _ in range(2))
    commit(revoke_gateway, revoked[0])
    assert "as soon as the broker is back" in broker_warning(rotated)
    mosquitto.start()
    reconcile(mosquitto.admin)
    logins = [new, (rotated, latest), (rotated, overtaken), (rotated, old), revoked]
    assert [can_connect(mosquitto.login(box.pk, token)) for box, token in logins] == [True, True, False, False, False]
    assert not Gateway.objects.exclude(token_for_broker="").exists()


def test_each_current_chirpstack_gets_all_its_downlinks_even_with_an_account_from_an_earlier_release(
    ours, theirs, mosquitto, commit
):
    commands = COMMAND_TOPICS.format(application="+")
    logins = [
        commit(register_server, site.clinic, "Town", "chirpstack", name) for site, name in ((ours, "a"), (theirs, "b"))
    ]
    with administer(mosquitto.admin) as broker:
        broker.admit(replace(_account(logins[0][0].gateway), also_publish="", share=""), logins[0][1])
    reconcile(mosquitto.admin)
    first, second = (Probe(mosquitto.login(server.pk, token)) for server, token in logins)
    with first, second, Probe(mosquitto.admin) as sleepsite:
        for share in ("chirpstack", "sleepsite", logins[1][0].pk):
            assert not first.subscribe(f"$share/{share}/{commands}")
        for probe, (server, _) in zip((first, second), logins, strict=True):
            assert probe.subscribe(f"$share/{server.pk}/{commands}")
        for application in "aabbab":
            sleepsite.publish(f"application/{application}/device/01/command/down", application)
        assert [probe.messages.get(timeout=10)[1] for probe in (first, second) for _ in range(3)] == [b"a"] * 3 + [
            b"b"
        ] * 3


def test_chirpstack_may_use_only_its_own_applications_topics(ours, mosquitto, commit):
    server, token = commit(register_server, ours.clinic, "Town", "chirpstack", "ours")
    with Probe(mosquitto.login(server.pk, token)) as chirpstack, Probe(mosquitto.admin) as sleepsite:
        assert chirpstack.publish("application/ours/device/01/event/up")
        assert not chirpstack.publish("application/theirs/device/01/event/up")
        assert not chirpstack.subscribe("application/+/device/+/event/+")
        assert chirpstack.subscribe("application/+/device/+/command/+")
        for application in ("theirs", "ours"):
            sleepsite.publish(f"application/{application}/device/01/command/down", application)
        assert chirpstack.messages.get(timeout=10)[1] == b"ours"


def test_a_broker_that_needs_no_login_is_not_asked_to_keep_accounts(
    ours, settings, django_capture_on_commit_callbacks, caplog
):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        settings.MQTT_URL = f"mqtt://127.0.0.1:{silent.getsockname()[1]}"
        with django_capture_on_commit_callbacks(execute=True):
            gateway, _ = register_gateway(ours.clinic, "Box")
        assert (broker_warning(gateway), caplog.text) == ("", "")
