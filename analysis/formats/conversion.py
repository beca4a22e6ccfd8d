"""Devices' recordings joined on one axis, and written as a night folder."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from analysis.errors import AmbiguousInputError, InputError
from analysis.formats.files import MAX_RECORDING_S
from analysis.formats.night import night_part
from analysis.formats.night_details import details_json
from analysis.formats.options import Warn
from analysis.formats.tables.csv_writer import write_csv
from analysis.formats.units import DECIMALS
from analysis.recording import Recording, Stream

_BLOCK_ROWS = 100_000


def join(recordings: Mapping[str, Recording], warn: Warn) -> Recording:
    """Recordings, by their files' names, from the earliest start. Where a module's overlap, the first named is kept."""
    start, shifts_s = _shifts_s(recordings, warn)
    makers = sorted({each.counts for each in recordings.values() if each.counts})
    if len(makers) > 1:
        raise InputError(f"counts from {' and '.join(makers)} cannot share a folder; convert their files one by one")
    streams: dict[str, Stream] = {}
    markers_s, rests_s, reference = set[float](), set[tuple[float, float]](), None
    for name, recording in recordings.items():
        shift_s = shifts_s[name]
        for module, stream in recording.streams.items():
            moved = Stream(np.round(stream.t_s + shift_s, DECIMALS), stream.channels) if shift_s else stream
            if len(moved) and moved.t_s[-1] > MAX_RECORDING_S:
                raise InputError(
                    f"{name}: with the other files, it runs past the limit of {MAX_RECORDING_S / 86_400:g} days"
                )
            streams[module] = (
                _added(streams[module], moved, f"{name}: its {module}", warn) if module in streams else moved
            )
        markers_s.update(round(at_s + shift_s, DECIMALS) for at_s in recording.markers_s)
        rests_s.update((first_s + shift_s, end_s + shift_s) for first_s, end_s in recording.rests_s)
        if recording.reference and not reference:
            reference = replace(recording.reference, offset_s=recording.reference.offset_s + shift_s)
    return Recording(
        streams,
        start,
        reference=reference,
        counts=makers[0] if makers else None,
        markers_s=tuple(sorted(markers_s)),
        rests_s=tuple(sorted(rests_s)),
    )


def _shifts_s(recordings: Mapping[str, Recording], warn: Warn) -> tuple[datetime | None, dict[str, float]]:
    starts = {name: each.start for name, each in recordings.items() if each.start}
    if not starts:
        if len(recordings) > 1:
            warn("no file gives its start, so they were taken to start together")
        return None, dict.fromkeys(recordings, 0.0)
    if lacking := [name for name in recordings if name not in starts]:
        raise AmbiguousInputError(f"{lacking[0]}: the file gives no start, and the others do", "start")
    zone = next((start.tzinfo for start in starts.values() if start.tzinfo), None)
    starts = {name: start.replace(tzinfo=start.tzinfo or zone) for name, start in starts.items()}
    first = min(starts.values())
    return first, {name: round((start - first).total_seconds(), DECIMALS) for name, start in starts.items()}


def _added(kept: Stream, more: Stream, what: str, warn: Warn) -> Stream:
    """Samples go into the gaps of those that are there, and never between two that follow each other."""
    edges_s = np.concatenate([[-np.inf], kept.t_s, [np.inf]])
    after = np.searchsorted(edges_s, more.t_s)
    new = (edges_s[after] != more.t_s) & (edges_s[after] - edges_s[after - 1] > max(3 * kept.period_s, 10))
    if not new.all():
        warn(f"{what} overlaps another file's, and {np.sum(~new):,} of its samples were left out")
    more = more.where(new)
    t_s = np.concatenate([kept.t_s, more.t_s])
    order = np.argsort(t_s)
    names = dict.fromkeys([*kept.channels, *more.channels])
    return Stream(t_s[order], {name: np.concatenate([kept.channel(name), more.channel(name)])[order] for name in names})


def check_free(folder: Path) -> None:
    """What is left of another night would be read as part of the new one."""
    if folder.exists() and (taken := [path.name for path in sorted(folder.iterdir()) if night_part(path)]):
        raise InputError(f"{folder}: there is a night here already ({taken[0]}); name another folder")


def write_night(recording: Recording, folder: Path) -> None:
    """Under hidden names first, so that an interrupted run leaves no half of a night."""
    check_free(folder)
    files = {"night.json": iter([details_json(recording)])}
    files |= dict(sample_tables(recording))
    hidden = {name: (folder / name).with_name(f".{Path(name).name}") for name in files}
    try:
        for name, pieces in files.items():
            hidden[name].parent.mkdir(parents=True, exist_ok=True)
            with hidden[name].open("wb") as out:
                out.writelines(pieces)
        for name, path in hidden.items():
            path.rename(folder / name)
    finally:
        for path in hidden.values():
            path.unlink(missing_ok=True)


def sample_tables(recording: Recording) -> Iterator[tuple[str, Iterator[bytes]]]:
    """The files of a night folder, but for night.json, each in pieces."""
    for module, stream in recording.streams.items():
        yield f"{module}.csv", _stream_csv(stream)
    for module, stream in recording.summaries.items():
        yield f"summaries/{module}.csv", _stream_csv(stream)
    if reference := recording.reference:
        t_s = np.round(reference.offset_s + np.arange(len(reference)) * reference.epoch_s, DECIMALS)
        yield "psg.csv", iter([write_csv(("t_s", "stage"), zip(t_s.tolist(), reference.keys(), strict=True))])


def _stream_csv(stream: Stream) -> Iterator[bytes]:
    """As `write_csv` would write it, but a block at a time and several times faster: weeks have millions of rows."""
    yield write_csv(("t_s", *stream.channels), ())
    for first in range(0, len(stream), _BLOCK_ROWS):
        block = stream.where(slice(first, first + _BLOCK_ROWS))
        columns = [map(repr, values.tolist()) for values in (block.t_s, *block.channels.values())]
        text = "\r\n".join(map(",".join, zip(*columns, strict=True))) + "\r\n"
        yield text.replace(".0,", ",").replace(".0\r", "\r").replace("nan", "").encode()
