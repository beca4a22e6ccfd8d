import gzip
import json
from datetime import UTC, datetime, time, timedelta

import pytest

from analysis.errors import AmbiguousInputError, InputError
from analysis.formats.stages.imported import LegMovement
from analysis.reporting.scoring_facts import scoring_json
from tests.analysis.formats.samples import (
    DATED,
    DOMINO_HEAD,
    NIGHT,
    REMLOGIC_HEAD,
    START,
    UNDATED,
    annotated,
    nsrr,
    read,
    read_one,
    rows,
    workbook,
)


def question(content, **options):
    with pytest.raises(AmbiguousInputError) as asked:
        read(content, **options)
    return asked.value


def keys(content, **options):
    return read_one(content, **options).hypnogram.keys()


@pytest.mark.parametrize("layout", DATED)
def test_a_dated_layout_gives_the_night_and_its_start(layout):
    hypnogram = read_one(DATED[layout]).hypnogram
    assert (hypnogram.keys(), hypnogram.start, hypnogram.epoch_s) == (NIGHT, START, 30)


@pytest.mark.parametrize("layout", UNDATED)
def test_an_undated_layout_gives_the_night_and_says_that_it_has_no_start(layout):
    night = read_one(UNDATED[layout])
    assert (night.hypnogram.keys(), night.hypnogram.start, night.hypnogram.epoch_s) == (NIGHT, None, 30)
    assert night.unanswered == ("start",)
    assert "--start" in night.warnings[-1]


def test_a_gzipped_file_reads_like_a_plain_one():
    assert keys(gzip.compress(UNDATED["letters"].encode())) == NIGHT


def test_the_time_of_day_is_kept_where_the_date_was_removed():
    assert read_one(nsrr()).clock == time(23, 58, 30)


def test_the_user_can_give_the_start():
    night = read_one(UNDATED["letters"], start=START)
    assert (night.hypnogram.start, night.warnings, night.unanswered) == (START, (), ())


@pytest.mark.parametrize(("codes", "stages"), [("aasm", "wake n1 n2 n3 rem"), ("rk", "wake n1 n2 n3 n3")])
def test_what_4_means_is_asked_and_never_guessed(codes, stages):
    assert question("0\n1\n2\n3\n4\n").option == "codes"
    assert keys("0\n1\n2\n3\n4\n", codes=codes) == stages.split()


@pytest.mark.parametrize("numbers", ["0 1 2 3 2 0", "5 5 3 2 1 0 4 5", "0 1 2 3 2 4 2 4 0 5 0", "0 2 3 4 5 4 5 4 3 1"])
def test_numbers_that_do_not_run_like_the_rk_codes_are_asked_about(numbers):
    assert question(numbers.replace(" ", "\n")).option == "codes"


def test_codes_that_do_not_fit_the_file_are_refused():
    assert "5 is no stage in the aasm codes" in str(question("0\n2\n5\n5\n", codes="aasm"))


def test_a_lab_can_give_its_own_numbers():
    assert keys("4\n2\n1\n3\n-1\n", codes="1=deep,2=light,3=rem,4=wake") == ["wake", "light", "deep", "rem", "unscored"]


def test_a_format_with_fixed_numbers_ignores_the_codes_of_another_file():
    assert keys(UNDATED["profusion"], codes="aasm") == NIGHT


@pytest.mark.parametrize("layout", ["letters", "remlogic with dots"])
def test_a_stage_in_an_unknown_language_is_asked_about_and_not_left_unscored(layout):
    content = (UNDATED | DATED)[layout].replace("W\n", "Ébrenlét\n").replace("\tSLEEP-S0", "\tÉbrenlét")
    assert "Ébrenlét" in str(question(content))
    assert keys(content, codes="ébrenlét=wake") == NIGHT


def test_l_is_light_sleep_beside_d_and_lights_on_beside_n2():
    assert keys("W\nL\nD\nR\n") == ["wake", "light", "deep", "rem"]
    assert keys("L\nW\nN2\nR\n") == ["unscored", "wake", "n2", "rem"]


