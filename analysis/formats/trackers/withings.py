"""Withings' sleep states: the raw CSV of its data export, and the series of its API."""

import re
from datetime import timedelta
from itertools import accumulate

from analysis.errors import AmbiguousInputError
from analysis.formats.files import MAX_SPAN_S, InputFile, quoted
from analysis.formats.options import DATE_ORDERS, ReadOptions
from analysis.formats.stages.imported import ImportedScoring
from analysis.formats.tables.table import Table
from analysis.formats.text.dates import parse_moment, parse_stamp
from analysis.formats.text.numbers import plain_number
from analysis.formats.text.timeline import date_order
from analysis.formats.trackers.records import Record, coded, json_objects, many_nights
from analysis.hypnogram import EPOCH_S, Stage

# 4 is sleep that the user entered, and 5 sleep of no stated stage.
_CODES = {
    "0": Stage.WAKE,
    "1": Stage.LIGHT,
    "2": Stage.DEEP,
    "3": Stage.REM,
    "4": Stage.SLEEP,
    "5": Stage.SLEEP,
    "-1": Stage.UNSCORED,
}


def _is_table(table: Table) -> bool:
    names = ("start", "duration", "value")
    return all(table.find(name) is not None for name in names) and any(
        "[" in cell for cell in table.cells(table.find("value"))
    )


def from_table(table: Table) -> list[ImportedScoring]:
    """Each row has a start, a list of durations and a list of states."""
    if not _is_table(table):
        return []
    file, records = table.file, []
    table.check_widths()
    starts, durations, values = (table.cells(table.find(name)) for name in ("start", "duration", "value"))
    stamps = [parse_stamp(cell) for cell in starts]
    order = table.options.dates or date_order([stamp for stamp in stamps if stamp])
    for line, stamp, text, lengths, states in zip(table.lines, stamps, starts, durations, values, strict=True):
        if stamp is None or not stamp.dated or stamp.clock_s is None:
            raise file.error(f"{quoted(text)} is not a date and time", line)
        if (start := stamp.moment(order)) is None:
            raise AmbiguousInputError(
                f"{file.name}: {quoted(text)} may be day first or month first", "dates", DATE_ORDERS
            )
        lengths_s = [length for item in _items(lengths) if (length := plain_number(item)) is not None and length >= 0]
        stages = coded(file, _CODES, _items(states), "Withings")
        if len(lengths_s) != len(stages) or sum(lengths_s) > MAX_SPAN_S:
            raise file.error("the durations do not fit the states", line)
        onsets = (start + timedelta(seconds=onset_s) for onset_s in accumulate(lengths_s, initial=0.0))
        records += list(map(Record, onsets, lengths_s, stages))
    return _nights(file, records)


def from_json(file: InputFile, value: object, _options: ReadOptions) -> list[ImportedScoring]:
    entries = [entry for entry in json_objects(value) if {"startdate", "enddate", "state"} <= entry.keys()]
    if not entries:
        return []
    records = []
    for entry, stage in zip(entries, coded(file, _CODES, (e["state"] for e in entries), "Withings"), strict=True):
        start, end = parse_moment(entry["startdate"]), parse_moment(entry["enddate"])
        if start is None or end is None or (start.tzinfo is None) != (end.tzinfo is None):
            raise file.error(f"the Withings record at {quoted(entry['startdate'])} has no usable start and end")
        records.append(Record(start, (end - start).total_seconds(), stage))
    return _nights(file, records)


def _items(cell: str) -> list[str]:
    return re.findall(r"[^\[\],;\s]+", cell)


def _nights(file: InputFile, records: list[Record]) -> list[ImportedScoring]:
    on_minutes = all(record.duration_s % 60 == 0 for record in records)
    return many_nights(file, "Withings", records, 60.0 if on_minutes else EPOCH_S)
