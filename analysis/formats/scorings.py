"""Scorings from the files that sleep labs and trackers export. The content picks the reader, never the name."""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

from analysis.errors import AmbiguousInputError, InputError
from analysis.formats.edf import annotations
from analysis.formats.files import InputFile, Source, as_file
from analysis.formats.labs import json_lists, xml_events
from analysis.formats.labs.columns import is_value, knows
from analysis.formats.labs.table import table_events
from analysis.formats.options import NO_OPTIONS, ReadOptions
from analysis.formats.stages.codes import parse_codes
from analysis.formats.stages.epoch_grid import LONGEST_EPOCH_S, MAX_EPOCHS, SHORTEST_EPOCH_S
from analysis.formats.stages.events import EventList, NoStagesError, to_nights
from analysis.formats.stages.imported import ImportedScoring
from analysis.formats.tables.delimited import MAX_LINES
from analysis.formats.tables.table import Table, read_tables
from analysis.formats.tables.workbook import ZIP_MAGIC
from analysis.formats.text.decoding import decode, opening, squash
from analysis.formats.text.json_text import parse_json
from analysis.formats.text.xml_stream import Node, nodes, whole_text
from analysis.formats.trackers import apple_health, fitbit, oura, withings

_TRIAL_LINES = MAX_EPOCHS + 2000  # enough to show that one scoring is too long, however long its heading
_LONG_TABLE_LINES = 4 * _TRIAL_LINES
_JSON = re.compile(r"(?:(?://|```)[^\r\n]*+\s++)*+(?:\{|\[\s*(?:[\[\]{\"\d-]|null|NaN))")


Nights = list[ImportedScoring]


@dataclass(frozen=True)
class Reader:
    """A format, with a function for each form that it comes in. Each gives no night if the content is not its own."""

    from_file: Callable[[InputFile, ReadOptions], Nights] | None = (
        None  # a binary format, or one too large to parse whole
    )
    from_xml: Callable[[InputFile, Iterable[Node], ReadOptions], Nights] | None = None
    from_json: Callable[[InputFile, object, ReadOptions], Nights] | None = None
    from_table: Callable[[Table], Nights] | None = None
    tracker: bool = False


# Asked in this order. A table that none of them claims is read as a lab's own.
READERS: Mapping[str, Reader] = {
    "EDF+": Reader(from_file=annotations.from_file),
    "Fitbit": Reader(from_json=fitbit.from_json, tracker=True),
    "Oura": Reader(from_json=oura.from_json, from_table=oura.from_table, tracker=True),
    "Withings": Reader(from_json=withings.from_json, from_table=withings.from_table, tracker=True),
    "Apple Health": Reader(from_file=apple_health.from_file, from_table=apple_health.from_table, tracker=True),
    "XML": Reader(from_xml=xml_events.from_xml),
    "JSON": Reader(from_json=json_lists.from_json),
}
TRACKERS = tuple(name for name, reader in READERS.items() if reader.tracker)


def read_scorings(source: Source, options: ReadOptions = NO_OPTIONS) -> list[ImportedScoring]:
    """Each night in a file; never none. Raises `AmbiguousInputError` where only the user can settle the reading."""
    file = as_file(source)
    parse_codes(options.codes)
    if options.epoch is not None and not SHORTEST_EPOCH_S <= options.epoch <= LONGEST_EPOCH_S:
        raise file.error(f"an epoch of {options.epoch:g} s is outside the limits of 1 s to an hour")
    nights = _read(file, options)
    if options.night is not None and len(nights) > 1:
        if not 1 <= options.night <= len(nights):
            raise which_night(file, nights)
        nights = [nights[options.night - 1]]
    return [_with_start(night, options, alone=len(nights) == 1) for night in nights]


def read_scoring(source: Source, options: ReadOptions = NO_OPTIONS) -> ImportedScoring:
    """Read the stages in a scoring program's or a tracker's export. Its content says which format it is.

    Args:
        source: The file's path.
        options: Answers to whatever the file leaves open. `night` picks one of several.

    Raises:
        AmbiguousInputError: Only the caller can settle the reading; its `option` names the field of `options`.
        InputError: The file cannot be read, with the cause.

    Example:
        >>> read_scoring("night/psg.csv").hypnogram.epoch_s
        30.0
    """
    nights = read_scorings(source, options)
    if len(nights) > 1:
        raise which_night(as_file(source), nights)
    return nights[0]


