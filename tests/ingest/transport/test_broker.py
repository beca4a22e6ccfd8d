import ssl
from dataclasses import replace

import pytest

from analysis.errors import InputError
from ingest.transport.broker import Account, BrokerError, administer
from ingest.transport.mqtt_url import MqttUrl
from tests.secured_broker import Probe, SecuredBroker, can_connect


def admit(broker, name, password):
    with administer(broker.admin) as session:
        down = f"sleep/v1/{name}/down"
        session.admit(Account(name, f"stamp of {password}", f"sleep/v1/{name}/up", down, down), password)
    return broker.login(name, password)


def over_tls(broker, login):
    return replace(login, tls=True, port=broker.tls_port, ca_file=str(broker.certificate))


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with SecuredBroker(tmp_path_factory.mktemp("broker"), tls=True) as running:
        yield running


def test_anonymous_clients_and_wrong_passwords_are_refused(broker):
    assert can_connect(admit(broker, "north", "a"))
    assert not can_connect(broker.login("north", "b"))
    assert not can_connect(broker.login(None, None))
    assert not can_connect(over_tls(broker, broker.login(None, None)))


def test_a_gateway_publishes_only_as_itself(broker):
    with Probe(admit(broker, "north", "a")) as north, Probe(broker.admin) as server:
        assert server.subscribe("$share/consumers/sleep/v1/#")
        for topic in ("sleep/v1/south/up", "sleep/v1/south/down", "sleep/v1/north/down"):
            assert not north.publish(topic)
        assert north.publish("sleep/v1/north/up", "mine")
        assert server.messages.get(timeout=10) == ("sleep/v1/north/up", b"mine")


def test_a_gateway_reads_only_its_own_topic(broker):
    with Probe(admit(broker, "north", "a")) as north, Probe(broker.admin) as server:
        others = ("sleep/v1/south/down", "sleep/v1/south/up", "sleep/v1/+/down", "#", "$SYS/#", "$share/consumers/#")
        assert not any(north.subscribe(topic) for topic in others)
        assert north.subscribe("sleep/v1/north/down")
        server.publish("sleep/v1/south/down", "theirs")
        server.publish("sleep/v1/north/down", "mine")
        assert north.messages.get(timeout=10) == ("sleep/v1/north/down", b"mine")


def test_a_gateway_cannot_manage_accounts(broker):
    with pytest.raises(BrokerError, match="may not manage"), administer(admit(broker, "north", "a")):
        pass


def test_a_revoked_gateway_is_thrown_off_and_cannot_return(broker):
    login = admit(broker, "north", "a")
    with Probe(login) as north:
        with administer(broker.admin) as session:
            session.expel("north")
            assert "north" not in session.stamps()
        assert north.endings.get(timeout=10).is_failure
    assert not can_connect(login)


def test_a_new_token_ends_the_old_one(broker):
    old = admit(broker, "north", "a")
    with Probe(old) as north:
        new = admit(broker, "north", "b")
        assert north.endings.get(timeout=10).is_failure
    assert can_connect(new)
    assert not can_connect(old)


def test_no_gateway_can_replace_the_servers_own_account(broker):
    with pytest.raises(BrokerError, match="already exists"):
        admit(broker, "sleepsite", "a")
    assert can_connect(broker.admin)


def test_tls_works_and_checks_the_certificate(broker):
    login = over_tls(broker, admit(broker, "north", "a"))
    assert can_connect(login)
    with pytest.raises(ssl.SSLCertVerificationError):
        can_connect(replace(login, ca_file=None))


def test_a_gateway_on_the_public_port_cannot_end_the_consumers_session(broker):
    login = over_tls(broker, admit(broker, "north", "a"))
    with Probe(broker.admin, "sleepsite:consumer") as server, Probe(login, "sleepsite:consumer") as north:
        assert north.admitted
        assert server.subscribe("sleep/v1/+/up")
        assert server.endings.empty()


def test_accounts_outlive_a_crash(tmp_path):
    with SecuredBroker(tmp_path) as broker:
        login = admit(broker, "north", "a")
        broker.kill()
        with pytest.raises(BrokerError, match="cannot be reached"), administer(broker.admin):
            pass
        broker.start()
        assert can_connect(login)
        with administer(broker.admin) as session:
            assert session.stamps() == {"north": "stamp of a"}


@pytest.mark.parametrize("url", ["http://u:hunter2@host", "mqtt://u:hunter2@", "mqtt://u:hunter2@host:port"])
def test_a_bad_address_is_refused_without_showing_its_password(url):
    with pytest.raises(InputError, match="broker's address") as refusal:
        MqttUrl.parse(url)
    assert "hunter2" not in str(refusal.value)
