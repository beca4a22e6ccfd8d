"""What T1 and 5km2 share: the features PM and SD (Pan et al. 2021), and the rule for falling asleep and waking up."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Bools, Floats, Stages
from analysis.hypnogram import EPOCH_S, Hypnogram, Stage
from analysis.modules import AXES
from analysis.recording import Recording
from analysis.signals.epoch_tables import EpochTable
from analysis.signals.epochs import GAP_PERIODS, row_mean, windows
from analysis.signals.movement import is_coarse
from analysis.signals.reuse import once_a_night
from analysis.signals.spans import long_runs
from analysis.signals.wear import worn_wrist
from analysis.staging.method import Staging

NEIGHBOURS = 9
WEIGHTS = NEIGHBOURS + 1.0 - np.abs(np.arange(-NEIGHBOURS, NEIGHBOURS + 1, dtype=np.float64))
GROUP_EPOCHS = 6

GRAVITY_MG = (700.0, 1400.0)
FLOOR_QUANTILE = 0.1
NOISIEST_FLOOR_MG = 25.0  # above this the night has no rest in it, and the level is movement
LEAST_UNIT_MG = 10.0  # a quieter sensor does not make a movement larger
PEAK_FLOOR_MULTIPLE = 5.0
LEAST_PEAK_MG = 30.0
UNMOVED_WEIGHT = 0.3  # noise and breathing rank the still epochs, and count for little beside a movement
QUIETEST_PM = 0.2

SETTLED_EPOCHS = 10
EARLIEST_REM_EPOCHS = 90


@dataclass(frozen=True, eq=False)
class Features:
    """PM and SD in each epoch, in doublings above the night's floor; NaN where the wrist is missing or not worn."""

    pm: Floats
    sd: Floats
    floor_mg: float | None
    notes: tuple[str, ...]

    @property
    def known(self) -> Bools:
        return np.isfinite(self.pm)


@once_a_night
def features(recording: Recording) -> Features | None:
    """None if the night has no wrist acceleration."""
    streams = [s for s in (recording.streams.get("wrist"), recording.summaries.get("wrist")) if s]
    if not any(np.isfinite(stream.channel(AXES[0])).any() for stream in streams):
        return None
    wrist = worn_wrist(recording)
    movement_mg, present = wrist["movement_mg"], np.isfinite(wrist[AXES[0]])
    if reason := _why_unusable(recording, wrist):
        nothing = np.full(recording.n_epochs, np.nan)
        return Features(nothing, nothing, None, (reason,))
    floor_mg = min(float(np.nanquantile(movement_mg, FLOOR_QUANTILE)), NOISIEST_FLOOR_MG)
    level = np.log2(1 + np.maximum(movement_mg - floor_mg, 0) / max(floor_mg, LEAST_UNIT_MG))
    level[wrist["peak_mg"] <= max(LEAST_PEAK_MG, PEAK_FLOOR_MULTIPLE * floor_mg)] *= UNMOVED_WEIGHT
    pm = np.where(present, row_mean(windows(level, NEIGHBOURS, NEIGHBOURS), WEIGHTS), np.nan)
    pm = np.maximum(pm - min(float(np.nanquantile(pm, FLOOR_QUANTILE)), QUIETEST_PM), 0)
    return Features(pm, _group_sd(pm), round(floor_mg, 2), _notes(recording, pm))


def finish(stages: Stages, found: Features, version: str, parameters: Mapping[str, object]) -> Staging:
    """Sleep runs from the first five minutes without wake to the last; REM takes 45 minutes to come."""
    stages = np.where(found.known, stages, Stage.UNSCORED).astype(np.int8)
    scored = np.flatnonzero(found.known)
    settled = scored[long_runs(stages[scored] > Stage.WAKE, SETTLED_EPOCHS)]
    onset, end = (settled[0], settled[-1] + 1) if len(settled) else (0, 0)
    epoch = np.arange(len(stages))
    stages[found.known & ((epoch < onset) | (epoch >= end))] = Stage.WAKE
    stages[(stages == Stage.REM) & (epoch < onset + EARLIEST_REM_EPOCHS)] = Stage.LIGHT
    return Staging(Hypnogram(stages), version, {**parameters, "floor_mg": found.floor_mg}, found.notes)


def _why_unusable(recording: Recording, wrist: EpochTable) -> str | None:
    raw = recording.streams.get("wrist")
    if raw and raw.period_s > GAP_PERIODS * EPOCH_S and "wrist" not in recording.summaries:
        return "The wrist module sent less than one sample an epoch."
    if np.count_nonzero(np.isfinite(wrist["movement_mg"])) < len(WEIGHTS):
        return "The wrist module was worn for under ten minutes."
    magnitude_mg = np.linalg.norm([wrist[axis] for axis in AXES], axis=0)
    at_gravity = np.count_nonzero((magnitude_mg > GRAVITY_MG[0]) & (magnitude_mg < GRAVITY_MG[1]))
    if at_gravity < np.count_nonzero(np.isfinite(magnitude_mg)) / 2:
        return "The wrist module does not read gravity: it is faulty, or its unit is wrong."
    return None


def _group_sd(pm: Floats) -> Floats:
    groups = np.pad(pm, (0, -len(pm) % GROUP_EPOCHS), constant_values=np.nan).reshape(-1, GROUP_EPOCHS)
    sd = np.sqrt(row_mean((groups - row_mean(groups)[:, None]) ** 2))
    return np.where(np.isnan(pm), np.nan, np.repeat(sd, GROUP_EPOCHS)[: len(pm)])


def _notes(recording: Recording, pm: Floats) -> tuple[str, ...]:
    notes = ["Movement alone tells the stages of sleep apart poorly, and REM is never scored in the first 45 min."]
    if (wrist := recording.streams.get("wrist")) and is_coarse(wrist):
        notes.append(f"Coarse: the wrist has one sample every {wrist.period_s:.0f} s, so brief movements are missed.")
    if np.isnan(pm).any():
        notes.append("Epochs in which the wrist module was missing or not worn are unscored.")
    return tuple(notes)
