import random
from datetime import UTC, datetime, timedelta

import pytest
from django.core.exceptions import ValidationError
from django.utils import timezone

from devices.loans import correct, lend, take_back
from ingest.models import Change, Mark
from ingest.store import clock_correction
from nights.models import Night, Scoring, Unplaced
from nights.models.leg_emg import LegEmg
from nights.samples import load_recording
from nights.scoring.baseline import refresh_baseline
from nights.segmentation.changes import segment_kit
from nights.work import queue
from tests.clinics import BEDTIME, LONG_AGO, work, wrist_block


def at(hours):
    return BEDTIME + timedelta(hours=hours)


def wear(site, start_h, end_h, x=0):
    """One wrist sample every 30 s."""
    site.send(wrist_block(at(start_h), round((end_h - start_h) * 120), x) | {"period_s": 30})


def spans():
    work()
    nights = Night.objects.filter(withdrawn=False).order_by("start")
    return [
        ((night.start - BEDTIME) / timedelta(hours=1), (night.end - BEDTIME) / timedelta(hours=1)) for night in nights
    ]


def test_three_silent_hours_end_a_night_and_less_do_not(ours):
    wear(ours, 0, 1)
    wear(ours, 3.75, 4)
    wear(ours, 7, 7.5)
    assert spans() == [(0, 4), (7, 7.5)]


def test_a_silence_inside_one_block_ends_a_night_too(ours):
    ours.send({"module": "beats", "start": BEDTIME, "offsets_s": [0, 1799, 5 * 3600, 5.5 * 3600 - 1]})
    assert spans() == [(0, 0.5), (5, 5.5)]


def test_the_rooms_sensors_and_blank_samples_make_no_night_and_join_none(ours):
    ours.send({"module": "ambient", "start": at(-2), "period_s": 60, "samples": {"lux": [5] * 900}})
    ours.send({"module": "wrist", "start": at(-2), "period_s": 60, "samples": {"x_mg": [None] * 900}})
    assert spans() == []
    wear(ours, 0, 1)
    wear(ours, 6, 7)
    assert spans() == [(0, 1), (6, 7)]


def test_the_patients_start_and_end_bound_the_night_and_time_in_bed(ours):
    wear(ours, 0, 2)
    assert spans() == [(0, 2)]
    first = Night.objects.get()
    ours.send(marks=[{"kind": "start", "at": at(0.25)}, {"kind": "end", "at": at(1.5)}])
    assert spans() == [(0, 1.5), (1.5, 2)]
    night, rest = Night.objects.order_by("start")
    assert (night.pk, night.closed, load_recording(night).in_bed_s) == (first.pk, True, (900, 5400))
    assert load_recording(rest).in_bed_s == (None, None)


def test_days_of_a_sensor_that_cannot_tell_rest_are_cut_at_the_patients_noon(ours):
    for start_h, end_h in ((2, 22), (22, 42), (42, 62), (0, 2)):
        ours.send(wrist_block(at(start_h), (end_h - start_h) * 120) | {"module": "foot_left", "period_s": 30})
        work()
    assert spans() == [(0, 13), (13, 37), (37, 61), (61, 62)]


@pytest.mark.parametrize("seed", range(3))
def test_the_order_of_arrival_never_changes_the_nights(ours, seed):
    pieces = [(0, 0.5), (2, 2.5), (4, 4.5), (6, 6.5), (10, 10.5), (24, 24.5), (26.5, 27)]
    for piece in random.Random(seed).sample(pieces, len(pieces)):
        wear(ours, *piece)
        work()
    assert spans() == [(0, 6.5), (10, 10.5), (24, 27)]


def test_late_data_merges_two_nights_and_their_links_and_scorings_survive(ours):
    wear(ours, 0, 1)
    work()
    wear(ours, 5, 6)
    work()
    first, second = Night.objects.order_by("start")
    scoring = Scoring.objects.create(night=second, kind="rater", start=at(5), epoch_s=30, stages=bytes([1] * 120))
    Night.objects.filter(pk=second.pk).update(reference=scoring)
    wear(ours, 2.5, 3)
    assert spans() == [(0, 6)]
    night = ours.api().get(f"/api/v1/nights/{second.pk}/").json()
    assert night["id"] == str(first.pk)
    assert night["analysis"]["reference"]["offset_s"] == 5 * 3600


