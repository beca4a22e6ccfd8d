from dataclasses import replace

import numpy as np
import pytest

from analysis.errors import InputError
from analysis.staging.evaluation.individual_cohorts import LINEAR
from analysis.staging.evaluation.individual_study import WAYS, Study
from analysis.staging.individual.adaptation import FeatureNight, individual_on_unseen_hours, on_unseen_hours


def sleeper(seed, sign=1, epochs=480):
    """Simulated: the features show the stage, but the other way round in sleepers of the other sign."""
    rng = np.random.default_rng(seed)
    stages = np.repeat(rng.integers(4, size=epochs // 8), 8)
    features = sign * (np.eye(4)[stages] + 1) + rng.normal(0, 0.3, (epochs, 4))
    return FeatureNight.of(f"s{seed}", features, rng.dirichlet(np.full(4, 200), epochs), stages, clock=slice(0))


def test_every_hour_is_predicted_without_its_own_stages_or_those_just_beside_it():
    night, seen = sleeper(0), []

    def predict(stages):
        seen.append(np.flatnonzero(stages >= 0).tolist())
        return np.full((480, 4), len(seen))

    assert on_unseen_hours(night, predict)[:, 0].tolist() == np.repeat([1, 2, 1, 2], 120).tolist()
    assert seen == [[*range(130, 230), *range(370, 480)], [*range(110), *range(250, 350)]]


def test_changing_an_hours_stages_does_not_change_what_is_predicted_for_it():
    night, votes = sleeper(0), np.random.default_rng(1).dirichlet(np.ones(4), (5, 480))
    changed = replace(night, stages=np.r_[3 - night.stages[:120], night.stages[120:]])
    before, after = individual_on_unseen_hours(night, votes), individual_on_unseen_hours(changed, votes)
    assert (before[:120] == after[:120]).all()
    assert (before[120:240] != after[120:240]).any()


def test_a_study_finds_real_kinds_of_sleeper_and_nothing_in_another_patients_labels():
    study = Study([sleeper(seed, (-1) ** seed) for seed in range(6)], LINEAR)
    results = {r.way: r for r in study.results([study.confusions(night, exact=True) for night in study.tested])}
    assert list(results) == list(WAYS)
    assert all(results[way].pooled_kappa > 0.6 for way in ("oracle_exact", "oracle_fast", "search", "nearest"))
    assert results["individual"].gain_interval[0] > 0.3
    assert results["control_oracle"].pooled_kappa < 0.2


def test_a_subjects_other_night_is_no_candidate():
    nights = [sleeper(0), replace(sleeper(1), subject="s0"), sleeper(2, -1), sleeper(3, -1)]
    confusion = Study(nights, LINEAR).confusions(nights[0])["oracle_fast"]
    assert np.trace(confusion) / confusion.sum() < 0.4


def test_the_way_without_labels_uses_none():
    nights = [sleeper(seed, (-1) ** seed) for seed in range(4)]
    relabelled = [replace(nights[0], stages=3 - nights[0].stages), *nights[1:]]
    before, after = (Study(each, LINEAR).confusions(each[0])["nearest"] for each in (nights, relabelled))
    assert (before == after[::-1]).all()


def test_a_study_of_too_few_subjects_is_refused():
    with pytest.raises(InputError, match="there are 2"):
        Study([sleeper(0), sleeper(1), sleeper(2, epochs=120)], LINEAR)
