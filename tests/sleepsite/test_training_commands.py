import json
from io import StringIO

import numpy as np
import pytest
from django.core.management import CommandError, call_command

from analysis.formats.night import read_night
from analysis.reporting.accuracy_page import markdown
from analysis.staging.accuracy import shipped_figures
from ingest.simulator.synthesis import simulate_night
from tests.training import quick_training  # noqa: F401


def run(command, *arguments):
    out, err = StringIO(), StringIO()
    call_command(command, *map(str, arguments), stdout=out, stderr=err)
    return out.getvalue(), err.getvalue()


def refusal(*arguments):
    with pytest.raises(CommandError) as raised:
        run(*arguments)
    assert raised.value.returncode == 2
    return str(raised.value)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Three scored nights with a wrist, and one without PSG."""
    root = tmp_path_factory.mktemp("nights")
    for seed in range(4):
        recording, path = simulate_night("healthy", seed, hours=1), root / f"night{seed}"
        wrist = recording.streams["wrist"]
        path.mkdir()
        rows, header = np.column_stack([wrist.t_s, *wrist.channels.values()]), ",".join(["t_s", *wrist.channels])
        np.savetxt(path / "wrist.csv", rows, "%.2f", ",", header=header, comments="")
        if seed:
            stages = [f"{30 * epoch},{stage}" for epoch, stage in enumerate(recording.reference.keys())]
            (path / "psg.csv").write_text("\n".join(["t_s,stage", *stages]))
    return root


@pytest.mark.usefixtures("quick_training")
def test_train_writes_a_model_that_evaluate_reads_and_knows_its_nights_by(folder, tmp_path):
    model = tmp_path / "model.json"
    out, err = run("train", folder, "--out", model)
    assert "movement (yours, held out)" in out
    assert "t1 (shipped)" in out
    assert "night0: it has no PSG stages (psg.csv), so it is left out" in err
    out, err = run("evaluate", folder, "--model", model, "--json")
    rows = {row["method"]: row for row in map(json.loads, out.splitlines())}
    assert {name: row["seen_nights"] for name, row in rows.items()} == {"movement": 3, "t1": 3, "5km2": 0}
    assert "overstated" in err
    assert "--force" in refusal("train", folder, "--out", model)


@pytest.mark.usefixtures("quick_training")
def test_evaluate_measures_the_shipped_model_or_cross_validates(folder):
    out, err = run("evaluate", folder)
    assert "5km2" in out
    assert "overstated" not in err
    out, _ = run("evaluate", folder, "--folds", "subjects", "--json")
    assert [(row["method"], row["nights"]) for row in map(json.loads, out.splitlines())] == [("movement", 3), ("t1", 3)]


def test_bad_input_names_the_file_and_the_cause(folder, tmp_path):
    assert "night0: it has no PSG" in refusal("evaluate", folder / "night0")
    assert "at least 3 people, not 1" in refusal("train", folder / "night1", "--out", tmp_path / "model.json")
    assert "walch2019: there is no such folder" in refusal("accuracy", folder)
    damaged = {"tuning_version": 1, "fitted": {"movement": {"feature_version": 1}}}
    for content, cause in (([], "not a model"), ({"tuning_version": 9}, "format 9"), (damaged, "damaged")):
        (tmp_path / "bad.json").write_text(json.dumps(content))
        message = refusal("evaluate", folder, "--model", tmp_path / "bad.json")
        assert "bad.json" in message
        assert cause in message


@pytest.mark.usefixtures("quick_training")
def test_accuracy_writes_a_page_of_every_method_from_the_figures_that_it_writes(reference_data, tmp_path):
    few = {"walch2019": "3509524 5132496 759667", "slpdb": "slp01a slp02b slp67x", "ichi14": "p003"}
    for name, nights in few.items():
        (tmp_path / name).mkdir()
        for night in nights.split():
            (tmp_path / name / night).symlink_to(reference_data / "nights" / name / night)
    run("accuracy", tmp_path, "--page", tmp_path / "page.md", "--figures", tmp_path / "figures.json")
    figures = json.loads((tmp_path / "figures.json").read_text())
    assert (tmp_path / "page.md").read_text("utf-8") == markdown(figures)
    assert [row["method"] for row in figures["rows"]] == [row["method"] for row in shipped_figures()["rows"]]


@pytest.fixture
def physionet(tmp_path):
    """As the download is: nested, unsorted, with repeats, and with days of samples before the night."""
    root = tmp_path / "download" / "sleep-accel-1.0.0"
    motion = "".join(f"{t_s:.2f} 0.0125 -0.5 {0.8 + 0.1 * (t_s % 1 > 0.4)}\n" for t_s in np.arange(-99, 200, 0.5))
    files = {
        "labels/42_labeled_sleep.txt": "0 -1\n30 0\n60 4\n90 -1\n120 5\n150 -1\n",
        "motion/42_acceleration.txt": motion,
        "heart_rate/42_heartrate.txt": "-355241.7,97\n45.5,61\n35.25,60\n45.5,61\n999,80\n",
    }
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True)
        (root / name).write_text(text)
    return root


def test_the_walch_download_becomes_night_folders(physionet, tmp_path):
    assert "Wrote 1 of 1" in run("convert_walch", physionet.parent, tmp_path / "out")[0]
    night = read_night(tmp_path / "out" / "42")
    assert night.subject == "42"
    assert night.reference.keys() == ["wake", "n3", "unscored", "rem"]
    assert night.streams["wrist"].t_s.tolist() == list(range(120))
    assert {name: set(values) for name, values in night.streams["wrist"].channels.items()} == {
        "x_mg": {12},
        "y_mg": {-500},
        "z_mg": {850},
    }
    assert night.streams["heart_rate"].t_s.tolist() == [5.25, 15.5]
    assert "there already" in run("convert_walch", physionet, tmp_path / "out")[1]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("labels/42_labeled_sleep.txt", "0 0\n30 7\n", "7 is not a stage"),
        ("motion/42_acceleration.txt", "0 0 0 1\n1 0 0\n", "42_acceleration.txt, line 2"),
    ],
)
def test_a_damaged_download_is_refused_and_leaves_no_night(physionet, tmp_path, name, text, cause):
    (physionet / name).write_text(text)
    assert cause in refusal("convert_walch", physionet, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_train_and_evaluate_take_nights_that_have_only_apnoea_labels(reference_data, tmp_path):
    (nights := tmp_path / "nights").mkdir()
    cohort = sorted(path for path in (reference_data / "breathing/hugcdn").iterdir() if path.is_dir())
    for path in cohort[:: len(cohort) // 6][:6]:
        (nights / path.name).symlink_to(path)
    model = tmp_path / "model.json"
    out, err = run("train", nights, "--out", model, "--folds", 3, "--json")
    assert json.loads(out)["apnoea"]["cross_validated"]["spo2"]["nights"] == 6
    assert "The shipped apnoea model was trained on 6" in err
    rows = map(json.loads, run("evaluate", nights, "--model", model, "--json")[0].splitlines())
    assert [(row["signals"], row["seen_nights"]) for row in rows] == [("beats", 6), ("spo2", 6), ("spo2+beats", 6)]
    assert "Sensitivity" in run("evaluate", nights)[0]
    own, shipped = (json.loads(run("analyze", cohort[1], "--json", *more)[0]) for more in (["--model", model], []))
    assert own["apnoea"]["probability"] != shipped["apnoea"]["probability"]
