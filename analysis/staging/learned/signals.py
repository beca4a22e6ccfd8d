"""A night as the learned models read it: one value an epoch, with whatever is unfit to stage left out."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.errors import UnusableSignalError
from analysis.hypnogram import EPOCH_S
from analysis.modules import AXES
from analysis.recording import Recording
from analysis.signals.cardio.beats import heart_intervals
from analysis.signals.cardio.intervals import filter_intervals, mend_intervals
from analysis.signals.epoch_tables import EpochTable, epoch_table
from analysis.signals.epochs import bin_mean
from analysis.signals.movement import is_coarse
from analysis.signals.reuse import once_a_night
from analysis.signals.spans import long_runs
from analysis.signals.summary_profile import SUMMARY_CHANNELS
from analysis.signals.wear import worn_wrist
from analysis.staging.learned import features, variability
from analysis.staging.learned.filters import running_quantile, smooth

FEWEST_EPOCHS = 40
LEAST_COVERAGE = 0.4  # of the minutes around an epoch: scattered readings show no trend
GRAVITY_MG = (700.0, 1300.0)
NOISIEST_FLOOR_MG = 25.0
PLAUSIBLE_BPM = (28.0, 180.0)
NOISIEST_STEP = 0.12  # the usual change of rate from epoch to epoch, over half an hour
NOISE_WINDOW_EPOCHS = 61
JUMPY_STEP, JUMPY_STEP_IN_A_NAP = 0.025, 0.06
NAP_EPOCHS = 120  # too short to be sure of showing a trend
LEAST_SLOW_SHARE = 0.15  # of the variance, in trends of several minutes; white noise has 0.07
STUCK_EPOCHS = 40
LEAST_BEATS_S = 12.0  # of an epoch, covered by good intervals
LEAST_PEAK_RATIO = 3.0  # of a movement's peak to its epoch's mean level, which a few samples cannot reach

_TOO_LITTLE = f"staging needs {FEWEST_EPOCHS * EPOCH_S / 60:.0f} minutes"
_TOO_LITTLE_RATE = f"There is too little heart rate: {_TOO_LITTLE} with a reading every 30 s."
FROM_PULSE = "The heart rate is the oximeter's pulse, on which the method was neither trained nor measured."


@dataclass(frozen=True, eq=False)
class Signals:
    """NaN wherever a signal is missing or unusable.

    `problems` has a key for each sensor that the night has ("wrist", "heart"), with the reasons for what was left out.
    """

    step_mg: Floats  # how far the wrist's acceleration moves from this epoch's first sample to the next one's
    level_mg: Floats  # the mean and the peak of the movement level, where the wrist was sampled each second
    bpm: Floats
    variability: Floats
    problems: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.bpm)

    def known(self, *inputs: str) -> Bools:
        """The epochs that have all of the inputs: "wrist", "level", "rate" or "beats"."""
        series = {
            "wrist": self.step_mg,
            "level": self.level_mg[:, 0],
            "rate": self.bpm,
            "beats": self.variability[:, 0],
        }
        return np.asarray(np.isfinite([series[name] for name in inputs]).all(axis=0))

    def features(self, *inputs: str) -> Floats:
        """A row for every epoch; NaN where an input is not known."""
        return np.hstack([self._features[name] for name in inputs])

    @cached_property
    def _features(self) -> dict[str, Floats]:
        return {
            "wrist": _across_gaps(features.wrist_features, self.step_mg, self.known("wrist")),
            "level": _across_gaps(features.level_features, self.level_mg, self.known("level")),
            "rate": _across_gaps(features.rate_features, self.bpm, self.known("rate")),
            "beats": _across_gaps(features.beat_features, self.variability, self.known("beats")),
        }


def read_signals(recording: Recording, feature_version: int = features.FEATURE_VERSION) -> Signals:
    """As models of that version were trained to read them."""
    return _signals(recording, feature_version)


def wrist_steps(wrist_mg: Floats) -> Floats:
    """No step crosses a gap: the last epoch before one repeats the step that led to it."""
    step_mg = np.linalg.norm(np.diff(wrist_mg, axis=0, append=np.nan), axis=1)
    return np.asarray(np.where(np.isnan(step_mg) & np.isfinite(wrist_mg[:, 0]), np.roll(step_mg, 1), step_mg))


@once_a_night
def _signals(recording: Recording, feature_version: int) -> Signals:
    n_epochs, problems = recording.n_epochs, {}
    step_mg, bpm = np.full((2, n_epochs), np.nan)
    level_mg, measures = np.full((n_epochs, 2), np.nan), np.full((n_epochs, variability.MEASURES), np.nan)
    if n_epochs and _has(recording, "wrist", AXES[0]):
        table = worn_wrist(recording)
        step_mg, problems["wrist"] = _wrist(table)
        if _each_second(recording, table):
            level_mg = _levels(table, np.isfinite(step_mg))
    if n_epochs and (_has(recording, "heart_rate", "bpm") or any(map(recording.streams.get, ("beats", "ecg")))):
        bpm, measures, problems["heart"] = _heart(recording, feature_version)
    if n_epochs and feature_version > 1 and np.isnan(bpm).any() and _has(recording, "oximeter", "bpm"):
        bpm, problems["heart"] = _with_pulse(recording, bpm, problems.get("heart", ()))
    return Signals(step_mg, level_mg, bpm, measures, problems)


def _has(recording: Recording, module: str, channel: str) -> bool:
    streams = (recording.streams.get(module), recording.summaries.get(module))
    return any(np.isfinite(stream.channel(channel)).any() for stream in streams if stream)


def _wrist(table: EpochTable) -> tuple[Floats, tuple[str, ...]]:
    wrist_mg = np.column_stack([table[axis] for axis in AXES])
    step_mg = _dense(wrist_steps(wrist_mg))
    if np.isnan(step_mg).all():
        problem = f"The wrist module was not worn, or sent too little: {_TOO_LITTLE} with a sample every 30 s."
    elif not GRAVITY_MG[0] <= (gravity_mg := np.nanmedian(np.linalg.norm(wrist_mg, axis=1))) <= GRAVITY_MG[1]:
        problem = f"The wrist module reads {gravity_mg:.0f} mg where gravity is 1000: check the sensor and its units."
    elif np.nanquantile(step_mg, features.FLOOR_QUANTILE) > NOISIEST_FLOOR_MG:
        problem = "The wrist signal is never at rest: the sensor is too noisy, or the patient was not in bed."
    else:
        return step_mg, ()
    return np.full(len(step_mg), np.nan), (problem,)


def _each_second(recording: Recording, table: EpochTable) -> bool:
    """Whether the wrist was sampled each second. A summary does not say, but its movements show it."""
    if wrist := recording.streams.get("wrist"):
        return not is_coarse(wrist)
    moved = table["peak_mg"] > features.PEAKS_MG[0]
    return bool(moved.any() and np.mean((table["peak_mg"] > LEAST_PEAK_RATIO * table["movement_mg"])[moved]) > 0.25)


def _levels(table: EpochTable, usable: Bools) -> Floats:
    """Rounded as a summary rounds them, so that both profiles give the same night."""
    scales = {name: SUMMARY_CHANNELS["wrist"][name] for name in ("movement_mg", "peak_mg")}
    level_mg = np.column_stack([scale.decode(scale.encode(table[name])) for name, scale in scales.items()])
    known = np.isfinite(_dense(np.where(usable, level_mg.sum(axis=1), np.nan)))
    return np.where(known[:, None], level_mg, np.nan)


def _heart(recording: Recording, feature_version: int) -> tuple[Floats, Floats, tuple[str, ...]]:
    """A heart-rate module comes first, as LoRa's summary carries it; beats fill its gaps."""
    bpm, problems = _believable(epoch_table(recording, "heart_rate")["bpm"])
    measures = np.full((len(bpm), variability.MEASURES), np.nan)
    try:
        if intervals := heart_intervals(recording, mend_intervals if feature_version > 1 else filter_intervals):
            covered_s = np.histogram(intervals.t_s, len(bpm), (0, len(bpm) * EPOCH_S), weights=intervals.rr_s)[0]
            mean_bpm = bin_mean(intervals.t_s, 60 / intervals.rr_s, len(bpm))
            from_beats, more = _believable(np.where(covered_s >= LEAST_BEATS_S, mean_bpm, np.nan))
            measures = np.where(np.isnan(from_beats)[:, None], np.nan, variability.measure(intervals, len(bpm)))
            bpm, problems = np.where(np.isnan(bpm), from_beats, bpm), problems + more
    except UnusableSignalError as error:
        problems.append(str(error))
    if np.isnan(bpm).all() and not problems:
        problems.append(_TOO_LITTLE_RATE)
    return bpm, measures, tuple(dict.fromkeys(problems))


