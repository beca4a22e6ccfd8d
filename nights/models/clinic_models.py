from uuid import UUID, uuid4

from django.db import models

from analysis.staging.methods import Tuning
from clinic.models import Clinic, User
from nights.models.jobs import Job
from nights.models.scorings import unpack_json


class ClinicModel(models.Model):
    """Staging trained on one clinic's PSG-scored nights. It names no patient. See `nights.training.clinic_models`."""

    id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    clinic = models.ForeignKey(Clinic, models.CASCADE, related_name="+")
    author = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(auto_now_add=True)
    job = models.ForeignKey(Job, models.SET_NULL, null=True, related_name="+")
    packed_tuning = models.BinaryField(null=True)  # a `Tuning`, which carries its version, once the job is done
    figures = models.JSONField(null=True)  # "own" and "shipped" rows by method, "t1", "nights", "patients", "left_out"
    in_use = models.BooleanField(default=False)
    methods = models.JSONField(default=list)  # those that it stages while in use

    class Meta:
        ordering = ["-created_at"]
        constraints = [
            models.UniqueConstraint(fields=["clinic"], condition=models.Q(in_use=True), name="one_clinic_model_in_use"),
            models.CheckConstraint(
                condition=models.Q(in_use=False) | models.Q(packed_tuning__isnull=False), name="model_in_use_is_trained"
            ),
        ]

    def __str__(self) -> str:
        return f"Clinic model {self.id}"

    @classmethod
    def tuning_of(cls, clinic_id: UUID) -> Tuning:
        """What the clinic has switched on."""
        model = cls.objects.filter(clinic_id=clinic_id, in_use=True).first()
        if model is None or model.packed_tuning is None:
            return Tuning()
        fitted = Tuning.from_json(unpack_json(model.packed_tuning)).fitted
        return Tuning({method: fitted[method] for method in model.methods})
