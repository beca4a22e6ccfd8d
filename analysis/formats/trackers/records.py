"""A tracker's records, which may be unsorted, repeated and off any grid, made into nights."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import TypeVar

from analysis.formats.files import InputFile, quoted
from analysis.formats.stages.epoch_grid import Span, cut
from analysis.formats.stages.events import MAX_NIGHTS, NoStagesError, split_nights, too_many_nights
from analysis.formats.stages.imported import ImportedScoring
from analysis.formats.tables.table import Table
from analysis.formats.text.decoding import squash
from analysis.hypnogram import EPOCH_S, Stage

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Record:
    start: datetime
    duration_s: float
    stage: Stage


def one_night(
    file: InputFile, format_name: str, records: Sequence[Record], epoch_s: float = EPOCH_S
) -> ImportedScoring:
    """Where records overlap, the later in the list lies on top."""
    spans = as_spans(file, records)
    start = min(record.start for record in records)
    first_s = min(span.onset_s for span in spans)
    hypnogram = cut(file, [replace(span, onset_s=span.onset_s - first_s) for span in spans], epoch_s)
    return ImportedScoring(replace(hypnogram, start=start), format_name, clock=start.time())


def by_night(file: InputFile, records: Sequence[Record]) -> Sequence[list[int]]:
    """The numbers of each night's records, in the list's own order."""
    if not records:
        raise NoStagesError(file)
    spans = as_spans(file, records)
    order = sorted(range(len(spans)), key=lambda index: spans[index].onset_s)
    nights, first = [], 0
    for night in split_nights([spans[index] for index in order]):
        nights.append(sorted(order[first : first + len(night)]))
        first += len(night)
    return within_limit(file, nights)


def many_nights(file: InputFile, format_name: str, records: Sequence[Record], epoch_s: float) -> list[ImportedScoring]:
    return [one_night(file, format_name, [records[i] for i in night], epoch_s) for night in by_night(file, records)]


def as_spans(file: InputFile, records: Sequence[Record]) -> list[Span]:
    if len({record.start.tzinfo is None for record in records}) > 1:
        raise file.error("some times have a time zone and some have none")
    if any(record.duration_s < 0 for record in records):
        raise file.error("a stage ends before it starts")
    return [
        Span((record.start - records[0].start) / timedelta(seconds=1), record.duration_s, record.stage)
        for record in records
    ]


def fields(value: object) -> dict[str, object]:
    """A JSON object's fields, by names that ignore case and underscores; nothing for any other value."""
    return {squash(key): item for key, item in value.items()} if isinstance(value, dict) else {}


def coded(file: InputFile, codes: Mapping[str, Stage], values: Iterable[object], maker: str) -> list[Stage]:
    try:
        return [codes[str(value).strip().removesuffix(".0")] for value in values]
    except KeyError as error:
        raise file.error(f"{quoted(error.args[0])} is not one of {maker}'s stages") from error


def json_objects(value: object) -> Iterator[dict[str, object]]:
    """The `fields` of every object in a JSON value, at any depth."""
    if isinstance(value, dict):
        yield fields(value)
    for child in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        if isinstance(child, dict | list):
            yield from json_objects(child)


def named_rows(table: Table) -> Iterator[dict[str, str]]:
    """Each row's cells, by names that ignore case and underscores."""
    names = [squash(name) for name in table.header]
    return (dict(zip(names, row, strict=False)) for row in table.rows)


def within_limit(file: InputFile, nights: Sequence[T]) -> Sequence[T]:
    if len(nights) > MAX_NIGHTS:
        raise too_many_nights(file)
    return nights
