"""The consumer's connection to the broker. It reads and writes many packets at a time.

paho, which serves everywhere else, makes several system calls for each packet: that took longer than storing it.
"""

import socket
import time
from collections.abc import Iterable
from contextlib import suppress

import mqtt5

from ingest.transport.mqtt_url import MqttUrl

KEEP_ALIVE_S = 60
CONNECT_S = 10
CLOSE_S = 2
_READ_BYTES = 1024 * 1024


class Link:
    """Any method but `close` raises OSError once the connection is lost."""

    def __init__(self, broker: MqttUrl, client_id: str, session_expiry_s: int, most_unacked: int) -> None:
        self._unread = memoryview(b"")
        self._heard_at = self._pinged_at = time.monotonic()
        self._keep_alive_s = KEEP_ALIVE_S
        greeting = mqtt5.ConnectPacket(
            client_id,
            username=broker.username,
            password=broker.password.encode() if broker.password else None,
            keep_alive=KEEP_ALIVE_S,
            session_expiry_interval=session_expiry_s,
            receive_max=most_unacked,
        )
        self.socket = socket.create_connection((broker.host, broker.port), CONNECT_S)
        try:
            self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if tls := broker.tls_context():
                self.socket = tls.wrap_socket(self.socket, server_hostname=broker.host)
            self.send([greeting])
            answer = self.read(CONNECT_S)
            if not isinstance(answer, mqtt5.ConnAckPacket):
                raise ConnectionError("no answer to the login")
            if answer.reason_code != mqtt5.ConnAckReasonCode.SUCCESS:
                raise ConnectionError(f"login refused: {answer.reason_code.name}")
        except OSError:
            self.socket.close()
            raise
        self._keep_alive_s = answer.server_keep_alive or KEEP_ALIVE_S

    def send(self, packets: Iterable[mqtt5.Packet]) -> None:
        self.socket.settimeout(self._keep_alive_s)
        self.socket.sendall(b"".join([packet.write() for packet in packets]))

    def read(self, timeout_s: float) -> mqtt5.Packet | None:
        """The next packet, or None if the broker stays silent for this long."""
        while True:
            try:
                packet, size = mqtt5.read(self._unread)
            except IndexError:  # not all of it has come
                if not self._receive(timeout_s):
                    return None
            except ValueError as error:
                raise ConnectionError(f"not MQTT 5: {error}") from error
            else:
                self._unread = self._unread[size:]
                if isinstance(packet, mqtt5.DisconnectPacket):
                    raise ConnectionError(f"ended by the broker: {packet.reason_code.name}")
                return packet

    def close(self, session_expiry_s: int) -> None:
        # Wait for the broker to hang up. If we did first, it could drop the last acks unread.
        with self.socket, suppress(OSError):
            self.send([mqtt5.DisconnectPacket(session_expiry_interval=session_expiry_s)])
            self.socket.settimeout(CLOSE_S)
            while self.socket.recv(_READ_BYTES):
                pass

    def _receive(self, timeout_s: float) -> bool:
        if time.monotonic() - self._pinged_at > self._keep_alive_s / 3:
            self.send([mqtt5.PingReqPacket()])
            self._pinged_at = time.monotonic()
        self.socket.settimeout(timeout_s)
        try:
            data = self.socket.recv(_READ_BYTES)
        except TimeoutError:
            if time.monotonic() - self._heard_at > self._keep_alive_s:
                raise ConnectionError("it has stopped answering") from None
            return False
        if not data:
            raise ConnectionError("it closed the connection")
        self._unread, self._heard_at = memoryview(bytes(self._unread) + data), time.monotonic()
        return True
