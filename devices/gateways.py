"""Gateways' credentials."""

import secrets

from django.db import transaction
from django.dispatch import Signal
from django.utils import timezone

from clinic.models import Clinic
from clinic.tokens import new_token, token_digest
from devices.models import Gateway

# Sent after the commit with `gateway` and `token`, which is None once revoked. The broker must hear of both.
token_changed = Signal()


def register_gateway(clinic: Clinic, name: str, kind: str = Gateway.Kind.DIRECT) -> tuple[Gateway, str]:
    """The new gateway and its token, which cannot be read again."""
    token = new_token()
    gateway = Gateway.objects.create(
        id=f"gw-{secrets.token_hex(6)}", clinic=clinic, name=name, kind=kind, token_digest=token_digest(token)
    )
    _announce(gateway, token)
    return gateway, token


def rotate_token(gateway: Gateway) -> str:
    """Replace the token, and bring a revoked gateway back into use."""
    token = new_token()
    gateway.token_digest, gateway.token_for_broker, gateway.revoked_at = token_digest(token), "", None
    gateway.save(update_fields=["token_digest", "token_for_broker", "revoked_at"])
    _announce(gateway, token)
    return token


def revoke_gateway(gateway: Gateway) -> None:
    gateway.token_for_broker, gateway.revoked_at = "", timezone.now()
    gateway.save(update_fields=["token_for_broker", "revoked_at"])
    _announce(gateway, None)


def _announce(gateway: Gateway, token: str | None) -> None:
    transaction.on_commit(lambda: token_changed.send(Gateway, gateway=gateway, token=token))


def gateway_for_token(token: str) -> Gateway | None:
    return Gateway.objects.filter(token_digest=token_digest(token), revoked_at=None).first()
