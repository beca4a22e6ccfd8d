import io
import json
import zipfile
from datetime import datetime

import pytest

from analysis.errors import AmbiguousInputError, InputError
from tests.analysis.formats.samples import TRACKERS, apple, fitbit, read, read_one


def keys(content, **options):
    return " ".join(read_one(content, **options).hypnogram.keys())


def test_fitbit_s_short_wakes_lie_over_its_stages():
    assert keys(fitbit()) == "wake wake light wake light light deep rem"
    assert keys(fitbit(short_data=False)) == "wake wake light light light light deep rem"


def test_fitbit_s_first_api_passes_midnight():
    minutes = [{"dateTime": at, "value": value} for at, value in (("23:59:00", "3"), ("00:00:00", "2"))]
    assert (
        keys(json.dumps({"sleep": [{"startTime": "2024-03-14T23:59:00.000", "minuteData": minutes}]})) == "wake sleep"
    )


def test_fitbit_s_table_of_stages_gives_a_night_for_each_sleep():
    content = (
        "sleep_id,sleep_stage_id,sleep_stage_type,start_utc_offset,sleep_stage_start,end_utc_offset,sleep_stage_end\n"
        "7,1,AWAKE,+01:00,2024-03-14 22:00:00+0000,+01:00,2024-03-14 22:00:30+0000\n"
        "7,2,LIGHT,+01:00,2024-03-14 22:00:30+0000,+01:00,2024-03-14 22:02:00+0000\n"
        "8,3,DEEP,+01:00,2024-03-15 22:00:00+0000,+01:00,2024-03-15 22:01:00+0000\n"
    )
    assert [night.hypnogram.keys() for night in read(content)] == [["wake", *["light"] * 3], ["deep", "deep"]]


@pytest.mark.parametrize("layout", ["oura", "oura table"])
def test_oura_has_its_own_numbers_and_5_minute_epochs(layout):
    hypnogram = read_one(TRACKERS[layout], codes="aasm").hypnogram
    assert (hypnogram.keys(), hypnogram.epoch_s) == (["wake", "light", "deep", "rem", "wake"], 300)
    assert hypnogram.start == datetime.fromisoformat("2024-03-14T23:00:00+01:00")


def test_withings_rows_may_be_unsorted_and_repeated():
    assert keys(TRACKERS["withings"]) == "wake light deep rem"
    assert keys(TRACKERS["withings api"]) == "deep deep"


def test_withings_rows_may_change_their_utc_offset_in_the_night():
    content = "start,duration,value\n2021-10-31T02:59:00+02:00,[60],[1]\n2021-10-31T02:00:00+01:00,[60],[2]\n"
    assert keys(content) == "light deep"


def test_an_epoch_gets_the_stage_that_covers_most_of_it():
    records = ("W", "23:00:00", "23:00:40", "AsleepCore"), ("W", "23:00:40", "23:01:40", "AsleepDeep")
    assert keys(apple(*records)) == "light deep deep"


def test_apple_s_sources_are_not_added_up():
    night = read_one(apple(("Watch", "23:00:00", "23:01:00", "AsleepREM"), ("App", "23:00:00", "23:01:10", "Asleep")))
    assert night.hypnogram.keys() == ["rem", "rem"]
    assert '"Watch"' in night.warnings[0]


def test_a_watch_that_ran_flat_does_not_hide_the_night_that_an_app_has():
    content = apple(("Watch", "23:00:00", "23:01:00", "AsleepREM"), ("App", "22:50:00", "23:30:00", "Asleep"))
    night = read_one(content)
    assert (night.hypnogram.keys(), '"App"' in night.warnings[0]) == (["sleep"] * 80, True)
    assert keys(content, source="Watch") == "rem rem"


def test_what_oura_leaves_unstaged_of_a_night_is_unscored():
    period = '{"bedtime_start": "2024-03-14T23:00:00", "bedtime_end": "2024-03-14T23:%s:00", "sleep_phase_5_min": "42"}'
    assert keys(period % 25) == "wake light unscored unscored unscored"
    assert keys(period % 13) == "wake light"


def test_apple_sources_that_disagree_are_asked_about():
    content = apple(("Watch", "23:00:00", "23:01:00", "AsleepREM"), ("Ring", "23:00:00", "23:01:00", "AsleepDeep"))
    with pytest.raises(AmbiguousInputError) as asked:
        read(content)
    assert (asked.value.option, list(asked.value.choices)) == ("source", ["Ring", "Watch"])
    assert keys(content, source="ring") == "deep deep"


def test_in_bed_is_not_a_stage():
    with pytest.raises(InputError, match="in bed is not a stage"):
        read(apple(("Phone", "23:00:00", "23:30:00", "InBed")))


def test_the_zip_that_an_iphone_shares_is_read_as_it_is():
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("apple_health_export/export_cda.xml", "<ClinicalDocument/>")
        archive.writestr("apple_health_export/exportar.xml", TRACKERS["apple"])
    assert keys(out.getvalue()) == "light light light light"
