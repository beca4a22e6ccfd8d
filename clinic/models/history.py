"""What the clinic records about a patient over time."""

from uuid import uuid4

from django.core.validators import MaxValueValidator
from django.db import models

from clinic.models.patients import Patient

PSQI_POOR_ABOVE = 5  # Buysse et al. 1989


class Milestone(models.Model):
    """A date to compare nights around, such as the start of a treatment."""

    id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    patient = models.ForeignKey(Patient, models.CASCADE, related_name="milestones")
    day = models.DateField("first evening")
    label = models.CharField("what changed", max_length=80)

    class Meta:
        ordering = ["day", "id"]

    def __str__(self) -> str:
        return self.label


def _component(name: str) -> "models.PositiveSmallIntegerField[int | None, int | None]":
    return models.PositiveSmallIntegerField(name, null=True, blank=True, validators=[MaxValueValidator(3)])


class PsqiScore(models.Model):
    """The scores of one Pittsburgh Sleep Quality Index. Its questions are under licence, and are not here."""

    COMPONENTS = ("quality", "latency", "duration", "efficiency", "disturbances", "medication", "daytime")

    id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    patient = models.ForeignKey(Patient, models.CASCADE, related_name="psqi_scores")
    day = models.DateField("date")
    total = models.PositiveSmallIntegerField(blank=True, validators=[MaxValueValidator(21)])
    quality = _component("quality")
    latency = _component("latency")
    duration = _component("duration")
    efficiency = _component("efficiency")
    disturbances = _component("disturbances")
    medication = _component("medication")
    daytime = _component("daytime")

    class Meta:
        ordering = ["-day", "id"]

    def __str__(self) -> str:
        return f"PSQI {self.id}"

    @property
    def components(self) -> list[int | None]:
        return [getattr(self, name) for name in self.COMPONENTS]

    @property
    def poor(self) -> bool:
        return self.total > PSQI_POOR_ABOVE


class QuestionnaireTotal(models.Model):
    """The total of a questionnaire. Its questions are under licence, and are not here."""

    class Kind(models.TextChoices):
        EPWORTH = "epworth", "Epworth"
        ISI = "isi", "ISI"

    # The highest total; and the lowest that is abnormal, with its meaning (Johns 1991; Bastien et al. 2001).
    SCALES = {"epworth": (24, 11, "Excessive sleepiness"), "isi": (28, 15, "Clinical insomnia")}

    id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    patient = models.ForeignKey(Patient, models.CASCADE, related_name="questionnaires")
    kind = models.CharField("questionnaire", max_length=16, choices=Kind, default=Kind.EPWORTH)
    day = models.DateField("date")
    total = models.PositiveSmallIntegerField()

    class Meta:
        ordering = ["-day", "kind", "id"]

    def __str__(self) -> str:
        return f"Questionnaire {self.id}"

    @property
    def highest(self) -> int:
        return self.SCALES[self.kind][0]

    @property
    def finding(self) -> str:
        _, abnormal, meaning = self.SCALES[self.kind]
        return meaning if self.total >= abnormal else ""
