"""The speed of staging from beats, of its features and of the fast search: `python -m benchmarks.cardiorespiratory`."""

import os
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from sleepecg.feature_extraction import extract_features
from sleepecg.io.sleep_readers import SleepRecord

from analysis.formats.night import find_nights, read_night
from analysis.hypnogram import EPOCH_S
from analysis.recording import Recording, Stream
from analysis.signals.cardio.ecg import detect_beats
from analysis.staging.cardiorespiratory import method
from analysis.staging.cardiorespiratory.features import HEART_FEATURES
from analysis.staging.cardiorespiratory.forest import Forest
from analysis.staging.cardiorespiratory.inputs import has_heart, night_features, ranked, reference_stages, smoothed
from analysis.staging.individual.search import fast_search
from benchmarks.detection import marked_ecg

NIGHT_S = 8 * 3600.0
PATIENTS = 100


def cpu_s(work: Callable[[], object], repeats: int = 5) -> float:
    """The median CPU time."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return float(np.median(times))


def full_night(part: Recording) -> Recording:
    """A real part-night, repeated to eight hours."""
    streams = {}
    for name, stream in part.streams.items():
        t_s = np.concatenate([stream.t_s, stream.t_s + stream.t_s[-1] + stream.period_s])
        streams[name] = Stream(t_s, {key: np.tile(v, 2) for key, v in stream.channels.items()}).between(0, NIGHT_S)
    assert part.reference
    return Recording(streams, reference=replace(part.reference, stages=np.tile(part.reference.stages, 2)))


def _staging(night: Recording) -> None:
    beats = Recording({"beats": night.streams["beats"]})

    def stage() -> None:
        method.shipped.cache_clear()
        method.stage(beats)

    print(f"Staging 8 hours from beats, with loading the model: {cpu_s(stage):.3f} s (target 0.25 s)")
    stages = np.zeros(round(NIGHT_S / EPOCH_S), dtype=int)
    record = SleepRecord(stages, round(EPOCH_S), heartbeat_times=night.streams["beats"].t_s)
    with warnings.catch_warnings(action="ignore"):
        theirs_s = cpu_s(lambda: extract_features([record], feature_selection=["hrv-time", "hrv-frequency"]), 3)
    ours_s = cpu_s(lambda: night_features(night))
    print(f"49 features, with the RR filter and breaths: {ours_s:.3f} s (sleepecg.extract_features: {theirs_s:.3f} s)")


def _search(nights: list[Recording], patient: Recording) -> None:
    """There are 18 real nights, so each candidate is a different random draw of 8 hours of one night's epochs."""
    rng, epochs = np.random.default_rng(0), []
    for night in nights:
        features, stages = night_features(night), reference_stages(night)
        assert features is not None
        known = np.flatnonzero(has_heart(features) & (stages >= 0))
        epochs.append((ranked(features)[known, : len(HEART_FEATURES)], stages[known]))
    forests: list[Forest] = []

    def grow() -> None:
        for index in range(PATIENTS):
            features, stages = epochs[index % len(epochs)]
            drawn = rng.integers(len(stages), size=patient.n_epochs)
            forests.append(Forest.grow(features[drawn], stages[drawn]))

    def search() -> None:
        features = night_features(patient)
        assert features is not None
        ranks = ranked(features)
        fast_search(np.array([smoothed(forest.probabilities(ranks)) for forest in forests]), reference_stages(patient))

    print(f"Growing a forest for each of {PATIENTS} patients, once for all searches: {cpu_s(grow, 1):.1f} s")
    print(f"Fast search over {PATIENTS} patients: {cpu_s(search, 3):.2f} s a patient (target 10 s)")


def main() -> None:
    data = Path(os.environ["SLEEPSITE_REFERENCE_DATA"])
    nights = {path.name: read_night(path) for path in find_nights(data / "nights" / "slpdb")}
    night = full_night(nights.pop("slp60"))
    _staging(night)
    values = np.tile(marked_ecg(data, "slp45")[0].channel("value"), 96)
    ecg = Stream(np.arange(len(values)) / 250, {"value": values})
    print(f"Beats from 8 hours of ECG at 250 Hz: {cpu_s(lambda: detect_beats(ecg), 3):.2f} s")
    _search(list(nights.values()), night)


if __name__ == "__main__":
    main()
