import json
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis import Hypnogram, InputError, Recording, Stream, analyze
from analysis.formats.night import read_night
from analysis.modules import MODULES
from analysis.signals.summary_profile import SUMMARY_CHANNELS
from analysis.staging.methods import Tuning
from analysis.totals import Edits, mark_periodic, recompute
from ingest.simulator.synthesis import simulate_night
from tests.analysis.constructed import HOUR, channels, moving, night, sleeping_wrist, train, without

ASLEEP = Hypnogram.from_keys(["light"] * 120)


def stored(value):
    return json.loads(json.dumps(value, allow_nan=False))


@pytest.fixture(scope="module")
def recording():
    return simulate_night("leg_movements", 1, hours=3)


@pytest.fixture(scope="module")
def traces():
    return stored(analyze(night(foot_left=moving(HOUR, train(4) + train(6, first=2000)))).traces())


def test_the_result_does_not_depend_on_whose_night_it_is_or_when(recording):
    other = replace(recording, start=datetime(2026, 3, 29, tzinfo=UTC), subject="someone")
    assert analyze(other).to_json() == stored(analyze(recording).to_json())


def test_stored_traces_give_the_same_totals(recording):
    analysis = analyze(recording)
    assert recompute(stored(analysis.traces()), analysis.hypnogram).items() <= analysis.to_json().items()


def test_a_reference_brings_agreement_and_leg_movements_by_its_stages(recording):
    result = analyze(recording).to_json()
    assert set(result["agreement"]) == set(result["hypnograms"]) >= {"t1", "5km2"}
    assert result["reference"]["plm"]["both"]["count"] == result["plm"]["both"]["count"] > 0
    assert analyze(replace(recording, reference=None)).to_json()["agreement"] is None


def test_a_clinics_own_fit_does_not_borrow_the_shipped_accuracy(monkeypatch):
    row = {"method": "t1", "data_set": "lab", "nights": 9, "bias_min": {"tst": {"value": 5}}}
    row["kappa"] = {"4": {"value": 0.25, "low": 0.2, "high": 0.3}}
    figures = {"rows": [row], "data_sets": {"lab": {"population": "adults"}}}
    monkeypatch.setattr("analysis.staging.accuracy.shipped_figures", lambda: figures)
    wrist = night(wrist=sleeping_wrist(HOUR))
    tuning = Tuning({"t1": {"wake_pm": 2, "deep_pm": 0.1, "rem_sd": 0.1}})
    shipped, own = (analyze(wrist, tuning=each).to_json()["methods"]["t1"] for each in (None, tuning))
    assert (shipped["kappa"], "κ 0.25" in shipped["validation"]) == (0.25, True)
    assert (own["kappa"], own["validation"]) == (None, "Not validated.")


def test_with_no_module_every_contract_figure_is_null_with_a_reason():
    result = analyze(night()).to_json()
    sections = [(result["plm"][side], key) for side in ("left", "right", "both") for key in ("count", "index")]
    sections += [(result["summary"], "tst_min"), (result["temperature"], "sd3t_mean_c"), (result["snoring"], "minutes")]
    assert all(section[key] is None and section["reasons"][key] for section, key in sections)
    assert result["position_min"] == dict.fromkeys(["supine", "prone", "left", "right", "upright"])
    assert (result["hypnograms"], result["default_method"]) == ({}, None)


def test_coverage_counts_each_modules_gaps():
    result = analyze(night(wrist=without(sleeping_wrist(HOUR), 900, 1800), ambient=channels(HOUR, 60, lux=1))).to_json()
    coverage = result["coverage"]
    assert (coverage["wrist"]["coverage_pct"], coverage["wrist"]["gaps_s"]) == (75, [[900, 1800]])
    assert (coverage["ambient"]["coverage_pct"], coverage["chest"]["profile"]) == (100, None)
    assert result["warnings"] == ["Wrist: data for only 75% of the night."]


def test_the_timeline_keeps_a_spike_of_one_second():
    assert max(analyze(night(wrist=moving(HOUR, [(1000, 1)], 900))).traces()["series"]["wrist_peak_mg"]) == 900


def test_samples_that_span_weeks_are_refused():
    with pytest.raises(InputError, match="72 at most"):
        analyze(night(beats=Stream(np.array([0, 1e12]))))


def test_striking_out_one_of_four_movements_undoes_the_series(traces):
    edits = Edits(struck=[("left", 130.0)])
    assert recompute(traces, ASLEEP, edits)["plm"]["both"]["count"] == 6
    assert [move["periodic"] for move in mark_periodic(traces, edits)] == [False] * 4 + [True] * 6


def test_an_excluded_span_leaves_the_sleep_and_its_movements_out(traces):
    totals = recompute(traces, ASLEEP, Edits(excluded_s=[(900, 2700)]))
    assert (totals["summary"]["tst_min"], totals["summary"]["unscored_min"]) == (30, 30)
    assert (totals["plm"]["both"]["count"], totals["plm"]["both"]["index"]) == (4, 8)


def test_a_doctors_lights_off_replaces_the_patients(traces):
    totals = recompute(traces | {"in_bed_s": [60, 3000]}, ASLEEP, Edits(in_bed_s=(1200, None)))
    assert (totals["summary"]["tib_min"], totals["summary"]["in_bed_source"]) == (30, ["doctor", "patient"])
    assert totals["plm"]["both"]["index"] == 12


def test_a_scoring_on_another_grid_stages_the_movements(traces):
    scoring = replace(Hypnogram.from_keys(["wake", "sleep", "sleep"], epoch_s=60), offset_s=75)
    by_stage = recompute(traces, scoring)["plm"]["left"]["by_stage"]
    assert (by_stage["wake"], by_stage["sleep"], by_stage["unscored"]) == (2, 2, 6)


def test_traces_of_a_later_format_are_refused(traces):
    with pytest.raises(InputError, match="format 2"):
        recompute(traces | {"version": 2}, ASLEEP)


@st.composite
def odd_streams(draw, channels_of):
    rng, streams = np.random.default_rng(draw(st.integers(0, 999))), {}
    for module in draw(st.sets(st.sampled_from(sorted(channels_of)))):
        size, period_s = draw(st.sampled_from([0, 1, 2, 31, 400])), draw(st.sampled_from([0.1, 1, 1.3, 30, 60]))
        t_s = draw(st.sampled_from([-40, 0, 0.5, 700])) + period_s * np.arange(float(size))
        pool = draw(st.sampled_from([[0], [np.nan], [0, 20, 35, 1000, np.nan], [-5, 33, 1e300]]))
        streams[module] = Stream(
            t_s, {n: rng.choice(pool, size) * 1.0 for n in channels_of[module] if rng.random() < 0.9}
        )
    return streams


@pytest.mark.filterwarnings("error")
@given(odd_streams({m: MODULES[m].channels for m in SUMMARY_CHANNELS}))
def test_any_streams_give_plain_json(streams):
    analysis = analyze(Recording(streams))
    result = analysis.to_json()
    assert stored([result, analysis.traces()]) == [result, analysis.traces()]
    assert all(len(stages) == result["n_epochs"] for stages in result["hypnograms"].values())


def test_an_ecg_alone_gives_a_heart_rate_with_its_premature_beats(reference_data):
    traces = analyze(read_night(reference_data / "signals" / "mitdb100.edf")).traces()
    assert all(70 < bpm < 85 for bpm in traces["series"]["heart_bpm"])
    assert max(traces["extremes"]["heart_bpm"]["high"]) > 100
