from django.core.validators import MaxValueValidator
from django.db import models

from clinic.models import Clinic, User

_PERCENT = [MaxValueValidator(100)]
_MINUTES = [MaxValueValidator(24 * 60)]


class Thresholds(models.Model):
    """What puts a night at the top of a clinic's worklist. A clinic without a row has these defaults."""

    clinic = models.OneToOneField(Clinic, models.CASCADE, primary_key=True, editable=False)
    plmi = models.PositiveSmallIntegerField("PLMS index over, in adults (per hour)", default=15)
    child_plmi = models.PositiveSmallIntegerField("PLMS index over, in children (per hour)", default=5)
    odi3 = models.PositiveSmallIntegerField("ODI at 3% over (per hour)", default=15)
    t90_min = models.PositiveSmallIntegerField("SpO2 under 90% for over (minutes)", default=10, validators=_MINUTES)
    snoring_min = models.PositiveSmallIntegerField("snoring for over (minutes)", default=60, validators=_MINUTES)
    tst_min = models.PositiveSmallIntegerField("total sleep under (minutes)", default=360, validators=_MINUTES)
    efficiency_pct = models.PositiveSmallIntegerField("sleep efficiency under (%)", default=80, validators=_PERCENT)
    tst_change_min = models.PositiveSmallIntegerField(
        "total sleep differs from the patient's usual by over (minutes)", default=90, validators=_MINUTES
    )
    efficiency_change_pct = models.PositiveSmallIntegerField(
        "efficiency is below the patient's usual by over (points)", default=10, validators=_PERCENT
    )
    coverage_pct = models.PositiveSmallIntegerField(
        "scored share of time in bed under (%)", default=80, validators=_PERCENT
    )
    tib_min = models.PositiveSmallIntegerField(
        "recording shorter than (minutes)", default=180, validators=_MINUTES, help_text="0 where naps are expected."
    )

    def __str__(self) -> str:
        return f"Thresholds of {self.clinic_id}"


class Digest(models.Model):
    """Someone's wish for a morning e-mail."""

    user = models.OneToOneField(User, models.CASCADE, primary_key=True, editable=False)
    own_patients_only = models.BooleanField(default=False)
    sent_on = models.DateField(null=True, editable=False)

    def __str__(self) -> str:
        return f"Digest of {self.user_id}"
