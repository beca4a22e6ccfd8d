from datetime import datetime, timedelta
from typing import Self
from uuid import uuid4

from django.db import models
from django.utils import timezone

from clinic.models import Patient
from devices.models.kits import Kit


class LoanQuerySet(models.QuerySet["Loan"]):
    def at(self, moment: datetime) -> Self:
        return self.filter(models.Q(end=None) | models.Q(end__gt=moment), start__lte=moment)

    def overlapping(self, start: datetime, end: datetime | None) -> Self:
        started = self.filter(start__lt=end) if end else self
        return started.filter(models.Q(end=None) | models.Q(end__gt=start))


class Loan(models.Model):
    """A patient had a kit from `start` up to, and not including, `end`. The database refuses overlaps.

    Change one through `devices.loans`, never with `update()`: its signals have the kit's nights cut again.
    """

    id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    kit = models.ForeignKey(Kit, models.PROTECT, related_name="loans")
    patient = models.ForeignKey(Patient, models.PROTECT, related_name="loans")
    start = models.DateTimeField()
    end = models.DateTimeField(null=True, blank=True)
    planned_nights = models.PositiveSmallIntegerField(null=True, blank=True)

    objects = LoanQuerySet.as_manager()

    class Meta:
        ordering = ["start"]
        constraints = [models.CheckConstraint(condition=models.Q(end__gt=models.F("start")), name="loan_ends_later")]

    def __str__(self) -> str:
        return f"Loan {self.id}"

    @property
    def night_number(self) -> int:
        """Which night of the loan this is, by the patient's clock. Until noon it is the one just past."""
        first = (self.start.astimezone(self.patient.zone) - timedelta(hours=6)).date()  # as in `Night.evening`
        latest = (timezone.now().astimezone(self.patient.zone) - timedelta(hours=12)).date()
        return max((latest - first).days + 1, 1)

    @property
    def due_back(self) -> bool:
        return self.end is None and self.planned_nights is not None and self.night_number > self.planned_nights


class PhoneLink(models.Model):
    """What opens the patient's page. A loan has one at most, and revoking it deletes it."""

    id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    loan = models.OneToOneField(Loan, models.CASCADE, related_name="phone_link")
    digest = models.CharField(max_length=64, unique=True)
    expires_at = models.DateTimeField()
    opened_at = models.DateTimeField(null=True)

    def __str__(self) -> str:
        return f"Phone link {self.id}"
