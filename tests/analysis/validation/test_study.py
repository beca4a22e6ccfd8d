import csv
import io
import json
from dataclasses import replace

import numpy as np
import pytest
from pypdf import PdfReader

from analysis.errors import InputError
from analysis.hypnogram import Hypnogram, Stage
from analysis.reporting.study import tables
from analysis.reporting.study.report import study_files
from analysis.validation.schemes import TYPE_II
from analysis.validation.study.comparison import StudyNight, run_study


def night(number, **errors):
    """Each device gets its share of five-minute blocks wrong."""
    rng = np.random.default_rng(number)
    blocks = np.append([0, 0], rng.choice(4, 80, p=[0.1, 0.5, 0.2, 0.2]))

    def scored(error):
        return Hypnogram(np.where(rng.random(82) < error, rng.integers(4, size=82), blocks).repeat(10).astype(np.int8))

    return StudyNight(f"n{number}", f"s{number}", [scored(0)], {name: scored(e) for name, e in errors.items()})


def of(reference, device, **fields):
    reference, device = (Hypnogram.from_keys(text.split()) for text in (reference, device))
    return StudyNight("n", "s", [reference], {"watch": replace(device, **fields)})


def test_the_better_device_ranks_first_with_a_clear_lead():
    ranking = run_study([night(number, poor=0.6, good=0.1, twin=0.1) for number in range(12)])["ranking"]
    first, second, last = ranking["devices"]
    assert last["device"] == "poor"
    assert last["behind_best"][0] > 0 > second["behind_best"][0]
    assert first["behind_best"] is None
    assert ranking["measures"]["tst_min"]["cohen_d"][-1] == "poor"


def test_devices_are_ranked_in_common_stages_on_common_nights():
    study = run_study([night(0, a=0.2, b=0.2), night(1, a=0.2, b=0.2), night(2, a=0.2)], {"a": None, "b": TYPE_II})
    assert (study["ranking"]["scheme"], study["ranking"]["n_nights"]) == ("type2", 2)
    assert [(list(d["pooled"]), d["n_nights"]) for d in study["devices"]] == [
        (["type1", "three", "two"], 3),
        (["type2", "two"], 2),
    ]


def test_type_two_deep_sleep_includes_the_references_rem():
    (row,) = run_study([of("wake n2 n3 rem", "wake light deep deep")], {"watch": TYPE_II})["devices"][0]["nights"]
    assert row["reference"] == row["device"]
    assert (row["device"]["deep_min"], "rem_min" in row["device"]) == (1, False)


def test_what_a_device_missed_is_left_out_on_both_sides_and_flagged():
    study = run_study([of("wake n2 n2 n2 n2 wake", "wake light unscored unscored light wake")])
    (row,) = study["devices"][0]["nights"]
    assert row["reference"] == row["device"]
    assert (row["device"]["tst_min"], row["device"]["efficiency_pct"]) == (1, 50)
    assert any("flatters" in caution for caution in tables.cautions(study))


def test_time_outside_a_trackers_record_can_count_as_wake():
    late = of("wake n2 n2 n2 n2 wake", "light unscored light", offset_s=60)
    (row,) = run_study([late], pad_with_wake=True)["devices"][0]["nights"]
    assert (row["n_epochs"], row["reference"]["sol_min"], row["device"]["sol_min"]) == (5, 0.5, 1)


def test_lights_markers_bound_the_time_in_bed():
    stages = "wake wake wake n2 n2 wake wake wake"
    (row,) = run_study([replace(of(stages, stages), in_bed_s=(60, 180))])["devices"][0]["nights"]
    assert (row["device"]["sol_min"], row["device"]["waso_min"]) == (0.5, 0.5)


def test_several_raters_give_their_consensus_and_a_flag():
    base = night(0, watch=0, careless=0.9)
    raters = [base.devices["careless"], base.references[0], base.references[0]]
    study = run_study([replace(base, raters=raters)])
    assert study["devices"][0]["nights"][0]["kappa"] == 1
    assert study["nights"][0]["needs_review"]


def test_nights_that_cannot_be_compared_are_listed():
    nights = [night(number, watch=0.1) for number in range(4)]
    own = nights[0].devices["watch"]
    nights[0].devices["watch"] = replace(own, offset_s=1e6)
    nights[1].devices["watch"] = Hypnogram(np.where(own.asleep, Stage.SLEEP, Stage.WAKE).astype(np.int8))
    study = run_study(nights)
    assert (study["n_nights"], [sentence[:9] for sentence in study["left_out"]]) == (2, ["n0, watch", "n1, watch"])
    with pytest.raises(InputError, match="No night could be compared"):
        run_study(nights[:1])


def test_the_order_of_nights_changes_no_interval():
    nights = [night(number, watch=0.3) for number in range(6)]
    first, second = (run_study(order)["devices"][0]["pooled"]["type1"]["kappa"] for order in (nights, nights[::-1]))
    assert first["interval"] == second["interval"]


def test_a_study_of_one_sleepless_night_still_has_a_report():
    files = study_files(run_study([of("wake wake", "wake wake")], {"watch": TYPE_II}), "Awake")
    assert json.loads(files["study.json"])["ranking"]["devices"][0]["kappa"] is None
    assert files["report.pdf"].startswith(b"%PDF")


def test_the_report_holds_the_results_and_keeps_names_as_text():
    name = r"=<b>Łódź $\x$"
    study = run_study([night(number, **{name: 0.3}) for number in range(5)])
    files = study_files(study, "<i>Trial & error", simulated=True)
    text = " ".join(page.extract_text() for page in PdfReader(io.BytesIO(files["report.pdf"])).pages)
    kappa = study["devices"][0]["pooled"]["type1"]["kappa"]["value"]
    for expected in ("<i>Trial & error", name, f"{kappa:.2f}", "Simulated", "Mean of device and reference"):
        assert expected in text
    rows = list(csv.DictReader(io.StringIO(files["agreement.csv"].decode("utf-8-sig"))))
    pooled = next(row for row in rows if row["statistic"] == "kappa")
    assert (pooled["device"], float(pooled["pooled"])) == (f"'{name}", kappa)
    assert b"<svg" in files["figures/1-bland-altman.svg"]


def test_a_device_without_rem_is_pointed_to_type_two():
    assert any("count REM as deep" in note for note in tables.cautions(run_study([of("n2 n3 rem", "light deep deep")])))
