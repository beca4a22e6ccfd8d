"""What the cardiorespiratory classifiers see of a night, and how their votes become stages."""

import numpy as np

from analysis.arrays import Bools, Floats, Ints
from analysis.errors import UnusableSignalError
from analysis.hypnogram import EPOCH_S, FOUR_STAGES, Hypnogram, Stage
from analysis.recording import Recording
from analysis.signals.cardio.beats import heart_intervals
from analysis.signals.cardio.breaths import detect_breaths
from analysis.staging.cardiorespiratory.features import FEATURES, HEART_FEATURES, epoch_features

SHORTEST_MIN = 20
SMOOTHING_EPOCHS = 4.0  # the standard deviation of a Gaussian window
_LEAST_VARIATION_S = 0.002
_HEART = slice(len(HEART_FEATURES))


def night_features(recording: Recording) -> Floats | None:
    """The paper's 49 features for each epoch; None without beats or an ECG. Raises `UnusableSignalError`."""
    intervals = heart_intervals(recording)
    if intervals is None:
        return None
    if intervals.rr_s.std() < _LEAST_VARIATION_S:
        raise UnusableSignalError("The heart rate does not vary, as with a pacemaker, so it says nothing of sleep.")
    respiration = recording.streams.get("respiration")
    breaths_s = detect_breaths(respiration) if respiration else np.empty(0)
    features = epoch_features(intervals, breaths_s, max(recording.n_epochs, 1))
    usable_min = has_heart(features).sum() * EPOCH_S / 60
    if usable_min < SHORTEST_MIN:
        raise UnusableSignalError(f"Only {usable_min:g} minutes have usable heartbeats; staging needs {SHORTEST_MIN}.")
    return features


def has_heart(features: Floats) -> Bools:
    return np.asarray(np.isfinite(features[:, _HEART]).all(axis=1))


def ranked(features: Floats) -> Floats:
    """Each feature but the time as its rank within the night, from 0 to 1: people differ more than stages do."""
    ranks = features.copy()
    for name, column in zip(FEATURES, ranks.T, strict=True):
        known = np.isfinite(column)
        if name != "time_index" and known.any():
            values = column[known].round(9)  # so that rounding error breaks no tie
            ordered = np.sort(values)
            column[known] = (ordered.searchsorted(values) + ordered.searchsorted(values, "right")) / (2 * len(values))
    return ranks


def no_votes(n_epochs: int) -> Floats:
    return np.full((n_epochs, len(FOUR_STAGES)), np.nan)


def smoothed(probabilities: Floats, sd_epochs: float = SMOOTHING_EPOCHS) -> Floats:
    """Average over neighbouring epochs. Rows of NaN, which are unscored, add nothing and stay NaN."""
    reach = round(3 * sd_epochs)
    window = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sd_epochs) ** 2)
    sums = np.column_stack([np.convolve(column, window)[reach:-reach] for column in np.nan_to_num(probabilities).T])
    sums[np.isnan(probabilities[:, 0])] = np.nan
    return np.asarray(sums / sums.sum(axis=1, keepdims=True))


def most_probable(probabilities: Floats) -> Hypnogram:
    """Each epoch's most probable stage, with that probability as its confidence; unscored for a row of NaN."""
    known = np.nan_to_num(probabilities)
    stages = np.where(np.isnan(probabilities[:, 0]), Stage.UNSCORED, known.argmax(axis=1))
    return Hypnogram(stages.astype(np.int8), confidence=known.max(axis=1))


def reference_stages(recording: Recording) -> Ints:
    """The reference's four stages on the recording's epochs; -1 where it has none of them."""
    if recording.reference is None:
        return np.full(recording.n_epochs, Stage.UNSCORED, dtype=np.int64)
    middles_s = (np.arange(recording.n_epochs, dtype=np.float64) + 0.5) * EPOCH_S
    stages = recording.reference.four_stages().at(middles_s)
    return np.where(stages == Stage.SLEEP, Stage.UNSCORED, stages).astype(np.int64)
