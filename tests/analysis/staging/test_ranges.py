import json
from dataclasses import replace

import numpy as np
import pytest

from analysis import Edits, Hypnogram, InputError, Recording, Stage, analyze, recompute, summarize
from analysis.night import completed_analysis
from analysis.reporting.accuracy_page import in_range
from analysis.staging.accuracy import measured, shipped_figures
from analysis.staging.evaluation.night_errors import NightPair, figure_errors, indicative, margins, margins_without_each
from analysis.staging.ranges import FIGURES, figure, range_of_mean, ranges_of, wholly_past
from ingest.simulator.synthesis import simulate_night


@pytest.fixture(scope="module")
def analysis():
    streams = simulate_night("healthy", 1, hours=4).streams
    return analyze(Recording({name: streams[name] for name in ("wrist", "heart_rate")}))


def summary(wake=100, light=500, deep=150, rem=150, unscored=0):
    stages = np.repeat(np.int8([0, -1, 1, 2, 3]), [wake, unscored, light, deep, rem])
    return summarize(Hypnogram(stages))


def test_every_measured_method_gives_ranges_and_the_night_has_its_defaults(analysis):
    result = analysis.to_json()
    default = result["methods"][result["default_method"]]
    assert (result["ranges"], result["indicative"]) == (default["ranges"], default["indicative"])
    assert all({"tst_min", "stage_min.deep"} <= each["ranges"].keys() for each in result["methods"].values())
    assert {"stage_min.deep", "stage_min.rem"} <= set(result["methods"]["movement"]["indicative"])
    assert "tst_min" not in result["indicative"]
    assert "One patient's figures can be far" in default["validation"]


@pytest.mark.parametrize("seed", range(20))
def test_a_range_holds_its_figure_and_stays_within_what_is_possible(seed):
    rng = np.random.default_rng(seed)
    night = summary(*rng.integers(0, 400, 5) * (rng.uniform(size=5) < 0.6))
    found = ranges_of({"margins": dict.fromkeys(FIGURES, rng.uniform(0, 9))}, night)
    assert set(found) == {key for key in FIGURES if figure(night, key) is not None}
    for key, (low, high) in found.items():
        assert 0 <= low <= figure(night, key) <= high <= (100 if "_pct" in key else night["tib_min"])


def test_a_stored_result_gives_the_ranges_after_a_doctor_moves_lights_off(analysis):
    stored = json.loads(json.dumps(analysis.to_json()))
    method = stored["methods"][stored["default_method"]]
    assert ranges_of(method, stored["summary"]) == stored["ranges"]
    later = recompute(analysis.traces(), analysis.hypnogram, Edits(in_bed_s=(7200, None)))["summary"]
    low, high = ranges_of(method, later)["tst_min"]
    assert low < later["tst_min"] <= high <= 120 < stored["ranges"]["tst_min"][0]


def test_time_that_was_not_scored_may_have_been_sleep():
    whole, gappy = (ranges_of({"margins": {"tst_min": 1}}, summary(unscored=n))["tst_min"] for n in (0, 120))
    assert gappy == [whole[0], whole[1] + 60]


def test_a_method_with_sleep_and_wake_alone_has_no_range_for_a_stage():
    night = summarize(Hypnogram(np.repeat(np.int8([Stage.WAKE, Stage.SLEEP]), [100, 700])))
    found = ranges_of({"margins": dict.fromkeys(FIGURES, 1)}, night)
    assert "tst_min" in found
    assert not {"stage_min.deep", "stage_pct.rem", "rem_latency_min"} & found.keys()


def test_a_patients_error_does_not_average_out_over_nights():
    assert range_of_mean([[300, 400], [340, 440]] * 7) == [320, 420]
    assert range_of_mean([[300, 400], None]) is range_of_mean([]) is None


def test_a_range_is_past_a_threshold_only_if_all_of_it_is():
    assert [wholly_past([70, 84], limit, above=False) for limit in (85, 84, 60)] == [True, False, False]
    assert [wholly_past([70, 84], limit, above=True) for limit in (85, 70, 60)] == [False, False, True]
    assert not wholly_past(None, 85, above=False)


def test_a_result_from_before_ranges_opens_with_none(analysis):
    stored = analysis.to_json()
    for part in (stored, *stored["methods"].values()):
        for key in ("ranges", "indicative", "margins"):
            part.pop(key, None)
    completed = completed_analysis(stored)
    for part in (completed, *completed["methods"].values()):
        assert (part["ranges"], part["indicative"]) == ({}, [])
    assert ranges_of(completed["methods"]["heart"], completed["summary"]) == {}


def test_ranges_hold_nine_times_in_ten_and_a_figure_that_is_noise_is_indicative():
    rng, pairs = np.random.default_rng(0), []
    for subject in range(60):
        wake, deep, guess = rng.integers(40, 300, 3)
        found = summary(wake + rng.integers(-30, 30), deep=guess)
        pairs.append(NightPair(str(subject), found, summary(wake, deep=deep)))
    errors = figure_errors(pairs, margins_without_each(pairs))
    assert all(0.85 <= errors[key]["in_range"] <= 0.95 for key in ("sol_min", "stage_min.deep"))
    assert "stage_min.deep" in indicative(errors)
    assert "sol_min" not in indicative(errors)
    assert margins_without_each([replace(pairs[0], psg=summary(900)), *pairs[1:5]])["0"] == margins(pairs[1:5])


def test_the_shipped_ranges_held_on_people_who_did_not_set_them():
    rows = [row for row in shipped_figures()["rows"] if row["method"] in ("movement", "heart", "movement+heart")]
    assert len(rows) == 5
    assert all(0.85 <= in_range(row) <= 0.95 for row in rows)


@pytest.mark.parametrize("damage", [{"margins": {"tst_min": "wide"}}, {"margins": {"tst_min": -1}}, {"kappa": 3}])
def test_a_model_file_with_damaged_margins_is_refused(damage):
    with pytest.raises(InputError, match="damaged"):
        measured("heart", {"shipped": False, "agreement": shipped_figures()["rows"][0] | damage})
