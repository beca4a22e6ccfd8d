"""What a doctor reads first: the night's main figures, and what needs attention."""

from collections import Counter
from typing import NamedTuple

from analysis.hypnogram import STAGE_COLOURS, Stage
from analysis.indicators.apnoea import ApnoeaFigures
from analysis.indicators.oximetry import DESATURATION
from analysis.measures import MEASURES, Unit
from analysis.modules import MODULES
from analysis.reporting.report.content import Stat
from analysis.reporting.wording import DASH, beside_limit, counted, percent, shown, shown_range
from analysis.results import Figures
from analysis.totals import Totals
from nights.models import Night
from nights.models.triage import Thresholds
from nights.scoring.current import ScoredNight
from nights.triage import plmi_limit, thresholds_of
from portal.night.clock import Clock
from portal.night.trust import NOT_VALIDATED, Trust, trust

NOTABLE_UNSCORED_MIN = 5
_BOUNDS = {"doctor": "set in review", "patient": "marked by the patient", "recording": "from the recording"}
_MAIN_SLEEP = ("tst_min", "efficiency_pct", "sol_min", "waso_min", "rem_latency_min")
_RANGES = Trust(
    "ranges hold on 9 nights in 10",
    "A figure's range is where a PSG's value lay on nine nights in ten, in people whom the method had not met.",
)


class StageShare(NamedTuple):
    label: str
    colour: str
    minutes: float
    share: str  # of sleep
    key: str = ""  # its colour's name on a page
    span: str = ""  # the range of its minutes


class Panel(NamedTuple):
    """One subject of the headline."""

    title: str
    figures: list[Stat]
    caveats: list[Trust]


def stat(label: str, figures: Figures, key: str, value: str, note: str = "") -> Stat:
    """`value` and `note` if the figure is known; otherwise a dash and the reason."""
    return Stat(label, DASH, figures["reasons"][key]) if figures.get(key) is None else Stat(label, value, note)


def measure_stat(key: str, totals: Totals, note: str = "") -> Stat:
    """One of the catalogue's measures, as `stat` gives it."""
    measure = MEASURES[key]
    value, reason = measure.of(totals)
    return Stat(measure.name, shown(measure, value), reason or note)


def ranged_stat(key: str, scored: ScoredNight, note: str = "") -> Stat:
    """As `measure_stat`, with the figure's range in place of the note if it has one."""
    span = shown_range(MEASURES[key], scored.ranges.get(key))
    return measure_stat(key, scored.totals, f"range {span}" if span else note)


def risk_stat(apnoea: ApnoeaFigures) -> Stat:
    risk, per_hour = apnoea["risk"] or "", shown(MEASURES["apnoea_minutes_per_hour"], apnoea["minutes_per_hour"])
    found = stat("Apnoea risk", apnoea, "risk", risk.capitalize(), f"apnoea {per_hour}")
    return found._replace(flagged=risk in ("high", "uncertain"))


def headline(night: Night, scored: ScoredNight, clock: Clock) -> list[Panel]:
    """What the night's signals measured. Breathing is always there, if only to say that it was not screened."""
    limits = thresholds_of(night.clinic_id)
    panels = [_sleep(scored, clock, limits), _breathing(scored, limits)]
    if scored.totals["plm"]["both"]["count"] is not None:
        caveat = Trust(NOT_VALIDATED, scored.result.analysis["validation"]["plm"])
        panels.append(Panel("Legs", [_over_limit("plmi", scored.totals, plmi_limit(night, limits))], [caveat]))
    return sorted(panels, key=lambda panel: not panel.figures)


def figures_of(panels: list[Panel]) -> list[Stat]:
    """For where the panels' caveats do not stand beside them, so a figure says itself that it is not validated."""
    doubtful = (MEASURES["plmi"].name, MEASURES["snoring_min"].name)
    figures = (figure for panel in panels for figure in panel.figures)
    return [each._replace(note=f"{each.note}; {NOT_VALIDATED}") if each.label in doubtful else each for each in figures]


