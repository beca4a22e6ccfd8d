import zlib
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any, Self
from uuid import UUID, uuid4

import msgspec
import numpy as np
from django.db import models

from analysis.hypnogram import EPOCH_S, Hypnogram
from analysis.night import AnalysisJson, completed_analysis
from analysis.results import Traces
from analysis.traces import completed_traces
from clinic.models import User
from ingest.store.changes import Span
from ingest.times import SECOND_US, to_us
from nights.models.nights import Night


class Immutable(models.Model):
    id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        abstract = True

    def save(self, *args: Any, **kwargs: Any) -> None:
        if not self._state.adding:
            raise TypeError(f"A {self._meta.verbose_name} never changes: make a new one")
        super().save(*args, **kwargs)


def pack_json(value: object) -> bytes:
    return zlib.compress(msgspec.json.encode(value), 3)


def unpack_json(data: bytes | memoryview) -> Any:
    return msgspec.json.decode(zlib.decompress(data))


class Result(Immutable):
    """One run of the analysis. Its times count seconds from its own `start`, which late data cannot move."""

    night = models.ForeignKey(Night, models.CASCADE, related_name="results")
    revision = models.PositiveIntegerField()
    start = models.DateTimeField()
    provisional = models.BooleanField()  # made while the night was in progress
    conflicts = models.JSONField(default=dict)  # per module, samples that were sent with two different values
    sources = models.JSONField(default=list)  # each kit's id, with its first and last sample in µs. Empty before 0.2
    samples_moved = models.BooleanField(default=False)  # some have since turned out to be from another time
    format = models.PositiveSmallIntegerField(default=1)  # of the two below: 1 is JSON in zlib
    packed_analysis = models.BinaryField()
    packed_traces = models.BinaryField()

    def __str__(self) -> str:
        return f"Result {self.id}"

    @cached_property
    def analysis(self) -> AnalysisJson:
        """The object that `sleepsite analyze --json` prints."""
        return completed_analysis(unpack_json(self.packed_analysis))

    @cached_property
    def traces(self) -> Traces:
        return completed_traces(unpack_json(self.packed_traces))

    @property
    def source_spans(self) -> list[Span]:
        if self.sources:
            return [Span(*source) for source in self.sources]
        start_us = to_us(self.start)
        return [
            Span(self.night.kit_id, start_us, start_us + (self.analysis["n_epochs"] - 1) * int(EPOCH_S) * SECOND_US)
        ]

    def notes_of(self, method: str | None) -> list[str]:
        """What a staging method said of this night; nothing if it did not stage it."""
        methods = self.analysis["methods"]
        return methods[method]["notes"] if method in methods else []


class Scoring(Immutable):
    """A hypnogram at its clock time, with where it came from."""

    class Kind(models.TextChoices):
        AUTOMATIC = "automatic"
        EDIT = "edit", "Edited"
        RATER = "rater", "PSG"
        CONSENSUS = "consensus", "PSG consensus"
        DEVICE = "device", "Other device"

    night = models.ForeignKey(Night, models.CASCADE, related_name="scorings")
    kind = models.CharField(max_length=16, choices=Kind)
    name = models.CharField(max_length=120)  # for people: the method's label, the rater or the device
    method = models.CharField(max_length=64)  # the staging method, or the format of the file
    version = models.CharField(max_length=64, blank=True)
    parameters = models.JSONField(default=dict)
    simulated = models.BooleanField(default=False)
    result = models.ForeignKey(Result, models.CASCADE, null=True, related_name="scorings")
    based_on = models.ForeignKey("self", models.RESTRICT, null=True, related_name="+")
    author = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    withdrawn_at = models.DateTimeField(null=True)  # hidden as a mistake or replaced, never deleted

    start = models.DateTimeField()
    epoch_s = models.FloatField()
    stages = models.BinaryField()  # one `Stage` a byte
    confidence = models.BinaryField(null=True)  # a percentage a byte
    # In seconds from `start`: "leg_movements" (a list of "onset_s", "duration_s", "side"), "lights_off_s", ...
    events = models.JSONField(default=dict)

    class Meta:
        ordering = ["created_at"]

    def __str__(self) -> str:
        return f"{self.name} (simulated)" if self.simulated and "simulated" not in self.name.lower() else self.name

    @classmethod
    def of(cls, hypnogram: Hypnogram, start: datetime, **fields: Any) -> Self:
        """An unsaved scoring whose first epoch is at `start`."""
        confidence = hypnogram.confidence
        percent = None if confidence is None else np.rint(np.nan_to_num(confidence) * 100).astype(np.uint8).tobytes()
        stages = hypnogram.stages.astype(np.int8).tobytes()
        return cls(start=start, epoch_s=hypnogram.epoch_s, stages=stages, confidence=percent, **fields)

    @property
    def patient_id(self) -> UUID:
        return self.night.patient_id

    @property
    def clock(self) -> str | None:
        """Whose clock `start` was read from: the PSG's, which its raters share, or a device's. None for the kit's."""
        if self.kind in (self.Kind.RATER, self.Kind.CONSENSUS):
            return "psg"
        return str(self.id) if self.kind == self.Kind.DEVICE else None

    @property
    def placed_start(self) -> datetime:
        """The start on the kit's clock, once synchronized."""
        return self.start + timedelta(seconds=self.night.scoring_offsets_s.get(self.clock, 0) if self.clock else 0)

    @property
    def hypnogram(self) -> Hypnogram:
        confidence = None if self.confidence is None else np.frombuffer(self.confidence, np.uint8) / 100
        return Hypnogram(
            np.frombuffer(self.stages, np.int8), self.epoch_s, start=self.placed_start, confidence=confidence
        )

    def on_axis(self, zero: datetime) -> Hypnogram:
        """The hypnogram on an axis of seconds from `zero`, such as a result's start."""
        return replace(self.hypnogram, offset_s=round(self.placed_start.timestamp() - zero.timestamp(), 6), start=None)
