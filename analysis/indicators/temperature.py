"""Skin temperature: SD3T, DTf and DTt, and their link with sleep stages and leg movements (Pan et al. 2021)."""

from collections.abc import Iterator, Mapping

import numpy as np

from analysis.arrays import Bools, Floats, Stages
from analysis.hypnogram import EPOCH_S, FOUR_STAGES, Stage
from analysis.indicators import plm
from analysis.indicators.indicator import (
    Findings,
    Indicator,
    Line,
    Row,
    Samples,
    ScoredTraces,
    Series,
    Shading,
    readings,
    samples_of,
)
from analysis.indicators.plm_rules import rule_named
from analysis.recording import Recording
from analysis.results import Figures, of_known, with_reasons
from analysis.signals.epochs import EPOCH_MIN, EPOCH_SECONDS, row_mean, windows
from analysis.signals.spans import fill, from_spans, to_spans
from analysis.signals.wear import NightTables

PROBES = {"chest": "chest", "finger": "wrist", "toe": "foot_left"}  # each probe's module

STABLE_EPOCHS = 20
STABLE_RANGE_C = 0.3
HIGHEST_LOW_C = 6.0

LINK_WINDOW_EPOCHS = 10
LEAST_LINK_WINDOWS = 24  # fewer circular shifts could not reach p = 0.05 with room to spare


_COLOURS = {"chest": "violet", "finger": "wake", "toe": "sleep"}

ByStage = dict[str, float | None]


class Link(Figures):
    """Spearman's ρ between leg movements and a probe's changes, over windows of five minutes."""

    rho: float | None
    p: float | None
    windows: int


class TemperatureFigures(Figures):
    chest_mean_c: float | None
    finger_mean_c: float | None
    toe_mean_c: float | None
    sd3t_mean_c: float | None
    dtf_mean_c: float | None
    dtt_mean_c: float | None
    sd3t_by_stage_c: ByStage
    dtf_by_stage_c: ByStage
    dtt_by_stage_c: ByStage
    stable_min: float | None
    stable_asleep_pct: float | None
    plm_link: dict[str, Link]


def temperature_spread(chest_c: Floats, finger_c: Floats, toe_c: Floats) -> Floats:
    """SD3T in °C (eq. 2); NaN where a probe is missing."""
    return np.asarray(np.abs(chest_c - finger_c) + np.abs(chest_c - toe_c) + np.abs(finger_c - toe_c))


def low_and_stable(sd3t_c: Floats) -> Bools:
    """Epochs within any ten minutes in which SD3T hardly moves, and reaches the night's median or less."""
    median_c = of_known(np.median, sd3t_c, digits=6)
    if median_c is None:
        return np.zeros(len(sd3t_c), dtype=bool)
    ahead = windows(sd3t_c, 0, STABLE_EPOCHS - 1)
    low = ahead.min(axis=1).round(6) <= min(median_c, HIGHEST_LOW_C)
    starts = np.flatnonzero(low & (np.ptp(ahead, axis=1) <= STABLE_RANGE_C))
    return fill(starts, starts + STABLE_EPOCHS, len(sd3t_c))


def figures(
    series: Mapping[str, Floats], stable: Bools, stages: Stages, plm_onsets_s: Floats | None
) -> TemperatureFigures:
    """`plm_onsets_s` is None if no foot had data."""
    sd3t_c, spread_known = series["sd3t_c"], bool(np.isfinite(series["sd3t_c"]).any())
    staged = stages[stable & (stages != Stage.UNSCORED)]
    means_c = {probe: of_known(np.mean, series[f"{probe}_c"]) for probe in PROBES}
    result: TemperatureFigures = {
        "chest_mean_c": means_c["chest"],
        "finger_mean_c": means_c["finger"],
        "toe_mean_c": means_c["toe"],
        "sd3t_mean_c": of_known(np.mean, sd3t_c, 3),
        "dtf_mean_c": of_known(np.mean, series["dtf_c"], 4),
        "dtt_mean_c": of_known(np.mean, series["dtt_c"], 4),
        "sd3t_by_stage_c": _by_stage(sd3t_c, stages, 3),
        "dtf_by_stage_c": _by_stage(series["dtf_c"], stages, 4),
        "dtt_by_stage_c": _by_stage(series["dtt_c"], stages, 4),
        "stable_min": int(stable.sum()) * EPOCH_MIN if spread_known else None,
        "stable_asleep_pct": of_known(np.mean, 100.0 * (staged > Stage.WAKE), 1),
        "plm_link": {name: _link(series[f"{name}_c"], series["feet_known"], plm_onsets_s) for name in ("dtf", "dtt")},
        "reasons": {},
    }
    lacking = [probe for probe in PROBES if means_c[probe] is None]
    no_spread = f"No reading on the skin from: {', '.join(lacking)}." if lacking else "The probes were never all on."
    particular = {f"{name}_mean_c": "The probe was absent or off the skin." for name in (*PROBES, "dtf", "dtt")}
    particular |= {f"{name}_by_stage_c": "No reading in some stages." for name in ("sd3t", "dtf", "dtt")}
    if spread_known:
        particular["stable_asleep_pct"] = "SD3T was never low and stable in a scored epoch."
    return with_reasons(result, no_spread, **particular)


