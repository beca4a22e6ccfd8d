"""Finding the runs of samples that make nights."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from django.utils import timezone

from analysis.hypnogram import EPOCH_S
from ingest.models import Mark
from ingest.store.reading import body_times_us, next_body_block_us
from ingest.times import SECOND_US, from_us, to_us
from nights.models.nights import LONGEST, SILENCE

SILENCE_US = int(SILENCE.total_seconds()) * SECOND_US
LONGEST_US = int(LONGEST.total_seconds()) * SECOND_US
EPOCH_US = int(EPOCH_S) * SECOND_US


class Run(NamedTuple):
    start_us: int
    end_us: int  # of its last epoch, or of the loan or the patient's night if that comes first
    closed: bool  # nothing that arrives later can lengthen it


def next_run(kit_id: int, from_time_us: int, before_us: int, limit_us: int) -> Run | None:
    """The first run that has a sample between the first two times. No run passes `limit_us`, the end of a loan."""
    cursor_us = from_time_us
    while (first_us := next_body_block_us(kit_id, cursor_us, min(before_us, limit_us))) is not None:
        # A little more than the longest night, since the first sample may come after the first block's start.
        read_to_us = min(first_us + LONGEST_US + SILENCE_US, limit_us)
        times_us = body_times_us(kit_id, first_us, read_to_us)
        if len(times_us) and times_us[0] - first_us <= SILENCE_US:
            return _run(kit_id, times_us, from_time_us, limit_us)
        cursor_us = int(times_us[0]) if len(times_us) else read_to_us
        if cursor_us >= min(before_us, limit_us):
            break
    return None


def _run(kit_id: int, times_us: np.ndarray, earliest_us: int, limit_us: int) -> Run:
    first_us = int(times_us[0])
    marks = list(_marks(kit_id, max(first_us - SILENCE_US, earliest_us), first_us + LONGEST_US))
    # A recording that was ended before the first sample is not this one.
    since_us = max((at for kind, at in marks if kind == Mark.Kind.END and at <= first_us), default=earliest_us)
    starts_us = (at for kind, at in marks if kind == Mark.Kind.RECORDING and since_us <= at <= first_us)
    start_us = max(starts_us, default=first_us)
    ends_us = [at for kind, at in marks if kind == Mark.Kind.END and at > first_us]
    bound_us = min(*ends_us, start_us + LONGEST_US, limit_us)

    times_us = times_us[times_us < bound_us]
    silences = np.flatnonzero(np.diff(times_us) >= SILENCE_US)
    last_us = int(times_us[silences[0] if len(silences) else -1])
    end_us = min(start_us + ((last_us - start_us) // EPOCH_US + 1) * EPOCH_US, bound_us)
    # A loan's end can be set in advance.
    ended = bound_us in ends_us or bound_us == limit_us <= to_us(timezone.now())
    reached = bound_us - last_us < SILENCE_US if ended else end_us == bound_us
    return Run(start_us, end_us, reached)


def _marks(kit_id: int, start_us: int, end_us: int) -> Iterator[tuple[str, int]]:
    marks = Mark.objects.filter(kit_id=kit_id, at__range=(from_us(start_us), from_us(end_us)))
    return ((kind, to_us(at)) for kind, at in marks.values_list("kind", "at"))
