"""Oura's sleep periods, from both versions of its API and from its CSV export."""

from collections.abc import Mapping

import numpy as np

from analysis.formats.files import InputFile, quoted
from analysis.formats.options import ReadOptions
from analysis.formats.stages.epoch_grid import check_epochs
from analysis.formats.stages.imported import ImportedScoring
from analysis.formats.tables.table import Table
from analysis.formats.text.dates import DAY_S, parse_moment
from analysis.formats.text.decoding import squash
from analysis.formats.text.numbers import plain_number
from analysis.formats.trackers.records import coded, json_objects, named_rows, within_limit
from analysis.hypnogram import Hypnogram, Stage

EPOCH_S_BY_FIELD = {"sleepphase30sec": 30.0, "sleepphase5min": 300.0, "hypnogram5min": 300.0}  # the finest first

_CODES = {"1": Stage.DEEP, "2": Stage.LIGHT, "3": Stage.REM, "4": Stage.WAKE, "0": Stage.UNSCORED}


def from_json(file: InputFile, value: object, _options: ReadOptions) -> list[ImportedScoring]:
    periods = list(filter(_is_period, json_objects(value)))
    return [_read_period(file, period) for period in within_limit(file, periods)]


def from_table(table: Table) -> list[ImportedScoring]:
    if EPOCH_S_BY_FIELD.keys().isdisjoint(map(squash, table.header)):
        return []
    within_limit(table.file, table.rows)
    return [_read_period(table.file, row) for row in named_rows(table) if _is_period(row)]


def _is_period(period: Mapping[str, object]) -> bool:
    return any(period.get(name) for name in EPOCH_S_BY_FIELD) and period.get("type") != "deleted"


def _read_period(file: InputFile, period: Mapping[str, object]) -> ImportedScoring:
    name = next(name for name in EPOCH_S_BY_FIELD if period.get(name))
    value = period[name]
    digits = value if isinstance(value, list) else str(value).strip(" '")
    if "e+" in str(value).lower():
        raise file.error(
            f"a spreadsheet has rounded Oura's stages to the number {quoted(value)}; use the original export"
        )
    check_epochs(file, len(digits))
    stages = np.array(coded(file, _CODES, digits, "Oura"), dtype=np.int8)
    if not len(stages):
        raise file.error("an Oura period has no stages")
    start = parse_moment(period.get("bedtimestart"))
    epoch_s, warnings = EPOCH_S_BY_FIELD[name], []
    n_epochs = round(min(max(_period_s(period), 0), DAY_S) / epoch_s)
    if n_epochs > len(stages) + 1:  # rounding explains one
        staged_min, whole_min = len(stages) * epoch_s / 60, n_epochs * epoch_s / 60
        warnings.append(f"Oura gives stages for {staged_min:g} of {whole_min:g} minutes, so the rest is unscored")
        stages = np.pad(stages, (0, n_epochs - len(stages)), constant_values=Stage.UNSCORED)
    clock = start.time() if start else None
    return ImportedScoring(Hypnogram(stages, epoch_s, start=start), "Oura", clock=clock, warnings=tuple(warnings))


def _period_s(period: Mapping[str, object]) -> float:
    start, end = parse_moment(period.get("bedtimestart")), parse_moment(period.get("bedtimeend"))
    if start and end and (start.tzinfo is None) == (end.tzinfo is None):
        return (end - start).total_seconds()
    return plain_number(period.get("timeinbed") or period.get("duration")) or 0.0
