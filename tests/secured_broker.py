"""A private Mosquitto with the shipped set-up, and a plain client to try it with."""

import os
import queue
import shutil
import socket
import subprocess
import time
from dataclasses import replace
from pathlib import Path

import pytest

from ingest.transport.mqtt_url import MqttUrl

START = Path(__file__).parent.parent / "deploy" / "mosquitto" / "start.sh"
PASSWORD = "the-server's $ecret/1"


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class SecuredBroker:
    def __init__(self, folder, tls=False):
        if not shutil.which("mosquitto_passwd"):
            pytest.skip("Mosquitto is not installed: apt install mosquitto")
        self.folder, self.port, self.tls_port = folder, free_port(), free_port()
        self.url = f"mqtt://sleepsite:the-server%27s%20$ecret%2F1@127.0.0.1:{self.port}"
        self.admin = MqttUrl.parse(self.url)
        self.env = {"MOSQUITTO_DIR": str(folder), "MQTT_PASSWORD": PASSWORD, "MQTT_PORT": str(self.port)}
        if tls:
            self._make_certificate()

    def _make_certificate(self):
        self.certificate, key = self.folder / "certificate.pem", self.folder / "key.pem"
        request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 -subj /CN=broker"
        names = ["-addext", "subjectAltName=IP:127.0.0.1"]
        files = ["-keyout", key, "-out", self.certificate]
        subprocess.run(["openssl", *request.split(), *names, *files], check=True, capture_output=True)
        self.env |= {
            "MQTT_TLS_CERT": str(self.certificate),
            "MQTT_TLS_KEY": str(key),
            "MQTT_TLS_PORT": str(self.tls_port),
            "MQTT_TLS_BIND": "127.0.0.1",
        }

    def login(self, username, password):
        return replace(self.admin, username=username, password=password)

    def start(self):
        with (self.folder / "log").open("a") as log:
            self.process = subprocess.Popen([START], env=os.environ | self.env, stderr=log)
        for _ in range(500):
            assert self.process.poll() is None, (self.folder / "log").read_text()
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", self.port)) == 0:
                    return self
            time.sleep(0.02)
        raise TimeoutError("Mosquitto did not start")

    def kill(self):
        self.process.kill()
        self.process.wait()

    def restart(self):
        self.process.terminate()
        self.process.wait()
        self.start()

    __enter__ = start

    def __exit__(self, *_):
        self.kill()


class Probe:
    """An MQTT 5 client whose calls wait for the broker's verdict."""

    def __init__(self, url, client_id=""):
        self.verdicts, self.messages, self.endings = queue.Queue(), queue.Queue(), queue.Queue()
        self.client = client = url.client(client_id)
        client.on_connect = client.on_publish = lambda _c, _u, _x, reason, _p: self.verdicts.put(reason)
        client.on_subscribe = lambda _c, _u, _m, reasons, _p: self.verdicts.put(reasons[0])
        client.on_disconnect = lambda _c, _u, _f, reason, _p: self.endings.put(reason)
        client.on_message = lambda _c, _u, message: self.messages.put((message.topic, message.payload))
        client.connect(url.host, url.port)
        client.loop_start()
        self.admitted = self._allowed()

    def _allowed(self):
        return not self.verdicts.get(timeout=10).is_failure

    def publish(self, topic, payload="{}"):
        self.client.publish(topic, payload, qos=1)
        return self._allowed()

    def subscribe(self, topic):
        self.client.subscribe(topic, qos=1)
        return self._allowed()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()


def can_connect(url):
    client, verdicts = url.client(), []
    client.on_connect = lambda _c, _u, _f, reason, _p: verdicts.append(reason)
    client.connect(url.host, url.port)
    while not verdicts and not client.loop(1):
        pass
    client.disconnect()
    return not verdicts[0].is_failure
