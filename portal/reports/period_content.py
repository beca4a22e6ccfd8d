"""What a report of a period says. It is made from the figures that each night has under its scoring in force."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import timedelta
from functools import partial
from math import ceil, floor
from statistics import mean, median, stdev

from django.utils.dateformat import format as format_date

from analysis.hypnogram import FOUR_STAGES, STAGE_COLOURS, Stage
from analysis.measures import MEASURES
from analysis.reporting.report.content import STANDING_LIMITS, Box, Chart, Content, Lane, Stat, Table
from analysis.reporting.wording import DASH, clock_time, counted, duration, shown
from nights.models import Night, Result, Scoring
from nights.models.nights import FULL_NIGHT_MIN
from nights.models.reports import Report
from nights.triage import plmi_limit, thresholds_of
from portal.night.timeline import stage_runs
from portal.night.trust import trust
from portal.patients.days import Days
from portal.patients.trend_lines import TIMES_OF_DAY
from portal.reports.subject import subject_of

MOST_LISTED = 21  # nights in the table, so that the report keeps to two pages
RASTER_PT, LANE_PT = 200, 12
HOUR_S = 3600

_AVERAGED = [
    (MEASURES[key].name, key, partial(shown, MEASURES[key]))
    for key in ("tst_min", "tib_min", "efficiency_pct", "sol_min", "waso_min", "plmi")
]


def period_content(report: Report, nights: Sequence[Night]) -> Content:
    """`nights` are analysed, in order, and at least one."""
    full = [night for night in nights if night.is_full]
    values = {key: [v for night in full if (v := getattr(night, key)) is not None] for _, key, _ in _AVERAGED}
    latest = _result(nights[-1]).analysis
    limits = thresholds_of(report.patient.clinic_id)
    limit = plmi_limit(nights[-1], limits)
    over = [index for index in values["plmi"] if index > limit]
    poor = [efficiency for efficiency in values["efficiency_pct"] if efficiency < limits.efficiency_pct]
    evenings = (report.last_evening - report.first_evening).days + 1
    attention = {
        f"PLM index over {limit} in {len(over)} of {counted(len(values['plmi']), 'night')}.": over,
        f"Efficiency under {limits.efficiency_pct}% in {len(poor)} of {counted(len(full), 'night')}.": poor,
        f"No recording on {counted(missed := evenings - len({night.evening for night in nights}), 'evening')}.": missed,
        f"Left out of the averages, as under {FULL_NIGHT_MIN // 60} h or mostly unscored: "
        f"{counted(short := len(nights) - len(full), 'recording')}, marked *.": short,
        "A night was still in progress or being analysed.": any(n.status != Night.Status.ANALYSED for n in nights),
    }
    days = Days.of(report.patient, report.first_evening, report.last_evening + timedelta(days=1))
    tables = [_spread(full, values), *([_each_night(nights)] if len(nights) <= MOST_LISTED else [])]
    return Content(
        subject=subject_of(report.patient),
        title=f"Nights of {format_date(report.first_evening, 'j F Y')} to {format_date(report.last_evening, 'j F Y')}",
        recorded=f"{counted(len(nights), 'recording')}; times in {report.patient.time_zone}",
        figures=[_average(label, values[key], in_words) for label, key, in_words in _AVERAGED],
        attention=[sentence for sentence, holds in attention.items() if holds],
        chart=_raster(nights),
        actogram=days.actogram.chart() if days else None,
        tables=[*tables, *([_rhythm(days)] if days else [])],
        methods=_methods(nights),
        limits=[*STANDING_LIMITS, *([f"Leg movements: {latest['validation']['plm']}"] if values["plmi"] else [])],
    )


def _result(night: Night) -> Result:
    assert night.result is not None
    return night.result


def _average(label: str, values: Sequence[float], in_words: Callable[[float], str]) -> Stat:
    if not values:
        return Stat(label, DASH, "No full night measured it.")
    return Stat(label, in_words(mean(values)), f"mean of {counted(len(values), 'night')}")


def _spread(nights: Sequence[Night], values: dict[str, list[float]]) -> Table:
    def row(
        label: str, found: Sequence[float], in_words: Callable[[float], str], shown_sd: Callable[[float], str]
    ) -> list[str]:
        cells = [in_words(statistic(found)) if found else DASH for statistic in (mean, median, min, max)]
        return [label, str(len(found)), cells[0], shown_sd(stdev(found)) if len(found) > 1 else DASH, *cells[1:]]

    rows = [row(label, values[key], in_words, in_words) for label, key, in_words in _AVERAGED]
    rows += [row(line.label, line.values(nights), line.shown, line.shown_gap) for line in TIMES_OF_DAY]
    return Table("Across the nights", [["", "Nights", "Mean", "SD", "Median", "Lowest", "Highest"], *rows])


def _rhythm(days: Days) -> Table:
    stats = days.rhythm()
    note = " ".join(["Time off the wrist is left out.", *dict.fromkeys(stat.note for stat in stats if stat.note)])
    return Table("Rest and activity", [["", "Value"], *([stat.label, stat.value] for stat in stats)], note)


def _each_night(nights: Sequence[Night]) -> Table:
    rows = [[_label(night), *(in_words(getattr(night, key)) for _, key, in_words in _AVERAGED)] for night in nights]
    note = "A dash: the night's signals did not give that figure." if any(DASH in row for row in rows) else ""
    return Table("Each night", [["Night", *(label for label, *_ in _AVERAGED)], *rows], note)


def _raster(nights: Sequence[Night]) -> Chart:
    first_h = floor(min(night.wall_s(night.start) for night in nights) / HOUR_S)
    last_h = max(ceil(max(night.wall_s(night.end) for night in nights) / HOUR_S), first_h + 1)
    hours = range(first_h, last_h + 1, ceil((last_h - first_h) / 12))
    height_pt = min(LANE_PT, RASTER_PT / len(nights))
    every = ceil(8 / height_pt)  # where lanes are thinner than a line of text
    lanes = [
        Lane(_label(night), height_pt, _boxes(night), total=duration(night.tst_min))
        if n % every == 0
        else Lane("", height_pt, _boxes(night))
        for n, night in enumerate(nights)
    ]
    used = {box[4] for lane in lanes for box in lane.boxes}
    return Chart(
        span=(first_h * HOUR_S, last_h * HOUR_S),
        ticks=[(hour * HOUR_S, clock_time(hour * 60)) for hour in hours],
        lanes=lanes,
        key=[
            (STAGE_COLOURS[stage], stage.label) for stage in (*FOUR_STAGES, Stage.SLEEP) if STAGE_COLOURS[stage] in used
        ],
        caption="One row a recording, by the patient's clock, with its total sleep. A gap is unscored.",
    )


def _boxes(night: Night) -> list[Box]:
    if (scoring := night.scoring) is None:
        return []
    boxes = []
    for start_s, end_s, stage in stage_runs(scoring.hypnogram):
        wall_s = night.wall_s(scoring.start + timedelta(seconds=start_s))
        boxes.append((wall_s, wall_s + end_s - start_s, 0.08, 0.92, STAGE_COLOURS[Stage(stage)]))
    return boxes


def _methods(nights: Sequence[Night]) -> list[str]:
    """One paragraph for each method, or each method that edits started from."""
    groups: dict[tuple[str, str], list[Night]] = defaultdict(list)
    for night in nights:
        if scoring := night.scoring:
            edited = scoring.kind == Scoring.Kind.EDIT
            name = "Edited in review" if edited else f"{scoring} (version {scoring.version})"
            groups[name, str(scoring.parameters.get("origin" if edited else "shipped"))].append(night)
    return [
        f"{name}: {counted(len(group), 'night')}. {trust(scoring, _result(group[-1])).sentence}"
        for (name, _), group in groups.items()
        if (scoring := group[-1].scoring)
    ]


def _label(night: Night) -> str:
    return format_date(night.evening, "D j M") + ("" if night.is_full else " *")
