import numpy as np
import pytest
from scipy.signal import resample_poly

from analysis.errors import UnusableSignalError
from analysis.recording import Recording, Stream
from analysis.signals.cardio.beats import beat_times, heart_intervals
from analysis.signals.cardio.ecg import detect_beats
from benchmarks.detection import BEAT_WITHIN_S, ECGS, detection_f1, marked_ecg


def sampled(values, rate_hz):
    return Stream(np.arange(len(values)) / rate_hz, {"value": values})


def f1(ecg, marked_s):
    return detection_f1([(detect_beats(ecg), marked_s)], BEAT_WITHIN_S)


@pytest.fixture
def slp45(reference_data):
    return marked_ecg(reference_data, "slp45")


def test_f1_counts_a_double_detection_and_a_miss():
    assert detection_f1([(np.array([1.0, 1.1, 3.0]), np.array([1.0, 2.0, 3.0]))], 0.15) == pytest.approx(2 / 3)


@pytest.mark.parametrize("name", ECGS)
def test_beats_match_the_annotated_ones(reference_data, name):
    assert f1(*marked_ecg(reference_data, name)) >= 0.98


@pytest.mark.parametrize("rate_hz", [50, 64, 128, 1000])
def test_any_usual_rate_gives_the_same_intervals(slp45, rate_hz):
    ecg, _ = slp45
    beats_s = detect_beats(sampled(resample_poly(ecg.channel("value"), rate_hz, 250), rate_hz))
    assert np.diff(beats_s) == pytest.approx(np.diff(detect_beats(ecg)), abs=0.008)


def test_an_inverted_lead_in_volts_gives_the_same_beats(slp45):
    ecg, _ = slp45
    assert detect_beats(sampled(0.3 - ecg.channel("value") / 1000, 250)) == pytest.approx(detect_beats(ecg))


def test_times_rounded_to_milliseconds_do_not_drift(slp45):
    ecg, marked_s = slp45
    values = resample_poly(ecg.channel("value"), 256, 250)
    assert f1(Stream(np.round(np.arange(len(values)) / 256, 3), {"value": values}), marked_s) >= 0.99


@pytest.mark.parametrize("fault", ["absent", "nan", "flat", "noise"])
def test_a_bad_minute_has_no_beats_and_spoils_no_other(slp45, fault):
    ecg, marked_s = slp45
    bad, values = (ecg.t_s >= 100) & (ecg.t_s < 160), ecg.channel("value")
    values[bad] = {"flat": 5, "noise": np.random.default_rng(0).normal(0, 5, bad.sum())}.get(fault, np.nan)
    ecg = ecg.where(~bad) if fault == "absent" else ecg
    beats_s = detect_beats(ecg)
    assert not ((beats_s > 101) & (beats_s < 159)).any()
    assert f1(ecg, marked_s[(marked_s < 100) | (marked_s > 160)]) >= 0.95


def test_an_electrode_that_pops_each_minute_hides_no_beats(slp45):
    ecg, marked_s = slp45
    ecg.channel("value")[::15_000] = 10_000
    assert f1(ecg, marked_s) >= 0.98


def test_scattered_lost_samples_are_bridged(slp45):
    ecg, marked_s = slp45
    assert f1(ecg.where(np.random.default_rng(0).random(len(ecg)) > 0.02), marked_s) >= 0.99


@pytest.mark.parametrize(
    "values",
    [
        np.zeros(60_000),
        np.full(60_000, np.nan),
        np.random.default_rng(0).normal(size=60_000),
        np.random.default_rng(0).normal(size=60_000).cumsum(),
        np.sin(np.arange(60_000) * 2 * np.pi * 50 / 250),
        np.sin(np.arange(60_000) * 2 * np.pi / 250),
        np.array([1.0]),
    ],
    ids=["flat", "missing", "noise", "drift", "hum", "slow wave", "one sample"],
)
def test_what_is_no_ecg_is_refused(values):
    with pytest.raises(UnusableSignalError, match="heartbeats"):
        heart_intervals(Recording({"ecg": sampled(values, 250)}))


def test_a_slow_ecg_is_refused_with_its_rate():
    with pytest.raises(UnusableSignalError, match="10 samples a second"):
        detect_beats(sampled(np.arange(1000.0), 10))


def test_given_beats_come_before_the_ecg_and_neither_gives_none():
    beats = Stream(np.arange(100.0))
    assert beat_times(Recording({"beats": beats, "ecg": sampled(np.zeros(9), 250)})) is beats.t_s
    assert beat_times(Recording({"beats": Stream(np.empty(0))})) is None
