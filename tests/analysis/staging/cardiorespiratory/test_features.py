import numpy as np
import pytest
from scipy.linalg import solve_toeplitz

from analysis.signals.cardio.intervals import filter_intervals
from analysis.signals.cardio.spectrum import ORDER, TACHOGRAM_HZ, band_powers
from analysis.staging.cardiorespiratory.features import FEATURES, HEART_FEATURES, epoch_features

NO_BREATHS = np.empty(0)


def beats(rr_at, length_s=1800):
    times = [0.0]
    while times[-1] < length_s:
        times.append(times[-1] + rr_at(times[-1]))
    return np.array(times)


def features(beats_s, breaths_s=NO_BREATHS):
    return dict(zip(FEATURES, epoch_features(filter_intervals(beats_s), breaths_s, 60).T, strict=True))


def swinging(hz):
    return beats(lambda t: 0.8 + 0.04 * np.sin(2 * np.pi * hz * t))


def test_there_are_49_features_of_which_12_need_breaths():
    assert (len(set(FEATURES)), len(HEART_FEATURES)) == (49, 37)
    missing = {name for name, values in features(swinging(0.25)).items() if np.isnan(values).any()}
    assert missing == set(FEATURES) - set(HEART_FEATURES)


@pytest.mark.parametrize("window", [30, 90, 180])
@pytest.mark.parametrize(("hz", "band"), [(0.1, "lf"), (0.25, "hf")])
def test_a_rhythm_shows_in_its_own_band(window, hz, band):
    found = features(swinging(hz))
    assert found[f"{band}_nu_{window}s"][5:-5].min() > 0.9
    assert found[f"lf_nu_{window}s"] + found[f"hf_nu_{window}s"] == pytest.approx(1)


def test_a_slow_swing_gives_its_variance_over_the_mean_interval():
    assert features(swinging(0.02))["vlf_over_rr_180s"][5:-5] == pytest.approx(0.04**2 / 2 / 0.8, rel=0.2)


def test_the_spectrum_matches_one_solved_directly():
    window = np.convolve(np.random.default_rng(0).normal(0, 0.05, 362), np.ones(3), "valid")
    centred = window - window.mean()
    covariance = np.correlate(centred, centred, "full")[359 : 360 + ORDER] / 360
    ar = solve_toeplitz(covariance[:-1], covariance[1:])
    hz = np.linspace(0.15, 0.4, 2000)
    response = np.polyval([*-ar[::-1], 1], np.exp(-2j * np.pi * hz / TACHOGRAM_HZ))
    density = 2 * (covariance[0] - ar @ covariance[1:]) / TACHOGRAM_HZ / np.abs(response) ** 2
    assert band_powers(window[None])[0, 2] == pytest.approx(np.trapezoid(density, hz), rel=0.005)


@pytest.mark.parametrize("window", [30, 90, 180])
def test_changes_look_back_half_a_window_and_a_whole_one(window):
    found = features(beats(lambda t: 0.7 + 1e-4 * t))
    assert found[f"mean_rr_{window}s"][30] == pytest.approx(0.7 + 1e-4 * 915, abs=3e-4)
    assert found[f"mean_rr_{window}s_half_change"][30] == pytest.approx(1e-4 * window / 2, rel=0.05)
    assert found[f"mean_rr_{window}s_change"][30] == pytest.approx(1e-4 * window, rel=0.05)


def test_breath_features_are_the_mean_interval_and_its_spread():
    found = features(swinging(0.25), np.cumsum([3.0, 5.0] * 230))
    assert found["mean_breath_180s"][5:-5] == pytest.approx(4, abs=0.05)
    assert found["breath_cv_180s"][5:-5] == pytest.approx(0.25, abs=0.01)


def test_a_window_with_few_breaths_reuses_the_last_values_for_two_minutes():
    mean_s = features(swinging(0.25), np.arange(0, 601, 4.0))["mean_breath_90s"]
    assert mean_s[:25] == pytest.approx(4)
    assert np.isnan(mean_s[25:]).all()


def test_an_implausible_rate_reuses_the_last_values_and_then_has_none():
    mean_s = features(beats(lambda t: np.interp(t, (600, 660), (0.8, 0.35))))["mean_rr_30s"]
    assert mean_s[23] == mean_s[24] > 60 / 140
    assert np.isnan(mean_s[27:]).all()


def test_an_epoch_without_a_beat_has_no_heart_features():
    beats_s = swinging(0.25)
    mean_s = features(beats_s[(beats_s < 600) | (beats_s >= 660)])["mean_rr_180s"]
    assert np.flatnonzero(np.isnan(mean_s)).tolist() == [20, 21]
