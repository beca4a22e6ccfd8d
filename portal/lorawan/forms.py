from dataclasses import dataclass
from typing import Any

from django import forms

from analysis.errors import InputError
from devices.models import Gateway
from ingest.lorawan.servers import check_address
from ingest.models import NetworkServer

THINGS_STACK_APPLICATION = r"^[a-z0-9][a-z0-9-]*(@[a-z0-9][a-z0-9-]*)?\Z"
DEFAULT_PORTS = {"https": ":443", "mqtts": ":8883"}


@dataclass(frozen=True)
class Connection:
    """`scheme` is that of the server's address, and blank if it needs none."""

    kind: str
    scheme: str
    label: str
    advice: str
    if_stuck: str  # what to check when downlinks never leave

    @property
    def by_mqtt(self) -> bool:
        return self.scheme != "https"


CONNECTIONS = {
    "chirpstack-mqtt": Connection(
        Gateway.Kind.CHIRPSTACK,
        "",
        "ChirpStack v4 by MQTT",
        "For a ChirpStack of your own. It publishes on Sleepsite's broker.",
        "Check that chirpstack.toml has the share_name below.",
    ),
    "chirpstack-webhook": Connection(
        Gateway.Kind.CHIRPSTACK,
        "https",
        "ChirpStack v4 by webhook",
        "For a shared ChirpStack. Downlinks go to its REST API.",
        "Check that the address is of the ChirpStack that hears the kits, and that its gateways can transmit.",
    ),
    "things-stack-mqtt": Connection(
        Gateway.Kind.THINGS_STACK,
        "mqtts",
        "The Things Stack v3 by MQTT",
        "Sleepsite subscribes to its broker, so it works behind a firewall.",
        "Check that the API key has the right to write downlink traffic.",
    ),
    "things-stack-webhook": Connection(
        Gateway.Kind.THINGS_STACK,
        "https",
        "The Things Stack v3 by webhook",
        "It calls Sleepsite. Downlinks go to its HTTP API.",
        "Check that the webhook has the downlink events enabled.",
    ),
}


def connection_of(server: NetworkServer) -> Connection:
    scheme = "https" if server.has_api else "mqtts" if server.has_own_broker else ""
    return next(each for each in CONNECTIONS.values() if (each.kind, each.scheme) == (server.gateway.kind, scheme))


class AccessForm(forms.Form):
    """How Sleepsite reaches the server."""

    address = forms.CharField(max_length=190)
    api_key = forms.RegexField(
        r"^[!-~]+\Z",
        label="API key",
        max_length=2000,
        strip=True,
        widget=forms.PasswordInput({"autocomplete": "off"}),
        error_messages={"invalid": "An API key has no spaces or accents."},
    )

    def __init__(self, connection: Connection, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.connection = connection
        address, key = self.fields["address"], self.fields["api_key"]
        if not connection.scheme:
            del self.fields["address"], self.fields["api_key"]
        elif connection.kind == Gateway.Kind.CHIRPSTACK:
            address.help_text = (
                "Of chirpstack-rest-api, which serves plain HTTP: http://chirpstack.internal:8090 on a private "
                "network, or else a TLS proxy in front of it, such as https://lora.example.org"
            )
            key.help_text = "One of the tenant's API keys. It is not shown again."
        else:
            address.help_text = f"Such as {connection.scheme}://eu1.cloud.thethings.network"
            key.help_text = "With the rights to read application traffic and to write downlinks. It is not shown again."

    def clean_address(self) -> str:
        scheme = self.connection.scheme
        typed: str = self.cleaned_data["address"]
        address = (typed if "://" in typed else f"{scheme}://{typed}").lower().rstrip("/")
        if address.partition("://")[0] not in (scheme, scheme.removesuffix("s")):
            raise forms.ValidationError(f"This connection needs an address that starts with {scheme}://")
        if address.startswith(scheme):
            address = address.removesuffix(DEFAULT_PORTS[scheme])
        try:
            check_address(address)
        except InputError as error:
            raise forms.ValidationError(str(error)) from error
        return address


class ServerForm(AccessForm):
    name = forms.CharField(max_length=120, help_text="What your clinic calls it.")
    application = forms.CharField(label="Application ID", max_length=80)
    field_order = ["name", "application"]

    def __init__(self, connection: Connection, *args: Any, **kwargs: Any) -> None:
        super().__init__(connection, *args, **kwargs)
        self.fields["application"].help_text = (
            "The long id beside the application's name in ChirpStack."
            if connection.kind == Gateway.Kind.CHIRPSTACK
            else "With its tenant, as in sleep-kits@ttn. The open source edition has no tenant."
        )

    def clean_application(self) -> str:
        """It becomes a level of a topic and of a path, so it must be just what the server allows."""
        typed: str = self.cleaned_data["application"]
        if self.connection.kind == Gateway.Kind.CHIRPSTACK:
            rule = {"invalid": "ChirpStack's application ids are UUIDs."}
            return str(forms.UUIDField(error_messages=rule).clean(typed))
        rule = {"invalid": "Use letters, digits and dashes, then @ and the tenant if there is one."}
        return str(forms.RegexField(THINGS_STACK_APPLICATION, error_messages=rule).clean(typed.lower()))
