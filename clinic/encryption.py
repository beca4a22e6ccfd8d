"""Secrets that Sleepsite must read again, and so cannot hash. The database holds them encrypted by the secret key."""

import logging
from base64 import urlsafe_b64encode
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from cryptography.fernet import Fernet, InvalidToken, MultiFernet
from django.apps import apps as installed_apps
from django.apps.registry import Apps
from django.conf import settings
from django.db import models, transaction
from django.utils.crypto import salted_hmac

logger = logging.getLogger(__name__)

if TYPE_CHECKING:
    TextField = models.TextField[str, str]
else:
    TextField = models.TextField


class Unreadable(str):
    """A secret from another secret key. It reads as blank, and is saved as it was found, in case that key turns up."""

    stored: str


def encrypt(secret: str) -> str:
    if isinstance(secret, Unreadable):
        return secret.stored
    return _cipher().encrypt(secret.encode()).decode() if secret else ""


def decrypt(stored: str) -> str:
    try:
        return _cipher().decrypt(stored.encode()).decode() if stored else ""
    except InvalidToken:
        unreadable = Unreadable()
        unreadable.stored = stored
        return unreadable


class EncryptedField(TextField):
    """A query can tell only whether it is blank."""

    def from_db_value(self, value: str | None, *_: object) -> str | None:
        return None if value is None else decrypt(value)

    def get_prep_value(self, value: str | None) -> str | None:
        return None if value is None else encrypt(value)


def renew_encryption(using: str, apps: Apps = installed_apps, **_: Any) -> None:
    """After each `migrate`: put what an old secret key encrypted under the present one, and report what none opens."""
    unreadable = 0
    with transaction.atomic(using):
        for model, name in _encrypted_fields(apps):
            rows = model._base_manager.using(using).exclude(**{name: ""})
            for key, secret in rows.select_for_update(of=["self"]).values_list("pk", name):
                if isinstance(secret, Unreadable):
                    unreadable += 1
                elif settings.OLD_SECRET_KEYS:
                    rows.filter(pk=key).update(**{name: secret})
    if unreadable:
        logger.warning(
            "Stored keys that SECRET_KEY does not open: %d. Set SLEEPSITE_OLD_SECRET_KEY to the former one and run "
            "`sleepsite migrate`. If it is lost, staff log in with a recovery code and set up their app again, "
            "and admins enter network servers' API keys again.",
            unreadable,
        )


def _encrypted_fields(apps: Apps) -> Iterator[tuple[type[models.Model], str]]:
    for model in apps.get_models():
        yield from ((model, field.name) for field in model._meta.local_fields if isinstance(field, EncryptedField))


def _cipher() -> MultiFernet:
    """It encrypts with the first key, and decrypts with any."""
    keys = [
        salted_hmac("secrets at rest", "", secret, algorithm="sha256").digest()
        for secret in (settings.SECRET_KEY, *settings.OLD_SECRET_KEYS)
    ]
    return MultiFernet([Fernet(urlsafe_b64encode(key)) for key in keys])
