"""T1 and 5km2."""

import numpy as np
import pytest

from analysis import InputError, Stage, Stream, read_night
from analysis.modules import AXES
from analysis.staging import kmeans, t1
from analysis.staging.wrist_movement import features
from analysis.summary import summarize
from tests.analysis.constructed import HOUR, accelerometer, channels, moving, night, sleeping_wrist, train, without

both_methods = pytest.mark.parametrize("stage", [t1.stage, kmeans.stage], ids=["t1", "5km2"])


@pytest.fixture(scope="module")
def openstrap(reference_data):
    return read_night(reference_data / "nights/openstrap/night1")


def test_pm_takes_in_nine_epochs_on_each_side_and_sd_groups_of_six():
    found = features(night(wrist=moving(HOUR, [(60 * 30 + 5, 4)])))
    assert np.flatnonzero(found.pm).tolist() == list(range(51, 70))
    assert found.sd[54:60] == pytest.approx([found.pm[54:60].std()] * 6)


@both_methods
@pytest.mark.parametrize("noise_mg", [1, 4])
def test_falling_asleep_and_waking_are_found_whatever_the_noise(stage, noise_mg):
    moves = train(120, 15, 6, 5) + train(9, 1200, 3, 2400) + train(80, 15, 6, 4 * HOUR - 1200)
    summary = summarize(stage(night(wrist=moving(4 * HOUR, moves, 400, noise_mg=noise_mg))).hypnogram)
    assert summary["sleep_onset_s"] == pytest.approx(1800, abs=240)
    assert summary["final_wake_s"] == pytest.approx(4 * HOUR - 1200, abs=240)


@both_methods
def test_a_night_without_rest_has_no_sleep(stage):
    assert not stage(night(wrist=moving(HOUR, [(0, HOUR)], 300, noise_mg=3))).hypnogram.asleep.any()


@both_methods
def test_a_gap_is_unscored_and_nothing_else_is(stage):
    hypnogram = stage(night(wrist=without(sleeping_wrist(HOUR), 900, 1500))).hypnogram
    assert np.flatnonzero(~hypnogram.scored).tolist() == list(range(30, 50))


@both_methods
def test_frequent_gaps_do_not_keep_a_sleeper_awake(stage):
    wrist = sleeping_wrist(HOUR)
    hypnogram = stage(night(wrist=wrist.where(wrist.t_s % 240 < 180))).hypnogram
    assert hypnogram.asleep.sum() == hypnogram.scored.sum() == 90


@both_methods
def test_one_sample_an_epoch_is_staged_as_coarse_and_fewer_are_not_staged(stage):
    wrist = sleeping_wrist(HOUR)
    coarse, sparse = (stage(night(wrist=wrist.where(wrist.t_s % step == 0))) for step in (30, 60))
    assert coarse.hypnogram.asleep.all()
    assert any(note.startswith("Coarse") for note in coarse.notes)
    assert not sparse.hypnogram.scored.any()


@both_methods
@pytest.mark.parametrize(
    ("wrist", "reason"),
    [(sleeping_wrist(300), "under ten minutes"), (accelerometer(HOUR, (0, 0, 0), 300), "does not read gravity")],
)
def test_a_few_minutes_or_pure_noise_are_unscored_with_the_reason(stage, wrist, reason):
    staging = stage(night(wrist=wrist))
    assert not staging.hypnogram.scored.any()
    assert reason in staging.notes[0]


@both_methods
def test_a_night_without_wrist_acceleration_is_not_staged(stage):
    assert stage(night(wrist=channels(600, temp_c=33))) is None


@both_methods
@pytest.mark.parametrize("noise_mg", [0, 4])
def test_the_real_night_is_mostly_asleep_in_several_stages(stage, noise_mg, openstrap):
    wrist, rng = openstrap.streams["wrist"], np.random.default_rng(0)
    noisy = night(wrist=Stream(wrist.t_s, {a: wrist.channels[a] + rng.normal(0, noise_mg, len(wrist)) for a in AXES}))
    hypnogram = stage(noisy).hypnogram
    summary = summarize(hypnogram)
    assert summary["tst_min"] == pytest.approx(530, abs=25)  # what a watch gave
    assert all(5 < share < 80 for share in summary["stage_pct"].values())
    assert stage(noisy).hypnogram.keys() == hypnogram.keys()


def test_t1_takes_fitted_thresholds_and_names_them():
    fitted = {"wake_pm": 9, "deep_pm": 8, "rem_sd": 0}
    staging = t1.T1.stage_tuned(night(wrist=sleeping_wrist(HOUR)), fitted)
    assert set(staging.hypnogram.stages) == {Stage.DEEP}
    assert fitted.items() <= staging.parameters.items()


def test_a_threshold_that_is_no_number_is_refused_by_name():
    with pytest.raises(InputError, match="deep_pm"):
        t1.Thresholds.from_json({"wake_pm": 1, "deep_pm": "low", "rem_sd": 0})
