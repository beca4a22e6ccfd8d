import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from analysis.errors import InputError
from analysis.hypnogram import Hypnogram
from analysis.validation.agreement import compare
from analysis.validation.schemes import FIVE_STAGES, TYPE_I, TYPE_II, scheme_for
from analysis.validation.statistics.matrix import kappa, kappas, landis_koch, percentile_interval, resampled_totals

# Pan et al. 2021, Tables I and II.
T1 = [[423, 85, 0, 0], [51, 21, 0, 11], [0, 6, 12, 13], [0, 0, 0, 0]]
KMEANS = [[211, 272, 0, 25], [27, 38, 8, 10], [0, 1, 24, 6], [0, 0, 0, 0]]
NIGHT = "wake wake n1 n2 n2 n3 n3 n2 rem rem wake n2"


def hypnogram(text, **fields):
    return replace(Hypnogram.from_keys(text.split()), **fields)


def pair_with(matrix):
    cells = np.repeat(np.arange(16), np.ravel(matrix)).astype(np.int8)
    return Hypnogram(cells // 4), Hypnogram(cells % 4)


@pytest.mark.parametrize(
    ("matrix", "published", "band", "balanced"),
    [(T1, 0.2432, "fair", [0.693, 0.542, 0.694]), (KMEANS, 0.0924, "slight", [0.589, 0.476, 0.880])],
)
def test_pans_matrices_give_the_published_kappa(matrix, published, band, balanced):
    result = compare(*pair_with(matrix)).to_json()
    assert result["confusion"] == matrix
    assert (result["kappa"], result["kappa_band"]) == (pytest.approx(published, abs=5e-5), band)
    found = [result["per_stage"][stage]["balanced_accuracy"] for stage in ("wake", "light", "deep")]
    assert found == pytest.approx(balanced, abs=5e-4)


@pytest.mark.parametrize(
    ("matrix", "stage", "published"),
    [
        (T1, "wake", [0.83, 0.55, 0.78, 0.89, 0.86]),
        (T1, "light", [0.25, 0.83, 0.75, 0.19, 0.22]),
        (T1, "deep", [0.39, 1.00, 0.97, 1.00, 0.56]),
        (KMEANS, "wake", [0.42, 0.76, 0.48, 0.89, 0.57]),
        (KMEANS, "light", [0.46, 0.49, 0.49, 0.12, 0.19]),
        (KMEANS, "deep", [0.77, 0.99, 0.98, 0.75, 0.76]),
    ],
)
def test_pans_matrices_give_the_indexes_of_table_three(matrix, stage, published):
    indexes = compare(*pair_with(matrix)).per_stage[stage]
    found = [indexes[name] for name in ("sensitivity", "specificity", "accuracy", "precision", "f1")]
    assert found == pytest.approx(published, abs=0.005)


def test_a_stage_that_the_reference_lacks_has_no_sensitivity():
    rem = compare(*pair_with(T1)).per_stage["rem"]
    assert (rem["sensitivity"], rem["balanced_accuracy"], rem["precision"]) == (None, None, 0)


def test_hypnograms_that_never_meet_give_nulls():
    result = compare(hypnogram(NIGHT), hypnogram(NIGHT, offset_s=9000)).to_json()
    assert (result["n_epochs"], result["kappa"], result["accuracy"]) == (0, None, None)
    json.dumps(result, allow_nan=False)


def test_one_stage_throughout_has_accuracy_but_no_kappa():
    result = compare(hypnogram("n2 n2"), hypnogram("light light"))
    assert (result.accuracy, result.kappa) == (1, None)


def test_epochs_unscored_in_either_are_left_out():
    result = compare(hypnogram("wake unscored n2 n3"), hypnogram("wake wake unscored deep")).to_json()
    assert (result["n_epochs"], result["n_left_out"], result["kappa"]) == (2, 2, 1)


@pytest.mark.parametrize(
    ("stages", "device_type", "diagonal"),
    [(5, None, [3, 1, 4, 2, 2]), (4, 1, [3, 5, 2, 2]), (3, None, [3, 7, 2]), (None, 2, [3, 5, 4]), (2, 2, [3, 9])],
)
def test_stages_are_grouped_as_asked(stages, device_type, diagonal):
    result = compare(hypnogram(NIGHT), hypnogram(NIGHT), scheme_for(stages, device_type))
    assert result.confusion.tolist() == np.diag(diagonal).tolist()


def test_a_device_that_only_says_asleep_is_compared_as_sleep_or_wake():
    watch = hypnogram("wake wake" + " sleep" * 10)
    assert compare(hypnogram(NIGHT), watch).confusion.tolist() == [[2, 1], [0, 9]]
    with pytest.raises(InputError, match="fewer stages"):
        compare(hypnogram(NIGHT), watch, TYPE_I)


def test_light_sleep_cannot_be_compared_in_five_stages():
    with pytest.raises(InputError, match="N1, N2"):
        compare(hypnogram(NIGHT), hypnogram("wake light deep deep rem"), FIVE_STAGES)


@pytest.mark.parametrize("late_s", [46, 60, 74])
def test_a_later_start_is_placed_by_the_clock_or_by_the_offset(late_s):
    start, tail = datetime(2026, 3, 1, 23, 59), NIGHT.split(maxsplit=2)[2]
    by_clock = compare(hypnogram(NIGHT, start=start), hypnogram(tail, start=start + timedelta(seconds=late_s)))
    by_offset = compare(hypnogram(NIGHT), hypnogram(tail, offset_s=late_s))
    assert (by_clock.n_epochs, by_clock.kappa) == (by_offset.n_epochs, by_offset.kappa) == (10, 1)


def test_clocks_are_aligned_across_a_change_to_summer_time():
    paris = ZoneInfo("Europe/Paris")
    reference = hypnogram(NIGHT, start=datetime(2026, 3, 29, 1, 59, tzinfo=paris))
    for start in (
        datetime(2026, 3, 29, 3, tzinfo=paris),
        datetime(2026, 3, 29, 3),
        datetime(2026, 3, 29, 1, tzinfo=UTC),
    ):
        assert compare(reference, hypnogram(NIGHT.split(maxsplit=2)[2], start=start)).kappa == 1


@pytest.mark.parametrize(
    ("epoch_s", "stages"), [(60, "wake deep"), (20, "wake wake wake n3 n3 n3"), (10, "wake rem wake " * 2 + "n3 " * 6)]
)
def test_other_epoch_lengths_are_cut_into_the_references(epoch_s, stages):
    result = compare(hypnogram("wake wake n3 n3"), hypnogram(stages, epoch_s=epoch_s))
    assert (result.n_epochs, result.kappa) == (4, 1)


def test_bands_follow_landis_and_koch():
    found = [landis_koch(value) for value in (-0.1, 0, 0.2, 0.21, 0.6, 0.8, 0.81, None)]
    assert found == ["poor", "slight", "slight", "fair", "moderate", "substantial", "almost perfect", None]


def test_more_nights_of_the_same_subjects_do_not_narrow_the_interval():
    def interval(matrices, subjects=None):
        return percentile_interval(kappas(resampled_totals(matrices, subjects)))

    nights = list(np.random.default_rng(1).integers(0, 60, (12, 4, 4)) + 80 * np.eye(4, dtype=int))
    low, high = interval(nights)
    assert low < kappa(sum(nights)) < high
    assert interval(nights * 5, list(range(12)) * 5) == pytest.approx((low, high))
    assert interval(nights, ["one person"] * 12) is None


def test_type_two_transitions_fall_into_the_papers_groups():
    changes = [f"{a} {b}" for a in ("wake", "light", "deep") for b in ("wake", "light", "deep") if a != b]
    values = {}
    for reference in changes:
        for test in changes:
            mismatch = compare(hypnogram(reference), hypnogram(test), TYPE_II).mismatch
            (group,) = (name for name, members in mismatch.groups.items() if members[0])
            values.setdefault(group, set()).add(mismatch.index[0])
    assert values == {
        "correct_wake": {1, 9},
        "correct_sleep": {4},
        "incorrect_wake": {2, 6, -1, -2, -3, -6, -9},
        "incorrect_sleep": {3, -4},
    }


def test_a_late_transition_counts_only_with_slack_and_only_once():
    lmi = compare(hypnogram("wake wake n2 n2 n2"), hypnogram("wake n2 wake n2 n2")).to_json()["lmi"]
    assert (lmi["correct"], lmi["both_changed"], lmi["either_changed"]) == (0, 1, 3)
    assert (lmi["matched_with_slack"], lmi["rate_with_slack"]) == (1, 0.5)


def test_no_transition_is_counted_across_a_gap():
    night = hypnogram("wake unscored n2 n3")
    assert compare(night, night).mismatch.epochs.tolist() == [3]
