"""Sleep in an Apple Health export, where several devices and apps may each have recorded the same night."""

import re
import zipfile
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import islice
from typing import IO

from analysis.errors import AmbiguousInputError, InputError
from analysis.formats.files import InputFile, quoted
from analysis.formats.options import ReadOptions
from analysis.formats.stages.epoch_grid import disputed_s
from analysis.formats.stages.events import NoStagesError
from analysis.formats.stages.imported import ImportedScoring
from analysis.formats.stages.labels import is_bed_marker, stage_named
from analysis.formats.tables.delimited import MAX_LINES
from analysis.formats.tables.table import Table
from analysis.formats.tables.workbook import ZIP_MAGIC
from analysis.formats.text.dates import parse_moment
from analysis.formats.text.decoding import opening, squash
from analysis.formats.text.xml_stream import health_text, nodes
from analysis.formats.trackers.records import Record, as_spans, by_night, named_rows, one_night
from analysis.hypnogram import Stage

SLEEP_TYPE = "HKCategoryTypeIdentifierSleepAnalysis"
FIELDS = ("type", "sourcename", "startdate", "enddate", "value")

_HEALTH_MEMBER = re.compile(r"apple_health_export/[^/]+(?<!_cda)\.xml")  # named in the phone's language
_BY_NUMBER = dict(zip("12345", (Stage.SLEEP, Stage.WAKE, Stage.LIGHT, Stage.DEEP, Stage.REM), strict=True))
_FINE = (Stage.LIGHT, Stage.DEEP, Stage.REM)
_LEAST_COVER = 0.8  # of another source's time, for one with stages to be taken over it


def from_file(file: InputFile, options: ReadOptions) -> list[ImportedScoring]:
    records = health_records(file)
    return [] if records is None else _read_records(file, records, options)


def from_table(table: Table) -> list[ImportedScoring]:
    if not {"sourcename", "startdate", "enddate", "value"} <= set(map(squash, table.header)):
        return []
    entries = (row for row in named_rows(table) if "sleep" in row.get("type", "sleep").lower())
    return _read_records(table.file, entries, table.options)


def _read_records(file: InputFile, entries: Iterable[Mapping[str, str]], options: ReadOptions) -> list[ImportedScoring]:
    """`entries` are the sleep records' attributes, by lower-case name."""
    staged = [entry for entry in entries if not is_bed_marker(entry.get("value", "")) and entry.get("value") != "0"]
    if not staged:
        raise NoStagesError(file, "the Apple Health export has no record of sleep, and time in bed is not a stage")
    sources = [entry.get("sourcename", "") for entry in staged]
    if options.source and len(set(sources)) > 1:
        wanted = [entry for entry in staged if squash(entry.get("sourcename", "")) == squash(options.source)]
        if not wanted:
            raise _ask(file, f"no sleep was recorded by {quoted(options.source)}", sources)
        staged, sources = wanted, [options.source] * len(wanted)
    records = [_record(file, entry) for entry in staged]
    nights = []
    for numbers in by_night(file, records):
        by_source: dict[str, list[Record]] = {}
        for number in numbers:
            by_source.setdefault(sources[number], []).append(records[number])
        nights.append(_night(file, by_source))
    return nights


def _record(file: InputFile, entry: Mapping[str, str]) -> Record:
    start, end = parse_moment(entry.get("startdate")), parse_moment(entry.get("enddate"))
    value = entry.get("value", "")
    stage = _BY_NUMBER.get(value, stage_named(value))
    if start is None or end is None or (start.tzinfo is None) != (end.tzinfo is None):
        raise file.error(f"the sleep record at {quoted(entry.get('startdate'))} has no usable start and end")
    if stage is None:
        raise file.error(f"the sleep record at {start} has the unknown value {quoted(value)}")
    return Record(start, (end - start).total_seconds(), stage)


def _night(file: InputFile, by_source: dict[str, list[Record]]) -> ImportedScoring:
    """A source with stages comes first if it has most of the night; equals must agree, or the user picks."""
    staged = [name for name, records in by_source.items() if any(record.stage in _FINE for record in records)]
    longest = max(by_source, key=lambda name: _covered_s(file, by_source[name]))
    staged_s = _covered_s(file, [record for name in staged for record in by_source[name]])
    kept = [longest] if staged and staged_s < _LEAST_COVER * _covered_s(file, by_source[longest]) else staged
    kept = kept or list(by_source)
    records = sorted((record for name in kept for record in by_source[name]), key=lambda record: record.start)
    if len(kept) > 1 and disputed_s(as_spans(file, records)):
        raise _ask(file, f"several sources score the night of {records[0].start:%Y-%m-%d} differently", kept)
    night = one_night(file, "Apple Health", sorted(records, key=lambda record: record.stage != Stage.SLEEP))
    if len(by_source) == 1:
        return night
    used = f"{len(by_source)} sources recorded this night; the stages are from {' and '.join(map(quoted, kept))}"
    return replace(night, warnings=(f"{used}, with no time counted twice (--source picks another)",))


def _covered_s(file: InputFile, records: list[Record]) -> float:
    total_s, reach_s = 0.0, -float("inf")
    for span in sorted(as_spans(file, records), key=lambda span: span.onset_s):
        total_s += max(span.end_s - max(span.onset_s, reach_s), 0)
        reach_s = max(reach_s, span.end_s)
    return total_s


def _ask(file: InputFile, cause: str, sources: list[str]) -> AmbiguousInputError:
    return AmbiguousInputError(f"{file.name}: {cause}", "source", dict.fromkeys(sorted(set(sources))[:50], ""))


def health_records(file: InputFile) -> list[dict[str, str]] | None:
    """The sleep records of an Apple Health export, or of the zip that an iPhone shares; None for any other file."""
    if (text := opening(file)).startswith("<") and "HealthData" in text:
        with file.open() as stream:
            return _sleep_records(file, stream)
    if not file.head().startswith(ZIP_MAGIC):
        return None
    try:
        with file.open() as raw, zipfile.ZipFile(raw) as archive:
            for name in filter(_HEALTH_MEMBER.fullmatch, archive.namelist()):
                with archive.open(name) as stream:
                    return _sleep_records(file, stream)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError) as error:
        raise file.error("the workbook or archive is damaged or cut short") from error
    return None


def _sleep_records(file: InputFile, stream: IO[bytes]) -> list[dict[str, str]]:
    elements = nodes(file, health_text(file, stream))
    sleep = (node.fields for node in elements if node.fields.get("type") == SLEEP_TYPE)
    records = list(islice(sleep, MAX_LINES + 1))
    if len(records) > MAX_LINES:
        raise file.error(f"the export has more than the limit of {MAX_LINES:,} sleep records")
    return records
