"""A simulated Class A kit behind a simulated LoRaWAN network server."""

import logging
import random
import threading
from collections import deque
from http.server import BaseHTTPRequestHandler, HTTPServer
from typing import Any, Protocol

import httpx
from paho.mqtt.client import MQTTv311

from analysis.errors import InputError
from ingest.lora.events import WEBHOOK_PATH
from ingest.lora.messages import utc
from ingest.simulator.board import Board
from ingest.simulator.firmware import Firmware
from ingest.simulator.network_formats import Emitted, Format, Outcome, Queued, Radio
from ingest.transport.mqtt_url import MqttUrl

logger = logging.getLogger(__name__)

UPLINKS_A_SESSION = 200  # then the kit joins again, and its counter restarts
REPEATED = 0.05  # the share of uplinks that a slow gateway's copy turns into a second event
TIMEOUT_S = 5


class Integration(Protocol):
    """How the network server reaches Sleepsite."""

    format: Format
    queue: deque[Queued]

    def emit(self, event: Emitted) -> None: ...

    def close(self) -> None: ...


class LorawanKit:
    def __init__(
        self, board: Board, integration: Integration, spreading_factor: int = 9, loss: float = 0, seed: int = 0
    ) -> None:
        """`loss` is the share of frames that the air loses, each way."""
        self.board, self._integration, self._loss = board, integration, loss
        self.firmware = Firmware(board, spreading_factor=spreading_factor)
        self.uplinks = self.lost_uplinks = self.downlinks = 0
        self._spreading_factor = spreading_factor
        self._random = random.Random(seed)
        self._unconfirmed: tuple[Queued, Outcome] | None = None

    def step(self, now_s: float) -> None:
        self.firmware.sense(now_s)
        if frame := self.firmware.next_frame(now_s):
            self.uplinks += 1
            if self._random.random() < self._loss:
                self.lost_uplinks += 1
            else:
                self._hear(frame, now_s)

    def settled(self, now_s: float) -> bool:
        return self.firmware.settled(now_s)

    def _hear(self, frame: bytes, now_s: float) -> None:
        server, at = self._integration, utc(now_s)
        # The receive window closes before Sleepsite can answer, so only what is queued already goes out in it.
        queued = server.queue.popleft() if server.queue else None
        if self._unconfirmed:
            server.emit(server.format.delivery(at, *self._unconfirmed))
            self._unconfirmed = None
        signals = [(self._random.randint(-115, -90), self._random.randint(-3, 6)) for _ in range(2)]
        radio = Radio((self.uplinks - 1) % UPLINKS_A_SESSION, self._spreading_factor, signals)
        for _ in range(1 + (self._random.random() < REPEATED)):
            server.emit(server.format.uplink(at, frame, radio))
        if queued:
            self.downlinks += 1
            server.emit(server.format.delivery(at, queued, "sent"))
            if heard := self._random.random() >= self._loss:
                self.firmware.receive(queued.frame, now_s)
            if queued.confirmed:
                self._unconfirmed = queued, "acknowledged" if heard else "lost"


class MqttIntegration:
    """At QoS 0, as both servers publish by default."""

    def __init__(self, format: Format, url: MqttUrl) -> None:
        self.format = format
        self.queue: deque[Queued] = deque()
        subscribed = threading.Event()
        self._client = client = url.client(protocol=MQTTv311)
        client.on_connect = self._subscribe
        client.on_subscribe = lambda *_: subscribed.set()
        client.message_callback_add(format.command_topic, lambda _client, _data, message: self._take(message.payload))
        try:
            client.connect(url.host, url.port)
        except OSError as error:
            raise InputError(f"The broker at {url} cannot be reached: {error.strerror or error}") from error
        client.loop_start()
        if not subscribed.wait(TIMEOUT_S):
            self.close()
            raise InputError(f"The broker at {url} did not accept the login")

    def emit(self, event: Emitted) -> None:
        self._client.publish(event.topic, event.body)

    def _subscribe(self, *_: Any) -> None:
        self._client.subscribe(self.format.subscription, qos=1)

    def _take(self, command: bytes | bytearray) -> None:
        self.queue.append(self.format.read_command(bytes(command)))

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()


class WebhookIntegration:
    """Each event gets one try, as it does from both servers. Downlinks come to an API on loopback, at `api_url`."""

    def __init__(self, format: Format, url: str, token: str, api_port: int = 0) -> None:
        self.format = format
        self.queue: deque[Queued] = deque()
        self._url = url.rstrip("/") + WEBHOOK_PATH
        headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
        self._client = httpx.Client(headers=headers, timeout=TIMEOUT_S)
        self._api = HTTPServer(("127.0.0.1", api_port), self._handler())
        self.api_url = f"http://127.0.0.1:{self._api.server_port}"
        threading.Thread(target=self._api.serve_forever, args=[0.05], daemon=True).start()

    def emit(self, event: Emitted) -> None:
        try:
            response = self._client.post(
                self._url, params={"event": event.name} if event.name else {}, content=event.body
            )
        except httpx.HTTPError as error:
            logger.warning("The webhook failed: %s", error)
            return
        if response.status_code == httpx.codes.UNAUTHORIZED:
            raise InputError(f"{self._url} does not accept this token")
        if response.is_error:
            logger.warning("The webhook answered %d: %s", response.status_code, response.text[:200])

    def close(self) -> None:
        self._api.shutdown()
        self._api.server_close()
        self._client.close()

    def _handler(self) -> type[BaseHTTPRequestHandler]:
        format, queue = self.format, self.queue

        class Api(BaseHTTPRequestHandler):
            def do_POST(self) -> None:
                queue.append(queued := format.read_command(self.rfile.read(int(self.headers["Content-Length"]))))
                self.send_response(200)
                self.end_headers()
                self.wfile.write(format.api_reply(queued))

            def log_message(self, format: str, *args: Any) -> None:
                logger.debug(format, *args)

        return Api
