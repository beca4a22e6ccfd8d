import json
from dataclasses import replace

import numpy as np
import pytest

from analysis import InputError, Recording, Stream, read_night
from analysis.breathing import training
from analysis.breathing.labels import LabelledNight, Labels, read_labels
from analysis.breathing.public_data import public_figures, slpdb_nights
from analysis.breathing.storage import from_json, shipped, to_json
from analysis.breathing.training import assign_folds, evaluate_apnoea, train_apnoea
from analysis.reporting.apnoea_accuracy import apnoea_section
from analysis.traces import measure
from tests.analysis.constructed import channels

TEN_MINUTES = Recording({"oximeter": channels(600, spo2_pct=96)})


def oximeter_night(seed):
    """An hour, with desaturations in the labelled minutes."""
    apnoea = np.zeros(60)
    apnoea[seed : 20 + 2 * seed] = 1
    spo2 = np.random.default_rng(seed).normal(96, 0.5, 3600) - 5 * np.repeat(apnoea, 60) * (np.arange(3600) % 60 > 35)
    return Recording({"oximeter": channels(3600, spo2_pct=spo2.round())}), Labels(apnoea)


@pytest.fixture(scope="module")
def nights():
    return [LabelledNight.of(*oximeter_night(seed), f"s{seed}") for seed in range(6)]


@pytest.fixture(scope="module")
def model(nights):
    return train_apnoea(nights, folds=3)


def labels_in(folder, **files):
    for name, text in files.items():
        (folder / f"{name}.{'json' if name == 'night' else 'csv'}").write_text(text)
    return read_labels(folder, TEN_MINUTES)


def test_labels_are_read_by_the_minute_however_they_were_typed(tmp_path):
    labels = labels_in(
        tmp_path, apnea_minutes="T_s;Apnoea\n0;0\n60;A\n120;\n180;1,0\n9000;1\n", night='{"AHI": "17.5"}'
    )
    np.testing.assert_array_equal(labels.apnoea[:5], [0, 1, np.nan, 1, np.nan])
    assert labels.ahi == (17.5, 17.5)


def test_scored_events_label_each_minute_that_they_touch(tmp_path):
    rows = "t_s,duration_s,event\n50,20,Obstructive Apnoea\n180,60,hypopnea\n300,,arousal\n"
    assert labels_in(tmp_path, events=rows).apnoea.tolist() == [1, 1, 0, 1, 0, 0, 0, 0, 0, 0]


def test_event_times_that_cannot_be_seconds_are_refused(tmp_path):
    rows = "".join(f"{onset};20;apnea\n" for onset in ("1.945", "2.051", "2.147", "2.467"))
    with pytest.raises(InputError, match="no thousands mark"):
        labels_in(tmp_path, events=f"t_s;duration_s;event\n{rows}")


def test_a_folder_without_labels_has_none_and_a_bad_label_is_named(tmp_path):
    assert labels_in(tmp_path) is None
    with pytest.raises(InputError, match=r"line 3: .*2.* is neither 1 nor 0"):
        labels_in(tmp_path, apnea_minutes="t_s,apnea\n0,0\n60,2\n")


def test_a_clinics_model_screens_with_its_own_figures(model):
    fitted, recording = {"apnoea": json.loads(json.dumps(to_json(model)))}, oximeter_night(9)[0]
    assert model.accuracy["spo2"]["kappa"]["value"] > 0.8
    traces = measure(recording, fitted=fitted)
    assert "In 6 adults left out of the training of the clinic" in traces["screening"]["accuracy"]
    assert "The risk is not validated" in traces["screening"]["accuracy"]
    assert traces["series"]["apnoea_probability"] != measure(recording)["series"]["apnoea_probability"]


def test_the_shipped_model_takes_a_signal_that_the_clinics_never_saw(model):
    count = np.arange(3600.0)
    recording = Recording({"beats": Stream(count + np.sin(count / 8))})
    own, usual = measure(recording, fitted={"apnoea": to_json(model)}), measure(recording)
    assert own["screening"] == usual["screening"]
    assert usual["screening"]["method"] == "beats"


def test_nobodys_own_labels_reach_the_model_that_is_measured_on_them(nights, monkeypatch):
    used = []
    monkeypatch.setattr(training, "_measured", lambda _, models: used.append(models[0]) or {})
    monkeypatch.setattr(training, "assign_folds", lambda *_: [0, 1, 2] * 2)
    for apnoea in (nights[0].labels.apnoea, 1 - nights[0].labels.apnoea):
        train_apnoea([replace(nights[0], labels=Labels(apnoea)), *nights[1:]])
    assert to_json(used[0]) == to_json(used[1])


def test_one_person_stays_in_one_fold_even_under_two_names(nights):
    folds = assign_folds([*nights, replace(nights[0], subject="alias"), replace(nights[3], fingerprint="other")], 6)
    assert (folds[6], folds[7], len(set(folds))) == (folds[0], folds[3], 6)


def test_evaluating_on_the_training_nights_is_pointed_out(nights, model):
    assert evaluate_apnoea(nights, model)["spo2"]["seen_nights"] == 6
    assert evaluate_apnoea(nights)["spo2"]["seen_nights"] == 0


def test_too_little_to_learn_from_is_refused(nights):
    with pytest.raises(InputError, match="needs 5 people"):
        train_apnoea(nights[:4])
    with pytest.raises(InputError, match="minutes with apnoea and minutes without"):
        train_apnoea([replace(night, labels=Labels(np.zeros(60))) for night in nights])


@pytest.mark.parametrize(
    "damage",
    [{"feature_version": 99}, {"thresholds": {}}, {"blend": [1]}, {"networks": {"spo2": {"mean": [1, 2]}}}],
)
def test_a_damaged_model_is_refused(model, damage):
    with pytest.raises(InputError, match="the apnoea model"):
        from_json(to_json(model) | damage)


def test_the_shipped_model_credits_its_data_and_the_page_states_its_limits():
    assert all(terms in shipped().credits for terms in ("Penzel", "ODC-By 1.0", "Juliá-Serdá", "CC BY 4.0"))
    section = apnoea_section()
    assert {len(row) for row in section["rows"]} == {len(section["header"])}
    assert section["items"][0].startswith("Mild apnoea is hardly represented")


def test_the_stored_figures_are_those_of_the_shipped_weights(reference_data):
    found, stored = evaluate_apnoea(slpdb_nights(reference_data))["beats"], public_figures()["outside"]["slpdb"]
    assert found["kappa"]["value"] == pytest.approx(stored["kappa"]["value"], abs=0.002)
    assert (found["ahi_15_or_more"], found["seen_nights"]) == (stored["ahi_15_or_more"], 0)


@pytest.mark.parametrize(("name", "moderate"), [("hugcdn/C04", False), ("hugcdn/ND01", True), ("apnea_ecg/x23", None)])
def test_a_real_nights_ahi_is_known_from_its_folder(reference_data, name, moderate):
    folder = reference_data / "breathing" / name
    recording = read_night(folder)
    assert LabelledNight.of(recording, read_labels(folder, recording), name).moderate_or_worse is moderate
