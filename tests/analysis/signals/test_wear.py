import numpy as np
import pytest

from analysis import analyze
from tests.analysis.constructed import HOUR, accelerometer, moving, night, sleeping_wrist, train

T_S = np.arange(4 * HOUR)


def wrist_still_for(minutes, **options):
    """Moving every five minutes, but for a stillness that starts after an hour."""
    moves = [move for move in train(48, 300, first=270) if move[0] < HOUR]
    return moving(len(T_S), moves + train(48, 300, first=HOUR + 60 * minutes), noise_mg=3, **options)


def not_worn_s(wrist):
    return analyze(night(wrist=wrist)).traces()["not_worn_s"]["wrist"]


@pytest.mark.parametrize(("minutes", "spans"), [(60, []), (90, []), (91, [[HOUR, HOUR + 91 * 60]])])
def test_stillness_alone_takes_over_90_minutes_to_count(minutes, spans):
    assert not_worn_s(wrist_still_for(minutes)) == spans


def test_a_warm_probe_shows_that_a_still_wrist_is_worn():
    assert not_worn_s(wrist_still_for(120, temp_c=34)) == []


def test_a_module_that_lies_still_and_cold_is_off_sooner():
    temp_c = np.where((T_S >= HOUR) & (T_S < HOUR + 1800), 20, 34)
    assert not_worn_s(wrist_still_for(30, temp_c=temp_c)) == [
        [pytest.approx(HOUR, abs=30), pytest.approx(5400, abs=30)]
    ]


def test_a_module_put_back_on_is_worn_while_its_probe_warms_up():
    warming_c = 34 - 14 * np.exp(-np.maximum(T_S - 5400, 0) / 200)
    [(_, end_s)] = not_worn_s(wrist_still_for(30, temp_c=np.where(T_S < HOUR, 34, warming_c)))
    assert end_s == pytest.approx(5400, abs=60)


def test_a_wrist_that_lost_its_probe_and_still_moves_is_worn():
    assert not_worn_s(sleeping_wrist(len(T_S), temp_c=np.where(T_S < HOUR, 34, 20))) == []


@pytest.mark.parametrize("noise_mg", [0, 4, 6])
def test_a_kit_left_on_the_table_is_not_a_night_of_deep_sleep(noise_mg):
    still = accelerometer(len(T_S), noise_mg=noise_mg)
    result = analyze(night(wrist=still, chest=still)).to_json()
    assert {"t1", "5km2"} <= set(result["hypnograms"])
    assert {stage for stages in result["hypnograms"].values() for stage in stages} == {"unscored"}
    assert result["summary"]["tst_min"] is result["position_min"]["supine"] is None
    assert "Wrist: not worn for 240 min, which are left out." in result["warnings"]


def test_a_motionless_foot_is_pointed_out_and_a_cold_one_is_not_counted():
    feet = {"foot_left": accelerometer(len(T_S), temp_c=20), "foot_right": accelerometer(len(T_S))}
    result = analyze(night(**feet)).to_json()
    assert (result["plm"]["left"]["count"], result["plm"]["right"]["count"]) == (None, 0)
    assert any(warning.startswith("Right foot: motionless") for warning in result["warnings"])
