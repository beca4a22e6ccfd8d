"""What a doctor reads first: the night's main figures, and what needs attention."""

from typing import NamedTuple

from analysis.hypnogram import STAGE_COLOURS, Stage
from analysis.measures import MEASURES
from analysis.modules import MODULES
from analysis.reporting.report.content import Stat
from analysis.reporting.wording import DASH, counted, duration, percent, shown
from analysis.results import Figures
from analysis.totals import Totals
from nights.models import Night
from nights.scoring.current import ScoredNight
from nights.triage import plmi_limit, thresholds_of
from portal.night.clock import Clock
from portal.worklist.findings import findings as findings

NOTABLE_UNSCORED_MIN = 5
_BOUNDS = {"doctor": "set in review", "patient": "marked by the patient", "recording": "from the recording"}


class StageShare(NamedTuple):
    label: str
    colour: str
    minutes: float
    share: str  # of sleep


def stat(label: str, figures: Figures, key: str, value: str, note: str = "") -> Stat:
    """`value` and `note` if the figure is known; otherwise a dash and the reason."""
    return Stat(label, DASH, figures["reasons"][key]) if figures.get(key) is None else Stat(label, value, note)


def measure_stat(key: str, totals: Totals, note: str = "") -> Stat:
    """One of the catalogue's measures, as `stat` gives it."""
    measure = MEASURES[key]
    value, reason = measure.of(totals)
    return Stat(measure.name, shown(measure, value), reason or note)


def main_figures(night: Night, scored: ScoredNight, clock: Clock) -> list[Stat]:
    totals, limit = scored.totals, plmi_limit(night, thresholds_of(night.clinic_id))
    sleep, index = totals["summary"], totals["plm"]["both"]["index"]
    asleep_s, awake_s = sleep["sleep_onset_s"], sleep["final_wake_s"]
    in_bed = f"of {duration(sleep['tib_min'])} in bed"
    if sleep["unscored_min"] >= NOTABLE_UNSCORED_MIN:
        in_bed += f"; {percent(sleep['efficiency_scored_pct'])} where scored"
    legs = measure_stat("plmi", totals, f"limit {limit}; not validated")
    return [
        measure_stat("tst_min", totals, "" if asleep_s is None else clock.span(asleep_s, awake_s or 0)),
        measure_stat("efficiency_pct", totals, in_bed),
        measure_stat("sol_min", totals, "from lights off"),
        measure_stat("waso_min", totals, counted(sleep["awakenings"] or 0, "awakening")),
        measure_stat("rem_latency_min", totals, "from sleep onset"),
        legs if index is None else legs._replace(value=f"{legs.value} /h", flagged=index > limit),
        measure_stat("snoring_min", totals, "not validated"),
    ]


def stage_shares(scored: ScoredNight) -> list[StageShare]:
    """Time in bed, by stage; empty if nothing was scored."""
    sleep = scored.totals["summary"]
    if sleep["tst_min"] is None:
        return []
    minutes = sleep["stage_min"] | ({"unscored": sleep["unscored_min"]} if sleep["unscored_min"] else {})
    return [
        StageShare(stage.label, STAGE_COLOURS[stage], spent, "" if share is None else percent(share))
        for key, spent in minutes.items()
        if spent is not None
        for stage, share in [(Stage[key.upper()], sleep["stage_pct"].get(key))]
    ]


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
    if scored.edits.struck:
        parts.append(f"{counted(len(scored.edits.struck), 'leg movement')} struck out.")
    if "carried_from" in scored.scoring.parameters or scored.scoring.result_id != scored.result.pk:
        parts.append(
            "The night was analysed again since: the edit stands, and any new epochs are scored automatically."
        )
    return " ".join(parts)
