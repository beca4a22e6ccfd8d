from uuid import uuid4

from django.db import models

from clinic.encryption import EncryptedField
from devices.models import Gateway, Kit


class NetworkServer(models.Model):
    """How to reach the LoRaWAN network server behind a gateway. It reaches us with the gateway's token."""

    gateway = models.OneToOneField(Gateway, models.CASCADE, primary_key=True, related_name="network_server")
    application = models.CharField(max_length=80)
    # Its HTTP API or its own broker. Blank for a ChirpStack that is a client of our broker.
    address = models.CharField(max_length=200, blank=True)
    api_key = EncryptedField(blank=True)  # we present it, so it cannot be hashed
    problem = models.CharField(max_length=200, blank=True, editable=False)
    # It is revoked, and its application on our broker has been registered again since.
    superseded = models.BooleanField(default=False, editable=False)

    class Meta:
        constraints = [
            # On our broker, the application's topics say whose events these are.
            models.UniqueConstraint(
                fields=["application"], condition=models.Q(address="", superseded=False), name="one_server_a_topic"
            )
        ]

    def __str__(self) -> str:
        return self.application

    @property
    def has_own_broker(self) -> bool:
        return self.address.startswith("mqtt")

    @property
    def has_api(self) -> bool:
        return self.address.startswith("http")


class RadioLink(models.Model):
    """A kit's `ingest.lora.ledger.Ledger`. Whoever changes it holds the kit's row lock."""

    kit = models.OneToOneField(Kit, models.CASCADE, primary_key=True, related_name="radio_link")
    ledger = models.JSONField(default=dict)

    def __str__(self) -> str:
        return f"Radio link of kit {self.pk}"


class Downlink(models.Model):
    """A frame handed to a network server: a configuration, or else a request for lost frames."""

    class State(models.TextChoices):
        QUEUED = "queued", "Queued"
        SENT = "sent", "Transmitted"
        ACKNOWLEDGED = "acknowledged", "Heard by the kit"
        LOST = "lost", "Not heard"
        FAILED = "failed", "Refused"

    key = models.UUIDField(default=uuid4, unique=True)  # what the network server calls it
    server = models.ForeignKey(NetworkServer, models.CASCADE, related_name="downlinks")
    kit = models.ForeignKey(Kit, models.CASCADE, related_name="downlinks")
    created_at = models.DateTimeField(auto_now_add=True)
    prompted_at = models.DateTimeField()  # when the network server heard the uplink that this answers
    config_version = models.PositiveIntegerField(null=True)
    frames_asked = models.PositiveIntegerField(default=0)
    state = models.CharField(max_length=16, choices=State, default=State.QUEUED)
    error = models.CharField(max_length=200, blank=True)
    chances_missed = models.PositiveIntegerField(default=0)  # statuses from the kit while it was still queued

    class Meta:
        ordering = ["-pk"]

    def __str__(self) -> str:
        return f"Downlink {self.key}"