def indicative_figures(scored: ScoredNight) -> list[Stat]:
    """The main figures of sleep that are left out of the headline, as the method cannot measure them."""
    keys = (*_MAIN_SLEEP, "awakenings", "maintenance_pct")
    return _known([ranged_stat(key, scored) for key in keys if key in scored.indicative])


def _known(figures: list[Stat]) -> list[Stat]:
    return [figure for figure in figures if figure.value != DASH]


def _sleep(scored: ScoredNight, clock: Clock, limits: Thresholds) -> Panel:
    totals, sleep = scored.totals, scored.totals["summary"]
    caveats = [trust(scored.scoring, scored.result)] if scored.scoring else []
    if sleep["tst_min"] is None:
        return Panel("Sleep", [measure_stat("tst_min", totals)], caveats)
    asleep_s, unscored = sleep["sleep_onset_s"], sleep["unscored_min"] >= NOTABLE_UNSCORED_MIN
    notes = {
        "tst_min": "" if asleep_s is None else clock.span(asleep_s, sleep["final_wake_s"] or 0),
        "efficiency_pct": f"{percent(sleep['efficiency_scored_pct'])} where scored" if unscored else "",
        "sol_min": "from lights off",
        "waso_min": counted(sleep["awakenings"] or 0, "awakening"),
        "rem_latency_min": "from sleep onset",
    }
    figures = {key: ranged_stat(key, scored, notes[key]) for key in _MAIN_SLEEP if key not in scored.indicative}
    if "efficiency_pct" in figures and sleep["efficiency_pct"] is not None:
        value = beside_limit(sleep["efficiency_pct"], limits.efficiency_pct)
        figures["efficiency_pct"] = figures["efficiency_pct"]._replace(value=f"{value}%")
    in_bed = measure_stat("tib_min", totals, clock.span(*sleep["in_bed_s"]) if sleep["in_bed_s"] else "")
    return Panel("Sleep", _known([*figures.values(), in_bed]), caveats + ([_RANGES] if scored.ranges else []))


def _breathing(scored: ScoredNight, limits: Thresholds) -> Panel:
    totals, validation = scored.totals, scored.result.analysis["validation"]
    apnoea = totals["apnoea"]
    figures = [
        risk_stat(apnoea),
        _over_limit("odi3", totals, limits.odi3),
        measure_stat("spo2_min_pct", totals, f"mean {percent(totals['oximetry']['mean_pct'])}"),
        _over_limit("t90_min", totals, limits.t90_min),
        _over_limit("snoring_min", totals, limits.snoring_min),
    ]
    caveats = [Trust("screening, no diagnosis" if apnoea["risk"] else "not screened for apnoea", validation["apnoea"])]
    if totals["oximetry"]["valid_min"] is not None:
        caveats.append(Trust("limits of oximetry", validation["oximetry"]))
    if totals["snoring"]["minutes"] is not None:
        caveats.append(Trust(f"snoring {NOT_VALIDATED}", validation["snoring"]))
    return Panel("Breathing", _known(figures), caveats)


def _over_limit(key: str, totals: Totals, limit: int) -> Stat:
    """Flagged if it is over the clinic's limit, and never rounded across it."""
    measure = MEASURES[key]
    if (value := measure.of(totals).number) is None:
        return measure_stat(key, totals)
    if measure.unit is Unit.MINUTES:
        return Stat(measure.name, f"{beside_limit(value, limit)} min", f"limit {limit} min", value > limit)
    return Stat(measure.name, f"{beside_limit(value, limit, 1)} /h", f"limit {limit}", value > limit)


