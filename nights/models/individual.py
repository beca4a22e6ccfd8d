from uuid import uuid4

from django.db import models

from clinic.models import Patient, User
from nights.models.jobs import Job
from nights.models.nights import Night
from nights.models.scorings import Scoring


class IndividualModel(models.Model):
    """A staging model made from one of a patient's PSG-scored nights. See `nights.training.individual_models`."""

    id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    patient = models.ForeignKey(Patient, models.CASCADE, related_name="individual_models")
    night = models.ForeignKey(Night, models.CASCADE, related_name="+")
    scoring = models.ForeignKey(Scoring, models.RESTRICT, related_name="+")
    offsets_s = models.JSONField(default=dict)  # how the night's clocks were aligned at the time
    job = models.ForeignKey(Job, models.SET_NULL, null=True, related_name="+")
    fitted = models.JSONField(null=True)  # a `PatientModel`, once the job is done
    applied = models.BooleanField(default=False)
    author = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        ordering = ["applied"]
        constraints = [
            models.UniqueConstraint(fields=["patient", "applied"], name="one_model_in_use_and_one_on_trial"),
            models.CheckConstraint(
                condition=models.Q(applied=False) | models.Q(fitted__isnull=False), name="applied_model_is_fitted"
            ),
        ]

    def __str__(self) -> str:
        return f"Individual model {self.id}"

    @classmethod
    def fit_for(cls, night: Night) -> dict[str, object] | None:
        """The fit that stages a night: its patient's applied model, if that was made from an earlier night."""
        earlier = cls.objects.filter(patient_id=night.patient_id, applied=True, night__end__lte=night.start)
        model = earlier.select_related("night", "scoring").first()
        return model.fitted if model and not model.unfounded else None

    @staticmethod
    def offsets_of(night: Night) -> dict[str, object]:
        return {"modules": night.module_offsets_s, "psg": night.scoring_offsets_s.get("psg", 0)}

    @property
    def unfounded(self) -> bool:
        """Its night or its scoring was withdrawn, so it may describe another person."""
        return self.night.withdrawn or self.scoring.withdrawn_at is not None

    @property
    def outdated(self) -> bool:
        """Its night has since been given another reference, or been synchronized."""
        return self.night.reference_id != self.scoring_id or self.offsets_s != self.offsets_of(self.night)
