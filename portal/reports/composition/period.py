"""What a report of a period says. It is made from the figures that each night has under its current scoring."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from msgspec.structs import replace

from analysis.breathing.model import SHORTEST_NIGHT_MIN
from analysis.reporting.report.actogram import day_label
from analysis.reporting.report.content import Content, Stat, Table
from analysis.reporting.wording import DASH, counted, duration
from analysis.staging.ranges import wholly_past
from clinic.models.history import Milestone
from nights.models import Night, Result
from nights.models.nights import FULL_NIGHT_MIN
from nights.models.reports import Report
from nights.models.triage import Thresholds
from nights.triage import thresholds_of
from portal.patients.days import Days
from portal.reports.composition import appendix, caveats, letter, period_tables, sentences
from portal.reports.composition.charts import raster
from portal.reports.composition.figures import FLAGGED_UNDER, RISK, Figures, headline, means, measuring, table
from portal.reports.composition.period_tables import BREATHING, SLEEP, is_long
from portal.reports.composition.sentences import long_date

MOST_FAULTS = 5


class Stretch(NamedTuple):
    """The evenings under one treatment."""

    name: str  # such as " from 3 Mar"; empty if it is the whole period
    first: date
    end: date
    nights: list[Night]


@dataclass(frozen=True)
class Period:
    report: Report
    recordings: Sequence[Night]
    milestones: list[Milestone]
    limits: Thresholds

    @cached_property
    def nights(self) -> list[Night]:
        """With any nap that was long enough to be screened, so that its risk is not lost. It joins no mean."""
        return [night for night in self.recordings if not night.nap or night.apnoea_risk]

    @cached_property
    def naps(self) -> list[Night]:
        return [night for night in self.recordings if night.nap and not night.apnoea_risk]

    @cached_property
    def changes(self) -> list[Milestone]:
        """The treatments with nights on both sides, one for each first night. No mean reaches across one."""
        evenings = [night.evening for night in self.nights if is_long(night)]
        between = ([each for each in self.milestones if one < each.day <= other] for one, other in pairwise(evenings))
        return [Milestone(day=found[-1].day, label="; ".join(map(str, found))) for found in between if found]

    @cached_property
    def stretches(self) -> list[Stretch]:
        days = [change.day for change in self.changes]
        names = [f" before {days[0].day} {days[0]:%b}" if days else "", *(f" from {d.day} {d:%b}" for d in days)]
        return [
            Stretch(name, first, end, [night for night in self.nights if first <= night.evening < end])
            for name, (first, end) in zip(names, pairwise([date.min, *days, date.max]), strict=True)
        ]

    def means(self, nights: Sequence[Night]) -> Figures:
        return {
            **means(SLEEP, [night for night in nights if night.is_full], self.limits),
            **means(BREATHING, list(filter(is_long, nights)), self.limits),
        }

    @cached_property
    def results(self) -> dict[Night, Result]:
        """Only those that have something to say: of each screened night, and of one night a method or sensor."""
        scored = {caveats.method_key(night.scoring): night for night in self.recordings if night.scoring}
        sensing = (
            measuring(key, self.recordings)[-1:] for key in ("plmi", "spo2_mean_pct", "snoring_min", "supine_min")
        )
        wanted = {
            *scored.values(),
            *measuring("apnoea_minutes_per_hour", self.nights),
            *(n for s in sensing for n in s),
        }
        found = Result.objects.defer("packed_traces").in_bulk([night.result_id for night in wanted])
        return {night: found[night.result_id] for night in self.recordings if night in wanted}

    def caveat(self, group: str, key: str) -> str:
        """An indicator's, if any night measured this figure of it."""
        return "".join(self.results[n].analysis["validation"][group] for n in measuring(key, self.recordings)[-1:])


