"""The commands compare, raters, study and sync."""

import io
import json
import zipfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from django.core.management import CommandError, call_command, load_command_class

from benchmarks.synchronization import accelerometer, emg, leg_events
from tests.analysis.validation.signals import psg_edf
from tests.services import sleepsite

NIGHT = ["W", "W", "N1", "N2", "N2", "N3", "N3", "N2", "REM", "REM", "W", "N2"]
START = datetime(2026, 3, 28, 23, 58)


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, lines):
    Path(name).write_text("\n".join(map(str, lines)) + "\n")
    return name


def timed(name, stages, start=START, form="%Y-%m-%d %H:%M:%S"):
    rows = (f"{start + timedelta(seconds=30 * index):{form}},{stage}" for index, stage in enumerate(stages))
    return write(name, ["time,stage", *rows])


def text(command, *arguments):
    out = io.StringIO()
    call_command(load_command_class("sleepsite", command), *arguments, stdout=out, stderr=io.StringIO())
    return out.getvalue()


def run(command, *arguments):
    return [json.loads(line) for line in text(command, *arguments, "--json").splitlines()]


def test_compare_prints_one_object_and_refuses_bad_input_in_one_line():
    done = sleepsite("compare", write("a.txt", NIGHT), write("b.txt", ["W"] * 3 + NIGHT[3:]), "--json")
    result = json.loads(done.stdout)
    assert result["confusion"] == [[3, 0, 0, 0], [1, 4, 0, 0], [0, 0, 2, 0], [0, 0, 0, 2]]
    assert [result["lmi"][name] for name in ("correct", "both_changed", "either_changed")] == [5, 5, 7]
    refused = sleepsite("compare", "a.txt", "missing.txt", "--json")
    assert (refused.returncode, refused.stdout, len(refused.stderr.splitlines())) == (2, "", 1)
    assert "missing.txt" in refused.stderr


def test_files_are_aligned_by_their_clocks_and_a_manual_offset():
    reference, minute = timed("psg.csv", NIGHT), timedelta(minutes=1)
    assert run("compare", reference, timed("late.csv", NIGHT[2:], START + minute))[0]["kappa"] == 1
    assert run("compare", reference, timed("fast.csv", NIGHT, START + minute), "--offset", "-60")[0]["kappa"] == 1
    assert run("compare", reference, timed("undated.csv", NIGHT[2:], START + minute, "%H:%M:%S"))[0]["kappa"] == 1


def test_files_of_different_dates_are_not_compared_until_the_user_says_how():
    files = timed("psg.csv", NIGHT), timed("other.csv", NIGHT[2:], START + timedelta(days=400, minutes=1))
    with pytest.raises(CommandError, match=r"do not overlap.*--align"):
        run("compare", *files)
    assert run("compare", *files, "--align", "time-of-day")[0]["kappa"] == 1


def test_a_shorter_file_with_no_start_is_not_placed_by_guessing():
    files = timed("psg.csv", NIGHT), write("watch.txt", NIGHT[2:])
    with pytest.raises(CommandError, match=r"watch.txt gives no start time.*--align"):
        run("compare", *files)
    assert run("compare", *files, "--start", "2026-03-28T23:59:00")[0]["kappa"] == 1


@pytest.mark.parametrize("command", ["compare", "raters"])
def test_scorings_of_very_different_lengths_get_a_warning(command):
    (result,) = run(command, write("a.txt", NIGHT), write("b.txt", NIGHT * 2))
    assert "they share 6: check" in result["warnings"][-1]


def test_each_side_can_have_its_own_codes():
    files = write("psg.txt", [0, 1, 2, 3, 4]), write("ring.txt", [0, 1, 1, 2, 3])
    assert run("compare", *files, "--codes", "aasm", "--test-codes", "four")[0]["kappa"] == 1


