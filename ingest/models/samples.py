"""The raw store. Times are microseconds since 1970, and spans include their last sample."""

from django.db import models
from django.utils import timezone

from devices.models import Kit

# A block's corrected span. Django would take the bare sum for 32 bits, and answer comparisons past that by itself.
PLACED_START_US = models.ExpressionWrapper(models.F("start_us") + models.F("shift_us"), models.BigIntegerField())
PLACED_END_US = models.ExpressionWrapper(models.F("end_us") + models.F("shift_us"), models.BigIntegerField())


class Block(models.Model):
    """One module's samples as a kit sent them, in the format of `ingest.store.packing`."""

    pk = models.CompositePrimaryKey("kit", "start_us", "digest")
    kit = models.ForeignKey(Kit, models.PROTECT, db_index=False)
    start_us = models.BigIntegerField()  # by the kit's clock
    digest = models.BigIntegerField()
    end_us = models.BigIntegerField()
    received_at = models.DateTimeField()
    # Added to the times on reading. While `held`, it is only a suggestion, and the block is in no night.
    shift_us = models.BigIntegerField(default=0)
    held = models.BooleanField(default=False)
    suggested_us = models.BigIntegerField(db_default=0)  # the shift that it was held with, which names its clock
    settled = models.BooleanField(db_default=False)  # by its own message or a person: later reports change nothing
    summary = models.BooleanField(default=False)
    module = models.CharField(max_length=16)
    data = models.BinaryField()

    class Meta:
        indexes = [models.Index(fields=["kit", "held"], condition=~models.Q(shift_us=0), name="blocks_off_the_clock")]

    def __str__(self) -> str:
        return f"{self.module} at {self.start_us}"


class Archive(models.Model):
    """The blocks of a finished night or of a day of a file, in the format of `ingest.store.archives`."""

    kit = models.ForeignKey(Kit, models.PROTECT, db_index=False)
    start_us = models.BigIntegerField()
    end_us = models.BigIntegerField()
    shift_us = models.BigIntegerField(default=0)  # added to its blocks' times on reading; the two above include it
    received_at = models.DateTimeField(null=True)  # of its last block. Unknown for a file, and before release 0.2
    data = models.BinaryField()

    class Meta:
        indexes = [models.Index(fields=["kit", "end_us", "start_us"], name="archives_by_time")]

    def __str__(self) -> str:
        return f"Archive {self.pk}"


class Mark(models.Model):
    """A moment that bounds a night; kits send the first four kinds. Its clock is judged as a `Block`'s is."""

    class Kind(models.TextChoices):
        START = "start"
        END = "end"
        RECORDING = "recording"
        SIMULATED = "simulated"
        BUTTON = "button"  # a device's event marker
        REST_START = "rest_start"  # of a rest period that a device's own software found
        REST_END = "rest_end"

    kit = models.ForeignKey(Kit, models.PROTECT, db_index=False)
    at = models.DateTimeField()
    shift_us = models.BigIntegerField(default=0)  # how far `at` is after the time that a wrong clock gave it
    kind = models.CharField(max_length=16, choices=Kind)
    held = models.BooleanField(default=False)
    suggested_us = models.BigIntegerField(default=0)
    settled = models.BooleanField(default=True)
    received_at = models.DateTimeField(default=timezone.now)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["kit", "at", "kind", "held"], name="one_mark_a_moment")]

    def __str__(self) -> str:
        return f"{self.kind} at {self.at}"


class ClockReport(models.Model):
    """How far off a kit's clock was between two moments. One row gathers the like reports of one day."""

    kit = models.ForeignKey(Kit, models.CASCADE, db_index=False, related_name="+")
    day = models.BigIntegerField()
    band = models.BigIntegerField()  # 0 for a clock that is right; else the error in steps of what is tolerated
    first_us = models.BigIntegerField()
    last_us = models.BigIntegerField()
    error_us = models.BigIntegerField()  # positive when the kit is ahead

    class Meta:
        constraints = [models.UniqueConstraint(fields=["kit", "band", "day"], name="one_clock_report_a_day")]

    def __str__(self) -> str:
        return f"Clock report {self.pk}"


class Change(models.Model):
    """A span of a kit's time whose nights must be cut again. One row gathers the changes that start on one day."""

    kit = models.ForeignKey(Kit, models.CASCADE, db_index=False)
    day = models.BigIntegerField()
    start_us = models.BigIntegerField()
    end_us = models.BigIntegerField()
    revision = models.IntegerField(default=1)
    urgent = models.BooleanField()
    due_at = models.DateTimeField()
    leased_until = models.DateTimeField(null=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["kit", "day"], name="one_change_a_day")]

    def __str__(self) -> str:
        return f"Change {self.pk}"
