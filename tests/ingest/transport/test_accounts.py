import socket

import pytest

from devices.gateways import register_gateway, revoke_gateway, rotate_token
from ingest.lorawan.servers import register_server
from ingest.transport.broker import Account, administer
from ingest.transport.broker_accounts import broker_warning, expel_stale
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
    expel_stale(mosquitto.admin)
    assert [can_connect(mosquitto.login(gateway.pk, token)) for gateway, token in logins] == [False, False, True]
    assert "replace the token" in broker_warning(logins[1][0])
    assert can_connect(mosquitto.login("gw-of-another-database", "secret"))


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
