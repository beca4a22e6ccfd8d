import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.errors import UnusableSignalError
from analysis.signals.cardio.intervals import filter_intervals, mend_intervals, require_usable


def filtered(rr_s):
    return filter_intervals(np.cumsum([0.0, *rr_s]))


@pytest.mark.parametrize(("odd_s", "kept"), [(1.14, True), (0.86, True), (1.16, False), (0.84, False), (2.0, False)])
def test_an_interval_over_15_percent_from_its_neighbours_goes(odd_s, kept):
    assert np.isclose(filtered([1] * 20 + [odd_s] + [1] * 20).rr_s, odd_s).any() == kept


def test_the_filter_repeats_until_a_run_of_outliers_is_gone():
    assert filtered([1] * 20 + [0.5] * 4 + [1] * 20).rr_s == pytest.approx(1)


def test_outliers_at_the_ends_go_too():
    assert filtered([2] + [1] * 40 + [0.4]).rr_s == pytest.approx(1)


def test_a_gradual_change_of_rate_stays():
    assert filtered(np.linspace(1.2, 0.6, 50)).dropped_share == 0


def test_a_gap_does_not_count_against_the_night():
    intervals = filtered([1] * 50 + [7200] + [1] * 50)
    require_usable(intervals)
    assert (len(intervals), intervals.dropped_share) == (100, 0)


@pytest.mark.parametrize(
    ("rr_s", "reason"),
    [
        (np.random.default_rng(0).uniform(0.4, 1.2, 2000), "too irregular"),
        ([2.0] * 100, "30.0 a minute"),
        ([0.4] * 100, "150.0 a minute"),
        ([1.0] * 5, "too few"),
        ([], "too few"),
    ],
)
def test_unusable_beats_are_refused_with_the_reason(rr_s, reason):
    with pytest.raises(UnusableSignalError, match=reason):
        require_usable(filtered(rr_s))


@given(st.lists(st.floats(0.2, 5), max_size=60))
def test_what_is_kept_is_a_subset_in_order(rr_s):
    intervals = filtered(rr_s)
    assert np.isin(intervals.t_s, np.cumsum([0.0, *rr_s])).all()
    assert (np.diff(intervals.t_s) > 0).all()
    assert 0 <= intervals.dropped_share <= 1


def test_a_strap_that_misses_every_third_beat_keeps_its_rate_and_an_irregular_heart_is_still_refused():
    rng = np.random.default_rng(0)
    mended = mend_intervals(np.delete(np.cumsum(rng.normal(1, 0.02, 900)), np.s_[::3]))
    assert len(mended) > 880
    assert mended.rr_s.mean() == pytest.approx(1, abs=0.01)
    with pytest.raises(UnusableSignalError, match="too irregular"):
        require_usable(mend_intervals(np.cumsum(rng.lognormal(-0.2, 0.18, 900))))
