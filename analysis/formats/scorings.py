"""Scorings from the files that sleep labs and trackers export. The content picks the reader, never the name."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from analysis.errors import AmbiguousInputError, InputError
from analysis.formats.edf import annotations
from analysis.formats.files import MB, InputFile, Source, as_file, quoted
from analysis.formats.labs import json_lists, xml_events
from analysis.formats.labs.columns import is_value, knows, says_stages
from analysis.formats.labs.sidecar import sidecars_of, with_levels
from analysis.formats.labs.table import table_events
from analysis.formats.options import NO_OPTIONS, ReadOptions, Warn
from analysis.formats.stages.codes import MeaningQuestion, own_stage, parse_codes
from analysis.formats.stages.epoch_grid import LONGEST_EPOCH_S, MAX_EPOCHS, SHORTEST_EPOCH_S
from analysis.formats.stages.events import EventList, NoStagesError, to_nights
from analysis.formats.stages.imported import ImportedScoring
from analysis.formats.tables.delimited import MAX_LINES
from analysis.formats.tables.table import Table, read_tables
from analysis.formats.tables.workbook import ZIP_MAGIC
from analysis.formats.text.decoding import decode, opening, squash
from analysis.formats.text.json_text import parse_json
from analysis.formats.text.numbers import looks_numeric
from analysis.formats.text.xml_stream import Node, nodes, whole_text
from analysis.formats.trackers import apple_health, fitbit, oura, withings

_TRIAL_LINES = MAX_EPOCHS + 2000  # enough to show that one scoring is too long, however long its heading
_LONG_TABLE_LINES = 4 * _TRIAL_LINES
_MOST_TRIALS, _MOST_TRIED_BYTES = 24, 2 * MB  # in all, to check the choices of one question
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
    try:
        return scorings_in(file, options)
    except AmbiguousInputError as question:
        raise _with_working_choices(question, file, options) from None


def scorings_in(file: InputFile, options: ReadOptions, among: Mapping[str, InputFile] | None = None) -> Nights:
    """As `read_scorings`, with no choice tried out. A sidecar is sought `among` these files, or on the disk."""
    parse_codes(options.codes)
    if options.epoch is not None and not SHORTEST_EPOCH_S <= options.epoch <= LONGEST_EPOCH_S:
        raise file.error(f"an epoch of {options.epoch:g} s is outside the limits of 1 s to an hour")
    nights = _read(file, options, among)
    if options.night is not None and len(nights) > 1:
        if not 1 <= options.night <= len(nights):
            raise which_night(file, nights)
        nights = [nights[options.night - 1]]
    return [_with_start(night, options, alone=len(nights) == 1) for night in nights]


def read_scoring(
    source: Source | None = None, options: ReadOptions = NO_OPTIONS, *, path: Source | None = None
) -> ImportedScoring:
    """Read the stages in a scoring program's or a tracker's export. Its content says which format it is.

    Args:
        source: The file's path.
        options: Answers to whatever the file leaves open. `night` picks one of several.
        path: Another name for `source`.

    Raises:
        AmbiguousInputError: Only the caller can settle the reading; its `option` names the field of `options`.
        InputError: The file cannot be read, with the cause.

    Examples:
        >>> read_scoring("night/psg.csv").hypnogram.epoch_s
        30.0
    """
    given = [each for each in (source, path) if each is not None]
    if len(given) != 1:
        raise TypeError("read_scoring() takes one file, as `path` or `source`")
    nights = read_scorings(given[0], options)
    if len(nights) > 1:
        raise which_night(as_file(given[0]), nights)
    return nights[0]


def answered(options: ReadOptions, option: str, choice: str) -> ReadOptions:
    """With one of a question's choices taken. Codes add to those already given."""
    if option == "codes" and options.codes:
        choice = f"{options.codes},{choice}"
    answer: dict[str, Any] = {option: {"epoch": float, "night": int}.get(option, str)(choice)}
    return replace(options, **answer)