def stage_shares(scored: ScoredNight) -> list[StageShare]:
    """Time in bed, by stage; empty if nothing was scored."""
    sleep = scored.totals["summary"]
    if sleep["tst_min"] is None:
        return []
    minutes = sleep["stage_min"] | ({"unscored": sleep["unscored_min"]} if sleep["unscored_min"] else {})
    return [
        StageShare(stage.label, STAGE_COLOURS[stage], spent, percent(share) if share else "", key, _span(scored, key))
        for key, spent in minutes.items()
        if spent is not None
        for stage, share in [(Stage[key.upper()], None if key == "sleep" else sleep["stage_pct"].get(key))]
    ]


def _span(scored: ScoredNight, stage: str) -> str:
    return shown_range(MEASURES["tst_min"], scored.ranges.get(f"{stage}_min"))


def stages_are_indicative(scored: ScoredNight) -> bool:
    """Whether the method measures neither deep sleep nor REM, so that sleep and wake lead."""
    return {"deep_min", "rem_min"} <= set(scored.indicative)


def measured_shares(scored: ScoredNight) -> list[StageShare]:
    """As `stage_shares`, with the stages that the method cannot measure joined into one."""
    shares = stage_shares(scored)
    vague = {each.key for each in shares if f"{each.key}_min" in scored.indicative} - {"unscored"}
    if not vague:
        return shares
    # One stage cannot be hidden on its own: it would be all that is left of total sleep.
    joined = vague | {"light"} if vague - {"light"} else {"light", "deep"}
    names = {"light deep": "NREM", "light rem": "Light or REM"}
    parts = [each for each in shares if each.key in joined]
    label = names.get(" ".join(each.key for each in parts), Stage.SLEEP.label)
    whole = StageShare(label, STAGE_COLOURS[Stage.SLEEP], sum(each.minutes for each in parts), "", Stage.SLEEP.key)
    return [whole if each is parts[0] else each for each in shares if each not in parts[1:]]


def time_in_bed(scored: ScoredNight, clock: Clock) -> str:
    """Its bounds, and where each came from."""
    sleep = scored.totals["summary"]
    if not sleep["in_bed_s"]:
        return ""
    (off, on), (off_by, on_by) = (
        map(clock.time, sleep["in_bed_s"]),
        (_source(scored, by) for by in sleep["in_bed_source"]),
    )
    if off_by == on_by:
        return f"Lights off {off} and on {on}, {on_by}."
    return f"Lights off {off}, {off_by}; on {on}, {on_by}."


def _source(scored: ScoredNight, by: str) -> str:
    bounds = scored.result.night.bounds
    return Night.Bounds(bounds).label if bounds and by != "doctor" else _BOUNDS[by]


def recording_faults(scored: ScoredNight, clock: Clock) -> list[str]:
    """What went wrong with the recording, or is odd about it."""
    found = list(scored.result.analysis["warnings"])
    if scored.scoring and scored.totals["summary"]["tst_min"] is None:
        found += scored.result.notes_of(scored.scoring.method)
    for module, count in scored.result.conflicts.items():
        found.append(f"{MODULES[module].label}: {counted(count, 'sample')} came twice, with different values.")
    if (change_s := clock.change_s) is not None and 0 < change_s < clock.length_s:
        moved_min = (clock.offset_s(change_s + 1) - clock.offset_s(change_s - 1)) / 60
        direction = "forward" if moved_min > 0 else "back"
        found.append(f"The clocks went {direction} {abs(moved_min):.0f} min in this night. Durations are true ones.")
    return found


def what_was_edited(scored: ScoredNight) -> str:
    if scored.edits is None or scored.scoring is None:
        return ""
    parts = []
    if excluded_s := sum(end - start for start, end in scored.edits.excluded_s):
        parts.append(f"{excluded_s / 60:g} min excluded.")
    rejected = Counter(kind if kind == DESATURATION else "leg movement" for kind, _ in scored.edits.struck)
    parts += [f"{counted(count, name)} rejected." for name, count in rejected.items()]
    if "carried_from" in scored.scoring.parameters or scored.scoring.result_id != scored.result.pk:
        parts.append(
            "The night was analysed again since: the edit stands, and any new epochs are scored automatically."
        )
    return " ".join(parts)
