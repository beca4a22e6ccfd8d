from uuid import uuid4

from django.contrib.auth.models import AbstractUser
from django.db import models
from django.utils import timezone
from django_otp.plugins.otp_totp.models import TOTPDevice

from clinic.encryption import EncryptedField
from clinic.models.clinics import Clinic
from clinic.tokens import new_token, token_digest

SIGNED_NAME_LENGTH = 150  # with the longest username, a signature then fits its column


class Role(models.TextChoices):
    DOCTOR = "doctor"
    TECHNICIAN = "technician"
    ADMIN = "admin", "Clinic admin"


class User(AbstractUser):
    """A member of one clinic's staff."""

    id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    clinic = models.ForeignKey(Clinic, models.PROTECT, related_name="staff")
    role = models.CharField(max_length=16, choices=Role)
    title = models.CharField(max_length=120, blank=True)  # under their signature
    session_generation = models.PositiveIntegerField(default=0, editable=False)

    def __str__(self) -> str:
        return self.get_full_name() or self.username

    @property
    def signature(self) -> str:
        """Staff choose their own names, so a signature also gives the username, which is unique and never changes."""
        name = "".join(filter(str.isprintable, " ".join(self.get_full_name().split())))[:SIGNED_NAME_LENGTH]
        return f"{name} (account {self.username})" if name else f"account {self.username}"

    def get_session_auth_hash(self) -> str:
        return f"{super().get_session_auth_hash()}:{self.session_generation}"

    def end_sessions(self) -> None:
        """Log out everywhere, as a new password does."""
        User.objects.filter(pk=self.pk).update(session_generation=models.F("session_generation") + 1)
        self.refresh_from_db(fields=["session_generation"])


class AuthenticatorApp(TOTPDevice):  # type: ignore[misc]
    """django-otp's device, with its key encrypted. The `key` that it inherits is random, and opens nothing."""

    secret = EncryptedField()

    @property
    def bin_key(self) -> bytes:
        return bytes.fromhex(self.secret)


class ResetNotice(models.Model):
    """Tells a member of staff that an admin reset their password or their second step."""

    member = models.ForeignKey(User, models.CASCADE, related_name="reset_notices")
    text = models.TextField()
    at = models.DateTimeField(auto_now_add=True)
    first_shown_at = models.DateTimeField(null=True)

    class Meta:
        ordering = ["-at"]

    def __str__(self) -> str:
        return self.text


class ApiToken(models.Model):
    id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    user = models.ForeignKey(User, models.CASCADE, related_name="api_tokens")
    name = models.CharField(max_length=80)
    digest = models.CharField(max_length=64, unique=True)
    two_step = models.BooleanField(default=False)  # made after a two-step login, which its clinic may require
    created_at = models.DateTimeField(auto_now_add=True)
    last_used_at = models.DateTimeField(null=True, blank=True)
    revoked_at = models.DateTimeField(null=True, blank=True)

    def __str__(self) -> str:
        return self.name

    @classmethod
    def issue(cls, user: User, name: str, two_step: bool = False) -> str:
        """Make a token and return it; it cannot be read again."""
        token = new_token()
        cls.objects.create(user=user, name=name, digest=token_digest(token), two_step=two_step)
        return token


class Invitation(models.Model):
    """Lets one person make an account. Using or withdrawing it deletes it."""

    id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    clinic = models.ForeignKey(Clinic, models.CASCADE, related_name="invitations")
    invited_by = models.ForeignKey(User, models.CASCADE, related_name="invitations")
    first_name = models.CharField("given name", max_length=150, blank=True)
    last_name = models.CharField("family name", max_length=150)
    email = models.EmailField("e-mail", blank=True)
    role = models.CharField(max_length=16, choices=Role)
    digest = models.CharField(max_length=64, unique=True)
    expires_at = models.DateTimeField()

    class Meta:
        ordering = ["expires_at"]

    def __str__(self) -> str:
        return f"{self.first_name} {self.last_name}".strip()

    @property
    def expired(self) -> bool:
        return self.expires_at <= timezone.now()
