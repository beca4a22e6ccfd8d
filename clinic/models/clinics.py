from uuid import uuid4

from django.db import models

from clinic.time_zones import validate_time_zone


class Clinic(models.Model):
    """The unit of isolation: nothing is shared between two clinics."""

    id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    name = models.CharField(max_length=120, unique=True)
    time_zone = models.CharField(max_length=64, default="UTC", validators=[validate_time_zone])
    address = models.TextField(max_length=300, blank=True)
    phone = models.CharField(max_length=40, blank=True)
    require_totp = models.BooleanField("require two-step login", default=False)
    raw_retention_days = models.PositiveIntegerField(
        "keep raw samples for (days)", null=True, blank=True, help_text="Empty keeps them for ever."
    )

    def __str__(self) -> str:
        return self.name
