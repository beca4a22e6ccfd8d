"""Philips Actiware's CSV export, in any language.

Properties and statistics come first, and the last table holds the epochs. The user chooses its columns, but their order
is fixed: date, time, off the wrist, activity, marker, white light, colours, sleep or wake, mobility, interval status.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice, pairwise

import numpy as np

from analysis.arrays import Floats
from analysis.formats.devices.actigraphs.counts import counts_file
from analysis.formats.devices.device_file import DeviceFile, Reader
from analysis.formats.devices.reading import Reading
from analysis.formats.devices.rows import Rows, clock_columns, column_like, has_name, pick_numbers
from analysis.formats.tables.delimited import split_rows
from analysis.formats.tables.table import Row, Table
from analysis.formats.text.dates import parse_date, parse_stamp
from analysis.formats.text.decoding import fold, squash, vocabulary
from analysis.formats.text.timeline import date_order

_HEADING_LINES = 5000
_ACTIVITY = r"(?:a[ckt]?tivi[td]|актив|活[動动]|활동)\w*"
_REST = vocabulary("rest, repos, ruhe, rust, descanso, reposo, riposo, repouso, vila, hvile, lepo")
_ASLEEP = re.compile(r"^\w-|-\w$")  # marks the sleep within a rest: REST-S, S-REPOS
_NO_EPOCHS = "the export has no activity by the epoch; export it again from Actiware with its list of epochs"


def _recognises(reading: Reading) -> bool:
    titled = "actiware" in "".join(reading.opening.split("\n", 8)[:8])[:1000].lower()
    return titled or (has_name(reading, "intervalstatus") and has_name(reading, "activity"))


def _read(reading: Reading) -> DeviceFile:
    heading, (line, header) = _heading(reading)
    rows = Rows(reading, set(filter(None, header)).__contains__, skip=line - 1)
    notes = {squash(cells[0]): cells[1] for cells in heading if len(cells) > 1}
    columns, status = _columns(rows.table, notes)

    def pick(table: Table) -> dict[str, Floats]:
        return {**pick_numbers(columns)(table), "rest": _resting(table.cells(status))}

    days = [*set(rows.table.cells(clock_columns(rows.table)[1])), *(cell for cells in heading for cell in cells[:7])]
    order = date_order([stamp for day in days if not day.isdigit() and (stamp := parse_stamp(day))])
    device = counts_file(reading, "actiwatch", *rows.samples(pick, order))
    subject = _subject(heading)
    born = next((text for text in subject[6:] if not text.isdigit() and parse_date(text)), "")
    serial = next((value for name, value in notes.items() if re.search(r"seri[aen]|シリアル|序列", name)), None)
    return replace(device, serial=serial, name=_name(subject), birth_date=reading.birth_date(born, rows.order))


def _heading(reading: Reading) -> tuple[list[list[str]], Row]:
    """The rows above the last table, and that table's header."""
    lines = islice(next(reading.blocks(), "").split("\n"), _HEADING_LINES)
    numbered = split_rows(reading.file, "\n".join(lines), lambda cell: False)[0]
    rows = [(line, cells) for line, row in numbered if any(cells := [cell.strip() for cell in row])]
    headers = [row for row, below in pairwise(rows) if _is_header(row[1]) and _is_epoch(below[1])]
    if not headers:
        raise reading.file.error(_NO_EPOCHS)
    header = next(row for row in headers if row[1] == headers[-1][1])
    return [cells for line, cells in rows if line < header[0]], header


def _is_header(cells: list[str]) -> bool:
    return sum(map(bool, cells)) > 2 and not any(cell[:1].isdigit() for cell in cells)


def _is_epoch(cells: list[str]) -> bool:
    return any(map(str.isdigit, cells[0])) and any(map(parse_stamp, cells[:8]))


def _columns(table: Table, notes: Mapping[str, str]) -> tuple[dict[str, int | None], int | None]:
    """The columns of numbers by channel, and that of the interval status. `notes` is the legend above the table."""
    time = clock_columns(table)[0] or 0
    values = {column: set(table.cells(column)) for column in range(time + 1, len(table.header))}
    numeric = [column for column, cells in values.items() if any(cell[:1].isdigit() for cell in cells)]
    flags = [column for column in numeric if all(cell in "01" or not cell[0].isdigit() for cell in values[column])]
    counts = column_like(table, _ACTIVITY)
    if counts is None:
        counts = next((column for column in numeric[:2] if column not in flags), None)
    if counts is None:
        raise table.file.error(_NO_EPOCHS)

    def is_marker(column: int) -> bool:
        name = squash(table.header[column])
        return name.startswith("mar") or re.sub(r"\D", "", notes.get(name, "")) == "1"

    after = [column for column in numeric if column > counts]
    # Where there is no white light there are no colours, so it is the first column of measurements.
    columns = {
        "counts": counts,
        "off_wrist": next((column for column in flags if column < counts), None),
        "marker": next((column for column in after[:1] if is_marker(column)), None),
        "lux": next((column for column in after[:2] if column not in flags), None),
        "wake": next((column for column in after if column in flags and "/" in table.header[column]), None),
    }
    worded = (column for column in values if column not in numeric and _resting(list(values[column])).any())
    return columns, next(worded, column_like(table, r"\w*interval\w*"))


def _resting(statuses: list[str]) -> Floats:
    kinds = set(statuses)
    rest = _REST | {squash(_ASLEEP.sub("", kind)) for kind in kinds if _ASLEEP.search(kind)}
    resting = {kind for kind in kinds if squash(_ASLEEP.sub("", kind)) in rest}
    return np.array([status in resting for status in statuses], dtype=np.float64)


def _subject(heading: Sequence[list[str]]) -> list[str]:
    """The first section's values: identity, initials, full name, street, town, telephone, sex, date of birth."""
    rules = [index for index, cells in enumerate(heading) if cells[0].lstrip("'").startswith("---")]
    return [[*cells, ""][1] for cells in heading[rules[0] + 1 : rules[1]]] if len(rules) > 1 else []


def _name(subject: list[str]) -> str | None:
    # A field that was left empty says "Not entered", in the file's language, as the address then mostly does too.
    return subject[2] if len(subject) > 5 and fold(subject[2]) and subject[2] not in subject[3:6] else None


ACTIWARE = Reader("actiware", "Actiware export", _recognises, _read)