LONG_FORM = "subject,epoch,reference,device\na,1,0,0\na,2,1,2\na,4,3,3\nb,1,0,1\nb,2,2,2\n"


def test_a_long_table_gives_each_subject_and_asks_for_the_column():
    assert list(question(LONG_FORM, codes="four").choices) == ["reference", "device"]
    nights = read(LONG_FORM, codes="four", column="Device")
    assert [(night.subject, night.hypnogram.keys()) for night in nights] == [
        ("a", ["wake", "deep", "unscored", "rem"]),
        ("b", ["light", "deep"]),
    ]


def test_a_column_named_device_may_hold_stages_in_words():
    assert keys("subject,reference,device\na,W,W\na,N1,N2\n", column="reference") == ["wake", "n1"]


def test_one_night_can_be_picked():
    assert read_one(LONG_FORM, codes="four", column="device", night=2).subject == "b"
    assert question(LONG_FORM, codes="four", column="device", night=3).option == "night"


def test_a_column_that_is_not_there_is_asked_again():
    assert '"devise"' in str(question(LONG_FORM, codes="four", column="devise"))


def test_each_sheet_of_a_workbook_is_a_night():
    nights = read(workbook(Ann=[["stage"], ["W"], ["N2"]], Bo=[["stage"], ["R"]]))
    assert [(night.subject, len(night.hypnogram)) for night in nights] == [("Ann", 2), ("Bo", 1)]


def test_rows_of_several_scorers_are_not_mixed():
    content = "scorer,epoch,stage\nA,1,W\nA,2,N1\nB,1,W\nB,2,N2\n"
    assert list(question(content).choices) == ["A", "B"]
    assert keys(content, source="B") == ["wake", "n2"]


def test_two_scorings_in_one_list_are_refused():
    with pytest.raises(InputError, match="two different stages"):
        read("time,stage\n" + rows("{t},{x}") + rows("{t},{x}", "R R R R R R R R"))


def test_a_date_that_reads_both_ways_gives_no_start_until_the_user_says():
    content = DATED["remlogic"].replace("14/03/2024", "04/03/2024")
    night = read_one(content)
    assert (night.hypnogram.keys(), night.hypnogram.start, night.unanswered) == (NIGHT, None, ("dates",))
    assert read_one(content, dates="month-first").hypnogram.start == datetime(2024, 4, 3, 23, 58, 30)


def test_midnight_settles_the_order_of_day_and_month():
    content = "time,stage\n03/04/2024 23:59:30,W\n03/05/2024 00:00:00,N1\n"
    assert read_one(content).hypnogram.start == datetime(2024, 3, 4, 23, 59, 30)


def test_rows_after_midnight_fall_on_the_day_after_the_heading():
    content = DOMINO_HEAD.format("14.03.2024 23:59:50") + "00:00:00,000; Wake\n00:00:30,000; N1\n"
    assert read_one(content).hypnogram.start == datetime(2024, 3, 15)


@pytest.mark.parametrize(("day", "hours"), [("2024-10-27", ("02", "02")), ("2024-03-31", ("01", "03"))])
def test_a_change_of_summer_time_neither_overlaps_epochs_nor_opens_a_gap(day, hours):
    times = [f"{hours[0]}:59:00", f"{hours[0]}:59:30", f"{hours[1]}:00:00", f"{hours[1]}:00:30"]
    night = read_one(
        "time,stage\n" + "".join(f"{day} {t},{x}\n" for t, x in zip(times, ["W", "W", "N1", "N1"], strict=True))
    )
    assert night.hypnogram.keys() == ["wake", "wake", "n1", "n1"]
    assert "summer time" in night.warnings[0]


def test_a_12_hour_clock_with_no_am_or_pm_passes_one_o_clock():
    night = read_one("time,stage\n12:59:00,W\n12:59:30,W\n1:00:00,N1\n")
    assert (night.hypnogram.keys(), night.clock) == (["wake", "wake", "n1"], None)


