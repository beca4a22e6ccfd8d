import json
from io import StringIO

import numpy as np
import pytest
from django.core.management import CommandError, call_command

from analysis import analyze
from analysis.staging.methods import Tuning
from ingest.simulator.synthesis import simulate_night
from sleepsite.management.commands.analyze import Command


def run(*arguments):
    out = StringIO()
    call_command(Command(), *map(str, arguments), stdout=out)
    return out.getvalue()


@pytest.fixture(scope="module")
def recording():
    return simulate_night("leg_movements", 1, hours=2)


@pytest.fixture(scope="module")
def folder(recording, tmp_path_factory):
    path = tmp_path_factory.mktemp("[red]night")
    for module, stream in recording.streams.items():
        rows, header = np.column_stack([stream.t_s, *stream.channels.values()]), ",".join(["t_s", *stream.channels])
        np.savetxt(path / f"{module}.csv", rows, "%.2f", ",", header=header, comments="")
    stages = [f"{30 * epoch},{stage}" for epoch, stage in enumerate(recording.reference.keys())]
    (path / "psg.csv").write_text("\n".join(["t_s,stage", *stages]))
    return path


def test_json_is_one_line_a_night_and_equals_the_librarys_result(folder, recording):
    lines = run(folder, folder, "--json", "--plm-rule", "wasm").splitlines()
    assert [json.loads(line) for line in lines] == [analyze(recording, "wasm").to_json()] * 2


def test_of_several_model_files_the_later_wins(folder, tmp_path):
    for wake_pm in (2, 3):
        tuning = Tuning({"t1": {"wake_pm": wake_pm, "deep_pm": 0.1, "rem_sd": 0.1}})
        (tmp_path / f"{wake_pm}.json").write_text(json.dumps(tuning.to_json()))
    result = json.loads(run(folder, "--json", "--model", tmp_path / "2.json", "--model", tmp_path / "3.json"))
    assert result["methods"]["t1"]["parameters"]["wake_pm"] == 3


def test_people_get_tables_that_say_how_far_to_trust_them(folder):
    text = run(folder)
    for words in (str(folder), "Total sleep", "κ against", "PLMS index", "over 15 an hour", "not validated", "apnoea"):
        assert words in text


def test_a_night_with_nothing_to_stage_says_so(tmp_path):
    (tmp_path / "ambient.csv").write_text("t_s,lux,temp_c\n0,0,19\n60,0,19\n")
    assert "Sleep could not be staged" in run(tmp_path)


def test_a_bad_file_is_named_with_its_line_and_exits_2(tmp_path):
    (tmp_path / "wrist.csv").write_text("t_s,x_mg,y_mg,z_mg\n0,1,2,1000\n1,one,2,1000\n2,1,2,1000\n")
    with pytest.raises(CommandError, match=r"wrist\.csv.*3") as refusal:
        run(tmp_path)
    assert refusal.value.returncode == 2


def test_a_real_night_is_compared_with_its_psg(reference_data):
    result = json.loads(run(reference_data / "nights/walch2019/46343", "--json"))
    for method in ("t1", "5km2"):
        assert np.shape(result["agreement"][method]["confusion"]) == (4, 4)
        assert result["agreement"][method]["n_epochs"] > 540