def period_content(report: Report, recordings: Sequence[Night]) -> Content:
    """`recordings` are analysed, in order, and at least one."""
    patient, first, last = report.patient, report.first_evening, report.last_evening
    period = Period(report, recordings, letter.milestones_of(patient, first, last), thresholds_of(patient.clinic_id))
    nights, adult = period.nights, not any(night.child for night in recordings)
    days, totals = Days.of(patient, first, last + timedelta(days=1)), letter.questionnaire_totals(patient, first, last)
    written = letter.diaries_of(patient, first, last)
    diaries = [(each.name, [d for d in written if each.first <= d.evening < each.end]) for each in period.stretches]
    screened = [period.results[night].analysis["apnoea"]["method"] or "" for night in nights if night.apnoea_risk]
    head = letter.letter(
        recordings,
        period.milestones,
        sentences.date_span(first, last),
        f"{_count(period)}; times in {patient.time_zone}",
        raster([night for night in nights if night.scoring], period.changes),
    )
    return replace(
        head,
        figures=_headline(period),
        attention=list(_attention(period)),
        findings=sentences.paragraphs(
            *_findings(period),
            [letter.diary_sentence(theirs, name) for name, theirs in diaries],
            letter.questionnaire_sentences(totals),
        ),
        actogram=days.actogram.chart() if days else None,
        tables=[
            *_tables(period, adult),
            *letter.diary_tables(patient, diaries),
            *letter.questionnaire_tables(totals),
            *(_rhythm(days) if days else ()),
        ],
        methods=_methods(period),
        limits=list(_limits(period, adult)),
        screening=caveats.screening_line(screened, len(nights)),
        appendix=list(appendix.of_period(nights)),
    )


def _count(period: Period) -> str:
    kinds = ((period.nights, "night"), (period.naps, "nap"))
    return sentences.listed([counted(len(found), noun) for found, noun in kinds if found])


def _risks(nights: Sequence[Night]) -> list[str]:
    return [night.apnoea_risk for night in nights if night.apnoea_risk]


def _headline(period: Period) -> list[Stat]:
    """Under the latest treatment."""
    latest = period.stretches[-1]
    figures = period.means(latest.nights)
    before = period.means(period.stretches[-2].nights) if period.changes else {}
    notes = {}
    for key in figures:
        count = len(measuring(key, [n for n in latest.nights if (n.is_full if key in SLEEP else is_long(n))]))
        was = f"\nwas {before[key].text}" if key in before and not before[key].indicative else ""
        notes[key] = f"mean{latest.name or ' of ' + counted(count, 'night')}{was}"
    risk = None
    if risks := _risks(latest.nights):
        worst = next(each for each in ("high", "uncertain", "low") if each in risks)
        note = f"on {risks.count(worst)} of {counted(len(risks), 'night')}\n{latest.name.strip()}".strip()
        risk = Stat(RISK, worst.capitalize(), note, worst == "high")
    return headline(figures, risk, notes)


def _attention(period: Period) -> Iterator[str]:
    latest = period.stretches[-1]

    def share(found: Collection[Night], among: Collection[Night]) -> str:
        """Nights on which it was not measured must not pass for an improvement."""
        said = f"{len(found)} of {counted(len(among), 'night')}"
        since, measured = (sum(night.evening >= latest.first for night in each) for each in (found, among))
        lately = f"on {since} of {measured}" if measured else "it was not measured"
        return f"{said};{latest.name}, {lately}" if period.changes else said

    if raised := [night for night in period.nights if night.apnoea_risk in ("high", "uncertain")]:
        kinds = " or ".join(sorted({night.apnoea_risk for night in raised}))
        yield f"{RISK} {kinds} on {share(raised, [night for night in period.nights if night.apnoea_risk])}."
    for key in ("odi3", "t90_min", "plmi", *FLAGGED_UNDER, "snoring_min"):
        figures = {night: means([key], [night], period.limits)[key] for night in measuring(key, period.nights)}
        judged = [night for night, figure in figures.items() if figure.limit is not None and not figure.indicative]
        if past := {night: figure for night, figure in figures.items() if figure.flagged}:
            figure, above = [*past.values()][-1], key not in FLAGGED_UNDER
            side = f"{'over' if above else 'under'} the limit of {figure.limit_text}"
            wholly = sum(wholly_past(each.span, each.limit or 0, above=above) for each in past.values())
            ranges = f" Its whole range was past the limit on {wholly or 'none'}." if figure.span else ""
            yield f"{figure.label} {side} on {share(past, judged)}.{ranges}"
    if any(night.status != Night.Status.ANALYSED for night in period.recordings):
        yield "A night was still in progress or being analysed."


def _findings(period: Period) -> Iterator[list[str]]:
    risk = sentences.risk_of_stretches([(each.name, _risks(each.nights)) for each in period.stretches])
    opening = f"This report covers {_count(period)}."
    if period.changes:
        yield [opening, "Figures are nightly means."]
        for change, (before, after) in zip(period.changes, pairwise(period.stretches), strict=True):
            earlier, later = (counted(sum(map(is_long, side.nights)), "night") for side in (before, after))
            said = f"{change.label}, from {long_date(change.day)}: {earlier} before against {later} after."
            yield [said, sentences.changes(period.means(before.nights), period.means(after.nights))]
        yield [risk]
    else:
        figures = period.means(period.nights)
        yield [opening, "Figures are nightly means." * bool(figures), sentences.sleep(figures)]
        yield [risk, sentences.oximetry(figures, with_lowest=False)]
        yield [sentences.legs_and_snoring(figures)]
    if period.naps:
        napped = duration(sum((nap.end - nap.start).total_seconds() for nap in period.naps) / 60)
        yield [f"Naps took {napped} in all, and are not in the means."]


