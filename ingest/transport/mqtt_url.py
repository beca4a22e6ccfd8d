"""A broker's address, as `mqtt://user:password@host:port` or `mqtts://...?ca=/path/to/ca.pem`."""

import ssl
from dataclasses import dataclass, field
from typing import Self
from urllib.parse import parse_qs, unquote, urlsplit

from paho.mqtt.client import Client, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion

from analysis.errors import InputError

DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class MqttUrl:
    host: str
    port: int
    tls: bool = False
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    ca_file: str | None = None  # for a private authority; without it the system's are trusted

    @classmethod
    def parse(cls, url: str) -> Self:
        # The errors never quote the address, which may hold a password.
        try:
            parts = urlsplit(url)
            port = parts.port
        except ValueError:
            raise InputError("The broker's address has a bad host or port") from None
        if parts.scheme not in DEFAULT_PORTS or not parts.hostname:
            raise InputError("The broker's address must look like mqtt://host:1883 or mqtts://host:8883")
        return cls(
            host=parts.hostname,
            port=port or DEFAULT_PORTS[parts.scheme],
            tls=parts.scheme == "mqtts",
            username=parts.username and unquote(parts.username),
            password=parts.password and unquote(parts.password),
            ca_file=parse_qs(parts.query).get("ca", [""])[0] or None,
        )

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"

    def client(self, client_id: str = "", protocol: MQTTProtocolVersion = MQTTv5, manual_ack: bool = False) -> Client:
        """A client with the login and TLS set, not yet connected."""
        client = Client(CallbackAPIVersion.VERSION2, client_id, protocol=protocol, manual_ack=manual_ack)
        client.username_pw_set(self.username, self.password)
        client.reconnect_delay_set(1, 30)
        if tls := self.tls_context():
            client.tls_set_context(tls)
        return client

    def tls_context(self) -> ssl.SSLContext | None:
        try:
            return ssl.create_default_context(cafile=self.ca_file) if self.tls else None
        except OSError as error:
            raise InputError(f"{self.ca_file}: not a readable file of certificates") from error