def _with_working_choices(question: AmbiguousInputError, file: InputFile, options: ReadOptions) -> InputError:
    """Without the choices that end in a refusal; and if all do, that refusal. One that is not tried is kept."""
    trials = iter(range(min(_MOST_TRIALS, _MOST_TRIED_BYTES // (len(file.head(_MOST_TRIED_BYTES)) + 1))))

    def refusal_after(asked: AmbiguousInputError, given: ReadOptions, choice: str) -> InputError | None:
        if asked.option == "night" or next(trials, None) is None:
            return None
        given = answered(given, asked.option, choice)
        try:
            scorings_in(file, given)
        except AmbiguousInputError as then:
            if str(then) == str(asked):
                return InputError(str(then).partition("; give")[0])
            refusal = None
            return refusal if all(refusal := refusal_after(then, given, each) for each in _advice(then)) else None
        except InputError as error:
            return error
        return None

    refusals = {choice: error for choice in _advice(question) if (error := refusal_after(question, options, choice))}
    if refusals and len(refusals) == len(_advice(question)):
        return next(iter(refusals.values()))
    question.choices = {choice: meaning for choice, meaning in question.choices.items() if choice not in refusals}
    return question


def _advice(question: AmbiguousInputError) -> list[str]:
    return [question.example] if isinstance(question, MeaningQuestion) else list(question.choices)


def _read(file: InputFile, options: ReadOptions, among: Mapping[str, InputFile] | None) -> Nights:
    readers = READERS.values()
    if nights := _first(each.from_file(file, options) for each in readers if each.from_file):
        return nights
    if (text := opening(file)).startswith("<"):
        xml = list(whole_text(file, options.encoding))
        return _first(each.from_xml(file, nodes(file, iter(xml)), options) for each in readers if each.from_xml)
    if _JSON.match(text):
        value = parse_json(file, decode(file, file.read(), options.encoding)[0])
        return _first(each.from_json(file, value, options) for each in readers if each.from_json)
    return _tables(file, options, sidecars_of(file, among))


def _first(answers: Iterable[Nights]) -> Nights:
    return next(filter(None, answers), [])


def _claimed(table: Table) -> Nights:
    return _first(each.from_table(table) for each in READERS.values() if each.from_table)


def _tables(file: InputFile, options: ReadOptions, sidecars: Sequence[InputFile]) -> Nights:
    data = file.read()
    if _LONG_TABLE_LINES < data.count(b"\n") <= MAX_LINES and not sidecars and not data.startswith(ZIP_MAGIC):
        _try_top(file, data, options)
    notes: list[str] = []
    tables = [with_levels(each, sidecars, notes.append) for each in read_tables(file, data, _knows, options, is_value)]
    if tables[0].sheet is not None:
        tables = [replace(table, file=_sheet_file(file, [table.sheet])) for table in tables]
    for table in tables:
        if nights := _claimed(table):
            return nights
    sheets = _scoring_sheets(tables, notes.append)
    lists = []
    for table, found in sheets:
        for each in found:
            each.subject = each.subject or (table.sheet if len(sheets) > 1 else None)
            each.sheet, each.warnings = table.file, [*notes, *each.warnings]
        lists += found
    titles = [table.sheet for table, _ in sheets]
    return to_nights(file if tables[0].sheet is None else _sheet_file(file, titles), lists, options)


def _sheet_file(file: InputFile, titles: Sequence[str | None]) -> InputFile:
    """The workbook under a name that tells a message's reader which sheets are meant."""
    listed = ", ".join(map(quoted, titles[:3])) + ", …" * (len(titles) > 3)
    return replace(file, name=f"{file.name}, sheet{'s' * (len(titles) > 1)} {listed}")


def _scoring_sheets(tables: Sequence[Table], warn: Warn) -> list[tuple[Table, list[EventList]]]:
    """Beside sheets that name their stages, one that only has numbers like them is somebody's scratch work."""
    sheets: list[tuple[Table, list[EventList]]] = []
    refusals = []
    plain = {table for table in tables if len(tables) > 1 and not _names_stages(table)}
    for table in sorted(tables, key=lambda table: table in plain):
        is_scratch = table in plain and any(kept not in plain for kept, _ in sheets)
        try:
            found = table_events(table)
        except NoStagesError as refusal:  # a sheet of notes beside the scoring
            refusals.append(refusal)
            continue
        except InputError:
            if not is_scratch:
                raise
            found = []
        if is_scratch:
            warn(f"the sheet {quoted(table.sheet)} was left out, as nothing in it names a stage")
        else:
            sheets.append((table, found))
    if not sheets:
        raise refusals[0]
    return sheets


def _names_stages(table: Table) -> bool:
    cells = [cell for row in table.rows[:200] for cell in row[:200]]
    worded = sum(own_stage(cell, table.options.codes) is not None and not looks_numeric(cell) for cell in cells)
    return any(map(says_stages, table.header)) or worded > min(len(table.rows), 200) / 10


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
