"""A night's totals from its traces and a hypnogram. No samples are needed, so a doctor's edit shows at once."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.errors import InputError
from analysis.hypnogram import EPOCH_S, Hypnogram, Stage
from analysis.indicators import plm, position, room, snoring, temperature
from analysis.indicators.plm_rules import PLM_RULES, rule_named
from analysis.signals.epochs import EPOCH_SECONDS
from analysis.signals.spans import from_spans
from analysis.summary import InBed, summarize
from analysis.traces import TRACES_VERSION, Traces

UNSTAGED = Hypnogram(np.empty(0, dtype=np.int8))


@dataclass(frozen=True)
class Edits:
    """A doctor's changes beside the stages, in seconds on the night's axis."""

    in_bed_s: InBed = (None, None)  # lights off and on; each that is given replaces the patient's own
    excluded_s: Sequence[Sequence[float]] = ()  # spans, from start to end, that count as missing
    struck: Collection[tuple[str, float]] = ()  # the side and the onset of each movement that was not one


def recompute(
    traces: Traces, hypnogram: Hypnogram | None, edits: Edits | None = None, plm_rule: str | None = None
) -> dict[str, Any]:
    """`summary`, `plm`, `temperature`, `position_min`, `position`, `snoring` and `ambient`, as in `Analysis.to_json`.

    The hypnogram may be anyone's, of any epoch length, placed by its `offset_s`.
    """
    night = _Edited.of(traces, edits or Edits())
    scoring = night.without_excluded(UNSTAGED if hypnogram is None else hypnogram)
    middles_s = (np.arange(traces["n_epochs"], dtype=np.float64) + 0.5) * EPOCH_S
    stages, series = scoring.four_stages().at(middles_s), night.series()
    rule_name = plm_rule or traces["plm_rule"]
    found = night.found(rule_name)
    both = found["both"]
    series["feet_known"] = both.known.reshape(-1, EPOCH_SECONDS).mean(axis=1)
    onsets_s = np.array([movement.onset_s for movement in both.periodic]) if both.known.any() else None
    stable = from_spans(traces["stable_sd3t_s"], traces["n_epochs"]) & np.isfinite(series["sd3t_c"])
    positions = position.figures(series["position"], stages)
    return {
        "summary": summarize(scoring, night.in_bed_s) | {"in_bed_source": night.in_bed_source},
        "plm": _plm(night, rule_name, found, scoring),
        "temperature": temperature.figures(series, stable, stages, onsets_s),
        "position_min": positions["minutes"],
        "position": positions,
        "snoring": snoring.figures(series["snoring"], series["sound_peak_db"], series["position"], stages),
        "ambient": room.figures(series["lux"], series["room_c"], (traces["lights_off_s"], traces["lights_on_s"])),
    }


def mark_periodic(traces: Traces, edits: Edits | None = None, plm_rule: str | None = None) -> list[dict[str, Any]]:
    """The traces' `leg_movements`, each marked `periodic` if it counts on its own leg or for both legs together."""
    night = _Edited.of(traces, edits or Edits())
    found = night.found(plm_rule or traces["plm_rule"])
    n_seconds = len(night.kept)
    periodic = {side: from_spans([m[:2] for m in each.periodic], n_seconds, 1) for side, each in found.items()}
    counted = {side: {onset_s for onset_s, _ in leg.moves_s} for side, leg in night.legs.items()}

    def is_periodic(side: str, onset_s: float) -> bool:
        return onset_s in counted[side] and bool(periodic[side][int(onset_s)] or periodic["both"][int(onset_s)])

    return [move | {"periodic": is_periodic(move["side"], move["onset_s"])} for move in traces["leg_movements"]]


