import numpy as np

from analysis import Stream
from analysis.signals.movement import each_second, movement_level


def wrist(t_s, x_mg, y_mg=0.0):
    t_s = np.array(t_s, dtype=float)
    return Stream(t_s, {"x_mg": 0 * t_s + x_mg, "y_mg": 0 * t_s + y_mg, "z_mg": 0 * t_s + 1000})


def levels(stream):
    return movement_level(stream).channels["level_mg"]


def test_the_level_is_the_sum_of_the_absolute_differences():
    np.testing.assert_equal(levels(wrist([0, 1, 2], [0, 5, 2], [0, -7, -7])), [np.nan, 12, 3])


def test_no_difference_is_taken_across_a_gap_or_a_missing_value():
    stream = wrist([0, 1, 2, 9, 10, 11, 12, 13], [0, 1, 2, 900, 901, np.nan, 5, 6])
    np.testing.assert_equal(levels(stream), [np.nan, 1, 1, np.nan, 1, np.nan, 1])


def test_faster_samples_are_averaged_to_one_a_second():
    t_s = np.arange(40) / 10
    np.testing.assert_allclose(levels(wrist(t_s, 300 * (-1) ** np.arange(40) + 8 * (t_s >= 2))), [np.nan, 0, 8, 0])


def test_one_sample_an_epoch_is_no_gap():
    np.testing.assert_equal(levels(wrist([0, 30, 60, 90, 180], [0, 4, 8, 8, 99])), [np.nan, 4, 4, 0, np.nan])


def test_a_slow_or_jittery_clock_leaves_no_second_empty():
    t_s = 0.5 + np.arange(1000) * 1.002 + np.random.default_rng(0).uniform(-0.05, 0.05, 1000)
    assert np.isfinite(each_second(movement_level(wrist(t_s, 0)), "level_mg", 1000)[1:]).all()
