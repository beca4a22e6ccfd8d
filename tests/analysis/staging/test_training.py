from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from sklearn.metrics import cohen_kappa_score

from analysis import Hypnogram, InputError, Stage
from analysis.formats.night import find_nights, read_night
from analysis.reporting.accuracy_page import markdown
from analysis.staging.accuracy import measured, shipped_figures
from analysis.staging.evaluation.agreement import agreement_row
from analysis.staging.evaluation.nights import PsgNight, assign_folds
from analysis.staging.evaluation.trainer import Trainer, train
from analysis.staging.learned import storage
from analysis.staging.learned.cycles import Cycles
from analysis.staging.learned.model import LearnedModel
from analysis.staging.learned.training import fit_expert, nights_for
from analysis.staging.methods import METHODS, stage_night
from ingest.simulator.synthesis import simulate_night
from tests.training import quick_training  # noqa: F401


def scored(seed, subject=None, **changes):
    return PsgNight.of(replace(simulate_night("healthy", seed, hours=1), **changes), subject or f"s{seed}")


@pytest.fixture(scope="module")
def nights():
    return [scored(seed) for seed in range(4)]


def test_a_persons_nights_share_a_fold_and_so_does_a_night_under_two_names(nights):
    folds = assign_folds([*nights, scored(7, "s0"), scored(1, "alias"), scored(8, "alias")])
    assert len(set(folds[:4])) == 4
    assert folds[4:] == [folds[0], folds[1], folds[1]]


@pytest.mark.usefixtures("quick_training")
def test_a_held_out_model_is_the_same_whatever_that_persons_labels_and_signals_are(nights):
    held_out = Trainer().held_out(nights[:3], None)[0]
    assert held_out == Trainer().held_out([scored(9, "s0"), nights[2], nights[1]], None)[0]
    assert set(held_out.fitted) == {"movement", "heart", "movement+heart", "t1"}
    assert all(nights[0].fingerprint not in fit["trained_on"] for fit in held_out.fitted.values())


@pytest.mark.usefixtures("quick_training")
def test_an_own_model_quotes_its_own_agreement_even_from_nights_without_rem(nights):
    assert not any((night.example.stages == Stage.REM).any() for night in nights)
    trained = train(nights, folds=2)
    staging = stage_night(simulate_night("healthy", 5, hours=1), trained.tuning)[0]["heart"]
    assert staging.hypnogram.scored.all()
    assert measured("heart", staging.parameters).kappa == trained.own["heart"]["kappa"]["4"]["value"]
    assert "own patients" in measured("heart", staging.parameters).sentence
    own = measured("heart", staging.parameters).margins
    assert own == trained.own["heart"]["margins"] != measured("heart").margins
    assert own["tst_min"] > 0
    assert measured("heart", {"shipped": False}) is None


def test_training_refuses_too_few_people(nights):
    with pytest.raises(InputError, match="at least 3 people, not 2"):
        train([*nights[:2], scored(7, "s0")])


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"reference": None}, "no PSG"),
        ({"reference": Hypnogram.from_keys(["sleep"] * 120)}, "does not tell"),
        ({"reference": replace(Hypnogram.from_keys(["n2"] * 120), offset_s=86_400)}, "under 20 minutes"),
    ],
)
def test_a_night_that_can_teach_nothing_is_refused_with_the_reason(changes, reason):
    with pytest.raises(InputError, match=reason):
        scored(0, **changes)


def test_a_method_with_sleep_and_wake_alone_is_judged_on_those(nights):
    staged = [(n, Hypnogram(np.where(n.example.stages > 0, Stage.SLEEP, 0).astype(np.int8))) for n in nights]
    row = agreement_row("counts", staged)
    assert (row["kappa"]["2"]["value"], row["figures"]["tst_min"]["error"]) == (1, 0)
    assert row["kappa"]["4"]["value"] is row["bias_min"]["deep"]["value"] is None
    assert "stage_min.deep" not in row["figures"]


def test_cycles_expect_rem_an_hour_and_a_half_after_sleep_begins_whenever_that_is():
    night = np.array([Stage.WAKE] * 20 + ([Stage.LIGHT] * 150 + [Stage.REM] * 40) * 4)
    cycles = Cycles.fit([night] * 20)
    for awake in (20, 200):
        likelihood = np.ones((awake + 300, 4))
        likelihood[:awake, 1:] = likelihood[awake:, 0] = 1e-3
        assert 120 < cycles.expected(likelihood)[:, Stage.REM].argmax() - awake < 220


def test_figures_agree_with_a_plain_calculation(nights):
    staged = [(night, METHODS["heart"].stage(night.recording).hypnogram) for night in nights]
    reference = np.concatenate([night.example.stages for night in nights])
    test = np.concatenate([hypnogram.stages for _, hypnogram in staged])
    row = agreement_row("heart", staged)
    for name, classes in (("4", [0, 1, 2, 3]), ("3", [0, 1, 1, 2]), ("2", [0, 1, 1, 1])):
        expected = cohen_kappa_score(np.take(classes, reference), np.take(classes, test))
        assert row["kappa"][name]["value"] == pytest.approx(expected, abs=1e-3)
    assert row["bias_min"]["tst"]["value"] == pytest.approx(((test > 0).sum() - (reference > 0).sum()) / 2 / 4)
    psg_min, test_min = ((stages > 0).reshape(4, -1).sum(axis=1) / 2 for stages in (reference, test))
    errors, found = test_min - psg_min, row["figures"]["tst_min"]
    assert found["limits"] == pytest.approx(errors.mean() + np.array([-1.96, 1.96]) * errors.std(ddof=1), abs=0.01)
    assert found["error"] == pytest.approx(abs(errors).mean(), abs=0.01)
    assert found["constant_error"] == pytest.approx(abs(psg_min - np.median(psg_min)).mean(), abs=0.01)


def test_real_people_left_out_of_training_are_staged_well(reference_data):
    everyone = [PsgNight.of(read_night(path), path.name) for path in find_nights(reference_data / "nights/walch2019")]
    training, test = everyone[1::2], everyone[::2]
    examples = [night.example for night in training]
    model = LearnedModel({name: fit_expert(name, nights_for(name, examples)) for name in ("wrist", "rate")})
    row = agreement_row("", [(night, model.hypnogram("movement+heart", night.example.signals)) for night in test])
    assert row["kappa"]["4"]["value"] > 0.45  # from half of the people; the clock alone gives 0.2
    assert abs(row["bias_min"]["tst"]["value"]) < 15


def test_the_docs_and_the_portal_show_figures_of_the_weights_that_are_shipped():
    assert shipped_figures()["weights"] == storage.shipped().identity, "run `sleepsite accuracy`"
    assert (Path(__file__).parents[3] / "docs/accuracy.md").read_text("utf-8") == markdown(shipped_figures())


def test_every_shipped_method_has_a_measured_agreement_on_the_signal_that_it_used():
    assert [name for name in METHODS if measured(name) is None] == ["lab", "individual", "device", "counts"]
    assert measured("heart").data_set == "walch2019"
    assert measured("heart", {"beats": True}).data_set == "slpdb"
    assert [measured("movement", {"level": fine}).data_set for fine in (True, False)] == ["ichi14", "walch2019"]
