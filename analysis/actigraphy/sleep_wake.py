"""The table of algorithms for sleep or wake, and their result on a recording."""

from collections.abc import Mapping
from dataclasses import replace
from math import ceil

import numpy as np

from analysis.actigraphy import counts, van_hees
from analysis.actigraphy.excerpts import MINUTE_S
from analysis.arrays import Bools, Floats
from analysis.errors import InputError
from analysis.hypnogram import Hypnogram, Stage
from analysis.recording import Recording
from analysis.results import Spans
from analysis.signals.spans import from_spans

VAN_HEES = "van-hees"
ALGORITHMS: Mapping[str, str] = {
    "oakley": "Oakley",
    "cole-kripke": "Cole-Kripke",
    "sadeh": "Sadeh",
    VAN_HEES: "van Hees",
}


def has_counts(recording: Recording) -> bool:
    return bool(np.isfinite(counts.usable_counts(recording).channel("counts")).any())


def has_acceleration(recording: Recording) -> bool:
    wrists = (streams["wrist"] for streams in (recording.streams, recording.summaries) if "wrist" in streams)
    return any(np.isfinite(wrist.channel("z_mg")).any() for wrist in wrists)


def default_algorithm(recording: Recording) -> str | None:
    """The maker's own; None with neither counts nor the wrist's acceleration."""
    if has_counts(recording):
        return counts.maker_of(recording).algorithm
    return VAN_HEES if has_acceleration(recording) else None


def sleep_wake(recording: Recording, algorithm: str) -> Hypnogram:
    """Each of the algorithm's own epochs. As in the makers' software, a device that lies still on a table sleeps."""
    if algorithm not in ALGORITHMS:
        raise InputError(f"{algorithm!r} is not an algorithm: choose among {', '.join(ALGORITHMS)}")
    if algorithm == VAN_HEES:
        if not has_acceleration(recording):
            raise InputError("van Hees's algorithm needs the wrist's acceleration, which this recording lacks")
        angle_deg = van_hees.arm_angle(recording)
        return _hypnogram(van_hees.sustained_inactivity(angle_deg), angle_deg, van_hees.ANGLE_EPOCH_S, 0.0)
    if not has_counts(recording):
        raise InputError(f"{ALGORITHMS[algorithm]} needs an actigraph's counts, which this recording lacks")
    return _from_counts(recording, algorithm)


def within_rest(recording: Recording, scored: Hypnogram, algorithm: str, start_s: float, end_s: float) -> Hypnogram:
    """The epochs of a rest. With Oakley's, sleep counts only from Actiware's onset to its end."""
    first = max(ceil((start_s - scored.offset_s) / scored.epoch_s - 0.5), 0)
    end = max(ceil((end_s - scored.offset_s) / scored.epoch_s - 0.5), first)
    rest = Hypnogram(scored.stages[first:end].copy(), scored.epoch_s, scored.offset_s + first * scored.epoch_s)
    if algorithm == "oakley":
        epoch_s = _oakley_epoch_s(scored.epoch_s)
        stream = counts.usable_counts(recording).between(rest.offset_s - rest.epoch_s, rest.end_s)
        values = counts.summed(stream, epoch_s, ceil(len(rest) * rest.epoch_s / epoch_s), rest.offset_s)
        onset, final = counts.sleep_interval(values, epoch_s)
        since_s = np.arange(len(rest)) * rest.epoch_s
        rest.stages[rest.asleep & ((since_s < onset * epoch_s) | (since_s >= final * epoch_s))] = Stage.WAKE
    return rest


def left_unscored(scored: Hypnogram, spans_s: Spans) -> Hypnogram:
    moved_s = ([start_s - scored.offset_s, end_s - scored.offset_s] for start_s, end_s in spans_s)
    stages = np.where(from_spans(moved_s, len(scored), scored.epoch_s), Stage.UNSCORED, scored.stages)
    return replace(scored, stages=stages.astype(np.int8))


def resampled(hypnogram: Hypnogram, epoch_s: float, n_epochs: int, offset_s: float = 0.0) -> Hypnogram:
    """On other epochs, each with the stage at its middle."""
    return Hypnogram(
        hypnogram.at(offset_s + (np.arange(n_epochs, dtype=np.float64) + 0.5) * epoch_s), epoch_s, offset_s
    )


def _from_counts(recording: Recording, algorithm: str) -> Hypnogram:
    stream = counts.usable_counts(recording)
    own_s = counts.own_epoch_s(stream)
    offset_s = float(stream.t_s[0] % own_s)
    length_s = float(stream.t_s[-1]) + own_s - offset_s
    epoch_s = _oakley_epoch_s(own_s) if algorithm == "oakley" else MINUTE_S
    values = counts.summed(stream, epoch_s, max(ceil(round(length_s / epoch_s, 6)), 1), offset_s)
    if algorithm != "oakley":
        asleep = counts.sadeh(values) if algorithm == "sadeh" else counts.cole_kripke(values)
        return _hypnogram(asleep, values, epoch_s, offset_s)
    asleep = counts.oakley(values, epoch_s, counts.maker_of(recording).wake_threshold)
    return resampled(_hypnogram(asleep, values, epoch_s, offset_s), own_s, max(round(length_s / own_s), 0), offset_s)


def _oakley_epoch_s(own_s: float) -> float:
    """There are weights for four lengths of epoch: others are summed to the shortest that they divide."""
    return float(next((length for length in counts.OAKLEY_WEIGHTS if length % own_s == 0), MINUTE_S))


def _hypnogram(asleep: Bools, signal: Floats, epoch_s: float, offset_s: float) -> Hypnogram:
    stages = np.select([np.isnan(signal), asleep], [Stage.UNSCORED, Stage.SLEEP], Stage.WAKE)
    return Hypnogram(stages.astype(np.int8), epoch_s, offset_s)
