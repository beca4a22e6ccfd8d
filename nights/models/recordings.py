from datetime import datetime, timedelta
from pathlib import Path
from uuid import uuid4

from django.conf import settings
from django.db import models

from clinic.models import Patient, User
from devices.models import Kit
from nights.models.jobs import Job


class RecordingUpload(models.Model):
    """A device's file. Its samples are those of a hidden kit, which confirming it lends to the patient."""

    class State(models.TextChoices):
        READING = "reading", "Being read"
        QUESTION = "question", "Needs an answer"
        READY = "ready", "Ready to confirm"
        STORED = "stored", "In the record"
        FAILED = "failed", "Not read"
        WITHDRAWN = "withdrawn", "Withdrawn"

    id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    patient = models.ForeignKey(Patient, models.PROTECT, related_name="recordings")
    kit = models.OneToOneField(Kit, models.PROTECT, related_name="upload")
    author = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(auto_now_add=True)
    name = models.CharField(max_length=255)
    sha256 = models.CharField(max_length=64, db_index=True)
    answers = models.JSONField(default=dict)  # text, by the name of a field of `ReadOptions`
    confirmed = models.BooleanField(default=False)  # the API confirms beforehand

    state = models.CharField(max_length=16, choices=State, default=State.READING)
    job = models.ForeignKey(Job, models.SET_NULL, null=True, related_name="+")
    message = models.TextField(blank=True)  # the question, or why it failed
    option = models.CharField(max_length=16, blank=True)  # that the question is about
    choices = models.JSONField(default=list)  # pairs of a value and its meaning

    # What was read.
    device_serial = models.CharField(max_length=100, blank=True)
    start = models.DateTimeField(null=True)
    end = models.DateTimeField(null=True)
    offset_s = models.FloatField(default=0)  # a person's correction of the device's clock, which `start` includes
    zone = models.CharField(max_length=64, blank=True)  # what its clock was taken to show, if the file does not say
    modules = models.JSONField(default=list)
    periods_s = models.JSONField(default=list)  # each night found: start and end from `start`, and whether it is a nap
    warnings = models.JSONField(default=list)
    doubts = models.JSONField(default=list)  # signs in its header that it is someone else's, without the header's words

    class Meta:
        ordering = ["-created_at"]

    def __str__(self) -> str:
        return f"Recording {self.id}"

    @property
    def path(self) -> Path:
        """The file names people, so it is kept only until it is confirmed or refused."""
        return uploads_folder() / str(self.pk)

    @property
    def status(self) -> "RecordingUpload.State":
        died = self.state == self.State.READING and self.job is not None and self.job.state == Job.State.FAILED
        return self.State.FAILED if died else self.State(self.state)

    @property
    def error(self) -> str:
        if self.status != self.State.FAILED:
            return ""
        return self.message or (self.job.error if self.job else "")

    @property
    def periods(self) -> list[tuple[datetime, datetime, bool]]:
        if (start := self.start) is None:
            return []
        return [(start + timedelta(seconds=a), start + timedelta(seconds=b), nap) for a, b, nap in self.periods_s]


def uploads_folder() -> Path:
    return Path(settings.DATA_DIR, "uploads")