def test_samples_sent_after_a_kit_changes_hands_stay_with_the_first_patient(ours):
    second = ours.add_patient("Second")
    take_back(ours.loan, at(1))
    lend(ours.kit, second, at(1))
    ours.send({"module": "wrist", "start": BEDTIME, "period_s": 1, "samples": {"x_mg": [1] * 3600 + [2] * 3600}})
    assert spans() == [(0, 1), (1, 2)]
    for night, patient, x in zip(Night.objects.order_by("start"), (ours.patient, second), (1, 2), strict=True):
        assert night.patient == patient
        assert load_recording(night).streams["wrist"].channels["x_mg"].tolist() == [x] * 3600


def test_a_corrected_loan_takes_the_night_from_the_wrong_patient(ours):
    wear(ours, 0, 1)
    work()
    wrong = Night.objects.get()
    take_back(ours.loan, at(-1))
    assert load_recording(wrong).streams == {}
    right = ours.add_patient("Right")
    lend(ours.kit, right, at(-1))
    assert spans() == [(0, 1)]
    assert Night.objects.get(withdrawn=False).patient == right
    assert ours.api().get(f"/api/v1/nights/{wrong.pk}/").status_code == 404


def test_samples_outside_any_loan_wait_until_the_loan_is_recorded(ours):
    take_back(ours.loan, at(-1))
    wear(ours, 0, 1)
    assert spans() == []
    assert list(Unplaced.objects.values_list("start", "end")) == [(at(0), at(1))]
    lend(ours.kit, ours.patient, at(0.5))
    assert spans() == [(0.5, 1)]
    assert list(Unplaced.objects.values_list("start", "end")) == [(at(0), at(0.5))]


def test_loans_never_overlap_or_cross_clinics(ours, theirs):
    with pytest.raises(ValidationError, match="on loan"):
        lend(ours.kit, ours.add_patient("Second"), BEDTIME)
    with pytest.raises(ValidationError, match="own clinic"):
        lend(ours.kit, theirs.patient, LONG_AGO - timedelta(days=2), LONG_AGO)


@pytest.mark.parametrize(
    ("start", "wall_clock"),
    [
        (datetime(2026, 3, 28, 22, tzinfo=UTC), ("23:00", "04:00")),
        (datetime(2025, 10, 25, 22, tzinfo=UTC), ("00:00", "03:00")),
    ],
)
def test_a_night_across_a_change_of_clocks_keeps_its_true_length(ours, start, wall_clock):
    night = ours.night(start=start, hours=4)
    assert (f"{night.local_start:%H:%M}", f"{night.local_end:%H:%M}") == wall_clock
    assert (night.tib_min, night.result.analysis["n_epochs"], night.evening) == (240, 480, start.date())


def test_a_night_in_progress_shows_at_once_then_waits_for_its_refresh_or_its_end(ours):
    work()
    now = timezone.now()
    ours.send(wrist_block(now - timedelta(seconds=90)))
    assert Change.objects.get().due_at < now + timedelta(seconds=10)
    work()
    assert Night.objects.get().status == "recording"
    type(ours.kit).objects.update(hurry_until=now)
    ours.send(wrist_block(now - timedelta(seconds=60)))
    assert Change.objects.get().due_at > now + timedelta(minutes=10)
    ours.send(marks=[{"kind": "end", "at": now}])
    assert Change.objects.earliest("due_at").due_at < timezone.now() + timedelta(seconds=10)
    work()
    night = Night.objects.get()
    assert (night.status, night.results.count()) == ("analysed", 1)


