"""What a report of one night, or of one nap, says."""

from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from analysis.caveats import NOT_STAGED
from analysis.indicators.catalogue import INDICATORS
from analysis.indicators.position import POSITIONS
from analysis.reporting.report.content import Content, Stat, Table
from analysis.reporting.wording import duration, number
from nights.models import Night
from nights.models.triage import Thresholds
from nights.scoring.current import ScoredNight
from nights.triage import thresholds_of
from portal.night import summary
from portal.night.clock import Clock
from portal.reports.composition import appendix, caveats, letter, sentences
from portal.reports.composition.charts import night_chart
from portal.reports.composition.figures import RANGE, REFERENCE, RISK, Figures, headline, of_night, table
from portal.worklist.findings import badge, findings

_SLEEP = (
    *("tib_min", "tst_min", "efficiency_pct", "sol_min", "waso_min", "awakenings", "rem_latency_min"),
    *("light_min", "deep_min", "deep_pct", "rem_min", "rem_pct"),
)
_SCREENING = ("apnoea_minutes_per_hour", "apnoea_supine_minutes_per_hour", "apnoea_usable_min")
_OXIMETRY = (
    *("odi3", "odi4", "odi3_asleep", "odi3_supine", "spo2_mean_pct", "spo2_min_pct"),
    *("t90_min", "t88_min", "hypoxic_burden", "spo2_valid_min"),
)
# Any other indicator gets a plain table of its measures.
_LAID_OUT = ("summary", "apnoea", "oximetry", "plm", "position", "snoring", *appendix.GROUPS)


def night_content(night: Night, scored: ScoredNight) -> Content:
    patient, day, clock = night.patient, night.evening, Clock.of(night, scored.result)
    limits, apnoea = thresholds_of(night.clinic_id), scored.totals["apnoea"]
    figures, risk, adult = of_night(night, scored, limits), apnoea["risk"], not (night.child or night.nap)
    diaries = [] if night.nap else letter.diaries_of(patient, day, day)
    totals = letter.questionnaire_totals(patient, day, day)
    head = letter.letter(
        [night],
        letter.milestones_of(patient, day, day),
        f"{'Nap' if night.nap else 'Night'} of {day:%A} {sentences.long_date(day)}",
        f"Recorded {clock.span(0, clock.length_s)} ({patient.time_zone}) with {night.recorded_with}",
        night_chart(scored, clock, summary.time_in_bed(scored, clock)),
    )
    return replace(
        head,
        figures=headline(figures, Stat(RISK, risk.capitalize(), "screening", risk == "high") if risk else None, {}),
        attention=list(_attention(night, scored, clock, limits)),
        findings=sentences.paragraphs(
            [sentences.sleep(figures), letter.diary_sentence(diaries)],
            [sentences.risk_of_night(risk) if risk else "", sentences.oximetry(figures)],
            [sentences.legs_and_snoring(figures), *letter.questionnaire_sentences(totals)],
        ),
        tables=[
            *_tables(scored, figures, adult),
            *letter.diary_tables(patient, [("", diaries)]),
            *letter.questionnaire_tables(totals),
        ],
        methods=[_method(scored)],
        limits=list(_limits(scored, figures, adult)),
        screening=caveats.screening_line([apnoea["method"] or ""] if risk else [], 1),
        appendix=list(appendix.of_night(scored.totals, figures, scored.result.analysis["validation"])),
    )


def _attention(night: Night, scored: ScoredNight, clock: Clock, limits: Thresholds) -> Iterator[str]:
    if night.apnoea_risk in ("high", "uncertain"):
        yield f"{badge('apnoea', [night], limits)}."  # its caveat stands under its table
    yield from findings(night, leave_out=("apnoea", "failed", "updated"))  # the last two are about the work
    yield from (fault for fault in summary.recording_faults(scored, clock) if not fault.startswith(NOT_STAGED))
    if night.in_progress:
        yield "The night was still in progress: more data may come."
    if night.error or night.due_at:
        yield "The latest data is not analysed yet, and is not in these figures."


