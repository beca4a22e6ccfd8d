from datetime import date, datetime, time, timedelta
from uuid import uuid4

from django.db import models
from django.utils import timezone

from clinic.models import Clinic, Patient, User
from devices.models import Kit

SILENCE = timedelta(hours=3)  # this long with nothing from a body-worn module ends a night
LONGEST = timedelta(hours=24)

# Naps and scraps of nights are shown, but left out of averages.
FULL_NIGHT_MIN = 180
FULL_COVERAGE_PCT = 50


class Night(models.Model):
    """One of a patient's periods in bed. Its bounds follow the data; its patient never changes."""

    class Bounds(models.TextChoices):
        """Who or what set a night's start and end."""

        RECORDING = "", "from the recording"
        DOCTOR = "doctor", "set on the actogram"
        MARKS = "marks", "marked by the patient"
        DIARY = "diary", "from the patient's diary"
        BUTTON = "button", "from the event button"
        FILE = "file", "from the device's own software"
        SIGNALS = "signals", "found from the signals"

    class Status(models.TextChoices):
        RECORDING = "recording", "In progress"
        PENDING = "pending", "Being analysed"
        ANALYSED = "analysed", "Analysed"
        FAILED = "failed", "Analysis failed"

    id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    clinic = models.ForeignKey(Clinic, models.PROTECT, db_index=False)
    patient = models.ForeignKey(Patient, models.PROTECT, related_name="nights", db_index=False)
    kit = models.ForeignKey(Kit, models.PROTECT, related_name="nights", db_index=False)  # its first source
    start = models.DateTimeField()
    end = models.DateTimeField()
    closed = models.BooleanField(default=False)  # by the patient, the loan's end or its length, rather than silence
    bounds = models.CharField(max_length=16, choices=Bounds, blank=True, default="")
    nap = models.BooleanField(default=False)
    simulated = models.BooleanField(default=False)  # its patient is, or it came from the simulator
    created_at = models.DateTimeField(auto_now_add=True)

    # A withdrawn night is kept for the work that people did on it. It was merged, or its samples went elsewhere.
    withdrawn = models.BooleanField(default=False)
    merged_into = models.ForeignKey("self", models.CASCADE, null=True, related_name="+")

    module_offsets_s = models.JSONField(default=dict)  # added to each module's times on reading
    scoring_offsets_s = models.JSONField(default=dict)  # likewise, by `Scoring.clock`
    reference = models.ForeignKey("nights.Scoring", models.SET_NULL, null=True, related_name="+")

    # Analysis is owed while `due_at` is set; a worker that takes it on pushes `leased_until` ahead.
    revision = models.PositiveIntegerField(default=1)
    due_at = models.DateTimeField(null=True)
    urgent = models.BooleanField(default=False)  # served before the refreshes of nights in progress
    leased_until = models.DateTimeField(null=True)
    running_until = models.DateTimeField(null=True)
    attempts = models.PositiveSmallIntegerField(default=0)
    error = models.TextField(blank=True)
    result = models.ForeignKey("nights.Result", models.SET_NULL, null=True, related_name="+")
    archive_at = models.DateTimeField(null=True)  # when its loose blocks are to be repacked
    samples_erased = models.BooleanField(default=False)  # by retention: the result stays, and is final

    # The current scoring and its figures, so that lists need not open results. See `nights.scoring.current`.
    scoring = models.ForeignKey("nights.Scoring", models.SET_NULL, null=True, related_name="+")
    tib_min = models.FloatField(null=True)
    tst_min = models.FloatField(null=True)
    efficiency_pct = models.FloatField(null=True)
    sol_min = models.FloatField(null=True)
    waso_min = models.FloatField(null=True)
    plmi = models.FloatField(null=True)
    snoring_min = models.FloatField(null=True)
    supine_min = models.FloatField(null=True)
    spo2_mean_pct = models.FloatField(null=True)
    spo2_min_pct = models.FloatField(null=True)
    t90_min = models.FloatField(null=True)
    odi3 = models.FloatField(null=True)
    apnoea_minutes_per_hour = models.FloatField(null=True)
    apnoea_risk = models.CharField(max_length=16, blank=True, default="")
    ranges = models.JSONField(default=dict)  # these two as `ScoredNight` has them
    indicative = models.JSONField(default=list)
    fault = models.CharField(max_length=200, blank=True, default="")  # the first thing that went wrong with a sensor
    coverage_pct = models.FloatField(null=True)  # of time in bed, the share that has a stage
    asleep_at = models.DateTimeField(null=True)
    awake_at = models.DateTimeField(null=True)
    finger_link = models.FloatField(null=True)  # Spearman's ρ of leg movements with DTf
    toe_link = models.FloatField(null=True)  # and with DTt
    child = models.BooleanField(default=False)

    # For the worklist. See `nights.triage`.
    usual_tst_min = models.FloatField(null=True)
    usual_efficiency_pct = models.FloatField(null=True)
    reviewed = models.BooleanField(default=False)  # a new result clears this, and leaves the next two
    reviewed_at = models.DateTimeField(null=True)
    reviewed_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+", db_index=False)

    class Meta:
        ordering = ["-start", "id"]
        indexes = [
            models.Index(fields=["clinic", "-start"], name="nights_by_clinic"),
            models.Index(fields=["clinic", "-start"], condition=models.Q(reviewed=False), name="nights_to_review"),
            models.Index(fields=["patient", "-start"], name="nights_by_patient"),
            models.Index(fields=["kit", "end"], name="nights_by_kit"),
            models.Index(fields=["due_at"], condition=models.Q(due_at__isnull=False), name="nights_to_analyse"),
            models.Index(fields=["id"], condition=~models.Q(error=""), name="nights_that_failed"),
            models.Index(fields=["archive_at"], condition=models.Q(archive_at__isnull=False), name="nights_to_pack"),
        ]

    def __str__(self) -> str:
        return f"Night {self.id}"

    @property
    def in_progress(self) -> bool:
        return not self.closed and self.end + SILENCE > timezone.now()

    @property
    def status(self) -> "Night.Status":
        if self.error:
            return self.Status.FAILED
        if self.due_at:
            return self.Status.PENDING
        return self.Status.RECORDING if self.in_progress else self.Status.ANALYSED

    @property
    def local_start(self) -> datetime:
        return self.start.astimezone(self.patient.zone)

    @property
    def local_end(self) -> datetime:
        return self.end.astimezone(self.patient.zone)

    @property
    def evening(self) -> date:
        """The date that people call it by: going to bed at 01:00 on Saturday is Friday's night."""
        return (self.local_start - timedelta(hours=6)).date()

    @property
    def recorded_with(self) -> str:
        spans = self.result.source_spans if self.result else []
        others = {span.kit_id for span in spans} - {self.kit_id}
        kits = [self.kit, *(Kit.objects.filter(pk__in=others).order_by("pk") if others else ())]
        return " and ".join(dict.fromkeys(kit.device or f"kit {kit.serial}" for kit in kits))

    @property
    def is_full(self) -> bool:
        return not self.nap and (self.tib_min or 0) >= FULL_NIGHT_MIN and (self.coverage_pct or 0) >= FULL_COVERAGE_PCT

    def wall_s(self, at: datetime) -> float:
        """A moment by the patient's clock on the wall, in seconds from the midnight before this night's evening."""
        local = at.astimezone(self.patient.zone).replace(tzinfo=None)
        return (local - datetime.combine(self.evening, time.min)).total_seconds()


class Unplaced(models.Model):
    """A run of samples from when the kit was on loan to no one. It waits for a person to record the loan."""

    kit = models.ForeignKey(Kit, models.CASCADE, related_name="unplaced")
    start = models.DateTimeField()
    end = models.DateTimeField()

    class Meta:
        ordering = ["start"]

    def __str__(self) -> str:
        return f"Samples from {self.start}"
