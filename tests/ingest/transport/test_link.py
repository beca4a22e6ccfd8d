import signal
import ssl
import time
from dataclasses import replace

import mqtt5
import pytest

from ingest.transport.link import Link
from ingest.transport.session import Session
from tests.secured_broker import Probe, SecuredBroker
from tests.services import wait_for

TOPIC = "sleep/v1/a/up"


def following(url):
    session = Session(url, "test", [TOPIC])
    session.follow([TOPIC])
    session.gather()
    return session


def test_large_messages_come_whole_over_tls_and_the_certificate_is_checked(tmp_path):
    with SecuredBroker(tmp_path, tls=True) as broker:
        url = replace(broker.admin, port=broker.tls_port, tls=True, ca_file=str(broker.certificate))
        session, bodies = following(url), [bytes([n]) * size for n, size in enumerate((1_500_000, 0, 1, 70_000))]
        with Probe(broker.admin) as gateway:
            assert all(gateway.publish(TOPIC, body) for body in bodies)
        wait_for(lambda: len(session.gather()) == 4)
        assert [payload for _, payload in session.gather()] == bodies
        session.close()
        with pytest.raises(ssl.SSLCertVerificationError):
            following(replace(url, ca_file=None))


def test_a_refused_login_names_its_cause(mosquitto):
    with pytest.raises(ConnectionError, match="login refused: NOT_AUTHORIZED"):
        following(mosquitto.login("sleepsite", "mistyped"))


@pytest.mark.parametrize(
    "properties",
    [
        b"\x01\x01",  # says that the payload is text, which it is not
        b"\x03\x00\x00",  # an empty content type
        b"\x08\x00\x01#",  # a wildcard as the response topic
        b"\x09\x00\x02\xff\x00",  # correlation data
        b"\x26\x00\x00\x00\x00" * 2,  # the same empty user property twice
    ],
)
def test_a_senders_odd_properties_block_no_message(mosquitto, properties):
    session, gateway = following(mosquitto.admin), Link(mosquitto.admin, "gateway", 0, 10)
    body = len(TOPIC).to_bytes(2) + TOPIC.encode() + bytes([len(properties)]) + properties + b"\xff"
    gateway.socket.sendall(b"\x30" + bytes([len(body)]) + body)
    gateway.close(0)
    with Probe(mosquitto.admin) as other:
        other.publish(TOPIC, "next")
    wait_for(lambda: (TOPIC, b"next") in session.gather())
    session.close()


def test_a_quiet_connection_is_kept_and_a_frozen_broker_is_noticed(mosquitto, monkeypatch):
    monkeypatch.setattr("ingest.transport.link.KEEP_ALIVE_S", 1)
    link, until = Link(mosquitto.admin, "quiet", 0, 10), time.monotonic() + 3
    while time.monotonic() < until:
        assert isinstance(link.read(0.1), mqtt5.PingRespPacket | None)
    mosquitto.process.send_signal(signal.SIGSTOP)
    with link.socket, pytest.raises(ConnectionError, match="stopped answering"):
        wait_for(lambda: link.read(0.1) and False)
