"""The rest of a night's figures, as sections of plain text that a page or a report lays out."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypedDict

from analysis.hypnogram import FOUR_STAGES, Stage
from analysis.indicators.catalogue import INDICATORS
from analysis.indicators.plm import SIDES, Histogram, PlmFigures
from analysis.indicators.plm_rules import PLM_RULES
from analysis.indicators.position import POSITION_LABELS, POSITIONS
from analysis.indicators.room import ROOM
from analysis.indicators.temperature import PROBES
from analysis.measures import MEASURES
from analysis.modules import MODULES
from analysis.reporting.report.content import Stat
from analysis.reporting.wording import DASH, duration, number, percent, shown
from analysis.results import Figures
from analysis.totals import Totals
from nights.scoring.current import ScoredNight
from portal.night.clock import Clock
from portal.night.summary import measure_stat, stat

# The indicators that have a section of their own making. Any other gets a plain table of its measures.
_LAID_OUT = ("plm", "temperature", "position", "snoring", "ambient")


class Bar(TypedDict):
    span: str
    from_s: int
    count: int
    height_pct: int


@dataclass(frozen=True)
class Section:
    """Each table's first row is its header. A section with neither stats nor tables has the reason in `notes`."""

    title: str
    stats: Sequence[Stat] = ()
    tables: Sequence[Sequence[Sequence[str]]] = ()
    notes: Sequence[str] = ()
    histogram: Sequence[Bar] = field(default=(), kw_only=True)

    @property
    def measured(self) -> bool:
        return bool(self.stats or self.tables)


def sections(scored: ScoredNight, clock: Clock) -> list[Section]:
    totals, trust = scored.totals, scored.result.analysis["validation"]
    others = (key for key, indicator in INDICATORS.items() if indicator.figures and key not in _LAID_OUT)
    return [
        leg_movements(totals["plm"], trust["plm"]),
        _temperature(totals, trust["temperature"]),
        position_and_snoring(totals, trust["snoring"]),
        *(_plain(key, totals, trust[key]) for key in others),
        _sleep(totals),
        _room(totals, clock, trust["ambient"]),
        recording(scored),
    ]


def _plain(key: str, totals: Totals, trust: str) -> Section:
    """An indicator's measures, as the catalogue lists them."""
    found = [(measure, measure.of(totals)) for measure in MEASURES.values() if measure.group == key]
    reasons = list(dict.fromkeys(value.reason for _, value in found if value.reason))
    if all(value.number is None for _, value in found):
        return Section(INDICATORS[key].label, notes=reasons)
    rows = [[measure.name, shown(measure, value.number)] for measure, value in found]
    return Section(INDICATORS[key].label, tables=[[["", "Night"], *rows]], notes=[*reasons, trust])


def leg_movements(plm: PlmFigures, trust: str) -> Section:
    both = plm["both"]
    if both["count"] is None:
        return Section("Leg movements", notes=[both["reasons"]["count"]])

    def row(label: str, key: str, decimals: int = 0) -> list[str]:
        return [label, *(number(plm[side].get(key), decimals) for side in SIDES)]

    stages = [
        [f"Periodic: {Stage[key.upper()].label}", *(number((plm[side]["by_stage"] or {}).get(key)) for side in SIDES)]
        for key, count in (both["by_stage"] or {}).items()
        if count or key != Stage.UNSCORED.key
    ]
    legs = [
        ["", "Left", "Right", "Both"],
        row(f"{MEASURES['plmi'].name}, an hour of sleep", "index", 1),
        row("All movements", "movements"),
        row("Periodic", "count"),
        *stages,
        row("Periodicity index", "periodicity_index", 2),
        [*row("Threshold, mg", "threshold_mg")[:-1], ""],
    ]
    rules = [["Rule", "Periodic", "In sleep", "Index"]] + [
        [
            PLM_RULES[name].label + (" (used)" if name == plm["rule"] else ""),
            *(number(found["count"]), number(found["in_sleep"]), number(found["index"], 1)),
        ]
        for name, found in plm["by_rule"].items()
    ]
    reasons = [f"{side.capitalize()}: {why}" for side in SIDES for why in _reasons(plm[side])]
    borrowed = "The AASM and WASM rules borrow only the timing of rules for EMG, from secondary sources."
    histogram = _histogram(both["interval_histogram"]) if both["interval_histogram"] else []
    return Section("Leg movements", tables=[legs, rules], notes=[*reasons, trust, borrowed], histogram=histogram)


def position_and_snoring(totals: Totals, trust: str) -> Section:
    position, snoring = totals["position"], totals["snoring"]
    title, lacking = "Position and snoring", [*_reasons(position, "minutes"), *_reasons(snoring, "minutes")]
    if position["changes"] is None and snoring["minutes"] is None:
        return Section(title, notes=lacking)
    columns = (position["minutes"], position["asleep_min"] or {}, snoring["by_position_min"] or {})
    table = [["Lying on", "In bed", "Asleep", "Snoring"]] + [
        [label, *(duration(column.get(key)) for column in columns)]
        for key, label in zip(POSITIONS, POSITION_LABELS, strict=True)
    ]
    stats = [measure_stat(key, totals) for key in ("position_changes", "snoring_pct", "snoring_episodes", "snore_db")]
    tables = [] if position["changes"] is None else [table]
    return Section(title, stats, tables, [*_reasons(position, "asleep_min"), trust])