def test_times_that_a_spreadsheet_cut_to_minutes_keep_every_epoch():
    hypnogram = read_one("time,stage\n" + rows("{t:%Y-%m-%d %H:%M},{x}")).hypnogram
    assert (hypnogram.keys(), hypnogram.start) == (NIGHT, START)


def test_unix_times_are_utc():
    assert read_one("timestamp,stage\n1710453600000,W\n1710453630000,N1\n").hypnogram.start == datetime(
        2024, 3, 14, 22, tzinfo=UTC
    )


def test_times_in_no_stated_unit_are_asked_about():
    assert question("time,stage\n0,W\n0.5,W\n1,N1\n").option == "epoch"
    assert keys("time,stage\n0,W\n0.5,W\n1.5,N1\n2,N1\n", epoch=30) == ["wake", "wake", "unscored", "n1", "n1"]


def test_a_stage_for_each_second_is_not_taken_for_days_of_epochs():
    assert question("W\nN2\n" * 5000).option == "epoch"


@pytest.mark.parametrize("epoch_s", [20, 60, 300])
def test_other_epoch_lengths_are_kept(epoch_s):
    lines = (f"{START + timedelta(seconds=n * epoch_s)},{key}\n" for n, key in enumerate(NIGHT))
    hypnogram = read_one("time,stage\n" + "".join(lines)).hypnogram
    assert (hypnogram.keys(), hypnogram.epoch_s) == (NIGHT, epoch_s)


def test_an_event_s_stage_column_does_not_fill_a_skipped_epoch():
    table = (
        "Sleep Stage\tTime [hh:mm:ss]\tEvent\tDuration[s]\nW\t23:00:00\tSLEEP-S0\t30\n"
        "S2\t23:00:30\tMCAP-A1\t30\nS2\t23:01:00\tSLEEP-S2\t30\n"
    )
    assert keys(REMLOGIC_HEAD + table) == ["wake", "unscored", "n2"]


def test_a_list_of_events_alone_is_no_scoring():
    table = "Sleep Stage\tTime [hh:mm:ss]\tEvent\tDuration[s]\nS2\t23:00:03\tAPNEA\t13\nS2\t23:04:11\tAPNEA\t17\n"
    with pytest.raises(InputError, match="events, not epochs"):
        read(REMLOGIC_HEAD + table)


def test_leg_movements_keep_their_side_and_a_series_is_not_one_of_them():
    lines = "".join(f"W\tLeft\t23:59:{s}\tPLM-LM\t1.5\tEMG.Tibialis-Leg.Left\n" for s in (10, 30))
    night = read_one(DATED["remlogic"] + lines + "W\tLeft\t23:59:10\tPLM\t21.5\t\nW\tLeft\t23:59:12\tAROUSAL-LM\t3\t\n")
    assert night.leg_movements == (LegMovement(40, 1.5, "left"), LegMovement(60, 1.5, "left"))


def test_nsrr_s_periodic_leg_movements_are_single_movements():
    event = (
        "<ScoredEvent><EventType>Limb Movements|Limb Movements</EventType><EventConcept>Periodic leg movement - right"
        "|PLM (Right)</EventConcept><Start>100.5</Start><Duration>2</Duration></ScoredEvent>"
    )
    assert read_one(nsrr(more=event)).leg_movements == (LegMovement(100.5, 2, "right"),)


def test_lights_markers_bound_time_in_bed():
    stages = [(30 * n, 30, f"Sleep stage {key}") for n, key in enumerate(NIGHT)]
    night = read_one(annotated([*stages, (30, 0, "Lights off@@EEG F4-A1"), (210, 0, "Lights on@@EEG F4-A1")]))
    summary = scoring_json(night)["summary"]
    assert (night.lights_s, summary["tib_min"], summary["in_bed_source"]) == ((30, 210), 3, ["lights", "lights"])


