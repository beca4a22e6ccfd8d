import math
from datetime import datetime

from django.core.validators import RegexValidator
from django.db import models

from clinic.models import Clinic
from devices.models.gateways import Gateway

SERIAL_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9._:-]{0,63}\Z"
HIGHEST_FOREIGN_VERSION = 2**23  # a radio frame has 24 bits for the version, and later ones need room too


class Kit(models.Model):
    """A master board with its modules, or a gateway with Bluetooth sensors.

    An uploaded file has a hidden one, so that its samples take the same path.
    """

    class State(models.TextChoices):
        PENDING = "pending"
        SENT = "sent"
        APPLIED = "applied"
        FAILED = "failed"

    clinic = models.ForeignKey(Clinic, models.PROTECT, related_name="kits")
    serial = models.CharField(
        max_length=64, validators=[RegexValidator(SERIAL_PATTERN, "Use letters, digits and . _ : - only.")]
    )
    dev_eui = models.CharField(
        "DevEUI",
        max_length=16,
        blank=True,
        validators=[RegexValidator(r"^[0-9a-f]{16}\Z", "A DevEUI is 16 hexadecimal digits.")],
    )

    device = models.CharField(max_length=120, blank=True, editable=False)  # what recorded the file; empty for a kit
    counts = models.CharField(max_length=32, blank=True, editable=False)  # whose activity counts it gives

    # Desired configuration. Version 0 is the factory's.
    config = models.JSONField(default=dict, editable=False)
    config_version = models.PositiveIntegerField(default=0, editable=False)
    sent_version = models.PositiveIntegerField(default=0, editable=False)
    offset_until = models.DateTimeField(null=True, editable=False)  # when the schedule's zone next changes its clocks

    # What the kit last said of itself.
    reported_version = models.PositiveIntegerField(default=0, editable=False)
    reported_at = models.DateTimeField(null=True, editable=False)  # when it first said so
    foreign_version = models.PositiveIntegerField(null=True, editable=False)  # higher than any that we had made
    failed_version = models.PositiveIntegerField(null=True, editable=False)
    config_error = models.CharField(max_length=200, blank=True, editable=False)
    gateway = models.ForeignKey(Gateway, models.SET_NULL, null=True, editable=False, related_name="kits")
    last_seen_at = models.DateTimeField(null=True, editable=False)
    last_data_at = models.DateTimeField(null=True, editable=False)
    status_at = models.DateTimeField(null=True, editable=False)
    battery_pct = models.FloatField(null=True, editable=False)
    rssi_dbm = models.FloatField(null=True, editable=False)
    snr_db = models.FloatField(null=True, editable=False)
    clock_error_s = models.FloatField(null=True, editable=False)  # positive when the kit is ahead
    module_links = models.JSONField(default=dict, editable=False)  # module to "connected", "found" or "absent"
    bluetooth = models.JSONField(default=dict, editable=False)  # a `wire.Bluetooth`; empty for a board

    # Until then a technician is choosing sensors, and we keep the devices that the gateway hears, strangers' too.
    choosing_until = models.DateTimeField(null=True, editable=False)
    nearby = models.JSONField(default=list, editable=False)

    # Until then, new samples are analysed at once, even if they look live: they may be the tail of a backlog.
    hurry_until = models.DateTimeField(null=True, editable=False)
    # The latest end of a night or a loan. Samples from before it are analysed at once: the end may have arrived first.
    ended_at = models.DateTimeField(null=True, editable=False)

    class Meta:
        ordering = ["serial"]
        constraints = [
            models.UniqueConstraint(fields=["clinic", "serial"], name="one_kit_a_serial"),
            models.UniqueConstraint(
                fields=["clinic", "dev_eui"], condition=~models.Q(dev_eui=""), name="one_kit_a_dev_eui"
            ),
        ]

    def __str__(self) -> str:
        return self.device or self.serial

    def choosing_s(self, now: datetime) -> int:
        return max(math.ceil((self.choosing_until - now).total_seconds()), 0) if self.choosing_until else 0

    @property
    def config_state(self) -> "Kit.State":
        """`devices.health.NOT_APPLIED` asks the same of the database."""
        if self.foreign_version is not None and self.foreign_version > self.config_version:
            return self.State.PENDING if self.can_overtake else self.State.FAILED
        if self.reported_version >= self.config_version:
            return self.State.APPLIED
        if self.failed_version == self.config_version:
            return self.State.FAILED
        return self.State.SENT if self.sent_version >= self.config_version else self.State.PENDING

    @property
    def config_failure(self) -> str:
        if self.config_state != self.State.FAILED:
            return ""
        if (foreign := self.foreign_version or 0) <= self.config_version:
            return self.config_error or "The kit gave no reason."
        advice = "Send the settings again" if foreign < HIGHEST_FOREIGN_VERSION else "Reset it to factory settings"
        return f"The kit runs version {foreign}, which was not made here. {advice}."

    @property
    def next_version(self) -> int:
        """A kit ignores any version that is not above its own."""
        foreign = self.foreign_version or 0
        return max(self.config_version, foreign if foreign < HIGHEST_FOREIGN_VERSION else 0) + 1

    @property
    def can_overtake(self) -> bool:
        """Whether settings that someone chose can be sent again under a number above the kit's foreign one."""
        return 0 < self.config_version < (self.foreign_version or 0) < HIGHEST_FOREIGN_VERSION
