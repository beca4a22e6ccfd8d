"""A recording as the messages that a gateway would send. No Django."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Literal

import numpy as np

from analysis.recording import Recording, Stream
from ingest.times import SECOND_US, to_us
from ingest.wire import Block, Mark, Message

MAX_VALUES = 30_000  # a message, which keeps it under 1 MiB however long the numbers are


def recording_messages(recording: Recording, kit: str, start: datetime, block_s: float = 30) -> list[Message]:
    """One message for each `block_s` seconds. Equal input gives equal messages, so a second sending only repeats."""
    windows: dict[int, list[Block]] = defaultdict(list)
    for module, stream in recording.streams.items():
        for window, block in _blocks(module, stream, "raw", start, block_s):
            windows[window].append(block)
    for module, stream in recording.summaries.items():
        for window, block in _blocks(module, stream, "summary", start, block_s):
            windows[window].append(block)
    parts = [part for window in sorted(windows) for part in _split(windows[window])]
    prefix = f"{kit}-{to_us(start) // SECOND_US}"
    messages = [Message(f"{prefix}-{number}", kit, part) for number, part in enumerate(parts)]
    if messages:
        # Epochs then count from second 0, as they do for the same night read from files.
        messages[0].marks = [Mark("recording", start)]
        messages[0].counts = recording.counts and recording.counts[:32]
    return messages


def _split(blocks: list[Block]) -> Iterator[list[Block]]:
    part: list[Block] = []
    values = 0
    for block in blocks:
        size = len(block) * (len(block.samples) + 1)
        if part and values + size > MAX_VALUES:
            yield part
            part, values = [], 0
        part.append(block)
        values += size
    yield part


def _blocks(
    module: str, stream: Stream, profile: Literal["raw", "summary"], start: datetime, block_s: float
) -> Iterator[tuple[int, Block]]:
    times_us = np.rint(stream.t_s * SECOND_US).astype(np.int64)
    windows = (stream.t_s // block_s).astype(np.int64)
    longest = MAX_VALUES // (len(stream.channels) + 1)
    edges = {*(np.flatnonzero(np.diff(windows)) + 1).tolist(), *range(0, len(stream), longest), len(stream)}
    columns = {name: np.where(np.isnan(v), np.array(None), v).tolist() for name, v in stream.channels.items()}
    for first, last in pairwise(sorted(edges)):
        offsets_us = times_us[first:last] - times_us[first]
        block = Block(module, start + timedelta(microseconds=int(times_us[first])), profile=profile)
        block.samples = {name: values[first:last] for name, values in columns.items()}
        step_us = int(offsets_us[1]) if last - first > 1 else SECOND_US
        if columns and step_us >= 10 and (offsets_us == np.arange(last - first) * step_us).all():
            block.period_s = step_us / SECOND_US
        else:
            block.offsets_s = (offsets_us / SECOND_US).tolist()
        yield int(windows[first]), block
