"""Tables of totals, which name stages and are no scoring."""

import re
from collections.abc import Iterable

from analysis.formats.labs.columns import is_value, role_of, says_stages
from analysis.formats.stages.labels import stage_named
from analysis.formats.tables.table import Table
from analysis.formats.text.decoding import fold
from analysis.formats.text.numbers import plain_number

TOTALS = "the file has totals, and not the stage of each epoch; export the hypnogram itself"

_TOTAL = re.compile(r"\b(deep|light|rem|a?wake|waso|asleep|efficiency|tst|total sleep|n[123]|sws)(?:\b|sleep|dur)")
_SHARE = re.compile(r"%|\b(?:percent\w*|pct|total)\b", re.IGNORECASE)
_AMOUNT = re.compile(r"min|minutes|hours|count|epochs")
_SAMPLE_ROWS = 200


def names_totals(values: Iterable[tuple[str, object]]) -> bool:
    """Whether these named values give amounts of two kinds of sleep. A stage's probability is at most 1."""
    kinds = {
        kind[1]
        for name, value in values
        if (kind := _TOTAL.search(fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:100]))))
        and ((plain_number(value) or 0) > 1 or re.fullmatch(r"\d+:\d\d(?::\d\d)?", str(value)))
    }
    return len(kinds) > 1


def holds_totals(table: Table) -> bool:
    return _row_for_each_night(table) or _row_for_each_stage(table)


def _row_for_each_night(table: Table) -> bool:
    rows = table.rows[:_SAMPLE_ROWS]
    if not names_totals(pair for row in rows[:10] for pair in zip(table.header, row, strict=False)):
        return False
    staged = any(says_stages(name) and not _TOTAL.search(fold(name)) for name in table.header)
    return not staged and len({stage_named(cell) for row in rows for cell in row if is_value(cell)}) < 2


def _row_for_each_stage(table: Table) -> bool:
    if not 2 < len(table.rows) < 12 or any(role_of(name) in ("onset", "end") for name in table.header):
        return False
    stages = [row[0] for row in table.rows if is_value(row[0])]
    counts = any(_SHARE.search(name) or _AMOUNT.fullmatch(fold(name)) for name in table.header[1:])
    return counts and len(stages) == len(set(stages)) > 2
