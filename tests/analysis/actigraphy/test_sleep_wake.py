import csv
import json
from dataclasses import replace

import numpy as np
import pytest

from analysis.actigraphy import van_hees
from analysis.actigraphy.days import analyze_actigraphy
from analysis.actigraphy.sleep_wake import sleep_wake
from analysis.errors import InputError
from analysis.formats.night import read_night
from analysis.hypnogram import Stage
from analysis.recording import Recording, Stream
from tests.analysis.actigraphy.wear import DAY, acceleration, counts, read_once


def epochs(values, epoch_s, **channels):
    t_s = np.arange(len(values)) * float(epoch_s)
    return Recording({"activity": Stream(t_s, {"counts": np.array(values, dtype=float), **channels})})


@pytest.mark.parametrize(("count", "stage"), [(40, "sleep"), (41, "wake")])
def test_oakley_wakes_only_over_the_threshold(count, stage):
    assert sleep_wake(epochs([0, count, 0], 60), "oakley").keys() == ["sleep", stage, "sleep"]


@pytest.mark.parametrize("epoch_s", [1, 5, 10, 15, 20, 30, 60, 120, 300])
def test_oakley_scores_each_of_the_files_own_epochs(epoch_s):
    half = 1800 // epoch_s
    scored = sleep_wake(epochs([0] * half + [5 * epoch_s] * half, epoch_s), "oakley")
    assert (scored.epoch_s, len(scored)) == (epoch_s, 2 * half)
    assert scored.at(np.array([0.0, 1500, 1900, 3599])).tolist() == [Stage.SLEEP] * 2 + [Stage.WAKE] * 2


def test_an_epoch_that_is_missing_or_flagged_off_the_wrist_is_unscored():
    recording = epochs([0, np.nan, 0, 0], 60, off_wrist=np.array([0.0, 0, 1, 0]))
    result = analyze_actigraphy(recording)
    assert (result["sleep_wake"], result["not_worn_s"]) == (["sleep", "unscored", "unscored", "sleep"], [[120, 180]])


@pytest.mark.parametrize(
    ("recording", "arguments", "cause"),
    [
        (counts(DAY), {"algorithm": "van-hees"}, "needs the wrist's acceleration"),
        (acceleration([("up", 0.1)]), {"algorithm": "sadeh"}, "needs an actigraph's counts"),
        (counts(DAY), {"algorithm": "other"}, "not an algorithm"),
        (counts(DAY), {"rest": "file"}, "no rest periods of its own"),
        (Recording({}), {}, "actigraphy needs"),
        (epochs([1, 1], 1e9), {}, "may last 60 at most"),
    ],
)
def test_what_cannot_be_scored_is_refused_with_the_cause(recording, arguments, cause):
    with pytest.raises(InputError, match=cause):
        analyze_actigraphy(recording, **arguments)


def test_the_default_algorithm_is_the_makers():
    recordings = counts(DAY), replace(counts(DAY), counts="actigraph"), acceleration([("asleep", 1)])
    assert [analyze_actigraphy(each)["algorithm"] for each in recordings] == ["oakley", "cole-kripke", "van-hees"]


def test_oakley_equals_actiware_on_every_epoch(reference_data):
    compared = 0
    for path in reference_data.glob("devices/actiware/*.csv"):
        device = read_once(path)
        theirs, ours = device.sleep_wake, sleep_wake(device.recording, "oakley")
        assert (ours.stages[theirs.scored] == theirs.stages[theirs.scored]).all()
        compared += theirs.scored.sum()
    assert compared == 51_695


def test_the_files_rests_have_actiwares_sleep_time(reference_data):
    name = "actiware/test_sample_rpx_eng.csv"
    right = json.loads((reference_data / "devices/expected.json").read_text())[name]["right"]
    result = analyze_actigraphy(read_once(reference_data / "devices" / name).recording, rest="file")
    assert [rest["summary"]["tst_min"] for rest in result["rest"]] == right["sleep_min"]
    assert result["rhythm"]["sri"] == pytest.approx(right["sri"], abs=0.5)


@pytest.mark.parametrize(("algorithm", "export"), [("sadeh", "Sadeh"), ("cole-kripke", "ColeKripke")])
def test_sadeh_and_cole_kripke_equal_actilife_on_every_minute(reference_data, algorithm, export):
    stem = reference_data / "devices/actigraph/GT3XPlus-RawData-Day01"
    with stem.with_name(f"{stem.name}-{export}.csv").open() as file:
        theirs = ["sleep" if row["Sleep or Awake?"] == "S" else "wake" for row in csv.DictReader(file)]
    assert sleep_wake(read_night(f"{stem}.agd"), algorithm).keys() == theirs


def test_van_hees_equals_ggir(reference_data):
    angle_deg = np.loadtxt(reference_data / "devices/rhythms/ggir_angle_5s.csv", delimiter=",", skiprows=1, usecols=2)
    from_noon = angle_deg[180 : 180 + 17_280]
    assert van_hees.sustained_inactivity(from_noon).sum() == 8638
    assert van_hees.sleep_window(from_noon) == pytest.approx((7629, 14_294), abs=1)
