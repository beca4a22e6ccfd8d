"""A night's figures, or the means of several nights, each with how far it can be trusted."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

from analysis.measures import MEASURES, Measure, Unit
from analysis.reporting.report.content import Stat, Table
from analysis.reporting.wording import DASH, beside_limit, shown, shown_range
from analysis.staging.ranges import Range, range_of_mean
from nights.models import Night
from nights.models.triage import Thresholds
from nights.scoring.current import ScoredNight
from portal.patients.trend_lines import TREND_LINES

RISK = "Apnoea risk"
RANGE, REFERENCE = "PSG range", "Adult reference"
MOST_IN_HEADLINE = 6
# The most telling first.
_HEADLINE = ("tst_min", "efficiency_pct", "odi3", "plmi", "sol_min", "waso_min", "t90_min", "spo2_mean_pct")
_HEADLINE_IF_ROOM = ("apnoea_minutes_per_hour", "snoring_min", "tib_min")
FLAGGED_UNDER = ("tst_min", "efficiency_pct")  # the rest are flagged over their limits
_LINES = {line.key: line for line in TREND_LINES}


class Figure(NamedTuple):
    key: str  # in `MEASURES`
    value: float
    span: Range | None
    indicative: bool
    limit: float | None  # the clinic's

    @property
    def measure(self) -> Measure:
        return MEASURES[self.key]

    @property
    def label(self) -> str:
        share = ", share" if self.measure.unit is Unit.PERCENT_OF_SLEEP else ""
        return f"{self.measure.name}{share}{' (indicative)' * self.indicative}"

    @property
    def flagged(self) -> bool:
        if self.limit is None or self.indicative:
            return False
        return self.value < self.limit if self.key in FLAGGED_UNDER else self.value > self.limit

    @property
    def text(self) -> str:
        """Never rounded across the limit."""
        unit, limit = self.measure.unit, self.limit
        if unit is Unit.PER_HOUR:
            return f"{shown(self.measure, self.value) if limit is None else beside_limit(self.value, limit, 1)} /h"
        if unit is Unit.MINUTES_PER_HOUR:
            return f"{self.value:.1f} min/h"
        if limit is not None and round(self.value) == limit != self.value:
            return beside_limit(self.value, limit) + ("%" if unit is Unit.PERCENT else f" {unit.word}")
        return shown(self.measure, self.value)

    @property
    def range_text(self) -> str:
        return shown_range(self.measure, self.span).replace(Unit.MINUTES_PER_HOUR.word, "min/h")

    @property
    def limit_text(self) -> str:
        if self.key == "tst_min" and self.limit is not None:
            return shown(self.measure, self.limit)
        unit = {Unit.PERCENT: "%", Unit.PER_HOUR: " /h"}.get(self.measure.unit, " min")
        return "" if self.limit is None else f"{self.limit:g}{unit}"

    @property
    def cell(self) -> str:
        """For a table that has no column for the range."""
        return f"{self.text}\n{self.range_text}".strip()


Figures = Mapping[str, Figure]  # by their keys, and only those that were measured


def of_night(night: Night, scored: ScoredNight, limits: Thresholds) -> Figures:
    return {
        key: Figure(key, value, scored.ranges.get(key), _is_indicative(key, night), _limit(key, night, limits))
        for key, measure in MEASURES.items()
        if (value := measure.of(scored.totals).number) is not None
    }


def means(keys: Iterable[str], nights: Sequence[Night], limits: Thresholds) -> Figures:
    """Of the measures that have a column on `Night`. One indicative night makes a mean indicative."""
    return {
        key: Figure(
            key,
            fmean(getattr(night, key) for night in known),
            range_of_mean([night.ranges.get(key) for night in known]),
            any(_is_indicative(key, night) for night in known),
            _limit(key, known[-1], limits),
        )
        for key in keys
        if (known := measuring(key, nights))
    }


def measuring(key: str, nights: Iterable[Night]) -> list[Night]:
    return [night for night in nights if getattr(night, key) is not None]


def trusted(figures: Figures) -> Figures:
    return {key: figure for key, figure in figures.items() if not figure.indicative}


def headline(figures: Figures, risk: Stat | None, notes: Mapping[str, str]) -> list[Stat]:
    """Sleep comes first, then breathing, then the rest. `notes` add a line under a figure."""
    keys = [key for key in (*_HEADLINE, *_HEADLINE_IF_ROOM) if key in trusted(figures)]
    chosen = [figures[key] for key in keys[: MOST_IN_HEADLINE - bool(risk)]]

    def stats(*groups: str) -> list[Stat]:
        return [_stat(each, notes.get(each.key, "")) for each in chosen if each.measure.group in groups]

    return [*stats("summary"), *([risk] if risk else []), *stats("apnoea", "oximetry"), *stats("plm", "snoring")]


def table(
    title: str, rows: Sequence[Sequence[str]], note: str = "", flagged: Collection[tuple[int, int]] = ()
) -> Table:
    """Without the columns that say nothing. The first row is the header."""
    kept = [n for n in range(len(rows[0])) if not n or any(row[n] not in ("", DASH) for row in rows[1:])]
    marked = [(row, kept.index(column)) for row, column in sorted(flagged) if column in kept]
    return Table(title, [[row[n] for n in kept] for row in rows], note, marked)


def _stat(figure: Figure, note: str) -> Stat:
    span = f"range {figure.range_text}" if figure.span else ""
    limit = figure.limit_text and f"limit {figure.limit_text}"
    return Stat(figure.label, figure.text, "\n".join(filter(None, [span or limit, note])), figure.flagged)


def _is_indicative(key: str, night: Night) -> bool:
    """So are the minutes with apnoea of a night that could be given no risk."""
    return key in night.indicative or (MEASURES[key].unit is Unit.MINUTES_PER_HOUR and not night.apnoea_risk)


def _limit(key: str, night: Night, limits: Thresholds) -> float | None:
    """As on the worklist, only a full night is judged by its sleep."""
    judged = key in _LINES and (key not in FLAGGED_UNDER or night.is_full)
    return _LINES[key].limit(night, limits) if judged else None
