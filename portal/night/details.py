"""The rest of a night's figures, as sections of plain text that a page or a report lays out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from analysis.hypnogram import FOUR_STAGES, Stage
from analysis.indicators.plm_rules import PLM_RULES
from analysis.indicators.position import POSITIONS
from analysis.recording import MODULE_LABELS
from nights.scoring.current import ScoredNight
from portal.night.clock import Clock
from portal.night.summary import Stat, stat
from portal.templatetags.wording import DASH, duration, number, percent

Figures = Mapping[str, Any]

POSITION_LABELS = dict(zip(POSITIONS, ("Back", "Front", "Left side", "Right side", "Upright"), strict=True))
OPTIONAL_MODULES = ("heart_rate", "beats", "ecg", "respiration")
_SIDES = ("left", "right", "both")


@dataclass(frozen=True)
class Section:
    """Each table's first row is its header. A section with neither stats nor tables has the reason in `notes`."""

    title: str
    stats: Sequence[Stat] = ()
    tables: Sequence[Sequence[Sequence[str]]] = ()
    notes: Sequence[str] = ()
    histogram: Sequence[Mapping[str, Any]] = field(default=(), kw_only=True)

    @property
    def measured(self) -> bool:
        return bool(self.stats or self.tables)


def sections(scored: ScoredNight, clock: Clock) -> list[Section]:
    totals, trust = scored.totals, scored.result.analysis["validation"]
    return [
        leg_movements(totals["plm"], trust["plm"]),
        _temperature(totals["temperature"], trust["temperature"]),
        position_and_snoring(totals["position"], totals["snoring"], trust["snoring"]),
        _sleep(totals["summary"]),
        _room(totals["ambient"], clock, trust["ambient"]),
        recording(scored),
    ]


def leg_movements(plm: Figures, trust: str) -> Section:
    both = plm["both"]
    if both["count"] is None:
        return Section("Leg movements", notes=[both["reasons"]["count"]])

    def row(label: str, key: str, decimals: int = 0) -> list[str]:
        return [label, *(number(plm[side].get(key), decimals) for side in _SIDES)]

    stages = [
        [f"Periodic: {Stage[key.upper()].label}", *(number((plm[side]["by_stage"] or {}).get(key)) for side in _SIDES)]
        for key, count in (both["by_stage"] or {}).items()
        if count or key != Stage.UNSCORED.key
    ]
    legs = [
        ["", "Left", "Right", "Both"],
        row("PLM index, an hour of sleep", "index", 1),
        row("All movements", "movements"),
        row("Periodic", "count"),
        *stages,
        row("Periodicity index", "periodicity_index", 2),
        [*row("Threshold, mg", "threshold_mg")[:-1], ""],
    ]
    rules = [["Rule", "Periodic", "In sleep", "Index"]] + [
        [
            PLM_RULES[name].label + (" (used)" if name == plm["rule"] else ""),
            *(number(found[key], decimals) for key, decimals in (("count", 0), ("in_sleep", 0), ("index", 1))),
        ]
        for name, found in plm["by_rule"].items()
    ]
    reasons = [f"{side.capitalize()}: {why}" for side in _SIDES for why in _reasons(plm[side])]
    borrowed = "The AASM and WASM rules borrow only the timing of rules for EMG, from secondary sources."
    histogram = _histogram(both["interval_histogram"])
    return Section("Leg movements", tables=[legs, rules], notes=[*reasons, trust, borrowed], histogram=histogram)


def position_and_snoring(position: Figures, snoring: Figures, trust: str) -> Section:
    title, lacking = "Position and snoring", [*_reasons(position, "minutes"), *_reasons(snoring, "minutes")]
    if position["changes"] is None and snoring["minutes"] is None:
        return Section(title, notes=lacking)
    columns = (position["minutes"], position["asleep_min"] or {}, snoring["by_position_min"] or {})
    table = [["Lying on", "In bed", "Asleep", "Snoring"]] + [
        [label, *(duration(column.get(key)) for column in columns)] for key, label in POSITION_LABELS.items()
    ]
    stats = [
        stat("Changes of position", position, "changes", number(position["changes"])),
        stat("Snoring, share of sleep", snoring, "sleep_pct", percent(snoring["sleep_pct"])),
        stat("Snoring episodes", snoring, "episodes", number(snoring["episodes"])),
        stat("Usual snore", snoring, "peak_db", f"{number(snoring['peak_db'])} dB"),
    ]
    tables = [] if position["changes"] is None else [table]
    return Section(title, stats, tables, [*_reasons(position, "asleep_min"), trust])


