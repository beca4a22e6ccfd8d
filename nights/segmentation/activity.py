"""Keeping and reading a patient's days by the minute, for the actogram."""

import zlib
from collections.abc import Sequence
from datetime import timedelta

import numpy as np
from django.utils import timezone

from analysis.actigraphy.minutes import CHANNELS, minutes
from analysis.arrays import Bools, Floats, Ints
from analysis.recording import Stream
from clinic.models import Patient
from ingest.times import DAY_US, SECOND_US, to_us
from nights.models import ActivityDay
from nights.samples import sources_of
from nights.segmentation.runs import Run, Window

MINUTE_US = 60 * SECOND_US
DAY_MIN = DAY_US // MINUTE_US


def keep_activity(patient: Patient, window: Window, runs: Sequence[Run], start_us: int, end_us: int) -> None:
    """Replace the minutes of a span with those of these runs."""
    days = range(start_us // DAY_US, end_us // DAY_US + 1)
    rows = {row.day: row for row in patient.activity_days.filter(day__range=(days[0], days[-1]))}
    if not (rows or runs):
        return
    at_us = (days[0] * DAY_MIN + np.arange(len(days) * DAY_MIN)) * MINUTE_US
    before = np.hstack([unpacked(rows.get(day)) for day in days])
    table = np.where((at_us >= start_us) & (at_us < end_us) & ~_erased(patient, window, at_us), np.nan, before)
    for run in runs:
        found = minutes(window.part(run))
        places = np.rint((found.t_s * SECOND_US + run.start_us - at_us[0]) / MINUTE_US).astype(np.int64)
        wanted = (places >= (start_us - at_us[0]) / MINUTE_US) & (places < (end_us - at_us[0]) / MINUTE_US)
        table[:, places[wanted]] = [found.channels[name][wanted] for name in CHANNELS]
    unit = "counts" if "activity" in window.samples.recording.streams else "mg"
    for day, old, new in zip(days, np.hsplit(before, len(days)), np.hsplit(table, len(days)), strict=True):
        if np.isnan(new).all():
            patient.activity_days.filter(day=day).delete()
        elif not np.array_equal(old, new.astype("<f4"), equal_nan=True):
            packed = zlib.compress(new.astype("<f4").tobytes())
            patient.activity_days.update_or_create(day=day, defaults={"minutes": packed, "unit": unit})


def read_activity(patient: Patient, start_us: int, end_us: int) -> tuple[Stream, set[str]]:
    """The minutes of which anything is known, in seconds from `start_us`; and the units of their activity."""
    rows = list(patient.activity_days.filter(day__range=(start_us // DAY_US, end_us // DAY_US)))
    at_us = np.concatenate([np.empty(0), *((row.day * DAY_MIN + np.arange(DAY_MIN)) * MINUTE_US for row in rows)])
    table = np.hstack([np.empty((len(CHANNELS), 0)), *map(unpacked, rows)])
    stream = Stream((at_us - start_us) / SECOND_US, dict(zip(CHANNELS, table, strict=True)))
    known = np.isfinite(table).any(axis=0) & (at_us >= start_us) & (at_us < end_us)
    return stream.where(np.asarray(known)), {row.unit for row in rows}


def unpacked(row: ActivityDay | None) -> Floats:
    if row is None:
        return np.full((len(CHANNELS), DAY_MIN), np.nan)
    return np.frombuffer(zlib.decompress(row.minutes), "<f4").reshape(len(CHANNELS), DAY_MIN).astype(np.float64)


def _erased(patient: Patient, window: Window, at_us: Ints) -> Bools:
    """The minutes that cannot be worked out again, as retention has taken their samples. They stand with the loan."""
    if not (days := patient.clinic.raw_retention_days):
        return np.zeros(len(at_us), dtype=bool)
    lent = np.any(
        [
            at_us < 0,
            *(
                (at_us >= s.start_us) & (at_us < s.end_us)
                for s in sources_of(patient.pk, window.start_us, window.end_us)
            ),
        ],
        axis=0,
    )
    return np.asarray(lent & (at_us < to_us(timezone.now() - timedelta(days=days))))
