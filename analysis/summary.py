"""The sleep measures of a hypnogram (Nguyen et al. 2021, table 1)."""

from math import ceil
from typing import Any, NotRequired, cast

import numpy as np

from analysis.hypnogram import FOUR_STAGES, Hypnogram, Stage
from analysis.results import Figures, with_reasons

InBed = tuple[float | None, float | None]

FINE_STAGES = (Stage.N1, Stage.N2, Stage.N3)
LONGEST_GAP_BEFORE_ONSET_S = 300.0
_NEED_SLEEP = ("spt_min", "sol_min", "waso_min", "rem_latency_min", "maintenance_pct", "awakenings")
_TIMES = ("sleep_onset_s", "final_wake_s")
_NEED_SCORING = ("tst_min", "efficiency_pct", "efficiency_scored_pct")


class Summary(Figures):
    """The sleep measures of one hypnogram. Keys end in their unit: minutes, percent, or seconds from the start."""

    tib_min: float | None
    tst_min: float | None
    efficiency_pct: float | None
    efficiency_scored_pct: float | None
    spt_min: float | None
    sol_min: float | None
    waso_min: float | None
    rem_latency_min: float | None
    maintenance_pct: float | None
    awakenings: int | None
    sleep_onset_s: float | None
    final_wake_s: float | None
    unscored_min: float
    in_bed_s: list[float] | None
    in_bed_source: list[str]
    stage_min: dict[str, float | None]
    stage_pct: dict[str, float | None]
    fine_stage_min: NotRequired[dict[str, float | None]]
    fine_stage_pct: NotRequired[dict[str, float | None]]


def summarize(hypnogram: Hypnogram, in_bed_s: InBed = (None, None), source: str = "patient") -> Summary:
    """The sleep measures of a hypnogram, within time in bed.

    Args:
        hypnogram: Anyone's stages, of any epoch length.
        in_bed_s: Lights off and on, in seconds on the hypnogram's axis. None is the first or last scored epoch.
        source: Who gave `in_bed_s`; it is passed on in `in_bed_source`.

    Returns:
        Plain JSON, in minutes and percent. A figure that cannot be computed is None, and `reasons` says why.

    Examples:
        >>> summarize(Hypnogram.from_keys(["wake", "light", "deep", "rem"]))["tst_min"]
        1.5
    """
    night = in_bed(hypnogram, in_bed_s)
    scored = bool(night.scored.any())
    bounded = len(night) > 0 and (scored or None not in in_bed_s)
    figures: dict[str, object] = {
        "tib_min": _minutes(night, len(night)) if bounded else None,
        **dict.fromkeys(_NEED_SCORING + _NEED_SLEEP + _TIMES),
        "unscored_min": _minutes(night, np.count_nonzero(~night.scored)),
        "in_bed_s": [night.offset_s, night.end_s] if bounded else None,
        "in_bed_source": ["recording" if bound is None else source for bound in in_bed_s],
    }
    reasons: dict[str, str] = {}
    if scored:
        figures |= _totals(night)
    if night.asleep.any():
        figures |= _sleep_period(night, reasons)
    figures |= _stages(night, reasons)
    otherwise = "No sleep was scored in bed." if scored else "No epoch in bed could be scored."
    return with_reasons(cast(Summary, figures), otherwise, **reasons)


def in_bed(hypnogram: Hypnogram, in_bed_s: InBed = (None, None)) -> Hypnogram:
    """The epochs whose middle is in bed; unscored where the bounds reach past the hypnogram."""
    scored = np.flatnonzero(hypnogram.scored)
    own = (int(scored[0]), int(scored[-1]) + 1) if len(scored) else (0, len(hypnogram))
    first, end = (
        default if bound is None else ceil((bound - hypnogram.offset_s) / hypnogram.epoch_s - 0.5)
        for bound, default in zip(in_bed_s, own, strict=True)
    )
    stages = hypnogram.at(hypnogram.offset_s + (np.arange(first, end, dtype=np.float64) + 0.5) * hypnogram.epoch_s)
    return Hypnogram(stages, hypnogram.epoch_s, hypnogram.offset_s + first * hypnogram.epoch_s)


def _totals(night: Hypnogram) -> dict[str, object]:
    asleep = night.asleep.sum()
    return {
        "tst_min": _minutes(night, asleep),
        "efficiency_pct": _percent(asleep, len(night)),
        "efficiency_scored_pct": _percent(asleep, night.scored.sum()),
    }


def _sleep_period(night: Hypnogram, reasons: dict[str, str]) -> dict[str, object]:
    asleep = np.flatnonzero(night.asleep)
    onset, end = int(asleep[0]), int(asleep[-1]) + 1
    period = night.stages[onset:end]
    # A gap is no awakening, and does not cut one in two.
    awake = period[period != Stage.UNSCORED] == Stage.WAKE
    rem = np.flatnonzero(period == Stage.REM)
    seen_awake = np.flatnonzero(night.scored[:onset])
    gap_s = (onset - (int(seen_awake[-1]) + 1 if len(seen_awake) else 0)) * night.epoch_s
    reasons["sol_min"] = "Sleep began while nothing could be scored."
    reasons["rem_latency_min"] = "No REM sleep was scored."
    return {
        "spt_min": _minutes(night, end - onset),
        "sol_min": _minutes(night, onset) if gap_s <= LONGEST_GAP_BEFORE_ONSET_S else None,
        "waso_min": _minutes(night, np.sum(night.stages[onset:] == Stage.WAKE)),
        "rem_latency_min": _minutes(night, rem[0]) if len(rem) else None,
        "maintenance_pct": _percent(len(asleep), end - onset),
        "awakenings": int(np.sum(awake[1:] & ~awake[:-1])),
        "sleep_onset_s": night.offset_s + onset * night.epoch_s,
        "final_wake_s": night.offset_s + end * night.epoch_s,
    }


def _stages(night: Hypnogram, reasons: dict[str, str]) -> dict[str, object]:
    """Four stages that add up, with N1 to N3 apart where the scoring has them."""
    four = night.four_stages().stages
    counts: dict[Stage, int | None] = {s: int(np.sum(four == s)) if night.scored.any() else None for s in FOUR_STAGES}
    asleep, unstaged = int(night.asleep.sum()), int(np.sum(four == Stage.SLEEP))
    if unstaged:
        counts[Stage.SLEEP] = unstaged
    if unstaged and unstaged == asleep:
        counts |= dict.fromkeys(FOUR_STAGES[1:])
        reasons |= dict.fromkeys(("stage_min", "stage_pct", "rem_latency_min"), "The scoring gives sleep no stages.")
    tables = {"stage": counts}
    if np.isin(night.stages, FINE_STAGES).any():
        tables["fine_stage"] = {stage: int(np.sum(night.stages == stage)) for stage in FINE_STAGES}
    figures: dict[str, object] = {}
    for name, table in tables.items():
        figures[f"{name}_min"] = {s.key: None if n is None else _minutes(night, n) for s, n in table.items()}
        figures[f"{name}_pct"] = {
            s.key: None if n is None or not asleep else _percent(n, asleep) for s, n in table.items() if s != Stage.WAKE
        }
    return figures


def _minutes(night: Hypnogram, epochs: int | np.integer[Any]) -> float:
    return round(int(epochs) * night.epoch_s / 60, 3)


def _percent(part: int | np.integer[Any], whole: int | np.integer[Any]) -> float:
    return round(100 * int(part) / int(whole), 3)
