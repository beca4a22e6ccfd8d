"""Scorings in tables: RemLogic, Noxturnal, DOMINO, BIDS, a lab's own spreadsheet, or one stage a line."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from analysis.arrays import Floats
from analysis.errors import AmbiguousInputError
from analysis.formats.files import quoted
from analysis.formats.labs.columns import ONLY_EVENTS, Columns, find_columns, is_value
from analysis.formats.labs.heading import Heading, read_heading
from analysis.formats.labs.totals import TOTALS, holds_totals
from analysis.formats.stages.codes import code_of, is_stage_code, own_stage
from analysis.formats.stages.epoch_grid import check_epochs, on_grid
from analysis.formats.stages.events import MAX_NIGHTS, Event, EventList, NoStagesError, in_sequence, too_many_nights
from analysis.formats.stages.labels import lights_turn, stage_named
from analysis.formats.stages.scored_events import respiratory_kind
from analysis.formats.tables.table import Table
from analysis.formats.tables.time_column import read_times, unit_s
from analysis.formats.text.dates import DAY_S, parse_stamp
from analysis.formats.text.decoding import squash
from analysis.formats.text.numbers import is_missing
from analysis.formats.text.timeline import HOUR_S, Timeline, nearest_s
from analysis.hypnogram import EPOCH_S, Stage

EPOCH_CHOICES = {"30": "30 seconds", "20": "20 seconds", "60": "1 minute", "300": "5 minutes", "1": "1 second"}
_MOST_ASSUMED_EPOCHS = 3 * DAY_S / EPOCH_S


def table_events(table: Table) -> list[EventList]:
    """One list for each subject and night in the table."""
    if not table.rows:
        raise NoStagesError(table.file, "the table has no rows of sleep stages")
    if across := _read_across(table):
        return across
    table = _with_row_names(table)
    if holds_totals(table):
        raise NoStagesError(table.file, TOTALS)
    heading = read_heading(table.heading)
    columns = find_columns(table)
    name = heading.program or _format_name(table, columns)
    table = _one_source(table, columns.roles.get("source"))
    return [
        _events(part, columns, heading, EventList(name, (), subject or heading.subject))
        for subject, part in _groups(table, columns)
    ]


def _read_across(table: Table) -> list[EventList] | None:
    """Nights that run along a row, after any name: "W,W,N1" or "s01,0,0,1"."""
    rows = table.rows
    if not (len(rows) == 1 and len(rows[0]) > 3 and not any(table.header)) and len(rows[0]) < max(100, len(rows)):
        return None
    if not all(is_missing(cell) or _is_stage(cell) for row in rows for cell in row[1:]):
        return None
    epoch_s = table.options.epoch or EPOCH_S
    named = len(rows) > 1 or not _is_stage(rows[0][0])
    return [
        EventList(
            "Table",
            in_sequence(row[named:], epoch_s),
            row[0] if named else None,
            epoch_s=epoch_s,
            epoch_assumed=True,
            only_stages=True,
        )
        for row in rows
    ]


def _is_stage(cell: str) -> bool:
    return is_value(cell) or stage_named(cell) == Stage.SLEEP or is_stage_code(code_of(cell))


def _with_row_names(table: Table) -> Table:
    """R writes each row's number, and no name above them."""
    numbered = all(row[0] == str(number) for number, row in enumerate(table.rows[:50], 1))
    if numbered and all(len(row) == len(table.header) + 1 for row in table.rows[:50]):
        return replace(table, header=["row", *table.header])
    return replace(table, header=[*table.header, *[""] * (max(map(len, table.rows)) - len(table.header))])


def _format_name(table: Table, columns: Columns) -> str:
    names = [squash(name) for name in table.header]
    if "onset" in names and "duration" in names:
        return "BIDS events"
    if {"onset", "end", "duration"} <= columns.roles.keys() and any("[" in name for name in table.header):
        return "Noxturnal"
    return "One stage a line" if len(names) == 1 else "Table"


def _one_source(table: Table, column: int | None) -> Table:
    cells = table.cells(column)
    sources = list(dict.fromkeys(filter(None, cells)))
    if len(sources) < 2:
        return table
    wanted = [row for row, cell in enumerate(cells) if squash(cell) == squash(table.options.source or "?")]
    if not (wanted and table.options.source):
        choices = dict.fromkeys(sources[:50], "")
        raise AmbiguousInputError(
            f"{table.file.name}: the rows come from several scorers or devices", "source", choices
        )
    return table.take(wanted)


def _groups(table: Table, columns: Columns) -> list[tuple[str | None, Table]]:
    roles = columns.roles
    night_column = roles.get("night", None if "onset" in roles else _night_date(table, columns))
    keys = zip(_filled_down(table.cells(roles.get("subject"))), _filled_down(table.cells(night_column)), strict=True)
    groups: dict[tuple[str, str], list[int]] = {}
    for row, key in enumerate(keys):
        groups.setdefault(key, []).append(row)
    if len(groups) > MAX_NIGHTS:
        raise too_many_nights(table.file)
    return [(subject or night or None, table.take(rows)) for (subject, night), rows in groups.items()]