def _tables(period: Period, adult: bool) -> Iterator[Table]:
    nights, limits = period.nights, period.limits
    for title, keys, counted_nights in (
        ("Sleep", SLEEP, [night for night in nights if night.is_full]),
        ("Breathing", BREATHING, list(filter(is_long, nights))),
    ):
        if period.changes:
            yield from period_tables.compared(title, keys, counted_nights, period.changes, limits, adult)
        else:
            yield from period_tables.across(title, keys, counted_nights, limits, adult)
        yield from period_tables.each_night(title, keys, nights, limits, _apnoea_notes(period) * (keys == BREATHING))
    yield from period_tables.naps(period.naps, limits)


def _rhythm(days: Days) -> Iterator[Table]:
    """Nights alone, without the days between them, give no rhythm."""
    stats = days.rhythm()
    if any(stat.value != DASH for stat in stats[1:]):
        note = " ".join(["Time off the wrist is left out.", *dict.fromkeys(stat.note for stat in stats if stat.note)])
        rows = [[stat.label, stat.value] for stat in stats if stat.value != DASH]
        yield table("Rest and activity", [["", "Result"], *rows], note)


def _methods(period: Period) -> list[str]:
    results = {caveats.method_key(night.scoring): result for night, result in period.results.items() if night.scoring}
    scorings = [(n.scoring, results[caveats.method_key(n.scoring)]) for n in period.recordings if n.scoring]
    return caveats.staging(scorings, of_period=True) or [caveats.NOT_STAGED]


def _limits(period: Period, adult: bool) -> Iterator[str]:
    report, nights = period.report, period.nights
    figures = [f for night in period.recordings for f in means((*SLEEP, *BREATHING), [night], period.limits).values()]
    yield from caveats.terms(figures, adult and any(night.is_full for night in nights), of_period=True)
    if period.changes:
        yield "The interval of a change allows for how nights vary, not for the method's error. It shows no cause."
    yield from _screening(period)
    for name, group, key in (
        ("Oximetry", "oximetry", "spo2_mean_pct"),
        ("Leg movements", "plm", "plmi"),
        ("Snoring and position", "snoring", "snoring_min"),
    ):
        if caveat := period.caveat(group, key):
            yield f"{name}. {caveat}"
    yield from caveats.not_measured(figures)
    gaps = []
    if missed := (report.last_evening - report.first_evening).days + 1 - len({night.evening for night in nights}):
        gaps.append(f"No night was recorded on {counted(missed, 'evening')}.")
    if short := sum(map(period_tables.is_left_out, nights)):
        why = f"under {FULL_NIGHT_MIN // 60} h or mostly unscored"
        gaps.append(f"Left out of the means of sleep, as {why}: {counted(short, 'recording')}, marked *.")
    faults = [f"{day_label(night.evening)}: {night.fault}" for night in nights if night.fault]
    more = [f"{counted(len(faults) - MOST_FAULTS, 'more night')} had a fault."] * (len(faults) > MOST_FAULTS)
    yield from filter(None, [" ".join([*gaps, *faults[:MOST_FAULTS], *more])])


def _screening(period: Period) -> Iterator[str]:
    found = [period.results[night].analysis["apnoea"] for night in measuring("apnoea_minutes_per_hour", period.nights)]
    if not (screened := len(_risks(period.nights))):
        yield f"Sleep apnoea was not screened for. {caveats.NOT_RULED_OUT}"
    else:
        methods = [each["method"] or "" for each in found if each["risk"]]
        yield f"{caveats.screened_from(methods)} {caveats.SCREENING}"
    if len(found) > screened:
        yield f"A child gets no risk, nor does a night with under {SHORTEST_NIGHT_MIN // 60} usable hours."


def _apnoea_notes(period: Period) -> list[str]:
    """Each ends in its night's own figures, so they are counted by their openings."""
    nights = measuring("apnoea_minutes_per_hour", period.nights)
    notes = (note for night in nights for note in period.results[night].analysis["apnoea"]["notes"])
    kinds = Counter(note.partition(":")[0].rstrip(".") for note in notes)
    return [f"{kind} ({counted(count, 'night')})." for kind, count in kinds.items()]
