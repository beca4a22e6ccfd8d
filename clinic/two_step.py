"""Two-step login: a member of staff's authenticator app and their recovery codes."""

import hashlib
import re
from base64 import b32encode

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import QuerySet
from django_otp.models import Device
from django_otp.oath import TOTP
from django_otp.plugins.otp_static.models import StaticDevice, StaticToken
from django_otp.plugins.otp_totp.models import TOTPDevice

from clinic.models import AuthenticatorApp, User

RECOVERY_CODES = 10
WRONG_CODE = "That code is wrong, or has been used."
KEY_LOST = "The server can no longer read your app's key. Use a recovery code, or ask your admin for a reset."
HASH_ROUNDS = 50_000  # a recovery code has only 40 bits, so each guess at it must be slow


def is_enrolled(user: User) -> bool:
    return bool(TOTPDevice.objects.filter(user=user).exists())


def logged_in_with_code(user: User) -> bool:
    """Of a request's user."""
    return getattr(user, "otp_device", None) is not None


def app_for(user: User, key: str) -> AuthenticatorApp:
    """Not saved: until its first code is typed, a key lives only in the session that was shown it."""
    return AuthenticatorApp(user=user, name="Authenticator app", secret=key)


def check_first_code(app: TOTPDevice, code: str) -> None:
    clock, code = TOTP(app.bin_key), _tidy(code)
    if not (_is_from_an_app(code) and clock.verify(int(code), app.tolerance)):
        raise ValidationError("That code is wrong. Check that the phone sets its clock automatically.")
    app.last_t = clock.t()


def enrol(user: User, app: TOTPDevice) -> list[str]:
    """Put this app in place of any other, end every session, and return new recovery codes."""
    with transaction.atomic():
        remove(user)
        app.save()
        return new_recovery_codes(user)


def remove(user: User) -> None:
    with transaction.atomic():
        user.end_sessions()
        for kind in (TOTPDevice, StaticDevice):
            kind.objects.filter(user=user).delete()


def recovery_codes(user: User) -> QuerySet[StaticToken]:
    return StaticToken.objects.filter(device__user=user)  # type: ignore[no-any-return]


def new_recovery_codes(user: User) -> list[str]:
    codes = [StaticToken.random_token() for _ in range(RECOVERY_CODES)]
    with transaction.atomic():
        device, _ = StaticDevice.objects.get_or_create(user=user, defaults={"name": "Recovery codes"})
        recovery_codes(user).delete()
        StaticToken.objects.bulk_create(StaticToken(device=device, token=code_digest(user.pk, code)) for code in codes)
    return [f"{code[:4]}-{code[4:]}" for code in codes]


def code_digest(user_id: object, code: str) -> str:
    """As a recovery code is stored, in 16 characters. It needs no secret key, so the codes outlive the loss of that."""
    digest = hashlib.pbkdf2_hmac("sha256", code.encode(), str(user_id).encode(), HASH_ROUNDS)
    return "H" + b32encode(digest).decode()[:15]  # what is typed is put in lower case, so a digest is never a code


def verify(user: User, code: str) -> Device:
    """The device that a code comes from. A code works once, and each wrong one doubles the wait for the next try."""
    code = _tidy(code)
    kind = AuthenticatorApp if _is_from_an_app(code) else StaticDevice
    # `sleepsite addstatictoken` stores its code as it is.
    if kind is StaticDevice and not recovery_codes(user).filter(token=code).exists():
        code = code_digest(user.pk, code)
    with transaction.atomic():
        device = kind.objects.select_for_update().filter(user=user).first()
        if isinstance(device, AuthenticatorApp) and not device.secret:
            raise ValidationError(KEY_LOST)
        must_wait = device is not None and not device.verify_is_allowed()[0]
        if device is not None and device.verify_token(code):
            return device
    raise ValidationError("Too soon after a wrong code. Wait a little, then try again." if must_wait else WRONG_CODE)


def forgive_wrong_codes(user: User) -> None:
    for kind in (TOTPDevice, StaticDevice):
        for device in kind.objects.filter(user=user):
            device.throttle_reset()


def _tidy(code: str) -> str:
    return re.sub(r"[\s-]", "", code).lower()


def _is_from_an_app(code: str) -> bool:
    return re.fullmatch(r"[0-9]{6}", code) is not None
