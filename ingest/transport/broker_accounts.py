"""Keeping the broker's accounts in step with the gateways' tokens."""

import hashlib
import logging
from threading import Event
from typing import Any

from django.conf import settings
from django.db import Error as DatabaseFailure
from django.db import connection
from django.dispatch import receiver

from analysis.errors import InputError
from devices.gateways import token_changed
from devices.models import Gateway
from ingest.lora import chirpstack
from ingest.models import NetworkServer
from ingest.transport.broker import Account, BrokerError, administer
from ingest.transport.mqtt_url import MqttUrl
from ingest.wire import DOWN_TOPIC, UP_TOPIC

logger = logging.getLogger(__name__)

RECONCILE_S = 30


def _keeps_accounts() -> bool:
    """A broker that we use without a login has none, and would leave each request to time out."""
    try:
        return bool(settings.MQTT_URL and MqttUrl.parse(settings.MQTT_URL).username)
    except InputError:
        return True  # so that the fault is reported


@receiver(token_changed)
def tell_broker(gateway: Gateway, token: str | None, **_: Any) -> None:
    """The only moment at which we know the token. If the broker is away, `expel_stale` ends the old one later."""
    if not _keeps_accounts():
        return
    try:
        with administer(MqttUrl.parse(settings.MQTT_URL)) as broker:
            if token and (account := _account(gateway)):
                broker.admit(account, token)
            else:
                broker.expel(gateway.pk)
    except (BrokerError, InputError) as error:
        logger.warning("The broker was not told of the token of gateway %s. %s", gateway.pk, error)


def broker_warning(gateway: Gateway) -> str:
    """What to tell an admin who has just issued or revoked a token; blank if all is well."""
    if not _keeps_accounts() or not (account := _account(gateway)):
        return ""
    try:
        with administer(MqttUrl.parse(settings.MQTT_URL)) as broker:
            if broker.stamp(gateway.pk) == (None if gateway.revoked_at else account.stamp):
                return ""
    except (BrokerError, InputError):
        pass  # tell_broker has logged why
    if gateway.revoked_at:
        return "The MQTT broker will be told when it is back. Nothing more is stored from this gateway meanwhile."
    return "The MQTT broker could not be told of this token. To use MQTT, replace the token once the broker is back."


def expel_stale(url: MqttUrl) -> None:
    """Remove the accounts whose token was replaced or revoked while the broker was away.

    An account that the database has never heard of stays: with the wrong database we would lock out every gateway.
    """
    with administer(url) as broker:
        stamps = broker.stamps()
        for gateway in Gateway.objects.only("token_digest", "revoked_at").iterator():
            stamp = stamps.get(gateway.pk)
            stale = stamp is not None and (gateway.revoked_at or stamp != _stamp(gateway))
            if stale and broker.stamp(gateway.pk) == stamp:  # or its new token has arrived meanwhile
                broker.expel(gateway.pk)
                logger.info("Removed the old account of gateway %s from the broker", gateway.pk)


def keep_in_step(url: MqttUrl, stop: Event) -> None:
    complaint = ""
    while not stop.is_set():
        try:
            expel_stale(url)
            complaint = ""
        except (BrokerError, DatabaseFailure) as error:
            if complaint != (complaint := str(error)):
                logger.warning("The broker's accounts could not be checked. %s", error)
        finally:
            connection.close()
        stop.wait(RECONCILE_S)


def _account(gateway: Gateway) -> Account | None:
    """None for a network server that does not use our broker."""
    if gateway.kind == Gateway.Kind.DIRECT:
        up, down = (topic.format(gateway=gateway.pk) for topic in (UP_TOPIC, DOWN_TOPIC))
        return Account(gateway.pk, _stamp(gateway), publish=up, subscribe=down, receive=down)
    if (server := NetworkServer.objects.filter(pk=gateway.pk, address="").first()) is None:
        return None
    return Account(
        gateway.pk,
        _stamp(gateway),
        publish=chirpstack.EVENT_TOPICS.format(application=server.application),
        subscribe=chirpstack.COMMAND_TOPICS.format(
            application="+"
        ),  # ChirpStack subscribes to every application's commands
        receive=chirpstack.COMMAND_TOPICS.format(application=server.application),
    )


def _stamp(gateway: Gateway) -> str:
    return hashlib.sha256(gateway.token_digest.encode()).hexdigest()[:16]