def _method(scored: ScoredNight) -> str:
    if scored.scoring is None:
        return caveats.NOT_STAGED
    [method] = caveats.staging([(scored.scoring, scored.result)])
    name = str(caveats.method_key(scored.scoring)[0])
    notes = [note for note in scored.result.notes_of(name) if name not in caveats.SAID_IN_FULL]
    return " ".join(filter(None, [method, summary.what_was_edited(scored), *notes]))


def _limits(scored: ScoredNight, figures: Figures, adult: bool) -> Iterator[str]:
    yield from caveats.terms(figures.values(), adult)
    if (apnoea := scored.totals["apnoea"])["risk"] is None:
        yield f"Sleep apnoea was not screened for. {apnoea['reasons']['risk']} {caveats.NOT_RULED_OUT}"
    yield from caveats.not_measured(figures.values())


def _tables(scored: ScoredNight, figures: Figures, adult: bool) -> Iterator[Table]:
    totals, trust = scored.totals, scored.result.analysis["validation"]
    apnoea, plm = totals["apnoea"], totals["plm"]

    def measured(title: str, keys: Iterable[str], note: str, *first: list[str]) -> Iterator[Table]:
        found = [figures[key] for key in keys if key in figures]
        rows = [*first, *([each.label, each.text, each.range_text, each.measure.reference * adult] for each in found)]
        flagged = [(row, 1) for row, each in enumerate(found, 1 + len(first)) if each.flagged]
        flagged += [(1, 1)] * (rows[:1] == [[RISK, "High", "", ""]])
        if rows:
            yield table(title, [["", "Result", RANGE, REFERENCE], *rows], note, flagged)

    if "tst_min" in figures:
        unscored = ["unscored_min"] * bool(totals["summary"]["unscored_min"])
        note = "Unscored time is neither sleep nor wake, so it lowers efficiency." * bool(unscored)
        yield from measured("Sleep", [*_SLEEP, *unscored], note)
    risk = [[RISK, apnoea["risk"].capitalize(), "", ""]] if apnoea["risk"] else []
    note = " ".join([*apnoea["notes"], *[caveats.SCREENING] * bool(risk)])
    yield from measured("Breathing: apnoea screening", _SCREENING, note, *risk)
    yield from measured("Breathing: oximetry", _OXIMETRY, scored.result.analysis["validation"]["oximetry"])
    if plm["both"]["count"] is not None:
        sides = [[f"Periodic, {side} leg", number(plm[side]["count"]), "", ""] for side in ("left", "right")]
        yield from measured("Leg movements", ("plm_in_sleep", "plmi"), trust["plm"], *sides)
    if "supine_min" in figures:
        yield _positions(scored, figures)
    else:
        yield from measured("Snoring", ("snoring_min", "snoring_pct", "snoring_episodes"), trust["snoring"])
    for group, indicator in INDICATORS.items():
        if indicator.figures and group not in _LAID_OUT:
            keys = [key for key, figure in figures.items() if figure.measure.group == group]
            yield from measured(indicator.label, keys, trust[group])


def _positions(scored: ScoredNight, figures: Figures) -> Table:
    position, snoring = scored.totals["position"], figures.get("snoring_min")
    columns = (position["minutes"], position["asleep_min"] or {}, scored.totals["snoring"]["by_position_min"] or {})
    rows = [["Position", "In bed", "Asleep", "Snoring"]]
    rows += [[key.capitalize(), *(duration(each.get(key)) for each in columns)] for key in POSITIONS if columns[0][key]]
    trust = scored.result.analysis["validation"]
    if snoring is None:
        return table("Position", rows, trust["position"])
    flagged = [(len(rows), 3)] * snoring.flagged
    return table("Position and snoring", [*rows, ["All", "", "", snoring.text]], trust["snoring"], flagged)