def recording(scored: ScoredNight) -> Section:
    analysis, conflicts = scored.result.analysis, scored.result.conflicts
    sent = {module: figures for module, figures in analysis["coverage"].items() if figures["profile"]}
    table = [["Module", "Data", "Not worn", "Probe off", "Conflicts"]] + [
        [
            MODULE_LABELS[module] + ("" if figures["profile"] == "raw" else f" ({figures['profile']})"),
            percent(figures["coverage_pct"]),
            *(duration(sum(end - start for start, end in figures[key]) / 60) for key in ("not_worn_s", "probe_off_s")),
            number(conflicts.get(module, 0)),
        ]
        for module, figures in sent.items()
    ]
    absent = [
        MODULE_LABELS[module].lower() for module in analysis["coverage"] if module not in (*sent, *OPTIONAL_MODULES)
    ]
    notes = [f"Nothing came from: {', '.join(absent)}."] if absent else []
    if conflicts:
        notes.append("A conflict is a sample sent twice with different values. Both are kept; a fixed rule picks one.")
    if coarser := analysis["profile"]["coarser"]:
        notes += ["Where the kit sent summaries to save radio time, there are no single samples to zoom to.", *coarser]
    return Section("Recording", tables=[table], notes=notes)


def _sleep(sleep: Figures) -> Section:
    if sleep["tst_min"] is None:
        return Section("Sleep in detail", notes=_reasons(sleep, "tst_min"))
    minutes = (("Time in bed", "tib_min"), ("Sleep period", "spt_min"), ("Unscored in bed", "unscored_min"))
    shares = (("Maintenance", "maintenance_pct"), ("Efficiency where scored", "efficiency_scored_pct"))
    stats = [
        *(stat(label, sleep, key, duration(sleep[key])) for label, key in minutes),
        *(stat(label, sleep, key, percent(sleep[key])) for label, key in shares),
    ]
    return Section(
        "Sleep in detail", stats, notes=["Unscored time is neither sleep nor wake, so it lowers efficiency."]
    )


def _temperature(skin: Figures, trust: str) -> Section:
    probes = ("chest", "finger", "toe")
    if all(skin[f"{probe}_mean_c"] is None for probe in probes):
        return Section("Skin temperature", notes=_reasons(skin, "sd3t_mean_c"))
    stats = [_celsius(f"{probe.capitalize()}, mean", skin, f"{probe}_mean_c") for probe in probes]
    asleep = "" if skin["stable_asleep_pct"] is None else f"{percent(skin['stable_asleep_pct'])} of it asleep"
    stats.append(stat("SD3T low and stable", skin, "stable_min", duration(skin["stable_min"]), asleep))
    for key, label in (("dtf", "Leg movements with DTf"), ("dtt", "Leg movements with DTt")):
        link = skin["plm_link"][key]
        stats.append(stat(label, link, "rho", f"ρ {number(link['rho'], 2)}", f"p = {number(link['p'], 3)}"))
    table = [["°C", "Night", *(stage.label for stage in FOUR_STAGES)]] + [
        [label, *(number(value, digits) for value in (skin[f"{key}_mean_c"], *skin[f"{key}_by_stage_c"].values()))]
        for key, label, digits in (("sd3t", "SD3T", 2), ("dtf", "DTf", 4), ("dtt", "DTt", 4))
    ]
    gaps = ["A dash: no reading in that stage."] if any(DASH in row for row in table) else []
    terms = (
        "SD3T is the spread of the three probes; DTf and DTt are the changes from sample to sample at finger and toe."
    )
    return Section("Skin temperature", stats, [table], [*gaps, terms, trust])


def _room(room: Figures, clock: Clock, trust: str) -> Section:
    if room["lux_mean"] is None and room["temp_mean_c"] is None:
        return Section("Room", notes=_reasons(room, "lux_mean"))
    stats = [
        _celsius(
            "Temperature", room, "temp_mean_c", f"{number(room['temp_min_c'], 1)} to {number(room['temp_max_c'], 1)}"
        ),
        stat(
            "Usual light", room, "lux_median", f"{number(room['lux_median'], 1)} lx", f"up to {number(room['lux_max'])}"
        ),
        stat("Lit while in bed", room, "lit_min", duration(room["lit_min"])),
        stat("Went dark", room, "lights_off_s", clock.time(room["lights_off_s"] or 0)),
        stat("Lit up", room, "lights_on_s", clock.time(room["lights_on_s"] or 0)),
    ]
    return Section("Room", stats, notes=[trust])


def _celsius(label: str, figures: Figures, key: str, note: str = "") -> Stat:
    return stat(label, figures, key, f"{number(figures[key], 1)} °C", note)


def _histogram(intervals: Figures) -> list[dict[str, Any]]:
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
