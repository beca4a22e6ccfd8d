from django.db import models

from clinic.encryption import EncryptedField
from clinic.models import Clinic


class Gateway(models.Model):
    """Whatever speaks for a clinic's kits: a box in the patient's home, or a LoRaWAN network server."""

    class Kind(models.TextChoices):
        DIRECT = "direct", "Gateway"
        CHIRPSTACK = "chirpstack", "ChirpStack v4"
        THINGS_STACK = "tts", "The Things Stack v3"

    id = models.SlugField(primary_key=True, max_length=64, editable=False)  # its MQTT user name and topic level
    clinic = models.ForeignKey(Clinic, models.PROTECT, related_name="gateways")
    name = models.CharField(max_length=120)
    kind = models.CharField(max_length=16, choices=Kind, default=Kind.DIRECT)
    token_digest = models.CharField(max_length=64, unique=True, editable=False)
    # A token that was issued while the broker was away, until the broker has it. Mosquitto 2.0 takes no hash.
    token_for_broker = EncryptedField(blank=True, default="", editable=False)
    revoked_at = models.DateTimeField(null=True, blank=True, editable=False)
    last_seen_at = models.DateTimeField(null=True, blank=True, editable=False)
    # The rate limit's bucket, as of `last_seen_at`. It is here so that every web server and consumer shares it.
    recent_messages = models.FloatField(default=0, editable=False)

    class Meta:
        ordering = ["name"]

    def __str__(self) -> str:
        return self.name
