"""Exports that are easy to misread, and what is said of those that cannot be read."""

import json
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis.errors import AmbiguousInputError, InputError
from analysis.formats.files import InputFile
from analysis.formats.options import ReadOptions
from analysis.formats.scorings import answered, read_scoring, read_scorings
from analysis.validation.study.inputs import read_study_files
from sleepsite.management.commands.compare import Command as Compare
from tests.analysis.formats.samples import DATED, NIGHT, TRACKERS, UNDATED, read, read_one, rows, workbook
from tests.analysis.formats.test_damaged_files import damage
from tests.analysis.formats.test_scorings import LONG_FORM, keys, question

REM_FIRST = "\n".join("0022333445554333311100")
EVENTS = "onset\tduration\tstage_hum\n" + rows("{s}\t30\t{x}", "0 0 1 2 2 3 4 0")
LEVELS = ["Wake", "NonREM sleep stage 1", "NREM 2 (N2)", {"Description": "Stage N3 sleep"}, "REM sleep"]
SIDECAR = json.dumps({"stage_hum": {"Levels": dict(enumerate(LEVELS)) | {8: "PSG disconnections"}}})
STAGE_SHEET = [["Epoch", "Stage"], [1, "W"], [2, "N2"]]


def sleepware(user, machine):
    def staging(tag, names):
        stages = "".join(f'<Stage Type="{name}" Start="{60 * n}"/>' for n, name in enumerate(names.split()))
        return f"<{tag}><NeuroAdultAASMStaging>{stages}</NeuroAdultAASMStaging></{tag}>"

    return (
        "<PatientStudy><Session><Duration>120</Duration><LightsOff>30</LightsOff><LightsOn>110</LightsOn></Session>"
        '<Event Family="Respiratory" Type="MixedApnea" Start="70.5" Duration="11"/>'
        f"{staging('MachineStaging', machine)}{staging('UserStaging', user)}</PatientStudy>"
    )


def test_numbers_with_rem_as_1_are_asked_about_and_have_codes_of_their_own():
    asked = question(REM_FIRST)
    assert ("run like the rem1 codes" in str(asked), list(asked.choices)) == (True, ["rk", "rem1"])
    assert keys("0\n1\n2\n3\n4\n5", codes="rem1") == ["wake", "rem", "n1", "n2", "n3", "n3"]
    assert "run like the rem1 codes" in read_one(REM_FIRST, codes="rk").warnings[0]


def test_sleepware_s_own_stages_are_kept_apart_from_the_scorer_s():
    both = sleepware("Wake NonREM2", "NonREM1 REM")
    night = read_one(both)
    assert (night.hypnogram.keys(), night.lights_s) == (["wake", "wake", "n2", "n2"], (30, 110))
    assert [event.kind for event in night.respiratory_events] == ["mixed_apnoea"]
    assert keys(both, source="machine") == ["n1", "n1", "rem", "rem"]
    assert list(question(sleepware("Wake REM", "QuietSleep"), source="machine").choices) == ["scorer"]
    assert "Sleepware's own" in read_one(sleepware("NotScored", "NonREM1 REM")).warnings[0]


@pytest.mark.parametrize("blank", [0, 5, 15])
def test_a_stage_with_no_duration_is_kept_and_a_remark_is_not(blank):
    lines = [f"{30 * n},{'' if n == blank else 30},{key}\n" for n, key in enumerate(NIGHT * 3)]
    assert keys("onset,duration,stage\n" + "".join(lines) + "90,,awake\n") == NIGHT * 3


@pytest.mark.parametrize("row", ["{s} {x}", "{s:<8}{x}", '{s} "{x}"', "{s:>6}   {x:<16}C3"])
def test_a_label_of_several_words_is_one_cell_among_spaces(row):
    labels = "No Stage,Sleep stage W,Stage 1,Stage 2,N2,Stage 3,Stage R,Wake"
    assert keys(rows(row, labels, ",")) == ["unscored", *NIGHT[1:]]


@pytest.mark.parametrize("extra", [["C3"], [1, 2], []])
def test_a_list_in_each_row_does_not_hide_its_stage(extra):
    assert keys(json.dumps([{"start": 30 * n, "stage": key, "more": extra} for n, key in enumerate(NIGHT)])) == NIGHT


@pytest.mark.parametrize("label", ["None", "n/a", "-"])
def test_the_user_s_meaning_holds_for_a_label_that_looks_like_a_gap(label):
    assert keys(f"epoch,stage\n1,W\n2,{label}\n3,\n4,R\n", codes=f"{label}=deep") == ["wake", "deep", "unscored", "rem"]


def test_scratch_work_and_totals_do_not_get_in_the_way_of_the_scoring_s_sheet():
    totals = [["Stage", "Minutes"], ["W", 3], ["N2", 40], ["REM", 9]]
    night = read_one(workbook(Scratch=[[1, 1], [2, 1], [3, 4]], Scoring=STAGE_SHEET, Totals=totals))
    assert (night.hypnogram.keys(), '"Scratch" was left out' in night.warnings[0]) == (["wake", "n2"], True)


