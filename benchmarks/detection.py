"""Beat and breath detection against people's marks: `python -m benchmarks.detection`."""

import os
from collections.abc import Iterable
from pathlib import Path

import edfio
import numpy as np

from analysis.arrays import Floats
from analysis.recording import Stream
from analysis.signals.cardio.breaths import detect_breaths
from analysis.signals.cardio.ecg import detect_beats

ECGS = ("mitdb100", "mitdb105", "slp45")
BREATHING = tuple(f"bidmc0{number}" for number in range(1, 7))
BEAT_WITHIN_S = 0.15
BREATH_WITHIN_S = 0.5


def marked_ecg(data: Path, name: str) -> tuple[Stream, Floats]:
    return _signal(data, name, "ECG"), np.loadtxt(data / "signals" / f"{name}.beats.csv", skiprows=1)


def marked_breathing(data: Path, name: str) -> tuple[Stream, Floats]:
    """With the first annotator's marks."""
    t_s, annotator = np.loadtxt(data / "signals" / f"{name}.breaths.csv", delimiter=",", skiprows=1).T
    return _signal(data, name, "Resp"), t_s[annotator == 1]


def detection_f1(records: Iterable[tuple[Floats, Floats]], within_s: float) -> float:
    """F1 pooled over (detected, marked) pairs of ascending times. Each mark matches one detection at most."""
    matched = total = 0
    for detected_s, marked_s in records:
        total += len(detected_s) + len(marked_s)
        marks = iter(marked_s)
        mark_s = next(marks, None)
        for time_s in detected_s:
            while mark_s is not None and mark_s < time_s - within_s:
                mark_s = next(marks, None)
            if mark_s is not None and mark_s <= time_s + within_s:
                matched += 1
                mark_s = next(marks, None)
    return 2 * matched / total


def _signal(data: Path, name: str, label: str) -> Stream:
    signal = next(s for s in edfio.read_edf(data / "signals" / f"{name}.edf").signals if s.label.startswith(label))
    return Stream(np.arange(len(signal.data)) / signal.sampling_frequency, {"value": np.array(signal.data)})


def main() -> None:
    data = Path(os.environ["SLEEPSITE_REFERENCE_DATA"])
    for name in ECGS:
        ecg, marked_s = marked_ecg(data, name)
        print(f"Beats, {name}: F1 {detection_f1([(detect_beats(ecg), marked_s)], BEAT_WITHIN_S):.3f} (target 0.98)")
    records = [marked_breathing(data, name) for name in BREATHING]
    f1 = detection_f1([(detect_breaths(signal), marked_s) for signal, marked_s in records], BREATH_WITHIN_S)
    print(f"Breaths, {len(records)} BIDMC records pooled: F1 {f1:.3f} (target 0.95)")


if __name__ == "__main__":
    main()
