import json
from dataclasses import replace

import numpy as np
import pytest

from analysis.errors import InputError, UnusableSignalError
from analysis.formats.night import read_night
from analysis.hypnogram import Hypnogram, Stage
from analysis.recording import Recording, Stream
from analysis.staging.individual.method import INDIVIDUAL, stage
from analysis.staging.individual.model import HeldOutKappa, PatientModel, individualize
from analysis.staging.individual.panel import CLOCK, INPUTS, features_for, fit_panel, shipped_panel
from analysis.staging.learned.examples import Example
from analysis.staging.learned.methods import MOVEMENT_AND_HEART


@pytest.fixture(scope="module")
def night(reference_data):
    return read_night(reference_data / "nights" / "walch2019" / "46343")


@pytest.fixture(scope="module")
def later(reference_data):
    return replace(read_night(reference_data / "nights" / "walch2019" / "759667"), reference=None)


@pytest.fixture(scope="module")
def saved(night):
    return json.dumps(individualize(night).to_json(), allow_nan=False)


def with_worth(saved, individual_kappa):
    fitted = json.loads(saved)
    for part in fitted["parts"].values():
        part["worth"] = {"general_kappa": 0.4, "individual_kappa": individual_kappa, "minutes": 400}
    return fitted


def only(recording, module):
    return replace(recording, streams={module: recording.streams[module]})


def test_a_model_has_a_part_for_each_set_of_sensors_and_survives_json(saved):
    model = PatientModel.from_json(json.loads(saved))
    assert list(model.parts) == ["movement+heart", "heart", "movement"]
    assert all(1 <= len(part.chosen) <= 10 for part in model.parts.values())
    assert json.dumps(model.to_json()) == saved


def test_the_correction_learns_nothing_from_when_the_nights_stages_fell(saved):
    weights = PatientModel.from_json(json.loads(saved)).parts["movement"].own.weights
    assert weights.any()
    assert not weights[CLOCK].any()


def test_a_public_sleeper_is_not_chosen_to_stand_in_for_themselves(night, saved):
    model = PatientModel.from_json(json.loads(saved))
    (own,) = (member.model for member in shipped_panel("heart") if model.night in member.nights)
    assert not any(np.array_equal(member.weights, own.weights) for member in model.parts["heart"].chosen)
    assert model.general_saw_night


@pytest.mark.parametrize("method", INPUTS)
def test_the_shipped_panel_is_what_training_gives(night, method):
    example = Example.of(night, "a")
    (shipped,) = (member.model for member in shipped_panel(method) if example.fingerprint in member.nights)
    features = features_for(method, example.signals)
    fresh = fit_panel(method, [example])["a"].model
    assert shipped.probabilities(features) == pytest.approx(fresh.probabilities(features), abs=0.01, nan_ok=True)


def test_a_later_night_is_staged_and_there_is_no_staging_without_a_model(saved, later):
    staging = stage(later, json.loads(saved))
    general = MOVEMENT_AND_HEART.stage(later).hypnogram
    assert (staging.hypnogram.scored == general.scored).all()
    assert 0.5 < (staging.hypnogram.stages == general.stages).mean() < 1
    assert INDIVIDUAL.stage(later) is None


@pytest.mark.parametrize(("kappa", "default"), [(0.5, True), (0.44, False), (0.3, False)])
def test_it_is_the_default_only_if_it_won_held_out(saved, later, kappa, default):
    assert stage(later, with_worth(saved, kappa)).parameters["default"] is default


def test_a_short_night_cannot_show_a_win():
    assert not HeldOutKappa(0.2, 0.6, minutes=120).wins


def test_it_is_never_the_default_on_the_night_it_was_made_from(saved, night):
    staging = stage(night, with_worth(saved, 0.9))
    assert staging.parameters["default"] is False
    assert "this very night" in staging.notes[1]


def test_a_later_night_with_a_wrist_alone_uses_the_wrists_part(saved, later):
    staging = stage(only(later, "wrist"), with_worth(saved, 0.5))
    assert (staging.parameters["based_on"], staging.parameters["default"]) == ("movement", True)


def test_a_wrist_model_does_not_displace_a_general_one_that_has_the_heart_too(saved, later):
    fitted = with_worth(saved, 0.5)
    fitted["parts"] = {"movement": fitted["parts"]["movement"]}
    assert stage(later, fitted).parameters["default"] is False
    assert stage(only(later, "heart_rate"), fitted) is None


def test_hours_without_the_heart_fall_back_on_the_wrist(saved, later):
    streams = {**later.streams, "heart_rate": later.streams["heart_rate"].between(0, 7200)}
    assert stage(replace(later, streams=streams), json.loads(saved)).hypnogram.scored.mean() > 0.95


def test_a_useless_signal_is_unscored_with_the_reason(saved):
    stuck = Recording({"heart_rate": Stream(np.arange(0, 9000.0, 5), {"bpm": np.full(1800, 60.0)})})
    staging = stage(stuck, json.loads(saved))
    assert not staging.hypnogram.scored.any()
    assert "does not vary" in staging.notes[0]


def test_a_model_of_older_features_still_opens_and_asks_to_be_made_again(saved, later):
    staging = stage(later, json.loads(saved) | {"feature_version": 0})
    assert not staging.hypnogram.scored.any()
    assert "make it again" in staging.notes[0]


@pytest.mark.parametrize("damage", [{"version": 9}, {"parts": None}, {"parts": {"heart": {"chosen": [], "own": 1}}}])
def test_a_damaged_model_is_refused(saved, later, damage):
    with pytest.raises(InputError, match="individual model"):
        stage(later, json.loads(saved) | damage)


@pytest.mark.parametrize(
    ("reference", "reason"),
    [
        (None, "no PSG scoring"),
        (Hypnogram(np.full(600, Stage.SLEEP, dtype=np.int8)), "no PSG scoring"),
        (Hypnogram(np.tile(np.int8([0, 7, 7]), 200)), "no PSG scoring"),
        (Hypnogram(np.full(130, Stage.N2, dtype=np.int8)), "about two hours"),
    ],
)
def test_a_night_that_allows_no_model_says_why(night, reference, reason):
    with pytest.raises(UnusableSignalError, match=reason):
        individualize(replace(night, reference=reference))
