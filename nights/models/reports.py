from typing import Any
from uuid import UUID, uuid4

from django.db import models

from clinic.models import Clinic, Patient, User
from nights.models.nights import Night
from nights.models.scorings import Immutable, Result, Scoring


class Report(models.Model):
    """A doctor's reading of one night, or of the nights of a period. Once signed it never changes."""

    id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    patient = models.ForeignKey(Patient, models.CASCADE, related_name="reports")
    night = models.ForeignKey(Night, models.CASCADE, null=True, related_name="reports")  # None for a period
    first_evening = models.DateField()
    last_evening = models.DateField()
    interpretation = models.TextField(blank=True)
    findings = models.TextField(blank=True)  # as written out of the figures when the text was last saved
    with_appendix = models.BooleanField(default=False)
    author = models.ForeignKey(User, models.PROTECT, related_name="+")  # who last wrote in it, and so who signed
    revision = models.PositiveIntegerField(default=0)  # tells a writer that someone else wrote meanwhile
    created_at = models.DateTimeField(auto_now_add=True)
    signed_at = models.DateTimeField(null=True)
    signed_by = models.CharField(max_length=320, blank=True)  # the name as it was then
    signer_title = models.CharField(max_length=120, null=True)  # noqa: DJ001 (None if signed under release 0.1)
    content = models.JSONField(null=True)  # every word and figure as signed, with its format's "version"

    class Meta:
        ordering = ["-created_at"]

    def __str__(self) -> str:
        return f"Report {self.id}"

    def save(self, *args: Any, **kwargs: Any) -> None:
        if Report.objects.filter(pk=self.pk, signed_at__isnull=False).exists():
            raise TypeError("A signed report never changes: add an addendum")
        super().save(*args, **kwargs)


class ReportedNight(models.Model):
    """The analysis and the scoring of a night that a signed report rests on."""

    report = models.ForeignKey(Report, models.CASCADE, related_name="basis")
    night = models.ForeignKey(Night, models.CASCADE, related_name="reported")  # named, so that a merge moves it
    result = models.ForeignKey(Result, models.RESTRICT, related_name="+")
    scoring = models.ForeignKey(Scoring, models.RESTRICT, null=True, related_name="+")

    def __str__(self) -> str:
        return f"Night {self.night_id} in report {self.report_id}"


class Addendum(Immutable):
    report = models.ForeignKey(Report, models.CASCADE, related_name="addenda")
    author = models.ForeignKey(User, models.PROTECT, related_name="+")
    signed_by = models.CharField(max_length=320)
    signer_title = models.CharField(max_length=120, null=True)  # noqa: DJ001 (None if signed under release 0.1)
    text = models.TextField()

    class Meta:
        ordering = ["created_at"]

    def __str__(self) -> str:
        return f"Addendum {self.id}"

    @property
    def patient_id(self) -> UUID:
        return self.report.patient_id


class Logo(models.Model):
    """A picture for the head of a clinic's reports. One that is replaced stays, as signed reports name it."""

    id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    clinic = models.ForeignKey(Clinic, models.CASCADE, related_name="logos")
    png = models.BinaryField()
    in_use = models.BooleanField(default=False)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["clinic"], condition=models.Q(in_use=True), name="one_logo_in_use")
        ]

    def __str__(self) -> str:
        return f"Logo {self.id}"


class ReportTemplate(models.Model):
    """Wording that a clinic uses often. A report gets a copy."""

    id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    clinic = models.ForeignKey(Clinic, models.CASCADE, related_name="report_templates")
    name = models.CharField(max_length=60)
    impression = models.TextField(blank=True)
    plan = models.TextField(blank=True)

    class Meta:
        ordering = ["name", "id"]

    def __str__(self) -> str:
        return self.name