def _night_date(table: Table, columns: Columns) -> int | None:
    """A date names the night, and not the row's day, if the epochs are counted anew whenever it changes."""
    days, epochs = (table.cells(columns.roles.get(role)) for role in ("date", "epoch"))
    restarts = [epochs[row] in ("0", "1") for row in range(1, len(days)) if days[row] != days[row - 1]]
    return columns.roles.get("date") if restarts and all(restarts) else None


def _filled_down(cells: list[str]) -> list[str]:
    """A merged cell has its value in its first row only."""
    for row in range(1, len(cells)):
        cells[row] = cells[row] or cells[row - 1]
    return cells


def _events(table: Table, columns: Columns, heading: Heading, result: EventList) -> EventList:
    roles = columns.roles
    check_epochs(table.file, len(table.rows))
    result.epoch_s, result.only_stages = heading.epoch_s, columns.only_stages
    table = _without_remarks(table, columns)
    labels = table.cells(columns.label)
    if columns.only_stages:
        codes = table.options.codes  # the user may have given "None" a meaning
        labels = ["?" if is_missing(label) and own_stage(label, codes) is None else label for label in labels]
        _check_labels(table, labels)
    if not labels:
        return result
    result.label_lines = dict(zip(reversed(labels), reversed(table.lines), strict=True))
    if heading.lists_ends or ("end" in roles and roles.keys().isdisjoint(("onset", "duration", "epoch"))):
        times, durations_s = _from_ends(table, roles.get("end", 1), result)
    elif "onset" in roles:
        times = read_times(table, roles["onset"], roles.get("date"), result.warnings.append, heading.begun)
        durations_s = _durations_s(table, columns, times)
        times = _in_seconds(table, roles["onset"], times, durations_s, result)
    else:
        times, durations_s = _counted(table, columns, result)
    _set_clock(result, times, heading, table)
    places = table.cells(roles.get("place"))
    lengths = [None if np.isnan(duration_s) else duration_s for duration_s in durations_s.tolist()]
    result.events = list(map(Event, times.t_s.tolist(), lengths, labels, places))
    if "event" in roles and columns.only_stages:
        _add_markers(table, roles["event"], result)
    return result


def _without_remarks(table: Table, columns: Columns) -> Table:
    """Drop a row with neither a time nor a stage, such as a footer."""
    column = columns.roles.get("onset", columns.roles.get("epoch"))
    if column is None:
        return table
    pairs = zip(table.cells(column), table.cells(columns.label), strict=True)
    codes = table.options.codes
    return table.take(
        [
            row
            for row, (time, label) in enumerate(pairs)
            if time[:1].isdigit()
            or code_of(label) is not None
            or own_stage(label, codes) is not None
            or parse_stamp(time)
        ]
    )


def _check_labels(table: Table, labels: Sequence[str]) -> None:
    for label in dict.fromkeys(labels):
        is_known = own_stage(label, table.options.codes) is not None or code_of(label) is not None
        if not is_known and not any(char.isalpha() for char in label):
            raise table.file.error(f"{quoted(label)} is not a sleep stage", table.lines[labels.index(label)])


def _durations_s(table: Table, columns: Columns, times: Timeline) -> Floats:
    roles = columns.roles
    if "duration" in roles:
        return _lengths_s(table, roles["duration"], times.t_s)
    ends = table.cells(roles.get("end"))
    durations_s = np.full(len(ends), np.nan)
    if times.clock_s is None and "end" in roles and not parse_stamp(ends[0]):
        return table.numbers(roles["end"]) * (unit_s(table.header[roles["end"]]) or 1.0) - times.t_s
    ended = [row for row, end in enumerate(ends) if not is_missing(end)]
    if ended:
        # Starts and ends are read as one column, so that both pass midnight and clock changes together.
        starts = table.cells(roles["onset"])
        rows = [[cell] for row in ended for cell in (starts[row], ends[row])]
        lines = [table.lines[row] for row in ended for _ in range(2)]
        both = replace(table, header=[table.header[roles["onset"]]], rows=rows, lines=lines)
        t_s = read_times(both, 0, None, lambda _: None).t_s
        lengths_s = t_s[1::2] - t_s[::2]
        durations_s[ended] = np.where(lengths_s < -HOUR_S, lengths_s + DAY_S, lengths_s)
    return durations_s


def _lengths_s(table: Table, column: int, t_s: Floats | None = None) -> Floats:
    cells = table.cells(column)
    if any(":" in cell for cell in cells[:20]):
        stamps = [parse_stamp(cell if cell.count(":") > 1 else f"0:{cell.zfill(5)}") for cell in cells]
        return np.array([np.nan if stamp is None or stamp.clock_s is None else stamp.clock_s for stamp in stamps])
    lengths = np.clip(table.numbers(column), -1e12, 1e12)
    unit = unit_s(table.header[column])
    if unit is None and t_s is not None and len(t_s) > 2:
        # With no unit stated, take the one in which each row ends as the next begins.
        fits = {each: np.mean(abs(lengths[:-1] * each - np.diff(t_s)) < 0.5) for each in (1.0, 60.0, 0.001, EPOCH_S)}
        unit = max(fits, key=lambda each: fits[each] if fits[each] > 0.8 else 0)
    return lengths * (unit or 1.0)


