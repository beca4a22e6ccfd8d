"""The tables of a period: across its nights, before and after a treatment, and night by night."""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from statistics import mean

from analysis.reporting.report.actogram import day_label
from analysis.reporting.report.content import Table
from analysis.reporting.wording import DASH, counted
from analysis.trends import spread
from clinic.models.history import Milestone
from nights.models import Night
from nights.models.nights import FULL_NIGHT_MIN
from nights.models.triage import Thresholds
from portal.patients.comparison import before_and_after
from portal.patients.trend_lines import TIMES_OF_DAY
from portal.reports.composition.figures import RANGE, REFERENCE, RISK, Figure, means, measuring, table
from portal.reports.composition.letter import MOST_LISTED
from portal.reports.composition.sentences import long_date

SLEEP = ("tib_min", "tst_min", "efficiency_pct", "sol_min", "waso_min", "plmi")
BREATHING = ("apnoea_minutes_per_hour", "odi3", "spo2_mean_pct", "spo2_min_pct", "t90_min", "snoring_min", "supine_min")
_HEADINGS = {"apnoea_minutes_per_hour": "With apnoea", "t90_min": "T90", "supine_min": "Supine", "tib_min": "In bed"}


def is_long(night: Night) -> bool:
    """Whether its breathing counts, which needs no sleep stages."""
    return night.is_full or (not night.nap and night.end - night.start >= timedelta(minutes=FULL_NIGHT_MIN))


def is_left_out(night: Night) -> bool:
    return not night.is_full if night.scoring_id else not is_long(night)


def across(
    title: str, keys: Sequence[str], nights: Sequence[Night], limits: Thresholds, adult: bool
) -> Iterator[Table]:
    figures, rows = list(means(keys, nights, limits).values()), []
    for figure in figures:
        values = [getattr(night, figure.key) for night in measuring(figure.key, nights)]
        median, low, high = _quartiles(values)
        iqr = figure._replace(span=[low, high]).range_text if len(values) > 1 else ""
        middle = [figure._replace(value=median).text, iqr, figure.measure.reference * adult]
        rows.append([figure.label, str(len(values)), figure.text, figure.range_text, *middle])
    for line in TIMES_OF_DAY if keys == SLEEP else ():
        if values := line.values(nights):
            median, low, high = _quartiles(values)
            iqr = f"{line.shown(low)} to {line.shown(high)}" if len(values) > 1 else ""
            rows.append([line.label, str(len(values)), line.shown(mean(values)), "", line.shown(median), iqr, ""])
    if rows:
        flagged = [(row, 2) for row, figure in enumerate(figures, 1) if figure.flagged]
        yield table(title, [["", "Nights", "Mean", RANGE, "Median", "IQR", REFERENCE], *rows], flagged=flagged)


def compared(
    title: str,
    keys: Sequence[str],
    nights: Sequence[Night],
    changes: Sequence[Milestone],
    limits: Thresholds,
    adult: bool,
) -> Iterator[Table]:
    """Each mean has its range under it. An indicative figure gets no change."""
    for change in changes:
        found = before_and_after(change, changes, nights)
        shifts = {row.line.key: [row.change, row.interval] for row in found.rows}
        sides = [means(keys, side, limits) for side in (found.before, found.after)]
        rows, flagged = [], []
        for key in keys:
            pair = [side.get(key) for side in sides]
            if figure := means([key], [*found.before, *found.after], limits).get(key):
                cells = [*map(_cell, pair), *shifts.get(key, ["", ""]), figure.measure.reference * adult]
                rows.append([figure.label, *cells])
                flagged += [(len(rows), column) for column, each in enumerate(pair, 1) if each and each.flagged]
        if keys == SLEEP:
            times = (row for row in found.rows if row.line in TIMES_OF_DAY)
            rows += [[t.line.label, *(side or DASH for side, _ in t.sides), t.change, t.interval, ""] for t in times]
        if rows:
            before, after = (f"mean of {counted(len(side), 'night')}" for side in (found.before, found.after))
            header = ["", f"Before\n{before}", f"After\n{after}", "Change", "95% interval", REFERENCE]
            heading = f"{title}, before and after {long_date(change.day)}: {change.label}"
            yield table(heading, [header, *rows], flagged=flagged)


def each_night(
    title: str, keys: Sequence[str], nights: Sequence[Night], limits: Thresholds, notes: Sequence[str]
) -> Iterator[Table]:
    """Of a long period, the latest."""
    if listed := [night for night in nights if means(set(keys) - {"tib_min"}, [night], limits)]:
        note = " ".join([*[f"The latest {MOST_LISTED} of {len(listed)}."] * (len(listed) > MOST_LISTED), *notes])
        listed = listed[-MOST_LISTED:]
        labels = [day_label(night.evening) + " *" * is_left_out(night) for night in listed]
        yield _by_recording(f"{title}, night by night", keys, listed, ["Night", *labels], limits, note)


def naps(found: Sequence[Night], limits: Thresholds) -> Iterator[Table]:
    if listed := found[-MOST_LISTED:]:
        labels = [f"{day_label(n.local_start.date())}, {n.local_start:%H:%M} to {n.local_end:%H:%M}" for n in listed]
        note = f"The latest {MOST_LISTED} of {len(found)}." * (len(found) > MOST_LISTED)
        yield _by_recording("Naps", ("tib_min", "tst_min"), listed, ["Nap", *labels], limits, note)


def _by_recording(
    title: str, keys: Sequence[str], nights: Sequence[Night], labels: Sequence[str], limits: Thresholds, note: str
) -> Table:
    """`labels` start with their column's heading."""
    overall, screening = means(keys, nights, limits), keys == BREATHING
    header = [_HEADINGS.get(key, each.measure.name) + _under_heading(each) for key, each in overall.items()]
    rows, flagged = [[labels[0], RISK, *header]], []
    for row, (label, night) in enumerate(zip(labels[1:], nights, strict=True), 1):
        figures = [means([key], [night], limits).get(key) for key in overall]
        rows.append([label, (night.apnoea_risk.capitalize() or DASH) * screening, *map(_cell, figures)])
        flagged += [(row, column) for column, each in enumerate(figures, 2) if each and each.flagged]
        flagged += [(row, 1)] * (screening and night.apnoea_risk == "high")
    return table(title, rows, note, flagged)


def _under_heading(figure: Figure) -> str:
    return "\nindicative" if figure.indicative else "\nand range" if figure.span else ""


def _cell(figure: Figure | None) -> str:
    return figure.cell if figure else DASH


def _quartiles(values: Sequence[float]) -> tuple[float, float, float]:
    found = spread(values)
    assert found is not None
    return found.median, found.lower_quartile, found.upper_quartile
