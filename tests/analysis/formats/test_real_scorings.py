import json
from collections import Counter
from datetime import datetime, timedelta

import pytest

from analysis.errors import AmbiguousInputError, InputError
from analysis.formats.options import ReadOptions
from analysis.formats.scorings import read_scorings
from analysis.hypnogram import Stage
from sleepsite.management.commands.hypnogram import Command
from tests.analysis.formats.samples import read_one

NOX = "noxturnal/noxturnal_events_example_unicode_2.csv"


@pytest.fixture(scope="module")
def expected(reference_data):
    return json.loads((reference_data / "scorings/expected.json").read_text())


def by_key(counts):
    return +Counter({"wake" if name == "W" else name.lower(): count for name, count in counts.items()})


def run(*arguments):
    Command().run_from_argv(["sleepsite", "hypnogram", *map(str, arguments)])


def test_every_real_file_gives_its_stages_and_start(reference_data, expected):
    counted = {name: facts for name, facts in expected.items() if "n_epochs" in facts}
    assert len(counted) >= 12
    for name, facts in counted.items():
        nights = read_scorings(reference_data / "scorings" / name, ReadOptions(codes="aasm"))
        counts = Counter(key for night in nights for key in night.hypnogram.keys())  # noqa: SIM118
        if "counts" not in facts:
            del counts["unscored"]  # a tracker's gaps are not counted
        first = nights[0].hypnogram
        assert counts == by_key(facts.get("counts") or facts["counts_4class"]), name
        assert (first.start, first.epoch_s) == (
            facts["start"] and datetime.fromisoformat(facts["start"]),
            facts["epoch_s"],
        )


def test_withings_nights_have_the_vendor_s_own_minutes(reference_data, expected):
    name = "withings/raw_sleep-monitor_sleep-state.csv"
    minutes = {
        night.hypnogram.start + timedelta(minutes=minute): key
        for night in read_scorings(reference_data / "scorings" / name)
        for minute, key in enumerate(night.hypnogram.keys())
    }
    for night in expected[name]["nights"]:
        start, end = map(datetime.fromisoformat, (night["start"], night["end"]))
        counts = Counter(key for at, key in minutes.items() if start <= at < end and key != "unscored")
        assert counts == by_key(night["vendor_minutes"])


def test_fitbit_s_classic_logs_are_sleep_of_no_stated_stage(reference_data, expected):
    name = "fitbit/classic-api-response.json"
    nights = [night.hypnogram for night in read_scorings(reference_data / "scorings" / name)]
    assert [(night.start, night.keys()) for night in nights] == [
        (datetime.fromisoformat(log["start"]), ["sleep"] * log["n_epochs"]) for log in expected[name]["logs"]
    ]


def test_apple_s_export_gives_its_one_stretch_of_core_sleep(reference_data):
    (night,) = read_scorings(reference_data / "scorings/apple/export.xml")
    assert (night.hypnogram.start.isoformat(), night.hypnogram.keys()) == ("2024-01-01T03:27:53+02:00", ["light"] * 25)


def test_the_command_prints_noxturnal_s_leg_movements_and_their_one_series(reference_data, expected, capsys):
    run(reference_data / "scorings" / NOX, "--json")
    night = json.loads(capsys.readouterr().out)
    assert night["summary"]["tst_min"] == expected[NOX]["tst_min"]
    assert (len(night["leg_movements"]), [series["movements"] for series in night["plm_series"]]) == (29, [4])


def test_the_command_prints_the_scored_respiratory_events(reference_data, capsys):
    run(reference_data / "scorings" / NOX, "--json")
    kinds = Counter(event["kind"] for event in json.loads(capsys.readouterr().out)["respiratory_events"])
    assert kinds == {"obstructive_apnoea": 114, "mixed_apnoea": 1, "hypopnoea": 89, "desaturation": 191}
    run(reference_data / "scorings/profusion/learn-nsrr01.xml")
    assert "Hypopnoeas 361" in " ".join(capsys.readouterr().out.split())


def test_every_event_of_the_apnoea_databases_is_kept(reference_data):
    breathing = reference_data / "breathing"
    nights = {path: reference_data / "nights/slpdb" / path.stem for path in (breathing / "slpdb_events").iterdir()}
    for path, night in (nights | {breathing / "ucddb/ucddb024/events.csv": breathing / "ucddb/ucddb024"}).items():
        events = path.read_text()
        stages = "".join(row.replace(",", ",30,") + "\n" for row in (night / "psg.csv").read_text().split()[1:])
        assert len(read_one(events + stages).respiratory_events) == events.count("pnea"), path


def test_each_kind_of_export_that_is_easily_misread_gives_its_value(reference_data):
    folder, four = reference_data / "misread", {"n1": "light", "n2": "light", "n3": "deep"}
    for name, facts in json.loads((folder / "expected.json").read_text()).items():
        options = ReadOptions(codes=facts.get("options", [None])[-1])
        if facts.get("refused") or (facts.get("asks") and "or_sleep_min" not in facts):
            with pytest.raises(InputError) as refused:
                read_scorings(folder / name, options)
            assert isinstance(refused.value, AmbiguousInputError) == ("asks" in facts)
            continue
        (night,) = read_scorings(folder / name, options)
        keys = night.hypnogram.keys() * round(night.hypnogram.epoch_s / 30)
        found = {
            "counts": Counter(four.get(key, key) for key in keys),
            "lights_off_s": night.lights_s[0],
            "leg_movements": len(night.leg_movements),
            "or_sleep_min": keys.count("sleep") / 2,
        }
        (wanted,) = found.keys() & facts.keys()
        assert found[wanted] == facts[wanted], name


def test_real_nights_read_as_rk_in_its_numbers_and_never_with_rem_as_1(reference_data):
    rk = {Stage.WAKE: 0, Stage.N1: 1, Stage.N2: 2, Stage.N3: 3, Stage.REM: 5, Stage.UNSCORED: 9}
    for path in sorted(reference_data.glob("nights/walch2019/*/psg.csv"))[::3]:
        stages = read_scorings(path)[0].hypnogram
        codes = [rk[stage] for stage in stages.stages]
        for epoch in range(1, len(codes) - 1):  # the middle of deep sleep as S4
            codes[epoch] += int((stages.stages[epoch - 1 : epoch + 2] == Stage.N3).all())
        assert read_one("\n".join(map(str, codes))).hypnogram.keys() == stages.keys()
        renumbered = "\n".join("023451   9"[code] for code in codes)
        with pytest.raises(AmbiguousInputError):
            read_one(renumbered)
        assert read_one(renumbered, codes="rem1").hypnogram.keys() == stages.keys()


def test_the_command_prints_a_line_for_each_night(reference_data, capsys):
    table = reference_data / "agreement/sri/sample_data.csv"
    run(table, "--codes", "four", "--column", "device", "--json")
    assert len([json.loads(line) for line in capsys.readouterr().out.splitlines()]) == 14
    run(table, "--codes", "four", "--column", "device")
    assert "sbj14" in capsys.readouterr().out


def test_the_command_names_the_option_that_settles_a_file(tmp_path, capsys):
    (tmp_path / "night.txt").write_text("0\n1\n4\n")
    with pytest.raises(SystemExit) as stopped:
        run(tmp_path / "night.txt")
    assert stopped.value.code == 2
    assert "--codes aasm|rk|rem1" in capsys.readouterr().err
    run(tmp_path / "night.txt", "--codes", "aasm", "--start", "2024-03-14 23:00")
    assert "2024-03-14 23:01:30" in capsys.readouterr().out
