"""What lies around a patient's nights, for those who wear a sensor all day."""

from django.db import models

from clinic.models import Patient, User


class PatientChange(models.Model):
    """A span of a patient's time whose nights must be found again."""

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="+")
    start_us = models.BigIntegerField()
    end_us = models.BigIntegerField()
    urgent = models.BooleanField(default=True)
    due_at = models.DateTimeField(db_index=True)
    leased_until = models.DateTimeField(null=True)

    def __str__(self) -> str:
        return f"Patient change {self.pk}"


class RestEdit(models.Model):
    """A doctor's word on a span: it was a period in bed, or with `removed` it was none."""

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="rest_edits")
    start = models.DateTimeField()
    end = models.DateTimeField()
    removed = models.BooleanField(default=False)
    author = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        ordering = ["start"]

    def __str__(self) -> str:
        return f"Rest edit {self.pk}"


class ActivityDay(models.Model):
    """One UTC day by the minute, for the actogram. It outlives the raw samples, as results do."""

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="activity_days", db_index=False)
    day = models.IntegerField()  # since 1970
    unit = models.CharField(max_length=16)  # of its activity: "counts" or "mg"
    format = models.PositiveSmallIntegerField(default=1)  # 1 is little-endian float32 in zlib, a row a channel
    minutes = models.BinaryField()

    class Meta:
        ordering = ["day"]
        constraints = [models.UniqueConstraint(fields=["patient", "day"], name="one_activity_row_a_day")]

    def __str__(self) -> str:
        return f"Activity day {self.pk}"