def recording(scored: ScoredNight) -> Section:
    analysis, conflicts = scored.result.analysis, scored.result.conflicts
    sent = {module: figures for module, figures in analysis["coverage"].items() if figures["profile"]}
    table = [["Module", "Data", "Not worn", "Probe off", "Conflicts"]] + [
        [
            MODULES[module].label + ("" if figures["profile"] == "raw" else f" ({figures['profile']})"),
            percent(figures["coverage_pct"]),
            *(duration(sum(end - start for start, end in figures[key]) / 60) for key in ("not_worn_s", "probe_off_s")),
            number(conflicts.get(module, 0)),
        ]
        for module, figures in sent.items()
    ]
    absent = [
        MODULES[module].label.lower()
        for module in analysis["coverage"]
        if MODULES[module].standard and module not in sent
    ]
    notes = [f"Nothing came from: {', '.join(absent)}."] if absent else []
    if conflicts:
        notes.append("A conflict is a sample sent twice with different values. Both are kept; a fixed rule picks one.")
    if coarser := analysis["profile"]["coarser"]:
        notes += ["Where the kit sent summaries to save radio time, there are no single samples to zoom to.", *coarser]
    return Section("Recording", tables=[table], notes=notes)


def _sleep(totals: Totals) -> Section:
    if totals["summary"]["tst_min"] is None:
        return Section("Sleep in detail", notes=_reasons(totals["summary"], "tst_min"))
    keys = ("tib_min", "spt_min", "unscored_min", "maintenance_pct", "efficiency_scored_pct")
    notes = ["Unscored time is neither sleep nor wake, so it lowers efficiency."]
    return Section("Sleep in detail", [measure_stat(key, totals) for key in keys], notes=notes)


def _temperature(totals: Totals, trust: str) -> Section:
    skin, stats = totals["temperature"], [measure_stat(f"{probe}_mean_c", totals) for probe in PROBES]
    if all(each.value == DASH for each in stats):
        return Section("Skin temperature", notes=_reasons(skin, "sd3t_mean_c"))
    asleep = "" if skin["stable_asleep_pct"] is None else f"{percent(skin['stable_asleep_pct'])} of it asleep"
    stats.append(measure_stat("sd3t_stable_min", totals, asleep))
    for key, label in (("dtf", "Leg movements with DTf"), ("dtt", "Leg movements with DTt")):
        link = skin["plm_link"][key]
        stats.append(stat(label, link, "rho", f"ρ {number(link['rho'], 2)}", f"p = {number(link['p'], 3)}"))
    table = [["°C", "Night", *(stage.label for stage in FOUR_STAGES)]] + [
        [label, *(number(value, digits) for value in (mean_c, *by_stage_c.values()))]
        for label, digits, mean_c, by_stage_c in (
            ("SD3T", 2, skin["sd3t_mean_c"], skin["sd3t_by_stage_c"]),
            ("DTf", 4, skin["dtf_mean_c"], skin["dtf_by_stage_c"]),
            ("DTt", 4, skin["dtt_mean_c"], skin["dtt_by_stage_c"]),
        )
    ]
    gaps = ["A dash: no reading in that stage."] if any(DASH in row for row in table) else []
    terms = (
        "SD3T is the spread of the three probes; DTf and DTt are the changes from sample to sample at finger and toe."
    )
    return Section("Skin temperature", stats, [table], [*gaps, terms, trust])


def _room(totals: Totals, clock: Clock, trust: str) -> Section:
    room = totals["ambient"]
    if room["lux_mean"] is None and room["temp_mean_c"] is None:
        return Section(ROOM.label, notes=_reasons(room, "lux_mean"))
    stats = [
        measure_stat("room_mean_c", totals, f"{number(room['temp_min_c'], 1)} to {number(room['temp_max_c'], 1)}"),
        measure_stat("lux_median", totals, f"up to {number(room['lux_max'])}"),
        measure_stat("lit_min", totals),
        stat("Went dark", room, "lights_off_s", clock.time(room["lights_off_s"] or 0)),
        stat("Lit up", room, "lights_on_s", clock.time(room["lights_on_s"] or 0)),
    ]
    return Section(ROOM.label, stats, notes=[trust])


def _histogram(intervals: Histogram) -> list[Bar]:
    """The bars, with each one's height as a percentage of the tallest; none if there is no interval."""
    counts, bin_s = [*intervals["counts"], intervals["longer"]], intervals["bin_s"]
    spans = [*(f"{n * bin_s} to {(n + 1) * bin_s} s" for n in range(len(counts) - 1)), "Longer"]
    return [
        {"span": span, "from_s": n * bin_s, "count": count, "height_pct": round(100 * count / max(counts))}
        for n, (span, count) in enumerate(zip(spans, counts, strict=True))
        if any(counts)
    ]


def _reasons(figures: Figures, *keys: str) -> list[str]:
    """Why these figures, or any, are missing: each reason once."""
    return list(dict.fromkeys(why for key, why in figures["reasons"].items() if not keys or key in keys))