def _with_pulse(recording: Recording, bpm: Floats, problems: tuple[str, ...]) -> tuple[Floats, tuple[str, ...]]:
    """An oximeter's pulse is smoothed over seconds, so it only fills the gaps of any other heart signal."""
    pulse, faults = _believable(epoch_table(recording, "oximeter")["bpm"])
    filled = np.where(np.isnan(bpm), pulse, bpm)
    if np.isfinite(bpm).any():
        return filled, problems
    if np.isnan(filled).all():
        return filled, tuple(dict.fromkeys((*problems, *faults))) or (_TOO_LITTLE_RATE,)
    reasons = [problem for problem in problems if problem != _TOO_LITTLE_RATE]
    return filled, tuple(dict.fromkeys((*reasons, *faults, FROM_PULSE)))


def _believable(bpm: Floats) -> tuple[Floats, list[str]]:
    known = np.flatnonzero(np.isfinite(bpm))
    if len(known) < FEWEST_EPOCHS:
        return np.full(len(bpm), np.nan), []
    rate = np.maximum(bpm[known], 1)
    step = np.abs(np.diff(np.log(rate), prepend=np.log(rate[1])))
    faults = {
        "is outside what a sleeper can have": (rate < PLAUSIBLE_BPM[0]) | (rate > PLAUSIBLE_BPM[1]),
        "is too noisy to stage": _noisy(np.log(rate), step),
        "does not vary (a stuck sensor, or a pacemaker)": long_runs(step < 1e-4, STUCK_EPOCHS),
    }
    kept = bpm.copy()
    kept[known[np.any(list(faults.values()), axis=0)]] = np.nan
    minutes = {fault: epochs.sum() * EPOCH_S / 60 for fault, epochs in faults.items() if epochs.any()}
    return _dense(kept), [f"The heart rate {fault} for {length:g} min." for fault, length in minutes.items()]


def _noisy(log_bpm: Floats, step: Floats) -> Bools:
    """Apnoea too makes the rate jump, but never leaves a whole night without a trend."""
    jumpy = np.median(step) > (JUMPY_STEP if len(step) > NAP_EPOCHS else JUMPY_STEP_IN_A_NAP)
    formless = jumpy and smooth(log_bpm, 4).var() < LEAST_SLOW_SHARE * log_bpm.var()
    return np.asarray(formless | (running_quantile(step, NOISE_WINDOW_EPOCHS) > NOISIEST_STEP))


def _dense(values: Floats) -> Floats:
    """Without scattered readings, and with nothing at all if too little is left."""
    known = np.isfinite(values)
    known &= smooth(known.astype(float), 5) >= LEAST_COVERAGE
    return np.where(known & (known.sum() >= FEWEST_EPOCHS), values, np.nan)


def _across_gaps(extract: Callable[[Floats], Floats], values: Floats, known: Bools) -> Floats:
    """Gaps are closed up, so that nothing made up enters the night's own scale."""
    if known.sum() < 2:
        return np.empty((len(values), 0))
    found = extract(values[known])
    rows = np.full((len(values), found.shape[1]), np.nan)
    rows[known] = found
    return rows