def _read(file: InputFile, options: ReadOptions) -> Nights:
    readers = READERS.values()
    if nights := _first(each.from_file(file, options) for each in readers if each.from_file):
        return nights
    if (text := opening(file)).startswith("<"):
        xml = list(whole_text(file, options.encoding))
        return _first(each.from_xml(file, nodes(file, iter(xml)), options) for each in readers if each.from_xml)
    if _JSON.match(text):
        value = parse_json(file, decode(file, file.read(), options.encoding)[0])
        return _first(each.from_json(file, value, options) for each in readers if each.from_json)
    return _tables(file, options)


def _first(answers: Iterable[Nights]) -> Nights:
    return next(filter(None, answers), [])


def _claimed(table: Table) -> Nights:
    return _first(each.from_table(table) for each in READERS.values() if each.from_table)


def _tables(file: InputFile, options: ReadOptions) -> list[ImportedScoring]:
    data = file.read()
    if _LONG_TABLE_LINES < data.count(b"\n") <= MAX_LINES and not data.startswith(ZIP_MAGIC):
        _try_top(file, data, options)
    tables = read_tables(file, data, _knows, options, is_value)
    sheets: dict[str | None, list[EventList]] = {}
    refusals = []
    for table in tables:
        if nights := _claimed(table):
            return nights
        try:
            sheets[table.sheet] = table_events(table)
        except NoStagesError as refusal:  # a sheet of notes beside the scoring
            refusals.append(refusal)
    if not sheets:
        raise refusals[0]
    for title, lists in sheets.items():
        for each in lists:
            each.subject = each.subject or (title if len(sheets) > 1 else None)
    return to_nights(file, [each for lists in sheets.values() for each in lists], options)


def _try_top(file: InputFile, data: bytes, options: ReadOptions) -> None:
    """Refuse a long table for a fault in its first rows, before seconds and memory go into the rest."""
    top = b"\n".join(data.split(b"\n", _TRIAL_LINES)[:-1])
    try:
        table = read_tables(file, top, _knows, options, is_value)[0]
        table = table.take(range(len(table.rows) - 1))  # the last row may be cut short
        if not table.rows or _claimed(table):
            return
    except InputError:  # reading only the top may have caused it
        return
    with suppress(AmbiguousInputError):  # a question is asked only of the whole table
        table_events(table)


def _knows(name: str) -> bool:
    return not name[:1].isdigit() and (knows(name) or squash(name) in ("bedtimestart", *oura.EPOCH_S_BY_FIELD))


def _with_start(night: ImportedScoring, options: ReadOptions, alone: bool) -> ImportedScoring:
    if options.start and (alone or night.hypnogram.start is None):
        return replace(night, unanswered=()).started_at(options.start)
    if night.hypnogram.start:
        return night
    if night.unanswered:
        warning = "the start is unknown, as the date may be day first or month first (--dates says which)"
    else:
        warning = f"the file gives no start {'date' if night.clock else 'time'} (--start gives one)"
    return replace(night, warnings=(*night.warnings, warning), unanswered=night.unanswered or ("start",))


def which_night(file: InputFile, nights: list[ImportedScoring]) -> AmbiguousInputError:
    choices = {str(number): _describe(night) for number, night in enumerate(nights, 1)}
    return AmbiguousInputError(f"{file.name}: the file holds {len(nights)} nights", "night", choices)


def _describe(night: ImportedScoring) -> str:
    hypnogram = night.hypnogram
    start = f"from {hypnogram.start:%a %d %b %Y, %H:%M}" if hypnogram.start else None
    hours, minutes = divmod(round(len(hypnogram) * hypnogram.epoch_s / 60), 60)
    return ", ".join(filter(None, (night.subject, start, f"{hours} h {minutes:02} min")))