def _in_seconds(table: Table, column: int, times: Timeline, durations_s: Floats, result: EventList) -> Timeline:
    """Times that are plain numbers a step or two apart count epochs, minutes or hours: only the user knows."""
    step = float(np.median(abs(np.diff(times.t_s)))) if len(times.t_s) > 1 else EPOCH_S
    if times.clock_s is not None:
        return times
    name = table.header[column]
    if unit_s(name) or squash(name) == "onset" or not result.only_stages or 4 <= step <= HOUR_S or step == 0:
        return times
    if not np.isnan(durations_s).all() and step < HOUR_S:
        return times
    result.epoch_s = table.options.epoch
    if result.epoch_s is None:
        cause = (
            f"{quoted(table.label(column))} has no unit and moves in steps of {step:g}, so the epoch length is unknown"
        )
        raise AmbiguousInputError(f"{table.file.name}: {cause}", "epoch", EPOCH_CHOICES)
    return Timeline(np.round(times.t_s / step) * result.epoch_s)


def _from_ends(table: Table, column: int, result: EventList) -> tuple[Timeline, Floats]:
    """Each row lasts from the end of the one before."""
    ends = read_times(table, column, None, result.warnings.append)
    first_s = 0.0 if ends.clock_s is None else -float(np.diff(ends.t_s[:2]).sum() or EPOCH_S)
    onsets_s = np.concatenate([[first_s], ends.t_s[:-1]])
    return replace(ends, t_s=onsets_s), ends.t_s - onsets_s


def _counted(table: Table, columns: Columns, result: EventList) -> tuple[Timeline, Floats]:
    """Rows placed by their epoch numbers, or else one after another."""
    roles = columns.roles
    epoch_s = result.epoch_s or table.options.epoch
    lengths_s = _lengths_s(table, roles["duration"]) if "duration" in roles else np.full(len(table.rows), np.nan)
    stated_s = np.unique(lengths_s[~np.isnan(lengths_s)])
    if epoch_s is None and len(stated_s) == 1 and stated_s[0] >= 1:
        epoch_s = float(stated_s[0])
    result.epoch_assumed = result.epoch_s is None and "duration" not in roles
    if epoch_s is None and result.epoch_assumed and len(table.rows) > _MOST_ASSUMED_EPOCHS:
        cause = f"{len(table.rows):,} epochs of 30 s would last over three days, so the epoch length is in doubt"
        raise AmbiguousInputError(f"{table.file.name}: {cause}", "epoch", EPOCH_CHOICES)
    result.epoch_s = epoch_s = epoch_s or EPOCH_S
    lengths_s = np.where(np.isnan(lengths_s), epoch_s, lengths_s)
    if "epoch" not in roles:
        return Timeline(np.cumsum(lengths_s) - lengths_s), lengths_s
    numbers = np.clip(table.numbers(roles["epoch"]), -1e12, 1e12)
    if np.isnan(numbers).any():
        raise table.file.error("the epoch number is missing", table.lines[int(np.isnan(numbers).argmax())])
    if len(numbers) > 2 and np.all(np.diff(numbers) == epoch_s):  # seconds, whatever the column is called
        return Timeline(numbers - numbers[0]), lengths_s
    return Timeline((numbers - min(numbers.min(), 1)) * epoch_s), lengths_s


def _set_clock(result: EventList, times: Timeline, heading: Heading, table: Table) -> None:
    result.zero, result.clock_s, result.order_unknown = times.zero, times.clock_s, times.order_unknown
    result.arbitrary_zero = times.clock_s is not None
    begun = heading.begun
    elapsed = times.clock_s is None or (times.clock_s == 0 and begun and abs(nearest_s(begun.clock_s or 0)) > 600)
    if begun and begun.clock_s is not None and elapsed:
        # The rows count from the start in the heading.
        result.zero, result.clock_s = begun.moment(table.options.dates), begun.clock_s
        result.order_unknown = begun.dated and result.zero is None
    elif begun and begun.clock_s is None and result.zero and result.zero.hour < 5:
        result.warnings.append(
            "the scoring starts after midnight: check that the recording's date is not the day before"
        )


def _add_markers(table: Table, column: int, result: EventList) -> None:
    """Keep what a column of remarks says of the lights and of breathing."""
    rows = list(zip(result.events, table.cells(column), strict=True))
    lengths_s = [event.duration_s for event, _ in rows if event.duration_s is not None]
    if all(remark for _, remark in rows) and sum(not on_grid(length_s, 10) for length_s in lengths_s) > len(rows) / 2:
        raise NoStagesError(table.file, ONLY_EVENTS)
    markers = [Event(event.onset_s, None, remark) for event, remark in rows if lights_turn(remark)]
    breathing = [replace(event, label=remark) for event, remark in rows if respiratory_kind(remark)]
    result.events = [*result.events, *markers, *breathing]