def rank_correlation(first: Floats, second: Floats) -> tuple[float, float] | None:
    """Spearman's ρ, and the share of circular shifts that reach it (one-sided). None if either never varies.

    Shifting keeps each series' own slow swings, which a test for independent samples would take for a link.
    """
    a, b = (ranks - ranks.mean() for ranks in (_ranks(first), _ranks(second)))
    scale = float(np.sqrt((a @ a) * (b @ b)))
    if not scale:
        return None
    shifted = np.correlate(np.concatenate([a, a[:-1]]), b, "valid") / scale
    return float(shifted[0]), float(np.mean(shifted >= shifted[0] - 1e-12))


def _link(change_c: Floats, feet_known: Floats, plm_onsets_s: Floats | None) -> Link:
    n_windows = len(change_c) // LINK_WINDOW_EPOCHS
    both = np.where(feet_known > 0, change_c, np.nan)[: n_windows * LINK_WINDOW_EPOCHS]
    means_c = row_mean(both.reshape(-1, LINK_WINDOW_EPOCHS))
    known = np.isfinite(means_c)
    result: Link = {"rho": None, "p": None, "windows": int(known.sum()), "reasons": {}}
    if plm_onsets_s is None or known.sum() < LEAST_LINK_WINDOWS:
        return with_reasons(result, "It needs two hours of both this probe and a foot.")
    window = (plm_onsets_s // (LINK_WINDOW_EPOCHS * EPOCH_S)).astype(np.int64)
    counts = np.bincount(window, minlength=n_windows)[:n_windows].astype(np.float64)
    if found := rank_correlation(counts[known], means_c[known].round(8)):
        result["rho"], result["p"] = round(found[0], 3) + 0.0, round(found[1], 3)
    return with_reasons(result, "There were no periodic movements, or the temperature did not vary.")


def _ranks(values: Floats) -> Floats:
    _, index, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((np.cumsum(counts) - (counts - 1) / 2)[index])


def _by_stage(values: Floats, stages: Stages, digits: int) -> ByStage:
    return {stage.key: of_known(np.mean, values[stages == stage], digits) for stage in FOUR_STAGES}


def _measure(night: NightTables) -> Findings:
    off = {module: night.probe_off(module) for module in PROBES.values()}

    def on_skin(module: str, channel: str) -> Floats:
        return np.where(off[module], np.nan, night.table(module)[channel])

    probes = {f"{probe}_c": on_skin(module, "temp_c") for probe, module in PROBES.items()}
    sd3t_c = temperature_spread(**probes)
    changes = {"dtf_c": on_skin("wrist", "temp_change_c"), "dtt_c": on_skin("foot_left", "temp_change_c")}
    return Findings(
        probes | {"sd3t_c": sd3t_c} | changes,
        {
            "stable_sd3t_s": to_spans(low_and_stable(sd3t_c)),
            "probe_off_s": {probe: to_spans(off[module]) for probe, module in PROBES.items()},
        },
    )


def _figures(night: ScoredTraces) -> dict[str, object]:
    both = plm.find(rule_named(night.plm_rule), *plm.legs_of(night).values())
    series = {**night.series, "feet_known": both.known.reshape(-1, EPOCH_SECONDS).mean(axis=1)}
    onsets_s = np.array([movement.onset_s for movement in both.periodic]) if both.known.any() else None
    stable = from_spans(night.traces["stable_sd3t_s"], len(night.stages)) & np.isfinite(series["sd3t_c"])
    return {"temperature": figures(series, stable, night.stages, onsets_s)}


def _samples(recording: Recording) -> Iterator[Samples]:
    for probe, module in PROBES.items():
        yield from samples_of(recording, f"{probe}_c", module, "temp_c", probe)


TEMPERATURE = Indicator(
    "Skin temperature",
    (
        *(Series(f"{probe}_c", 2, readings(module, "temp_c")) for probe, module in PROBES.items()),
        Series("sd3t_c", 2),
        Series("dtf_c", 4),
        Series("dtt_c", 4),
    ),
    _measure,
    _figures,
    caveat=lambda _: "Not validated. The link between temperature and leg movements is exploratory.",
    rows=(
        Row(
            "curves",
            "Skin temperature, °C",
            tuple(Line(f"{probe}_c", colour, probe.capitalize(), f"{probe}_c") for probe, colour in _COLOURS.items()),
            place=70,
            height=54,
            digits=2,
        ),
        Row(
            "curve",
            "Temperature spread, °C",
            (Line("sd3t_c", "ink"),),
            place=70,
            height=32,
            unit="°C",
            digits=2,
            shading=Shading("stable_sd3t_s", "low and stable", "good"),
        ),
    ),
    samples=_samples,
)
