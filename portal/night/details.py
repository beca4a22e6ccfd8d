"""The rest of a night's figures, as sections of plain text that a page or a report lays out."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypedDict

from analysis.breathing.model import METHOD_LABELS
from analysis.hypnogram import FOUR_STAGES, Stage
from analysis.indicators.catalogue import INDICATORS
from analysis.indicators.oximetry import OximetryFigures, SaturationFigures
from analysis.indicators.plm import SIDES, Histogram, PlmFigures
from analysis.indicators.plm_rules import PLM_RULES
from analysis.indicators.position import POSITION_LABELS, POSITIONS
from analysis.indicators.room import ROOM
from analysis.indicators.temperature import PROBES
from analysis.measures import MEASURES, Unit
from analysis.modules import MODULES
from analysis.reporting.report.content import Stat
from analysis.reporting.wording import DASH, duration, number, percent, shown
from analysis.results import Figures
from analysis.totals import Totals
from nights.scoring.current import ScoredNight
from portal.night.clock import Clock
from portal.night.summary import measure_stat, ranged_stat, risk_stat, stat

# The indicators that have a section of their own making. Any other gets a plain table of its measures.
_LAID_OUT = ("plm", "temperature", "position", "snoring", "ambient", "oximetry", "apnoea")
_SATURATION_COLUMNS = ("ODI 3%", "Lowest", "T90")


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
    caveat: str = field(default="", kw_only=True)  # the one of the notes that says how far to trust the figures

    @property
    def measured(self) -> bool:
        return bool(self.stats or self.tables)

    @property
    def remarks(self) -> list[str]:
        return [note for note in self.notes if note != self.caveat]


def sections(scored: ScoredNight, clock: Clock) -> list[Section]:
    totals, trust = scored.totals, scored.result.analysis["validation"]
    others = (key for key, indicator in INDICATORS.items() if indicator.figures and key not in _LAID_OUT)
    return [
        breathing(totals, trust["oximetry"]),
        leg_movements(totals["plm"], trust["plm"]),
        position_and_snoring(totals, trust["snoring"]),
        _sleep(scored, clock),
        _temperature(totals, trust["temperature"]),
        *(_plain(key, totals, trust[key]) for key in others),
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
    return Section(INDICATORS[key].label, tables=[[["", "Night"], *rows]], notes=[*reasons, trust], caveat=trust)


def breathing(totals: Totals, trust: str) -> Section:
    """`trust` is oximetry's caveat. The screening's is said of every night, so it is not among the notes."""
    oximetry, apnoea = totals["oximetry"], totals["apnoea"]
    unscreened = [] if apnoea["method"] else _reasons(apnoea, "risk")
    if unscreened and oximetry["valid_min"] is None:
        return Section("Breathing", notes=list(dict.fromkeys([*unscreened, *_reasons(oximetry, "valid_min")])))
    stats, tables, notes = [], [], [*unscreened, *(apnoea["notes"] or ())]
    if apnoea["method"]:
        signals = f"from {METHOD_LABELS[apnoea['method']]}"
        stats = [risk_stat(apnoea), measure_stat("apnoea_usable_min", totals, signals)]
        if apnoea["risk"] is None:
            stats.append(measure_stat("apnoea_minutes_per_hour", totals, "indicative"))
    if oximetry["valid_min"] is not None:
        tables.append(_saturation_table(totals))
        notes += [*_reasons(oximetry, "odi3"), trust]
    tables += filter(None, (_breathing_by_position(totals), _breathing_by_stage(oximetry)))
    return Section("Breathing", stats, tables, notes, caveat=trust if trust in notes else "")


def _saturation_table(totals: Totals) -> list[list[str]]:
    asleep = totals["oximetry"]["asleep"]
    columns = {"In bed": totals["oximetry"]} | ({"Asleep": asleep} if asleep and asleep["valid_min"] else {})
    keys = ("odi3", "odi4", "spo2_mean_pct", "spo2_min_pct", "t90_min", "t88_min", "hypoxic_burden", "spo2_valid_min")
    rows = [["Desaturations", *(number(each["desaturations"]) for each in columns.values())]]
    for measure in map(MEASURES.__getitem__, keys):
        values = [measure.of({"oximetry": each}).number for each in columns.values()]
        if measure.unit is Unit.PERCENT_MINUTES_PER_HOUR:  # too long a unit for a cell
            rows.append([measure.heading, *(number(value, measure.digits) for value in values)])
        else:
            rows.append([measure.name, *(shown(measure, value) for value in values)])
    return [["", *columns], *rows]


def _saturation_cells(figures: SaturationFigures) -> list[str]:
    return [number(figures["odi3"], 1), percent(figures["min_pct"]), duration(figures["t90_min"])]


def _breathing_by_position(totals: Totals) -> list[list[str]]:
    oximetry, apnoea = totals["oximetry"]["by_position"], totals["apnoea"]["by_position"]
    header = ["Position", *(_SATURATION_COLUMNS if oximetry else ()), *(["Apnoea, min/h"] if apnoea else ())]
    rows = [
        [
            label,
            *(_saturation_cells(oximetry[key]) if oximetry else ()),
            *([number(apnoea[key]["minutes_per_hour"], 1)] if apnoea else ()),
        ]
        for key, label in zip(POSITIONS, POSITION_LABELS, strict=True)
    ]
    return _with_figures(header, rows)


def _breathing_by_stage(oximetry: OximetryFigures) -> list[list[str]]:
    stages = (oximetry["by_stage"] or {}).items()
    rows = [[Stage[key.upper()].label, *_saturation_cells(figures)] for key, figures in stages]
    return _with_figures(["Stage", *_SATURATION_COLUMNS], rows)


def _with_figures(header: list[str], rows: list[list[str]]) -> list[list[str]]:
    """A table of the rows that have a figure; empty if none has."""
    kept = [row for row in rows if set(row[1:]) - {DASH}]
    return [header, *kept] if kept else []


def leg_movements(plm: PlmFigures, trust: str) -> Section:
    both = plm["both"]
    if both["count"] is None:
        return Section("Leg movements", notes=[both["reasons"]["count"]])

    def row(label: str, key: str, decimals: int = 0) -> list[str]:
        return [label, *(number(plm[side].get(key), decimals) for side in SIDES)]

    stages = [
        [f"Periodic: {Stage[key.upper()].label}", *(number((plm[side]["by_stage"] or {}).get(key)) for side in SIDES)]
        for key, count in (both["by_stage"] or {}).items()
        if count or (both["count"] and key != Stage.UNSCORED.key)
    ]
    legs = [
        ["", "Left", "Right", "Both"],
        row(MEASURES["plmi"].name, "index", 1),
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
    notes = [*reasons, trust, borrowed]
    return Section("Leg movements", tables=[legs, rules], notes=notes, histogram=histogram, caveat=trust)


def position_and_snoring(totals: Totals, trust: str) -> Section:
    position, snoring = totals["position"], totals["snoring"]
    title, lacking = "Position and snoring", [*_reasons(position, "minutes"), *_reasons(snoring, "minutes")]
    if position["changes"] is None and snoring["minutes"] is None:
        return Section(title, notes=lacking)
    columns = {"In bed": position["minutes"], "Asleep": position["asleep_min"], "Snoring": snoring["by_position_min"]}
    known = {name: column for name, column in columns.items() if column and set(column.values()) != {None}}
    table = [["Position", *known]] + [
        [label, *(duration(column.get(key)) for column in known.values())]
        for key, label in zip(POSITIONS, POSITION_LABELS, strict=True)
    ]
    heard = ("snoring_pct", "snoring_episodes", "snore_db")
    if snoring["minutes"] is None:
        notes = [*_reasons(position, "asleep_min"), *lacking]
        return Section("Position", [measure_stat("position_changes", totals)], [table], notes)
    if position["changes"] is None:
        return Section("Snoring", [measure_stat(key, totals) for key in heard], notes=[*lacking, trust], caveat=trust)
    stats = [measure_stat(key, totals) for key in ("position_changes", *heard)]
    return Section(title, stats, [table], [*_reasons(position, "asleep_min"), trust], caveat=trust)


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
    notes = [f"Nothing came from: {', '.join(absent)}."] if absent and not scored.result.night.kit.device else []
    if conflicts:
        notes.append("A conflict is a sample sent twice with different values. Both are kept; a fixed rule picks one.")
    if coarser := analysis["profile"]["coarser"]:
        notes += ["Where the kit sent summaries to save radio time, there are no single samples to zoom to.", *coarser]
    return Section("Recording", tables=[table], notes=notes)


def _sleep(scored: ScoredNight, clock: Clock) -> Section:
    sleep = scored.totals["summary"]
    if sleep["tst_min"] is None:
        return Section("Sleep in detail", notes=_reasons(sleep, "tst_min"))
    keys = ["spt_min", "awakenings", "maintenance_pct", "unscored_min"]
    keys += ["efficiency_scored_pct"] if sleep["unscored_min"] else []
    # The headline leaves out what is missing, so here is the reason.
    keys += [key for key in ("sol_min", "waso_min", "rem_latency_min") if sleep.get(key) is None]
    stats = [
        stat("Sleep onset", sleep, "sleep_onset_s", clock.time(sleep["sleep_onset_s"] or 0)),
        stat("Final waking", sleep, "final_wake_s", clock.time(sleep["final_wake_s"] or 0)),
        *(ranged_stat(key, scored) for key in keys if key not in scored.indicative),
    ]
    notes = ["Unscored time is neither sleep nor wake, so it lowers efficiency."] if sleep["unscored_min"] else []
    return Section("Sleep in detail", stats, notes=notes)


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
    table = _with_figures(table[0], table[1:])
    gaps = ["A dash: no reading in that stage."] if any(DASH in row for row in table) else []
    terms = (
        "SD3T is the spread of the three probes; DTf and DTt are the changes from sample to sample at finger and toe."
    )
    known, lacking = _known_and_lacking(stats)
    return Section("Skin temperature", known, [table] if table else [], [*lacking, *gaps, terms, trust], caveat=trust)


def _known_and_lacking(stats: Sequence[Stat]) -> tuple[list[Stat], list[str]]:
    """The figures that are known, and each reason once for those that are not."""
    lacking: dict[str, list[str]] = {}
    for each in stats:
        if each.value == DASH:
            lacking.setdefault(each.note, []).append(each.label)
    known = [each for each in stats if each.value != DASH]
    return known, [f"{'; '.join(labels)}: {why[:1].lower()}{why[1:]}" for why, labels in lacking.items()]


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
    known, lacking = _known_and_lacking(stats)
    return Section(ROOM.label, known, notes=[*lacking, trust], caveat=trust)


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
