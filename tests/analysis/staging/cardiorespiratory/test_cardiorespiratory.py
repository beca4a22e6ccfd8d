import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from analysis.errors import InputError
from analysis.formats.night import find_nights, read_night
from analysis.hypnogram import Stage
from analysis.recording import Recording, Stream
from analysis.staging.cardiorespiratory.features import FEATURES
from analysis.staging.cardiorespiratory.inputs import night_features
from analysis.staging.cardiorespiratory.method import WEIGHTS, cross_validate, fit, rebuild, stage
from benchmarks.detection import marked_ecg


@pytest.fixture(scope="module")
def slpdb(reference_data):
    return {path.name: read_night(path) for path in find_nights(reference_data / "nights" / "slpdb")}


def of_beats(beats_s):
    return Recording({"beats": Stream(beats_s)})


def test_beats_alone_stage_every_real_night_with_a_confidence(slpdb):
    for night in slpdb.values():
        hypnogram = stage(night).hypnogram
        assert len(hypnogram) == night.n_epochs
        assert hypnogram.scored.mean() > 0.9
        assert 0.25 <= hypnogram.confidence[hypnogram.scored].min() <= hypnogram.confidence.max() <= 1


def test_a_night_without_beats_or_an_ecg_is_not_for_this_method():
    assert stage(Recording({"heart_rate": Stream(np.arange(9.0), {"bpm": np.full(9, 60.0)})})) is None


def test_an_ecg_is_staged(reference_data):
    values = np.tile(marked_ecg(reference_data, "slp45")[0].channel("value"), 5)
    staging = stage(Recording({"ecg": Stream(np.arange(len(values)) / 250, {"value": values})}))
    assert staging.hypnogram.scored.tolist() == [True] * 50


def test_an_hour_without_beats_is_unscored_and_said_to_be(slpdb):
    beats_s = slpdb["slp03"].streams["beats"].t_s
    staging = stage(of_beats(beats_s[(beats_s < 3600) | (beats_s >= 7200)]))
    assert np.flatnonzero(~staging.hypnogram.scored).tolist() == list(range(120, 240))
    assert staging.notes[0].startswith("60 minutes are unscored")


@pytest.mark.parametrize(
    ("rr_s", "reason"),
    [
        (np.random.default_rng(0).uniform(0.4, 1.4, 9000), "too irregular"),
        (np.random.default_rng(0).normal(1, 0.02, 300), "minutes have usable heartbeats"),
        (np.random.default_rng(0).normal(0.35, 0.005, 9000), "mean heart rate"),
        (np.ones(9000), "pacemaker"),
        (np.ones(1), "too few"),
    ],
)
def test_a_poor_signal_is_unscored_with_the_reason(rr_s, reason):
    night = of_beats(np.cumsum(rr_s))
    staging = stage(night)
    assert staging.hypnogram.stages.tolist() == [Stage.UNSCORED] * night.n_epochs
    assert reason in staging.notes[0]


def test_real_respiration_gives_plausible_breath_features(slpdb):
    mean_s = night_features(slpdb["slp60"])[:, FEATURES.index("mean_breath_180s")]
    assert np.isfinite(mean_s[:340]).all()
    assert np.isnan(mean_s[350:356]).all()  # the sensor was off
    assert 3 < np.nanmedian(mean_s) < 7
    assert "Breathing was not used" in stage(slpdb["slp60"]).notes[-1]


def test_a_model_trained_with_respiration_uses_it_and_does_without(slpdb):
    night = slpdb["slp60"]
    fitted = json.loads(json.dumps(fit([replace(night, subject=name) for name in "abcde"])))
    with_breaths, without = stage(night, fitted), stage(of_beats(night.streams["beats"].t_s), fitted)
    assert (with_breaths.parameters["breathing"], without.parameters["breathing"]) == (True, False)
    assert (with_breaths.hypnogram.scored == without.hypnogram.scored).all()
    assert (with_breaths.hypnogram.stages != without.hypnogram.stages).any()


def test_a_fit_on_other_features_is_refused(slpdb):
    with pytest.raises(InputError, match="train it again"):
        stage(slpdb["slp01a"], {"feature_version": 0})


def test_no_label_of_a_subject_reaches_their_own_cross_validated_nights(slpdb):
    nights = [slpdb[name] for name in ("slp01a", "slp01b", "slp02b", "slp67x")]
    relabelled = [nights[0], replace(nights[1], reference=nights[0].reference), *nights[2:]]
    before, after = cross_validate(nights), cross_validate(relabelled)
    for method in before:
        assert (before[method][0].confidence == after[method][0].confidence).all()
        assert (before[method][2].confidence != after[method][2].confidence).any()


def test_the_shipped_weights_are_what_training_gives(slpdb, tmp_path):
    rebuild(list(slpdb.values()), tmp_path / "weights.json")
    assert json.loads((tmp_path / "weights.json").read_text()) == json.loads(WEIGHTS.read_text())


def test_staging_from_beats_loads_no_heavy_library():
    script = """
import sys, numpy as np
from analysis.recording import Recording, Stream
from analysis.staging.cardiorespiratory.method import stage
beats = Stream(np.random.default_rng(0).normal(1, 0.02, 3600).cumsum())
assert stage(Recording({"beats": beats})).hypnogram.scored.any()
print({"sklearn", "sleepecg"} & set(sys.modules))
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"
