from datetime import datetime, timedelta

import numpy as np
import pytest

from analysis.formats.stages.imported import ImportedScoring
from analysis.hypnogram import Hypnogram
from analysis.validation.study.file_names import comparable, entries_of, likely_references, read_names
from analysis.validation.study.pairing import pair


def entry(path, day=None, hours=8, hour=23, subject=None, part=""):
    start = None if day is None else datetime(2026, 3, 1, hour) + timedelta(days=day)
    return path, part, ImportedScoring(Hypnogram(np.zeros(int(hours * 120), dtype=np.int8), start=start), "", subject)


def named(entries):
    names, parts = read_names([path for path, _, _ in entries]), {}
    for path, part, scored in entries:
        parts.setdefault((path, part), []).append(scored)
    return [each for (path, part), found in parts.items() for each in entries_of(path, names[path], found, part)]


def paired(*entries, references=None):
    entries = named([entry(each) if isinstance(each, str) else each for each in entries])
    nights, left_out = pair(entries, references or likely_references({each.source for each in entries}))
    return {night.name: {source: e.path for source, e in night.by_source.items()} for night in nights}, left_out


@pytest.mark.parametrize(
    ("psg", "watch", "ids"),
    [
        ("{}_psg.xml", "{}_watch.json", ("P01", "P02")),
        ("PSG/{}.edf", "Watch/{}.csv.gz", ("1001", "1002")),
        ("{}/psg.txt", "{}/watch.csv", ("sbj01", "sbj02")),
        ("{}_task-Sleep_acq-psg_events.tsv", "{}_task-Sleep_acq-watch_events.tsv", ("sub-2", "sub-10")),
        (
            "psg/{}.json",
            "watch/{}.json",
            ("095d6e40-5f19-55b6-a0ec-6e0ad3793da0", "ad79f4b1-e74f-5e87-8e42-f9dd7112ada5"),
        ),
        ("north psg.csv", "north watch.csv", None),
        ("{} psg.csv", "{} watch.csv", ("north", "south")),
    ],
)
def test_usual_ways_of_naming_files_give_their_nights(psg, watch, ids):
    nights, left_out = paired(*(name.format(each) for each in ids or [""] for name in (watch, psg)))
    assert [list(night.values()) for night in nights.values()] == [
        [psg.format(i), watch.format(i)] for i in ids or [""]
    ]
    assert left_out == []
    if ids:
        assert [(name, list(night)) for name, night in nights.items()] == [(i, ["psg", "watch"]) for i in ids]


def test_a_number_in_a_devices_name_is_no_night():
    nights, _ = paired("P01_psg.csv", "P02_psg.csv", "P01_gt3x.csv", "p2_gt3x.csv")
    assert nights["P02"] == {"psg": "P02_psg.csv", "gt3x": "p2_gt3x.csv"}


def test_two_nights_of_one_person_share_a_subject():
    entries = named([entry(f"sub-{s}_ses-{n}_{source}.tsv") for s in "12" for n in "12" for source in ("psg", "ring")])
    nights, _ = pair(entries, ["psg"])
    assert [(night.name, night.subject) for night in nights][1:3] == [
        ("sub-1 ses-2", "sub-1"),
        ("sub-2 ses-1", "sub-2"),
    ]


def test_a_trackers_history_gives_the_night_in_the_lab_and_not_the_nap():
    history = [entry("P01_ring.json", day) for day in range(3)] + [entry("P01_ring.json", 1, hours=1.2, hour=22)]
    entries = named([entry("P01_psg.edf", 1), entry("P02_psg.edf", 1), *history])
    (night,), left_out = pair(entries, ["psg"])
    assert (night.name, night.by_source["ring"].hypnogram) == ("P01", history[1][2].hypnogram)
    assert len(left_out) == 4


def test_a_file_that_fits_two_patients_goes_to_neither():
    nights, left_out = paired(entry("P01_psg.edf", 0), entry("P02_psg.edf", 0), entry("export.xml", 0))
    assert nights == {}
    assert "fits 2 nights" in left_out[0]


def test_another_patients_file_is_not_taken_for_sharing_the_clock():
    assert paired(entry("P01_psg.edf", 0), entry("P02_ring.json", 0))[0] == {}


def test_files_dated_by_evening_and_by_morning_meet_by_the_clock():
    psg = [entry(f"psg_2026-03-0{day + 1}.edf", day) for day in (0, 1)]
    ring = [entry(f"ring_2026-03-0{day + 2}.json", day) for day in (0, 1)]
    assert paired(*psg, *ring)[0]["2026-03-02"]["ring"] == "ring_2026-03-03.json"


def test_two_files_for_one_night_are_both_set_aside():
    nights, left_out = paired("P01_psg.csv", "P02_psg.csv", "P01_ring.csv", "P01_ring.json", "P02_ring.csv")
    assert list(nights) == ["P02"]
    assert sum("one of 2" in sentence for sentence in left_out) == 2


def test_a_long_table_is_named_by_its_columns_and_subjects():
    rows = [entry("stages.csv", part=column, subject=s) for s in ("a", "b") for column in ("reference", "device")]
    assert {name: list(night) for name, night in paired(*rows)[0].items()} == {s: ["reference", "device"] for s in "ab"}


@pytest.mark.parametrize(
    ("sources", "expected"),
    [
        (["psg stage hum", "psg stage ai", "headband ai"], ["psg stage hum"]),
        (["scorer_1", "scorer_2", "ring"], ["scorer_1", "scorer_2"]),
        (["rater1", "rater2", "consensus", "ring"], []),
        (["psg north", "psg south", "ring"], []),
        (["ring", "watch"], []),
    ],
)
def test_the_reference_is_taken_from_names_only_where_they_settle_it(sources, expected):
    assert likely_references(sources) == expected


def test_undated_nights_of_one_subject_pair_in_order_only_if_none_is_missing():
    psg, ring = (
        [entry(path, subject=s) for s in subjects] for path, subjects in (("psg.csv", "aabb"), ("ring.csv", "aab"))
    )
    assert list(paired(*psg, *ring)[0]) == ["a night 1 of 2", "a night 2 of 2"]


@pytest.mark.parametrize(
    ("first", "second", "same"),
    [
        ("P01", "sub-p1", True),
        ("007", "sbj7", True),
        ("P01", "S01", False),
        ("1-12", "11-2", False),
        ("P10", "P1", False),
    ],
)
def test_spellings_of_one_subject_meet_and_different_subjects_do_not(first, second, same):
    assert (comparable(first) == comparable(second)) == same