def test_a_long_table_gives_a_line_for_each_subject():
    rows = (f"{subject},{stage},{stage if subject == 'a' else 'W'}" for subject in "ab" for stage in NIGHT)
    table = write("all.csv", ["subject,reference,tracker", *rows])
    results = run("compare", table, table, "--column", "reference", "--test-column", "tracker", "--type", "2")
    assert [(each["night"], each["kappa"], len(each["confusion"])) for each in results] == [("a", 1, 3), ("b", 0, 3)]


def test_raters_reads_a_file_each_or_a_column_each():
    other = ["N2", "N2", "N2", *NIGHT[3:]]
    (files,) = run("raters", write("a.txt", NIGHT), write("b.txt", other))
    (columns,) = run("raters", write("both.csv", ["rater 1,rater 2", *map(",".join, zip(NIGHT, other, strict=True))]))
    assert files["fleiss_kappa"] == columns["fleiss_kappa"] < 0.8
    assert files["needs_review"]
    assert "Needs review" in text("raters", "a.txt", "b.txt")
    with pytest.raises(CommandError, match="at least two"):
        run("raters", "a.txt")


def test_a_study_runs_from_a_zip_and_lists_what_it_could_not_use():
    with zipfile.ZipFile("trial.zip", "w") as archive:
        for number in (1, 2, 3):
            archive.writestr(f"lab/P0{number}_psg.txt", "\n".join(NIGHT))
            archive.writestr(f"lab/P0{number}_band.txt", "\n".join(NIGHT))
            archive.writestr(f"lab/p{number + 1}_ring.txt", "0\n0\n1\n1\n1\n2\n2\n1\n3\n3\n0\n1")
        archive.writestr("lab/notes.txt", "Call the ward at ten")
        archive.writestr("__MACOSX/lab/._P01_psg.txt", b"\0\5")
    with pytest.raises(CommandError, match=r"ring.txt.*--codes"):
        run("study", "trial.zip")
    arguments = ("trial.zip", "--codes-of", "ring=four", "--device", "ring", "--device", "band=2")
    (study,) = run("study", *arguments)
    assert {d["name"]: (d["scheme"], d["n_nights"]) for d in study["devices"]} == {
        "ring": ("type1", 2),
        "band": ("type2", 3),
    }
    assert [sentence.split(":")[0] for sentence in study["left_out"]] == ["notes.txt", "p4_ring.txt"]
    assert "p2_ring.txt" in text("study", *arguments, "--dry-run")
    assert "Limits of agreement" in text("study", *arguments)


def test_a_study_asks_which_source_is_the_reference():
    files = [write(f"P0{number}_{source}.txt", NIGHT) for number in (1, 2) for source in ("lab", "ring")]
    with pytest.raises(CommandError, match='--reference "lab"'):
        run("study", *files)
    assert run("study", *files, "--reference", "lab")[0]["n_nights"] == 2


def test_a_zip_that_unpacks_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr("analysis.validation.study.inputs.MAX_UNPACKED_BYTES", 1000)
    with zipfile.ZipFile("big.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("P01_psg.txt", "W\n" * 600)
    with pytest.raises(CommandError, match="over the limit"):
        run("study", "big.zip")


def test_sync_finds_the_psgs_offset_from_files(tmp_path):
    rng = np.random.default_rng(4)
    events = leg_events(rng, 2)
    foot = accelerometer(rng, events, 7200)
    (tmp_path / "night").mkdir()
    rows = np.column_stack([foot.t_s, *foot.channels.values()])
    np.savetxt("night/foot_left.csv", rows, "%.2f", ",", header="t_s,x_mg,y_mg,z_mg", comments="")
    write("night/night.json", [json.dumps({"start": START.isoformat()})])
    (tmp_path / "psg.edf").write_bytes(psg_edf(emg(rng, events, 7200), START - timedelta(seconds=245), "X7"))
    with pytest.raises(CommandError, match="--channel leg=X7"):
        run("sync", "night", "psg.edf")
    assert run("sync", "night", "psg.edf", "--channel", "leg=X7")[0]["psg"]["offset_s"] == pytest.approx(245, abs=1)
