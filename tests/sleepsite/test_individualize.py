import json
from io import StringIO

import pytest
from django.core.management import CommandError, call_command

from analysis.staging.evaluation.individual_study import WAYS
from sleepsite.management.commands import analyze, individualize


def run(*arguments, command=individualize):
    out = StringIO()
    call_command(command.Command(), *map(str, arguments), stdout=out, stderr=StringIO())
    return out.getvalue()


@pytest.fixture
def nights(reference_data):
    return reference_data / "nights"


def test_a_saved_model_stages_another_night(nights, tmp_path):
    model = tmp_path / "patient.json"
    made = json.loads(run(nights / "slpdb/slp01b", "--out", model, "--json"))
    assert made["held_out"]["heart"].keys() == {"general_kappa", "individual_kappa", "minutes", "wins"}
    staged = json.loads(run(nights / "slpdb/slp01a", "--model", model, "--json", command=analyze))
    assert len(staged["hypnograms"]["individual"]) == len(staged["hypnograms"]["heart"])
    assert (staged["default_method"] == "individual") == made["held_out"]["heart"]["wins"]


def test_a_study_labels_the_oracle_and_runs_the_exact_search_only_when_asked(nights):
    paths = [nights / "slpdb" / name for name in ("slp01a", "slp01b", "slp02b", "slp66")]
    table = run(*paths, "--study", "cardiorespiratory")
    assert "4 nights" in table
    assert [way for way, label in WAYS.items() if label not in table] == ["oracle_exact"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["slpdb"], "a model is made from one"),
        (["openstrap"], "night1: The night has no PSG scoring"),
        (["slpdb/slp01a", "--exact"], "add --study"),
        (["slpdb/slp01a", "--study", "movement"], "needs 3 subjects"),
    ],
)
def test_what_cannot_be_done_exits_2_with_the_cause(nights, arguments, cause):
    with pytest.raises(CommandError, match=cause) as refusal:
        run(nights / arguments[0], *arguments[1:])
    assert refusal.value.returncode == 2
