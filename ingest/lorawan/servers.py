"""Registering network servers, and where Sleepsite may connect on their behalf."""

import re
from collections.abc import Mapping
from fnmatch import fnmatchcase

from django.conf import settings
from django.db import transaction
from django.db.models import QuerySet

from analysis.errors import InputError
from clinic.encryption import Unreadable
from clinic.models import Clinic
from devices.gateways import register_gateway, rotate_token
from devices.models import Gateway
from ingest.lora import chirpstack, things_stack
from ingest.lora.events import Dialect
from ingest.models import NetworkServer
from ingest.transport.mqtt_url import MqttUrl

DIALECTS: Mapping[str, Dialect] = {Gateway.Kind.CHIRPSTACK: chirpstack, Gateway.Kind.THINGS_STACK: things_stack}

KEY_LOST = "The API key cannot be read, as Sleepsite's secret key has changed. Enter it again"

_ORIGIN = re.compile(r"(https?|mqtts?)://[a-z0-9]([a-z0-9._-]*[a-z0-9])?(:\d{1,5})?")


def active_servers() -> QuerySet[NetworkServer]:
    return NetworkServer.objects.filter(gateway__revoked_at=None).select_related("gateway")


def check_address(address: str) -> None:
    """A clinic's admin types it, so only the operator's list keeps us from connecting to anything inside."""
    if not _ORIGIN.fullmatch(address):
        raise InputError("Give only the scheme, the host and the port, as in https://eu1.cloud.thethings.network")
    if not any(fnmatchcase(address, allowed) for allowed in settings.NETWORK_SERVERS):
        raise InputError(f"Ask whoever runs Sleepsite to allow {address} in SLEEPSITE_NETWORK_SERVERS")


def api_key(server: NetworkServer) -> str:
    if isinstance(server.api_key, Unreadable):
        raise InputError(KEY_LOST)
    return server.api_key


def own_broker(server: NetworkServer) -> MqttUrl:
    check_address(server.address)
    url = MqttUrl.parse(server.address)
    return MqttUrl(url.host, url.port, url.tls, server.application, api_key(server))


@transaction.atomic
def register_server(
    clinic: Clinic, name: str, kind: str, application: str, address: str = "", api_key: str = ""
) -> tuple[NetworkServer, str]:
    """The new server and its token, which cannot be read again."""
    if not address:
        _free_topics(application)
    gateway, token = register_gateway(clinic, name, kind)
    return NetworkServer.objects.create(
        gateway=gateway, application=application, address=address, api_key=api_key
    ), token


@transaction.atomic
def rotate_server_token(server: NetworkServer) -> str:
    """This also brings a revoked server back into use, unless another now has its application."""
    if NetworkServer.objects.select_for_update().get(pk=server.pk).superseded:
        _free_topics(server.application)
        NetworkServer.objects.filter(pk=server.pk).update(superseded=False)
    return rotate_token(server.gateway)


def _free_topics(application: str) -> None:
    """On our broker an application has one server. A revoked one gives way, and keeps its page and its history."""
    holders = NetworkServer.objects.filter(application=application, address="", superseded=False)
    holders.exclude(gateway__revoked_at=None).update(superseded=True)
    if holders.exists():
        raise InputError("That application is registered already")


def note_problem(server: NetworkServer, problem: str) -> None:
    """What an admin should know about reaching the server; blank once it works."""
    NetworkServer.objects.filter(pk=server.pk).exclude(problem=problem[:200]).update(problem=problem[:200])