@dataclass(frozen=True, eq=False)
class _Edited:
    """The traces less what is excluded, struck out or out of bed."""

    traces: Traces
    edits: Edits
    in_bed_s: InBed
    in_bed_source: list[str]
    kept: Bools  # each second
    legs: Mapping[str, plm.Leg]

    @classmethod
    def of(cls, traces: Traces, edits: Edits) -> "_Edited":
        if traces["version"] != TRACES_VERSION:
            raise InputError(f"traces of format {traces['version']!r}; this Sleepsite reads {TRACES_VERSION}")
        pairs = list(zip(edits.in_bed_s, traces["in_bed_s"], strict=True))
        start_s, end_s = (patient if doctor is None else doctor for doctor, patient in pairs)
        sources = ["doctor" if d is not None else "patient" if p is not None else "recording" for d, p in pairs]
        n_seconds = traces["n_epochs"] * EPOCH_SECONDS
        in_bed = from_spans([(start_s or 0, n_seconds if end_s is None else end_s)], n_seconds, 1)
        kept = in_bed & ~from_spans(edits.excluded_s, n_seconds, 1)
        legs = {side: _leg(traces, side, kept, edits.struck) for side in plm.FEET}
        return cls(traces, edits, (start_s, end_s), sources, kept, legs)

    def without_excluded(self, hypnogram: Hypnogram) -> Hypnogram:
        spans_s = [(start - hypnogram.offset_s, end - hypnogram.offset_s) for start, end in self.edits.excluded_s]
        excluded = from_spans(spans_s, len(hypnogram), hypnogram.epoch_s)
        return replace(hypnogram, stages=np.where(excluded, Stage.UNSCORED, hypnogram.stages).astype(np.int8))

    def series(self) -> dict[str, Floats]:
        kept = self.kept[EPOCH_SECONDS // 2 :: EPOCH_SECONDS]
        listed = self.traces["series"].items()
        return {name: np.where(kept, np.array(values, dtype=np.float64), np.nan) for name, values in listed}

    def found(self, rule_name: str) -> dict[str, plm.Found]:
        rule = rule_named(rule_name)
        each = {side: plm.find(rule, leg) for side, leg in self.legs.items()}
        return each | {"both": plm.find(rule, *self.legs.values())}


def _leg(traces: Traces, side: str, kept: Bools, struck: Collection[tuple[str, float]]) -> plm.Leg:
    # An edit holds a clock time, so its onset may come back a fraction of a second off.
    gone = {round(onset_s) for struck_side, onset_s in struck if struck_side == side}
    moves_s = [
        (move["onset_s"], move["onset_s"] + move["duration_s"])
        for move in traces["leg_movements"]
        if move["side"] == side and kept[int(move["onset_s"])] and move["onset_s"] not in gone
    ]
    return plm.Leg(moves_s, kept & ~from_spans(traces["legs"][side]["gaps_s"], len(kept), 1))


def _plm(night: _Edited, rule_name: str, found: Mapping[str, plm.Found], scoring: Hypnogram) -> dict[str, Any]:
    limit = plm.CHILD_LIMIT if night.traces["child"] else plm.ADULT_LIMIT
    legs = night.traces["legs"]
    result: dict[str, Any] = {"rule": rule_name, "limit": limit, "by_rule": {}}
    for side, each in found.items():
        absent = _why_no_data([legs[side]] if side in legs else list(legs.values()))
        result[side] = plm.figures(each, scoring, limit, absent)
        if side in legs:
            thresholds = {name: legs[side][name] for name in ("threshold_mg", "threshold_max_mg")}
            result[side] |= thresholds
            result[side]["reasons"] |= {name: absent for name, value in thresholds.items() if value is None}
    for name, rule in PLM_RULES.items():
        both = (
            result["both"]
            if name == rule_name
            else plm.figures(plm.find(rule, *night.legs.values()), scoring, limit, "")
        )
        result["by_rule"][name] = {key: both[key] for key in ("count", "in_sleep", "index")}
    return result


def _why_no_data(legs: Sequence[Mapping[str, Any]]) -> str:
    if any(leg["threshold_mg"] is not None for leg in legs):
        return "The foot module was not worn, or all of its data is excluded."
    if any(leg["has_samples"] for leg in legs):
        return "Leg movements need one sample a second."
    return "The foot module sent nothing."
