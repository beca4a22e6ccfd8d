"""Scorings in JSON: a list of stages, or a list of rows."""

from typing import Any

from analysis.errors import AmbiguousInputError
from analysis.formats.files import InputFile
from analysis.formats.labs.columns import is_value, knows, role_of, says_stages
from analysis.formats.labs.table import table_events
from analysis.formats.labs.totals import TOTALS, names_totals
from analysis.formats.options import ReadOptions
from analysis.formats.stages.codes import code_of, is_stage_code, own_stage
from analysis.formats.stages.epoch_grid import check_epochs
from analysis.formats.stages.events import (
    MAX_NIGHTS,
    UNKNOWN_FORMAT,
    EventList,
    NoStagesError,
    in_sequence,
    to_nights,
    too_many_nights,
)
from analysis.formats.stages.imported import ImportedScoring
from analysis.formats.tables.table import MAX_COLUMNS, Table
from analysis.formats.text.dates import parse_moment
from analysis.formats.text.decoding import squash
from analysis.formats.text.numbers import plain_number
from analysis.formats.trackers.records import fields, json_objects
from analysis.hypnogram import EPOCH_S

_EPOCH_NAMES = ("epochs", "epochlength", "epochlengths", "epochsec", "epochseconds", "epochduration")


def from_json(file: InputFile, value: object, options: ReadOptions) -> list[ImportedScoring]:
    lists = _event_lists(file, value, options, {})
    if not lists:
        if any(names_totals((name, _text(item)) for name, item in each.items()) for each in json_objects(value)):
            raise NoStagesError(file, TOTALS)
        raise NoStagesError(file, f"{UNKNOWN_FORMAT}: no sleep stages were found in the JSON")
    for each in lists:
        each.format_name = "JSON"
    return to_nights(file, lists, options)


def _event_lists(file: InputFile, value: Any, options: ReadOptions, details: dict[str, object]) -> list[EventList]:
    """`details` are the fields of the objects that the value stands in."""
    if isinstance(value, dict):
        return _from_object(file, value, options, details)
    if not isinstance(value, list) or not value:
        return []
    if _are_stages(value, options):
        return [_sequence(file, value, options, details)]
    if all(isinstance(row, dict) for row in value) and _are_rows(value):
        names = list(dict.fromkeys(name for row in value for name in row))[: MAX_COLUMNS // 50]
        return _from_table(file, names, [[row.get(name) for name in names] for row in value], options, details)
    if all(isinstance(row, list) and len(row) <= 4 for row in value) and not all(
        _are_stages(row, options) for row in value
    ):
        return _from_table(file, [""] * 4, value, options, details)
    if len(value) > MAX_NIGHTS:
        raise too_many_nights(file)
    return [each for item in value for each in _event_lists(file, item, options, details)]


def _from_object(
    file: InputFile, value: dict[str, Any], options: ReadOptions, details: dict[str, object]
) -> list[EventList]:
    details = details | fields(value)
    columns = {name: item for name, item in value.items() if isinstance(item, list) and item and _is_flat(item)}
    if any(role_of(name) in ("onset", "epoch") for name in columns) and len(set(map(len, columns.values()))) == 1:
        return _from_table(file, list(columns), list(zip(*columns.values(), strict=True)), options, details)
    if len(value) > MAX_NIGHTS:
        raise too_many_nights(file)
    found = {
        name: lists
        for name, item in value.items()
        if (lists := _event_lists(file, item, options, details if knows(name) else {"subject": name} | fields(value)))
    }
    named = [name for name in found if knows(name)]
    wanted = [name for name in found if squash(name) == squash(options.column or "")][:1] if options.column else []
    if len(named) > 1 and not wanted:
        raise AmbiguousInputError(f"{file.name}: several lists hold stages", "column", dict.fromkeys(named[:50], ""))
    return [each for name in wanted or named or found for each in found[name]]


def _are_rows(objects: list[dict[str, Any]]) -> bool:
    """Objects that hold lists are nights, unless each has a stage of its own and the lists are of something else."""
    lists = {name for row in objects for name, cell in row.items() if isinstance(cell, list)}
    if any(map(says_stages, lists)):
        return False
    staged = sum(
        any(
            is_value(_text(cell)) or (says_stages(name) and code_of(_text(cell)) is not None)
            for name, cell in row.items()
        )
        for row in objects[:200]
    )
    return not lists or staged > len(objects[:200]) / 2


def _is_flat(items: list[Any]) -> bool:
    return not any(isinstance(item, dict | list) for item in items)


def _are_stages(items: list[Any], options: ReadOptions) -> bool:
    """Mostly stages: a stray value should be refused by name, not make the list pass unseen."""
    if not items or not _is_flat(items):
        return False
    cells = [_text(item) for item in items[:2000] if item is not None]
    known = sum(
        is_value(cell) or is_stage_code(code_of(cell)) or own_stage(cell, options.codes) is not None for cell in cells
    )
    return known > 0.5 * len(cells)


def _sequence(file: InputFile, items: list[Any], options: ReadOptions, details: dict[str, object]) -> EventList:
    check_epochs(file, len(items))
    epoch_s = _epoch_s(details) or options.epoch or EPOCH_S
    labels = [_text(item) for item in items]
    result = EventList("JSON", in_sequence(labels, epoch_s), epoch_s=epoch_s, only_stages=True)
    result.epoch_assumed = _epoch_s(details) is None
    return _with_details(result, details)


def _from_table(
    file: InputFile, names: list[str], rows: list[Any], options: ReadOptions, details: dict[str, object]
) -> list[EventList]:
    cells = [[_text(cell) for cell in row] or [""] for row in rows]
    try:
        lists = table_events(Table(file, names, cells, range(1, len(rows) + 1), options=options))
    except NoStagesError:
        return []
    return [_with_details(each, details) for each in lists]


def _with_details(result: EventList, details: dict[str, object]) -> EventList:
    if result.clock_s is None:
        result.zero = parse_moment(details.get("start") or details.get("starttime"))
    subject = details.get("subject")
    result.subject = result.subject or (str(subject) if isinstance(subject, str | int) else None)
    return result


def _epoch_s(details: dict[str, object]) -> float | None:
    stated = (plain_number(details[name]) for name in _EPOCH_NAMES if isinstance(details.get(name), int | float | str))
    return next(stated, None)


def _text(value: object) -> str:
    return "" if value is None or isinstance(value, dict | list) or value != value else str(value).strip()
