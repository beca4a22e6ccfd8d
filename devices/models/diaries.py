from datetime import timedelta
from typing import Any
from uuid import uuid4

from django.db import models
from django.utils import timezone

from clinic.models import Patient
from devices.models.kits import Kit
from devices.models.loans import Loan


class Diary(models.Model):
    """A patient's own account of a night. It belongs beside their night with the same `evening`."""

    class Quality(models.IntegerChoices):
        VERY_POOR = 1, "Very poor"
        POOR = 2
        FAIR = 3
        GOOD = 4
        VERY_GOOD = 5, "Very good"

    id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    patient = models.ForeignKey(Patient, models.CASCADE, null=True, related_name="diaries", db_index=False)
    loan = models.ForeignKey(Loan, models.SET_NULL, null=True, related_name="diaries")
    # It belongs to whoever had this kit at this moment, and waits with no patient while no one had.
    kit = models.ForeignKey(Kit, models.CASCADE, null=True, related_name="diaries")
    kit_at = models.DateTimeField(null=True)
    evening = models.DateField()
    lights_out_at = models.DateTimeField()
    got_up_at = models.DateTimeField()
    sol_min = models.PositiveSmallIntegerField()
    awakenings = models.PositiveSmallIntegerField()
    awake_min = models.PositiveSmallIntegerField()  # from first falling asleep to getting up
    quality = models.PositiveSmallIntegerField(choices=Quality)
    remarks = models.TextField(blank=True)
    queried = models.BooleanField(default=False)  # it looked like a slip, and the patient said that it is right
    saved_at = models.DateTimeField(auto_now=True)

    class Meta:
        ordering = ["-evening"]
        constraints = [models.UniqueConstraint(fields=["patient", "evening"], name="one_diary_a_night")]

    def __str__(self) -> str:
        return f"Diary {self.id}"

    def save(self, *args: Any, **kwargs: Any) -> None:
        if self.loan and self.kit_at is None:
            # A diary may tell of the night before the loan, when the kit was someone else's.
            middle = self.lights_out_at + timedelta(minutes=self.tib_min / 2)
            self.kit, self.kit_at = self.loan.kit, middle if middle >= self.loan.start else timezone.now()
        super().save(*args, **kwargs)

    @property
    def tib_min(self) -> float:
        return (self.got_up_at.timestamp() - self.lights_out_at.timestamp()) / 60

    @property
    def tst_min(self) -> float:
        return self.tib_min - self.sol_min - self.awake_min

    @property
    def efficiency_pct(self) -> float:
        return 100 * self.tst_min / self.tib_min