@pytest.mark.parametrize("ended_by", ["the patient", "the loan"])
def test_a_block_that_follows_the_end_of_its_night_does_not_wait_for_a_refresh(ours, ended_by):
    ours.send(wrist_block(timezone.now() - timedelta(minutes=5)))
    end = timezone.now() - timedelta(minutes=1)
    if ended_by == "the patient":
        ours.send(marks=[{"kind": "end", "at": end}])
    else:
        take_back(ours.loan, end)
    type(ours.kit).objects.update(hurry_until=end)
    segment_kit(ours.kit.pk)
    ours.send(wrist_block(end))
    assert not Change.objects.get().urgent
    ours.send(wrist_block(end - timedelta(seconds=30)))
    assert Change.objects.earliest("due_at").due_at < timezone.now() + timedelta(seconds=10)


def test_a_psg_and_the_clock_offsets_follow_their_samples_when_a_night_is_split(ours):
    wear(ours, 0, 3)
    work()
    whole = Night.objects.get()
    psg = Scoring.objects.create(night=whole, kind="rater", start=at(0), epoch_s=30, stages=bytes([1] * 120))
    LegEmg.objects.create(night=whole, start=at(0), labels=["Leg"], envelopes=bytes(4 * 3600))
    Night.objects.update(reference=psg, module_offsets_s={"chest": 2}, scoring_offsets_s={"psg": 30})
    ours.send(marks=[{"kind": "end", "at": at(1)}])
    assert spans() == [(0, 1), (1, 3)]
    early, late = Night.objects.order_by("start")
    assert (late.pk, late.reference, early.reference) == (whole.pk, None, psg)
    assert early.reference.night == LegEmg.objects.get().night == early
    assert (early.module_offsets_s, early.result.analysis["reference"]["offset_s"]) == ({"chest": 2}, 30)


def test_a_withdrawn_night_no_longer_counts_towards_what_is_usual(ours):
    for day in range(5):
        wear(ours, 24 * day, 24 * day + 0.1)
    segment_kit(ours.kit.pk)
    Night.objects.update(tib_min=400, tst_min=300, efficiency_pct=75, coverage_pct=100)
    refresh_baseline(Night.objects.earliest("start"))
    assert Night.objects.latest("start").usual_tst_min == 300
    correct(ours.loan, ours.patient, at(12), None)
    segment_kit(ours.kit.pk)
    assert Night.objects.latest("start").usual_tst_min is None


def test_a_night_withdrawn_while_it_was_queued_is_analysed_at_once_when_it_comes_back(ours):
    wear(ours, 0, 0.1)
    segment_kit(ours.kit.pk)
    (queued,) = queue.claim("analyse")
    take_back(ours.loan, at(-1))
    segment_kit(ours.kit.pk)
    queue.run("analyse", queued)
    correct(ours.loan, ours.patient, LONG_AGO, None)
    work()
    assert Night.objects.get().status == "analysed"


def test_marks_from_a_wrong_clock_go_where_their_samples_are_placed_and_a_repeat_adds_none(ours):
    marks = [{"kind": "start", "at": at(-24.25)}, {"kind": "end", "at": at(-23)}]
    message = {"marks": marks, "status": {"at": at(2), "clock": at(-22)}}
    ours.send(wrist_block(at(-24)), **message)
    for batches, hours in ((clock_correction.held_batches, 48), (clock_correction.moved_batches, 72)):
        clock_correction.place(ours.kit, *batches(ours.kit), at(hours))
        ours.send(wrist_block(at(-24)), **message)
        assert sorted(Mark.objects.values_list("at", flat=True)) == [at(hours - 0.25), at(hours + 1)]


def test_a_night_is_in_progress_until_its_loan_has_really_ended(ours):
    now = timezone.now()
    take_back(ours.loan, now + timedelta(hours=2))
    ours.send(wrist_block(now - timedelta(minutes=1)))
    segment_kit(ours.kit.pk)
    assert Night.objects.get().in_progress
    take_back(ours.loan, now)
    segment_kit(ours.kit.pk)
    assert not Night.objects.get().in_progress
