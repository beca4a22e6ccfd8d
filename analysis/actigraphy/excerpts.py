"""Parts of a recording, each on an axis of its own."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np

from analysis.recording import Recording, Stream

MINUTE_S = 60.0
LONGEST_SILENCE_S = 6 * 3600.0


def clock_time(start: datetime, t_s: float) -> datetime:
    """What the clock shows so many seconds after `start`. An aware one follows summer time."""
    if start.tzinfo is None:
        return start + timedelta(seconds=t_s)
    return (start.astimezone(UTC) + timedelta(seconds=t_s)).astimezone(start.tzinfo)


def excerpt(recording: Recording, start_s: float, end_s: float) -> Recording:
    """The samples from `start_s` up to `end_s`, with `start_s` as second 0. Scorings and marks stay behind."""

    def moved(streams: Mapping[str, Stream]) -> dict[str, Stream]:
        parts = {name: stream.between(start_s, end_s) for name, stream in streams.items()}
        return {name: Stream(part.t_s - start_s, part.channels) for name, part in parts.items() if part}

    return replace(
        recording,
        streams=moved(recording.streams),
        summaries=moved(recording.summaries),
        start=recording.start and clock_time(recording.start, start_s),
        reference=None,
        in_bed_s=(None, None),
        markers_s=(),
        rests_s=(),
    )


def stretches(recording: Recording) -> Iterator[tuple[float, Recording]]:
    """Each run of samples between long silences, from a whole minute of the clock, with that minute's time.

    Grids are laid over these, so that one stray sample a year later costs no memory.
    """
    start = recording.start
    past_minute_s = start.second + start.microsecond / 1e6 if start else 0.0
    spans: list[tuple[float, float]] = []
    for t_s in (stream.t_s for stream in (*recording.streams.values(), *recording.summaries.values()) if stream):
        breaks = np.flatnonzero(np.diff(t_s) > LONGEST_SILENCE_S)
        spans += zip(t_s[np.append(0, breaks + 1)].tolist(), t_s[np.append(breaks, -1)].tolist(), strict=True)
    joined: list[list[float]] = []
    for first_s, last_s in sorted(spans):
        if joined and first_s - joined[-1][1] <= LONGEST_SILENCE_S:
            joined[-1][1] = max(joined[-1][1], last_s)
        else:
            joined.append([first_s, last_s])
    for first_s, last_s in joined:
        origin_s = (first_s + past_minute_s) // MINUTE_S * MINUTE_S - past_minute_s
        yield origin_s, excerpt(recording, min(origin_s, first_s), last_s + 1)