@pytest.mark.parametrize("row", [[3, "Schlummer"], ["x", "W"], [3, 4]])
def test_a_message_names_the_sheet(row):
    with pytest.raises(InputError, match=r'night, sheets? .*"Bo"'):
        read(workbook(Ann=STAGE_SHEET, Bo=[*STAGE_SHEET, row]))


@pytest.mark.parametrize(
    "content",
    [
        "start,end,type,Deep (min),REM (min)\n2024-03-14 23:00,2024-03-15 07:00,sleep,60,90\n",
        '[{"start": "2024-03-14T23:00", "type": "sleep", "deepSleepSeconds": 3600, "remSleepSeconds": 5400}]',
    ],
)
def test_nightly_totals_are_refused_as_such(content):
    with pytest.raises(InputError, match="has totals"):
        read(content)


@pytest.mark.parametrize(
    "content", ["<html><p>Hi</p></html>", '{"a": "b"}', "Dear Sir\nthank you\n", bytes(range(256))]
)
def test_a_file_of_another_kind_is_called_an_unknown_format(content):
    with pytest.raises(InputError, match="unknown format"):
        read(content)


@pytest.mark.parametrize("sidecar", ["sub-1/eeg/sub-1_task-sleep_events.json", "task-sleep_events.json"])
def test_a_bids_sidecar_says_what_the_numbers_mean(tmp_path, sidecar):
    table = tmp_path / "sub-1/eeg/sub-1_task-sleep_events.tsv"
    table.parent.mkdir(parents=True)
    table.write_text(EVENTS)
    (tmp_path / sidecar).write_text(SIDECAR)
    assert read_scoring(path=table).hypnogram.keys() == read_scoring(source=table).hypnogram.keys() == NIGHT
    assert read_scoring(table, ReadOptions(codes="4=deep")).hypnogram.keys()[6] == "deep"
    assert "other meanings" in read_scoring(table, ReadOptions(codes="rk")).warnings[0]


def test_a_sidecar_may_list_the_numbers_in_its_description(tmp_path):
    (tmp_path / "a_events.tsv").write_text(EVENTS)
    described = {"Description": "Stage (0 = Wake, 1 = N1, 2 = N2, 3: N3, 4=REM)."}
    (tmp_path / "a_events.json").write_text(json.dumps({"stage_hum": described}))
    assert read_scoring(tmp_path / "a_events.tsv").hypnogram.keys() == NIGHT


def test_a_study_takes_an_uploaded_sidecar_for_no_scoring():
    files = {"sub-1_psg_events.tsv": EVENTS, "sub-1_psg_events.json": SIDECAR}
    files |= {"sub-1_ring.tsv": UNDATED["letters"], "sub-1_ring.json": json.dumps(NIGHT)}
    study = read_study_files([InputFile(name, text.encode()) for name, text in files.items()])
    assert ([entry.hypnogram.keys() for entry in study.entries], study.left_out) == ([NIGHT] * 3, [])


def test_compare_advises_the_test_s_own_option_where_the_shared_one_would_upset_the_reference(tmp_path, capsys):
    (tmp_path / "psg").write_text("\n".join("0012234325550"))
    (tmp_path / "ring").write_text("\n".join("0012233324440"))
    with pytest.raises(SystemExit):
        Compare().run_from_argv(["sleepsite", "compare", str(tmp_path / "psg"), str(tmp_path / "ring")])
    assert "--test-codes aasm" in capsys.readouterr().err


TEXTS = [each.encode() for each in (DATED | UNDATED | TRACKERS).values() if isinstance(each, str)]
DOUBTFUL = [LONG_FORM, REM_FIRST, EVENTS, sleepware("Wake Doze", "NonREM1 REM"), "time,stage\n0,W\n0.5,W\n1,N1\n"]
ODD_LABELS = [
    "Stage 2, with spindles and more",
    "a=b",
    "Ébrenlét",
    "42",
    "5",
    "4",
    "1",
    "0",
    "W",
    "N2",
    "None",
    "x " * 50,
]
CONTENTS = (
    st.builds(damage, st.sampled_from(TEXTS), st.randoms(use_true_random=True))
    | st.builds(damage, st.sampled_from(DOUBTFUL).map(str.encode), st.randoms(use_true_random=True))
    | st.lists(st.sampled_from(ODD_LABELS), min_size=2, max_size=9).map(lambda labels: json.dumps(labels).encode())
)


@settings(max_examples=200)
@given(CONTENTS, st.sampled_from([None, "aasm", "1=deep"]))
def test_what_a_refusal_advises_reads_the_file_or_leads_to_the_next_question(content, codes):
    file, options = InputFile("night", content), ReadOptions(codes=codes)

    def refusal(options):
        try:
            read_scorings(file, options)
        except InputError as error:
            return error
        return None

    asked = refusal(options)
    if not isinstance(asked, AmbiguousInputError):
        assert "--" not in re.sub('".*"', "", str(asked))
        return
    advice = list(asked.choices) or re.findall(r'as in "(.*)"$', str(asked))
    assert advice
    for choice in advice:
        then = refusal(answered(options, asked.option, choice))
        assert then is None or (isinstance(then, AmbiguousInputError) and str(then) != str(asked)), choice
