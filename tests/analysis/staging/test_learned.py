"""The shipped models. They were trained on these real nights, so the tests hold behaviour and never accuracy."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from analysis import InputError, Recording, Stage, Stream
from analysis.formats.night import read_night
from analysis.modules import AXES
from analysis.signals.summary_profile import as_summary
from analysis.staging.evaluation import stress
from analysis.staging.learned import storage
from analysis.staging.learned.signals import read_signals
from analysis.staging.methods import METHODS, SEEN_IN_TRAINING, Tuning, stage_night
from benchmarks.detection import marked_ecg
from ingest.simulator.synthesis import simulate_night

LEARNED = ("movement+heart", "heart", "movement")
HOUR_S = 3600


@pytest.fixture(scope="module")
def night():
    recording = simulate_night("healthy", 1, hours=4)
    return Recording({name: recording.streams[name] for name in ("wrist", "heart_rate")})


@pytest.fixture(scope="module")
def home(reference_data):
    """A real night at 1 Hz, on other hardware, that no model has seen."""
    return read_night(reference_data / "nights/openstrap/night1")


def stages(method, recording):
    return METHODS[method].stage(recording).hypnogram.stages


def with_streams(recording, **streams):
    return replace(recording, streams={name: s for name, s in {**recording.streams, **streams}.items() if s})


def without(recording, module, start_s, end_s):
    stream = recording.streams[module]
    return with_streams(recording, **{module: stream.where((stream.t_s < start_s) | (stream.t_s >= end_s))})


def heart(bpm, period_s=5.0):
    return Stream(np.arange(len(bpm)) * period_s, {"bpm": np.asarray(bpm, float)})


def wrist(axes_mg):
    return Stream(np.arange(len(axes_mg), dtype=float), dict(zip(AXES, axes_mg.T, strict=True)))


@pytest.mark.parametrize(
    ("absent", "default"), [({}, "movement+heart"), ({"wrist": None}, "heart"), ({"heart_rate": None}, "movement")]
)
def test_the_default_is_the_best_method_that_the_signals_allow(night, absent, default):
    stagings, name = stage_night(with_streams(night, **absent))
    hypnogram = stagings[name].hypnogram
    assert name == default
    assert set(LEARNED) & set(stagings) == ({default} if absent else set(LEARNED))
    assert hypnogram.scored.mean() > 0.95
    assert ((hypnogram.confidence > 0) == hypnogram.scored).all()
    assert hypnogram.confidence.max() <= 1


def test_a_night_without_wrist_or_heart_has_no_method():
    assert stage_night(Recording({})) == ({}, None)


@pytest.mark.parametrize(("lost", "other"), [("wrist", "heart"), ("heart_rate", "movement")])
def test_the_default_falls_back_while_a_sensor_is_missing(night, lost, other):
    stagings, default = stage_night(without(night, lost, HOUR_S, 2 * HOUR_S))
    inside = slice(125, 235)
    assert default == "movement+heart"
    assert (stagings[default].hypnogram.stages[inside] == stagings[other].hypnogram.stages[inside]).all()
    assert stagings[default].hypnogram.scored[inside].all()
    assert "alone" in stagings[default].notes[0]


def test_an_hour_without_either_sensor_is_unscored(night):
    gappy = without(without(night, "wrist", HOUR_S, 2 * HOUR_S), "heart_rate", HOUR_S, 2 * HOUR_S)
    for method in LEARNED:
        staging = METHODS[method].stage(gappy)
        lost = METHODS[method].stage(night).hypnogram.scored & ~staging.hypnogram.scored
        assert np.flatnonzero(lost).tolist() == list(range(120, 240))
        assert "min are unscored" in " ".join(staging.notes)


RNG = np.random.default_rng(0)
SAMPLES = 4 * HOUR_S // 5


@pytest.mark.parametrize(
    ("module", "stream", "reason"),
    [
        ("heart_rate", heart(np.full(SAMPLES, 60)), "does not vary"),
        ("heart_rate", heart(RNG.uniform(40, 180, SAMPLES)), "too noisy"),
        ("heart_rate", heart(RNG.uniform(40, 140, 4 * HOUR_S), 1), "too noisy"),
        ("heart_rate", heart(RNG.normal(230, 2, SAMPLES)), "outside what a sleeper can have"),
        ("heart_rate", heart(RNG.normal(60, 2, 120)), "too little"),
        ("heart_rate", heart(np.zeros(SAMPLES)), "too little"),
        ("beats", Stream(np.cumsum(RNG.uniform(0.4, 1.6, 14_000))), "too irregular"),
        ("wrist", wrist(RNG.normal((0, 0, 1000), 200, (4 * HOUR_S, 3))), "never at rest|not worn"),
        ("wrist", wrist(RNG.normal((0, 0, 1000), 2, (4 * HOUR_S, 3))), "not worn"),
        ("wrist", wrist(RNG.normal((0, 0, 9810), 2, (HOUR_S, 3))), "units"),
        ("wrist", wrist(RNG.normal((0, 0, 1000), 2, (1, 3))), "too little"),
    ],
)
def test_a_useless_signal_is_unscored_with_the_reason_and_the_other_sensor_takes_over(night, module, stream, reason):
    own, other = ("movement", "heart") if module == "wrist" else ("heart", "movement")
    replaced = {"heart_rate": None} if module == "beats" else {}
    stagings, default = stage_night(with_streams(night, **replaced, **{module: stream}))
    for method in (own, "movement+heart"):
        assert not stagings[method].hypnogram.scored.any()
        assert any(part in stagings[method].notes[0] for part in reason.split("|"))
    assert default == other


def turned(recording, turn):
    stream = recording.streams["wrist"]
    axes_mg = np.column_stack([stream.channel(axis) for axis in AXES]) @ turn
    return with_streams(recording, wrist=Stream(stream.t_s, dict(zip(AXES, axes_mg.T, strict=True))))


def test_swapping_or_mirroring_the_axes_changes_nothing(night):
    assert (stages("movement", turned(night, -np.eye(3)[[1, 2, 0]])) == stages("movement", night)).all()


def test_turning_the_sensor_changes_no_step_and_little_of_the_level(night):
    """The movement level sums the axes, so it depends a little on their direction."""
    turn = -np.linalg.qr(RNG.normal(size=(3, 3)))[0]
    coarse = with_streams(night, wrist=night.streams["wrist"].where(slice(None, None, 30)))
    assert (stages("movement", turned(coarse, turn)) == stages("movement", coarse)).all()
    assert (stages("movement", turned(night, turn)) == stages("movement", night)).mean() > 0.95


def test_a_real_night_at_home_is_believable(home):
    for method in LEARNED:
        share = np.bincount(stages(method, home), minlength=4) / home.n_epochs
        assert share[Stage.WAKE] < 0.12, method  # a watch found 99% sleep
        assert 0.05 < share[Stage.DEEP] < 0.3, method
        assert 0.12 < share[Stage.REM] < 0.35, method


def test_one_wrist_sample_an_epoch_gives_what_the_steps_of_1_hz_give(home):
    coarse = with_streams(home, wrist=home.streams["wrist"].where(home.streams["wrist"].t_s % 30 == 0))
    staging = METHODS["movement+heart"].stage(coarse)
    model = storage.shipped()
    by_steps = replace(model, experts={name: model.experts[name] for name in ("wrist", "rate")})
    expected = by_steps.hypnogram("movement+heart", read_signals(home)).stages
    assert (staging.hypnogram.stages == expected[: len(staging.hypnogram)]).mean() > 0.98
    assert staging.notes[0].startswith("Coarse")


@pytest.mark.parametrize(("change", "least"), [(stress.other_wrist, 0.93), (lambda night, _: as_summary(night), 0.95)])
def test_noise_or_the_summary_profile_barely_changes_the_default(home, change, least):
    changed = change(home, np.random.default_rng(0))
    assert (stages("movement+heart", changed) == stages("movement+heart", home)).mean() >= least


def test_the_wrist_is_read_each_second_and_a_summary_gives_the_same_night(home):
    raw, sent = (METHODS["movement"].stage(each) for each in (home, as_summary(home)))
    assert raw.parameters["level"] is sent.parameters["level"] is True
    assert (raw.hypnogram.stages == sent.hypnogram.stages).mean() > 0.98


def test_a_summary_of_a_slow_wrist_is_not_taken_for_1_hz(night):
    coarse = with_streams(night, wrist=night.streams["wrist"].where(slice(None, None, 30)))
    assert not METHODS["movement"].stage(as_summary(coarse)).parameters["level"]


@pytest.mark.parametrize("user", ["user_04", "user_10"])
def test_a_chest_strap_with_gaps_is_staged_wherever_it_gave_beats(reference_data, user):
    folder = reference_data / "days/mmash" / user
    ((start_s, end_s),) = json.loads((folder / "in_bed.json").read_text())["spans_s"]
    beats_s = np.loadtxt(folder / "beats.csv.gz", skiprows=1)
    beats_s = beats_s[(beats_s >= start_s) & (beats_s < end_s)] - start_s
    scored = stages("heart", Recording({"beats": Stream(beats_s)})) != Stage.UNSCORED
    has_beats = np.bincount((beats_s // 30).astype(int)) > 0
    assert scored[has_beats].mean() > 0.9
    assert not scored[~has_beats].any()


def test_an_oximeters_pulse_stands_in_where_there_is_no_better_heart_signal(night):
    rate = night.streams["heart_rate"]
    bpm = np.where(np.arange(len(rate)) % 50 == 7, 255, rate.channel("bpm"))  # its mark for no reading
    pulse = METHODS["heart"].stage(Recording({"oximeter": Stream(rate.t_s, {"bpm": bpm})}))
    assert (pulse.hypnogram.stages == stages("heart", night)).mean() > 0.9
    assert "oximeter's pulse" in pulse.notes[0]
    other = with_streams(night, oximeter=Stream(rate.t_s, {"bpm": rate.channel("bpm")[::-1]}))
    assert (stages("heart", other) == stages("heart", night)).all()
    assert (stages("heart", without(other, "heart_rate", HOUR_S, 2 * HOUR_S)) != Stage.UNSCORED).all()


def test_an_hour_awake_is_wake_and_leaves_the_night_after_it_as_it_was(home):
    later = stages("movement+heart", stress.hour_awake(home, np.random.default_rng(0)))
    assert (later[:120] == Stage.WAKE).mean() > 0.9
    assert (later[120:] == stages("movement+heart", home)).mean() > 0.85


@pytest.mark.parametrize("hours", [0.4, 12])
def test_a_nap_and_a_long_night_are_staged(hours):
    staging = METHODS["movement+heart"].stage(simulate_night("healthy", 2, hours=hours))
    assert staging.hypnogram.scored.mean() > 0.95
    assert any("under three hours" in note for note in staging.notes) == (hours < 3)


def test_heart_takes_beats_and_says_when_it_was_trained_on_the_night(reference_data):
    recording = read_night(reference_data / "nights/slpdb/slp45")
    stagings, default = stage_night(recording)
    assert default == "heart"
    assert stagings["heart"].parameters["beats"]
    assert stagings["heart"].hypnogram.scored.mean() > 0.95
    assert SEEN_IN_TRAINING in stagings["heart"].notes


def test_heart_gives_from_an_ecg_what_it_gives_from_its_marked_beats(reference_data):
    ecg, marked_s = marked_ecg(reference_data, "mitdb100")
    length_s = len(ecg) * ecg.period_s
    twice = Stream(np.r_[ecg.t_s, ecg.t_s + length_s], {"value": np.tile(ecg.channel("value"), 2)})
    from_ecg = stages("heart", Recording({"ecg": twice}))
    from_beats = stages("heart", Recording({"beats": Stream(np.r_[marked_s, marked_s + length_s])}))
    assert (from_ecg != Stage.UNSCORED).all()
    assert (from_ecg == from_beats).mean() > 0.9


def test_stored_weights_stage_as_the_model_did(night):
    fitted = storage.to_json(storage.shipped(), "heart")
    own = stage_night(night, Tuning.from_json(Tuning({"heart": fitted}).to_json()))[0]["heart"]
    assert (own.hypnogram.stages == stages("heart", night)).all()
    assert own.parameters["shipped"] is False
    assert "Walch" in fitted["credits"]
    assert "Ichimaru" in fitted["credits"]
    assert "Borazio" in fitted["credits"]


@pytest.mark.parametrize(
    "damage",
    [
        lambda fit: fit.update(feature_version=99),
        lambda fit: fit.pop("experts"),
        lambda fit: fit["experts"]["wrist"].update(prior=[0, 0, 0, 0]),
        lambda fit: fit["experts"]["wrist"]["ensemble"]["scaler"].update(mean=[1, 2]),
        lambda fit: fit["experts"]["wrist"]["ensemble"]["scaler"].update(sd="import os"),
        lambda fit: fit["experts"].update(other=fit["experts"].pop("wrist")),
    ],
)
def test_damaged_weights_are_refused(damage):
    fitted = storage.to_json(storage.shipped(), "movement")
    damage(fitted)
    with pytest.raises(InputError, match=r"damaged|feature version"):
        storage.from_json(fitted)


def test_staging_needs_neither_scikit_learn_nor_scipy():
    code = (
        "import sys; from analysis.staging.methods import METHODS; "
        "from ingest.simulator.synthesis import simulate_night; night = simulate_night('healthy', 1, hours=1); "
        "sys.modules.update(sklearn=None, scipy=None); assert METHODS['movement+heart'].stage(night)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
