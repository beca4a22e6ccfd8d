"""Simulated nights prove the plumbing. Only the tests on real nights speak of accuracy."""

import json
from dataclasses import replace

import numpy as np
import pytest

from analysis import Edits, Recording, Stream, analyze, read_night, recompute
from analysis.caveats import of_indicators
from analysis.night import completed_analysis
from analysis.totals import NOT_ANALYSED
from analysis.traces import measure
from ingest.simulator.synthesis import simulate_night
from tests.analysis.constructed import HOUR, channels, moving, train, without

NIGHT_S = 5 * HOUR


@pytest.fixture(scope="module")
def patient():
    return simulate_night("apnoea", 1)


def only(recording, *modules, **others):
    return Recording({name: recording.streams[name] for name in modules} | others)


def screen(recording, edits=None, child=False):
    traces = json.loads(json.dumps(measure(recording, child=child), allow_nan=False))
    return recompute(traces, None, edits)["apnoea"] | {"caveat": of_indicators(traces)["apnoea"]}


def beats(intervals_s):
    return Stream(np.cumsum(intervals_s))


def calm_intervals_s(breathing=0.04):
    rng, count = np.random.default_rng(0), np.arange(NIGHT_S)
    drift = np.interp(count, count[::10], rng.normal(0, 0.01, NIGHT_S // 10))
    return 1 + drift + breathing * np.sin(2 * np.pi * count / 4.2) + rng.normal(0, 0.005, NIGHT_S)


@pytest.mark.parametrize(
    ("modules", "method", "words"),
    [
        (["beats"], "beats", "from heartbeats."),
        (["oximeter"], "spo2", "from SpO2."),
        (["beats", "oximeter"], "spo2+beats", "from SpO2 and heartbeats."),
    ],
)
def test_either_signal_finds_apnoea_and_says_how_well(patient, modules, method, words):
    recording = only(patient, *modules)
    found = screen(recording)
    assert (found["method"], found["risk"], len(found["probability"])) == (method, "high", recording.n_epochs)
    for part in (words, "does not rule sleep apnoea out", "κ by the minute was 0.7", "Mild apnoea"):
        assert part in found["caveat"]


def test_apnoea_on_the_back_is_told_apart(patient):
    found = screen(patient)
    by_position = {name: each["minutes_per_hour"] for name, each in found["by_position"].items()}
    assert by_position["supine"] > 40
    assert max(by_position["left"] or 0, by_position["right"] or 0) < 10
    assert "mostly supine" in found["notes"][0]


@pytest.mark.parametrize("breathing", [0.04, 0.15])
def test_a_calm_heart_is_low_however_much_breathing_moves_it(breathing):
    assert screen(Recording({"beats": beats(calm_intervals_s(breathing))}))["risk"] == "low"


@pytest.mark.parametrize("period_s", [1, 4])
def test_steady_spo2_is_low(period_s):
    assert screen(Recording({"oximeter": channels(NIGHT_S, period_s, spo2_pct=96)}))["risk"] == "low"


def test_a_night_without_the_signals_says_that_it_was_not_screened():
    found = screen(simulate_night("snoring", 1, hours=1))
    assert (found["method"], found["probability"], found["risk"]) == (None, None, None)
    assert "heartbeats, an ECG or an oximeter" in found["reasons"]["risk"]
    assert found["caveat"].startswith("This night was not screened")


def test_a_risk_needs_four_usable_hours_in_bed(patient):
    recording = only(patient, "beats")
    assert screen(recording, Edits(in_bed_s=(None, 4 * HOUR)))["risk"] is not None
    short = screen(recording, Edits(in_bed_s=(None, 4 * HOUR), excluded_s=[(600, 630)]))
    assert (short["risk"], short["usable_min"], short["probability"][20]) == (None, 239.5, None)
    assert short["reasons"]["risk"] == "A risk needs 4 usable hours in bed, and there are 3.9."
    assert "not screened" in screen(replace(recording, in_bed_s=(None, HOUR)))["caveat"]


def test_a_gap_is_unknown_and_the_other_signal_covers_it(patient):
    gapped = without(patient.streams["beats"], HOUR, 2 * HOUR)
    alone = screen(Recording({"beats": gapped}))
    assert (set(alone["probability"][120:240]), alone["usable_min"]) == ({None}, 420)
    assert None not in screen(only(patient, "oximeter", beats=gapped))["probability"][120:240]


def test_a_child_gets_no_risk(patient):
    found = screen(only(patient, "oximeter"), child=True)
    assert found["risk"] is None
    assert "child" in found["reasons"]["risk"]
    assert "child" in found["caveat"]


@pytest.mark.parametrize(
    ("intervals_s", "word"),
    [
        (np.random.default_rng(0).lognormal(-0.2, 0.13, 2 * NIGHT_S), "irregular"),
        (np.random.default_rng(0).uniform(0.4, 1.2, 2 * NIGHT_S), "irregular"),
        (np.tile([1, 0.6, 1.4], NIGHT_S // 3), "irregular"),
        (np.ones(NIGHT_S), "paced"),
        (np.diff(np.arange(NIGHT_S) + np.random.default_rng(0).normal(0, 0.004, NIGHT_S)), "paced"),
        (np.ones(5), "too few"),
    ],
)
def test_a_rhythm_that_hides_apnoea_gets_no_risk(intervals_s, word):
    found = screen(Recording({"beats": beats(intervals_s)}))
    assert (found["risk"], found["minutes_per_hour"], set(found["probability"])) == (None, None, {None})
    assert word in found["reasons"]["risk"]
    assert word in found["caveat"]


def test_an_oximeter_still_screens_a_patient_with_a_pacemaker(patient):
    found = screen(only(patient, "oximeter", beats=beats(np.ones(NIGHT_S))))
    assert (found["method"], found["risk"]) == ("spo2", "high")
    assert "paced" in found["notes"][0]


def test_missed_and_ectopic_beats_change_little(patient):
    t_s, rng = patient.streams["beats"].t_s.copy(), np.random.default_rng(0)
    t_s[25::25] -= 0.3
    flawed = screen(Recording({"beats": Stream(t_s[rng.random(len(t_s)) > 0.03])}))
    assert flawed["minutes_per_hour"] == pytest.approx(screen(only(patient, "beats"))["minutes_per_hour"], abs=4)


def test_leg_movements_and_apnoea_each_put_the_other_in_doubt(patient):
    likely = np.flatnonzero(np.array(screen(only(patient, "beats"))["probability"], dtype=float) >= 0.5)
    foot = moving(8 * HOUR, [(30 * epoch + 5, 2) for epoch in likely])
    notes = " ".join(screen(only(patient, "beats", foot_left=foot))["notes"])
    assert "Leg movements may explain the swings" in notes
    assert "Apnoea may explain the leg movements" in notes
    (note,) = screen(only(patient, "beats", "oximeter", foot_left=foot))["notes"]
    assert note.startswith("Apnoea may explain")
    calm = Recording({"beats": beats(calm_intervals_s()), "foot_left": moving(NIGHT_S, train(100))})
    assert screen(calm)["notes"] == []


def test_a_night_that_was_analysed_before_there_was_screening_says_so(patient):
    analysis = analyze(only(patient, "oximeter"))
    stored, traces = analysis.to_json(), dict(analysis.traces())
    for key in ("oximetry", "apnoea"):
        del stored[key], stored["validation"][key]
    for key in ("spo2", "desaturations", "screening"):
        del traces[key]
    traces["series"] = {name: v for name, v in traces["series"].items() if not name.startswith(("spo2", "apnoea"))}
    for totals in (completed_analysis(stored), recompute(traces, None)):
        assert (totals["apnoea"]["risk"], totals["oximetry"]["odi3"]) == (None, None)
        assert {*totals["apnoea"]["reasons"].values(), *totals["oximetry"]["reasons"].values()} == {NOT_ANALYSED}


def test_a_real_patient_of_another_hospital_is_high_at_any_usual_period(reference_data):
    oximeter = read_night(reference_data / "breathing/ucddb/ucddb024").streams["oximeter"]
    for step in (1, 2, 4):
        assert screen(Recording({"oximeter": oximeter.where(slice(None, None, step))}))["risk"] == "high"
