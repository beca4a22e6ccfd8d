"""Public cohorts against their published or independently computed results."""

import json

import numpy as np
import pytest

from analysis.formats.files import InputFile
from analysis.formats.options import ReadOptions
from analysis.formats.scorings import read_scoring
from analysis.validation.raters import compare_raters
from analysis.validation.schemes import TYPE_II
from analysis.validation.study.comparison import run_study
from analysis.validation.study.inputs import read_study_files, study_nights
from analysis.validation.study.pairing import pair

MEASURES = {"TST": "tst_min", "SE": "efficiency_pct", "SOL": "sol_min", "WASO": "waso_min"}
MEASURES |= {"Light": "light_min", "Deep": "deep_min", "REM": "rem_min"}
SHARES = {"LightPerc": "light_pct", "DeepPerc": "deep_pct", "REMPerc": "rem_pct"}


def nights_of(paths, options, reference, device):
    entries = read_study_files([InputFile(path.name, path) for path in paths], options).entries
    return study_nights(pair(entries, [reference])[0], [reference], {device: device})[0]


@pytest.fixture(scope="module")
def sri(reference_data):
    folder = reference_data / "agreement/sri"
    nights = nights_of([folder / "sample_data.csv"], ReadOptions(codes="four"), "reference", "device")
    published, computed = (json.loads((folder / n).read_bytes()) for n in ("published_results.json", "agreement.json"))
    return nights, run_study(nights)["devices"][0], published, computed


def test_sri_gives_the_published_matrix(sri):
    _, device, published, _ = sri
    rows = published["error_matrices"]["_condition_staging"]["absolute_sum"]
    stages = ("wake", "light", "deep", "REM")
    assert device["pooled"]["type1"]["confusion"] == [[rows[f"{a}_ref"][f"device_{b}"] for b in stages] for a in stages]


def test_sri_gives_the_published_indexes_of_each_subject_and_their_means(sri):
    _, device, published, _ = sri
    assert len(device["nights"]) == 14
    for night in device["nights"]:
        for stage, indexes in published["per_subject"][night["name"]].items():
            found = {name: 100 * night["per_stage"][stage.lower()][name] for name in indexes}
            assert found == pytest.approx(indexes, abs=0.006)
    for stage, indexes in device["pooled"]["type1"]["per_stage"].items():
        for name, expected in published["group_ebe_staging"]["basic_avg"][stage.upper()].items():
            found = [100 * indexes[name][each] for each in ("mean", "sd")]
            assert found == pytest.approx([expected["mean"], expected["sd"]], abs=0.011)


def test_sri_gives_each_subjects_measures_and_the_limits_of_agreement(sri):
    _, device, published, computed = sri
    for name, key in (MEASURES | SHARES).items():
        for night in device["nights"]:
            row = published["per_subject_sleep_measures"][night["name"]]
            expected = [row[f"{name}_ref"], row[f"{name}_device"]]
            assert [night["reference"][key], night["device"][key]] == pytest.approx(expected, abs=0.006), (
                name,
                night["name"],
            )
    for name, key in MEASURES.items():
        found, expected = device["measures"][key], computed["bland_altman"][name]
        assert [found["bias"], *found["limits"]] == pytest.approx([expected["bias"], *expected["loa"]], abs=0.002)


def test_sri_gives_the_mismatch_counts_of_both_device_types(sri):
    nights, type_one, _, _ = sri
    devices = (type_one, run_study(nights, {"device": TYPE_II})["devices"][0])
    counts = [[device["lmi"][name] for name in ("correct", "both_changed", "either_changed")] for device in devices]
    assert counts == [[89, 151, 1510], [90, 150, 1506]]


def test_boas_gives_its_match_in_five_stages(reference_data):
    folder = reference_data / "agreement/boas"
    nights = nights_of(folder.glob("*.tsv"), ReadOptions(codes="aasm", column="stage_hum"), "psg", "headband")
    pooled = run_study(nights)["devices"][0]["pooled"]
    assert pooled["five"]["confusion"] == json.loads((folder / "agreement.json").read_bytes())["pooled"]["confusion"]
    assert np.round([100 * pooled[key]["accuracy"]["value"] for key in ("five", "type1")], 2).tolist() == [86.66, 88.49]


def test_dreem_gives_each_nights_fleiss_kappa(reference_data):
    folder = reference_data / "agreement/dreem"
    nights = json.loads((folder / "agreement.json").read_bytes())["nights"]
    assert len(nights) == 25
    for name, expected in nights.items():
        files = sorted(folder.glob(f"scorer_*/{name}.json"))
        raters = compare_raters([read_scoring(file, ReadOptions(codes="aasm")).hypnogram for file in files])
        assert raters.fleiss_kappa == pytest.approx(expected["fleiss_kappa"], abs=1e-6)
        assert raters.scored_by_all.sum() == expected["n_scored_by_all"]
