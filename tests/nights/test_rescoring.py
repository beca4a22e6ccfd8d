from datetime import timedelta

import numpy as np

from analysis.hypnogram import Stage
from nights.models import Night, Scoring
from nights.scoring.automatic import request_analysis
from nights.scoring.current import scored_night
from nights.triage import mark_reviewed
from tests.clinics import BEDTIME, work
from tests.reviewing import KICKS_S, change, fresh, kicking, late, part, post_changes, rescore

ALL_LIGHT = change("light", 0, 3600)


def stages_at(night, *times_s):
    return [Stage(code).key for code in night.scoring.on_axis(BEDTIME).at(np.array(times_s, dtype=float))]


def struck_s(night):
    shift_s = (night.result.start - BEDTIME).total_seconds()
    return [move["onset_s"] + shift_s for move in scored_night(night).leg_movements if move["struck"]]


def test_an_edit_is_a_new_scoring_in_force_and_every_total_follows(ours):
    before = ours.night(recording=kicking())
    automatic = bytes(before.scoring.stages)
    night = rescore(
        ours,
        before,
        ALL_LIGHT,
        change("wake", 0, 600),
        change("lights_off", 300),
        change("lights_on", 3300),
        change("exclude", 2400, 3000),
        change("include", 2700, 3000),
        change("strike", KICKS_S[0], KICKS_S[0] + 1, side="left"),
    )
    assert (night.scoring.kind, night.scoring.author, night.scoring.based_on) == ("edit", ours.doctor, before.scoring)
    assert bytes(Scoring.objects.get(pk=before.scoring_id).stages) == automatic
    assert (night.tib_min, night.sol_min, night.tst_min, night.efficiency_pct, night.plmi) == (50, 5, 40, 80, 7.5)
    assert stages_at(night, 599, 600, 2500, 2700) == ["wake", "light", "unscored", "light"]
    assert scored_night(night).totals["summary"]["in_bed_source"] == ["doctor", "doctor"]
    assert night.result.analysis["summary"]["tib_min"] == 60


def test_a_preview_shows_the_totals_and_stores_nothing(ours):
    night = ours.night(recording=kicking())
    reply = post_changes(ours.client(), night, [ALL_LIGHT], "preview").json()
    assert reply["timeline"]["hypnograms"][0]["runs"] == [[0, 3600, Stage.LIGHT]]
    assert "1 h 00 min" in reply["parts"]["totals"]
    assert not Scoring.objects.filter(kind="edit").exists()


def test_late_data_shifts_no_edit_and_what_it_fills_is_scored(ours):
    whole, start = kicking(), BEDTIME + timedelta(seconds=607)  # so that the grid of epochs will move
    late(ours, part(whole, 607, 2000), start)
    late(ours, part(whole, 2600, 3000), BEDTIME + timedelta(seconds=2600))
    night = Night.objects.get(start=start)
    edits = (change("rem", 607, 3000), change("exclude", 907, 1207), change("strike", 1530, 1531))
    first = rescore(ours, night, *edits, change("lights_off", 667)).scoring
    assert stages_at(fresh(night), 2300) == ["unscored"], "missing is neither sleep nor wake"

    late(ours, whole)
    night = fresh(night)
    assert (night.start, night.scoring.based_on, night.scoring.author) == (BEDTIME, first, ours.doctor)
    assert stages_at(night, 607, 906, 907, 1206, 1207) == ["rem", "rem", "unscored", "unscored", "rem"]
    assert "unscored" not in stages_at(night, 100, 2300, 3500)
    assert struck_s(night) == [1530]
    assert scored_night(night).totals["summary"]["in_bed_s"][0] == 667


def test_edits_of_two_nights_both_survive_their_merge(ours):
    second_start = BEDTIME + timedelta(hours=4, minutes=10)
    one, two = (ours.night(recording=kicking(), start=start) for start in (BEDTIME, second_start))
    rescore(ours, one, change("deep", 0, 3600), change("lights_off", 60), change("lights_on", 3000))
    rescore(ours, two, change("rem", 0, 3600, second_start), change("strike", 1500, 1501, second_start))
    late(ours, part(kicking(), 0, 600), BEDTIME + timedelta(hours=2))
    night = Night.objects.get(withdrawn=False)
    assert stages_at(night, 1800, 5000, 16000) == ["deep", "unscored", "rem"]
    assert struck_s(night) == [16500]
    assert scored_night(night).totals["summary"]["in_bed_s"] == [60, 18600], "the first lights off, and the last on"
    assert ours.client().get(f"/nights/{two.pk}/").url == f"/nights/{one.pk}/"


def test_a_struck_movement_follows_its_foot_when_clocks_are_synchronized(ours):
    night = rescore(ours, ours.night(recording=kicking()), change("strike", 1530, 1531))
    Night.objects.update(module_offsets_s={"foot_left": -30})
    request_analysis(Night.objects.all())
    work()
    assert struck_s(fresh(night)) == [1500]


def test_the_second_of_two_editors_is_told_and_neither_loses_anything(ours):
    night, technician = ours.night(recording=kicking()), ours.client(ours.technician)
    rescore(ours, night, change("deep", 0, 600))
    assert post_changes(technician, night, [change("rem", 900, 1200)]).status_code == 409
    mark_reviewed([night], ours.doctor)
    assert post_changes(technician, fresh(night), [change("rem", 900, 1200)]).status_code == 200
    assert not fresh(night).reviewed, "the doctor has not seen this"
    assert stages_at(fresh(night), 300, 1000) == ["deep", "rem"]


def test_a_night_goes_back_to_the_automatic_scoring_or_to_any_earlier_edit(ours):
    night = ours.night(recording=kicking())
    edit = rescore(ours, night, ALL_LIGHT, change("exclude", 0, 600)).scoring
    back = rescore(ours, night, change("restart", source=night.scoring.method))
    assert (back.scoring, back.tst_min) == (night.scoring, night.tst_min)
    assert rescore(ours, night, change("restart", source=str(edit.pk))).tst_min == 50
    assert rescore(ours, night, change("restart", source="t1")).scoring.parameters["origin"]["method"] == "t1"


def test_a_night_that_no_method_can_stage_can_be_scored_by_hand(ours):
    night = ours.night(recording=kicking(modules=()))
    assert night.scoring is None
    assert rescore(ours, night, ALL_LIGHT).plmi == len(KICKS_S)


def test_bad_changes_are_refused_with_their_cause(ours, theirs):
    night, client = ours.night(recording=part(kicking(), 0, 600)), ours.client()
    for changes, cause in (
        ([], "no changes"),
        ([change("unscored", 0, 30)], "action"),
        ([change("wake", 60, 30)], "must end after"),
        ([change("lights_off", 900)], "must come after"),
        ([change("lights_on", 10**6)], "within 3 hours"),
        ([change("restart", source="nothing")], "no such scoring"),
        ([ALL_LIGHT] * 1001, "length"),
    ):
        response = post_changes(client, night, changes)
        assert response.status_code == 400
        assert cause in response.json()["error"]
    for route in ("preview", "rescore"):
        assert client.post(f"/nights/{night.pk}/{route}/", b"\xff{", content_type="text/plain").status_code == 400
        assert post_changes(theirs.client(), night, [ALL_LIGHT], route).status_code == 404
        assert post_changes(ours.client(ours.admin), night, [ALL_LIGHT], route).status_code == 403
    assert not Scoring.objects.filter(kind="edit").exists()