def test_a_row_that_cannot_be_placed_is_named_by_its_line():
    with pytest.raises(InputError, match=r'night, line 3: "23:61:00" is not a time'):
        read("time,stage\n23:00:00,W\n23:61:00,N1\n")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("time,stage\n", "no rows"),
        ("name,age\nA,41\nB,52\n", "no column holds sleep stages"),
        (b"%PDF-1.7", "PDF"),
        (bytes(range(256)) * 4, "not a text file"),
        ("[" * 100_000, "nested deeper"),
        (json.dumps(NIGHT).join(("[" * 60, "]" * 60)), "nested deeper"),
        ("<a>" * 100_000, "nested deeper"),
        ('<!DOCTYPE a [<!ENTITY e "x">]><a>&e;</a>', "entities"),
        ("onset,duration,stage\n0,1e12,W\n", "limit of 7 days"),
        ('time,stage\n0,"W\n30,N1\n', "never closed"),
    ],
    ids=range(11),
)
def test_what_is_no_scoring_is_refused_with_the_cause(content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_a_file_that_unpacks_past_the_limit_is_refused():
    with pytest.raises(InputError, match="limit of 50 MB"):
        read(gzip.compress(b"W\n" * 500_000) * 51)


SLEEP_OR_WAKE = ["wake", "wake", "sleep", "sleep", "sleep", "wake", "sleep"]


@pytest.mark.parametrize("heading", ["", "Sleep\n", "Zustand\n", "stage\n", "Night one\n\n"])
@pytest.mark.parametrize("stages", [SLEEP_OR_WAKE, SLEEP_OR_WAKE[2:], ["wake", "sleep", "wake"], ["sleep", "wake"] * 2])
def test_sleep_among_the_stages_is_not_taken_for_the_header(heading, stages):
    assert keys(heading + "\n".join(stages)) == stages


def test_sleep_and_wake_may_run_along_one_row():
    assert keys(",".join(SLEEP_OR_WAKE)) == SLEEP_OR_WAKE


@pytest.mark.parametrize("content", ["Stage W\nStage 1\nStage X\nStage Y\nStage R", "0\n1\nStage X\n" + "2\n" * 30])
def test_an_unknown_label_is_named_with_its_line_and_hides_no_rows_above_it(content):
    assert 'line 3: "Stage X" is no known stage' in str(question(content, codes="aasm"))


def test_a_header_that_returns_on_each_page_is_skipped():
    assert keys("stage\nW\nN1\nstage\nN2\nR") == ["wake", "n1", "n2", "rem"]


def test_sleepware_s_last_stage_lasts_to_the_end_of_the_session():
    session = f"<Session><RecordingStart>{START.isoformat()}</RecordingStart><Duration>180</Duration></Session>"
    stages = '<Stage Type="Wake" Start="0"/><Stage Type="NonREM2" Start="60"/><Stage Type="REM" Start="120"/>'
    hypnogram = read_one(f"<PatientStudy>{session}<Staging>{stages}</Staging></PatientStudy>").hypnogram
    assert (hypnogram.keys(), hypnogram.start) == (["wake", "wake", "n2", "n2", "rem", "rem"], START)


def test_mne_annotations_start_at_their_origin():
    content = f"# MNE-Annotations\n# orig_time : {START}\n# onset, duration, description\n0,60,W\n60,30,N1\n"
    assert read_one(content).hypnogram.start == START


def test_a_long_table_is_refused_from_its_top_without_reading_the_rest():
    never_reached = '"an open quotation mark'
    with pytest.raises(InputError, match="limit of 100,000 epochs"):
        read("stage\n" + "N2\n" * 1_900_000 + never_reached)


def test_a_long_table_of_many_subjects_is_read_whole(monkeypatch):
    monkeypatch.setattr("analysis.formats.scorings._TRIAL_LINES", 7)
    monkeypatch.setattr("analysis.formats.scorings._LONG_TABLE_LINES", 10)
    content = "subject,stage\n" + "".join(f"s{subject},{stage}\n" for subject in range(3) for stage in NIGHT)
    for encoding in ("utf-8", "utf-16", "utf-16-be"):
        assert [night.hypnogram.keys() for night in read(content.encode(encoding))] == [NIGHT] * 3
