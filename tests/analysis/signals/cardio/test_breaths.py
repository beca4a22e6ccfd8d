import numpy as np
import pytest

from analysis.recording import Stream
from analysis.signals.cardio.breaths import detect_breaths
from benchmarks.detection import BREATH_WITHIN_S, BREATHING, detection_f1, marked_breathing


def breathing(rate_hz):
    t_s = np.arange(0, 600, 1 / rate_hz)
    return Stream(t_s, {"value": 500 + np.sin(2 * np.pi * t_s / 4.3)})


def test_breaths_match_the_annotated_ones(reference_data):
    records = [marked_breathing(reference_data, name) for name in BREATHING]
    assert detection_f1([(detect_breaths(signal), marks) for signal, marks in records], BREATH_WITHIN_S) >= 0.95


@pytest.mark.parametrize("rate_hz", [1, 2, 25, 256])
def test_any_rate_gives_the_breath_interval(rate_hz):
    assert np.diff(detect_breaths(breathing(rate_hz)))[2:-2] == pytest.approx(4.3, abs=0.2)


@pytest.mark.parametrize("fault", [np.nan, 0.0, np.random.default_rng(0).normal(500, 0.005, 1000)])
def test_a_missing_flat_or_silent_span_has_no_breaths(fault):
    signal = breathing(10)
    signal.channel("value")[2000:3000] = fault
    breaths_s = detect_breaths(signal)
    assert not ((breaths_s > 210) & (breaths_s < 290)).any()
    assert len(breaths_s) == pytest.approx(500 / 4.3, abs=3)


def test_a_signal_too_slow_or_empty_has_no_breaths():
    assert not len(detect_breaths(breathing(0.2)))
    assert not len(detect_breaths(Stream(np.empty(0))))
