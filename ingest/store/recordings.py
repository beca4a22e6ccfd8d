"""Putting a whole recording into the raw store, and moving it in time."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
from django.db import transaction
from django.db.models import F

from analysis.modules import MODULES
from analysis.recording import Recording
from ingest.messages import recording_messages
from ingest.models import Archive, Mark
from ingest.store.blocks import add_archive, lock_kit
from ingest.store.packing import pack
from ingest.times import DAY_US, HOUR_US, SECOND_US

_MOST_BUTTONS = 2000


def recording_marks(recording: Recording) -> list[tuple[str, float]]:
    """Each kind, with its seconds from the start."""
    marks: list[tuple[str, float]] = [(Mark.Kind.RECORDING, 0.0)]
    marks += [(Mark.Kind.BUTTON, at_s) for at_s in recording.markers_s[:_MOST_BUTTONS]]
    for start_s, end_s in recording.rests_s:
        marks += [(Mark.Kind.REST_START, start_s), (Mark.Kind.REST_END, end_s)]
    given = zip((Mark.Kind.START, Mark.Kind.END), recording.in_bed_s, strict=True)
    return sorted({*marks, *((kind, at_s) for kind, at_s in given if at_s is not None)}, key=lambda mark: mark[::-1])


def add_recording(kit_id: int, recording: Recording, start: datetime) -> Iterator[float]:
    """Yields the share done. Each part is a transaction, so give it a kit that is not on loan yet."""
    fast = any(MODULES[name].waveform for name in recording.streams)
    part_s = (HOUR_US if fast else DAY_US) / SECOND_US
    parts = np.unique(np.concatenate([np.unique(s.t_s // part_s) for s in recording.streams.values()])).tolist()
    for done, number in enumerate(parts, 1):
        streams = {name: s.between(number * part_s, (number + 1) * part_s) for name, s in recording.streams.items()}
        messages = recording_messages(replace(recording, streams=streams), "", start, 3600)
        blocks = pack([block for message in messages for block in message.blocks])
        with transaction.atomic():
            lock_kit(kit_id)
            add_archive(kit_id, blocks)
        yield done / len(parts)
    marks = ((kind, start + timedelta(seconds=at_s)) for kind, at_s in recording_marks(recording))
    Mark.objects.bulk_create((Mark(kit_id=kit_id, kind=kind, at=at) for kind, at in marks), ignore_conflicts=True)


def shift_recording(kit_id: int, by: timedelta) -> None:
    """Move all that `add_recording` stored. The caller holds the kit's lock, and notes the change."""
    by_us = by // timedelta(microseconds=1)
    moved = {name: F(name) + by_us for name in ("shift_us", "start_us", "end_us")}
    Archive.objects.filter(kit_id=kit_id).update(**moved)
    marks = list(Mark.objects.filter(kit_id=kit_id))
    Mark.objects.filter(kit_id=kit_id).delete()  # first, as one may move onto another's time
    for mark in marks:
        mark.at, mark.shift_us = mark.at + by, mark.shift_us + by_us
    Mark.objects.bulk_create(marks)
