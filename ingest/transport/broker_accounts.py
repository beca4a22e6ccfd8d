"""Keeping the broker's accounts in step with the gateways' tokens."""

import hashlib
import logging
import time
from threading import Event
from typing import Any

from django.conf import settings
from django.db import Error as DatabaseFailure
from django.db import connection, transaction
from django.db.models import QuerySet
from django.dispatch import receiver

from analysis.errors import InputError
from devices.gateways import token_changed
from devices.models import Gateway
from ingest.lora import chirpstack
from ingest.models import NetworkServer
from ingest.transport.broker import Account, Broker, BrokerError, administer
from ingest.transport.mqtt_url import MqttUrl
from ingest.wire import DOWN_TOPIC, UP_TOPIC

logger = logging.getLogger(__name__)

RECONCILE_S = 30
RETRY_S = 3  # while a token waits for the broker


def _keeps_accounts() -> bool:
    """A broker that we use without a login has none, and would leave each request to time out."""
    try:
        return bool(settings.MQTT_URL and MqttUrl.parse(settings.MQTT_URL).username)
    except InputError:
        return True  # so that the fault is reported


@receiver(token_changed)
def tell_broker(gateway: Gateway, token: str | None, **_: Any) -> None:
    """The only moment at which we know the token. If the broker is away, `reconcile` tells it later."""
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
        if token and _account(gateway):
            unchanged = Gateway.objects.filter(pk=gateway.pk, token_digest=gateway.token_digest, revoked_at=None)
            unchanged.update(token_for_broker=token)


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
    return "The MQTT broker could not be told of this token. It works by MQTT as soon as the broker is back."


def reconcile(url: MqttUrl) -> None:
    """Tell the broker of the tokens that were issued, replaced or revoked while it was away.

    An account that the database has never heard of stays: with the wrong database we would lock out every gateway.
    """
    with administer(url) as broker:
        for gateway_id in _waiting().values_list("pk", flat=True):
            _admit_late(broker, gateway_id)
        stamps = broker.stamps()
        for gateway in Gateway.objects.only("token_digest", "revoked_at").iterator():
            stamp = stamps.get(gateway.pk)
            stale = stamp is not None and (gateway.revoked_at or stamp != _stamp(gateway))
            if stale and broker.stamp(gateway.pk) == stamp:  # or its new token has arrived meanwhile
                broker.expel(gateway.pk)
                logger.info("Removed the old account of gateway %s from the broker", gateway.pk)
        for gateway in Gateway.objects.filter(kind=Gateway.Kind.CHIRPSTACK, revoked_at=None):
            if account := _account(gateway):
                broker.complete(account)


def _waiting() -> QuerySet[Gateway]:
    return Gateway.objects.exclude(token_for_broker="")


@transaction.atomic
def _admit_late(broker: Broker, gateway_id: str) -> None:
    """Under the row's lock, so that this token cannot reach the broker after a newer one."""
    if gateway := _waiting().select_for_update(no_key=True).filter(pk=gateway_id).first():
        if not gateway.token_for_broker:
            logger.warning("The token of gateway %s was encrypted with another secret key: replace it", gateway_id)
        elif account := _account(gateway):
            broker.admit(account, gateway.token_for_broker)
        Gateway.objects.filter(pk=gateway_id).update(token_for_broker="")


def keep_in_step(url: MqttUrl, stop: Event) -> None:
    complaint, due_at = "", 0.0
    while not stop.is_set():
        try:
            if time.monotonic() >= due_at or _waiting().exists():
                reconcile(url)
                complaint, due_at = "", time.monotonic() + RECONCILE_S
        except (BrokerError, DatabaseFailure) as error:
            if complaint != (complaint := str(error)):
                logger.warning("The broker's accounts could not be checked. %s", error)
            connection.close()
        stop.wait(RETRY_S)
    connection.close()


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
        also_publish=chirpstack.OWN_PREFIX.format(gateway=gateway.pk) + chirpstack.EVENT_TOPICS.format(application="+"),
        share=gateway.pk,  # in ChirpStack's default group, two clinics would each get half of the other's downlinks
    )


def _stamp(gateway: Gateway) -> str:
    return hashlib.sha256(gateway.token_digest.encode()).hexdigest()[:16]
