from datetime import timedelta

from django.utils import timezone

from devices.loans import correct, take_back
from ingest.models import Block, Mark
from nights.models import Night
from nights.retention.expiry import apply_retention
from nights.samples import load_recording
from nights.scoring.automatic import request_analysis
from nights.work import chores
from tests.clinics import BEDTIME, work, wrist_block


def keep_for(site, days):
    site.clinic.raw_retention_days = days
    site.clinic.save()


def test_old_samples_go_only_where_the_clinic_chose_and_the_results_stay(ours, theirs):
    old, other = ours.night(hours=0.5), theirs.night(hours=0.5)
    recent = ours.night(start=timezone.now() - timedelta(days=5), hours=0.5)
    keep_for(ours, 30)
    apply_retention()
    assert [bool(load_recording(night).streams) for night in (old, recent, other)] == [False, True, True]
    request_analysis(Night.objects.all())
    take_back(ours.loan, timezone.now())
    work()
    assert ours.api().get(f"/api/v1/nights/{old.pk}/").json()["analysis"] == old.result.analysis


def test_samples_that_never_came_to_a_result_are_spared(ours):
    keep_for(ours, 1)
    take_back(ours.loan, BEDTIME + timedelta(days=1))
    ours.send(wrist_block(BEDTIME), wrist_block(BEDTIME + timedelta(days=2)))
    ours.send(wrist_block(BEDTIME - timedelta(days=9)), status={"at": BEDTIME, "clock": BEDTIME - timedelta(days=1)})
    apply_retention()
    work()
    Night.objects.update(error="It failed")
    apply_retention()
    assert Block.objects.count() == 3


def test_a_chore_runs_once_an_hour_and_a_broken_one_stops_no_other(db, settings, monkeypatch):
    runs = []
    monkeypatch.setattr(chores, "clear_sessions", lambda: runs.append(1))
    settings.HOURLY_CHORES = ["nights.work.chores.no_such_chore", "nights.work.chores.clear_sessions"]
    now = timezone.now()
    for hours in (0, 0, 1):
        monkeypatch.setattr(timezone, "now", lambda hours=hours: now + timedelta(hours=hours))
        chores.schedule_chores()
        work()
    assert len(runs) == 2


def erased_night(site):
    site.send(wrist_block(BEDTIME, 600))
    work()
    keep_for(site, 30)
    apply_retention()
    return Night.objects.get(samples_erased=True)


def test_samples_sent_again_after_their_erasure_make_no_second_night(ours):
    night = erased_night(ours)
    ours.send(wrist_block(BEDTIME, 300))
    work()
    assert list(Night.objects.values_list("pk", "result", "withdrawn")) == [(night.pk, night.result_id, False)]
    apply_retention()
    assert not Block.objects.exists()


def test_a_corrected_loan_takes_even_an_erased_night_from_the_wrong_patient(ours):
    night, right = erased_night(ours), ours.patient
    for patient, status in ((ours.add_patient("Other"), 404), (right, 200)):
        correct(ours.loan, patient, ours.loan.start, None)
        work()
        assert ours.api().get(f"/api/v1/nights/{night.pk}/").status_code == status


def test_a_night_that_is_spared_keeps_its_time_in_bed(ours):
    marks = [{"kind": kind, "at": BEDTIME + timedelta(minutes=at)} for kind, at in (("start", -5), ("end", 10))]
    ours.send(wrist_block(BEDTIME, 600), marks=[*marks, {"kind": "end", "at": BEDTIME - timedelta(days=1)}])
    work()
    Night.objects.update(error="It failed")
    keep_for(ours, 30)
    apply_retention()
    assert (load_recording(Night.objects.get()).in_bed_s, Mark.objects.count()) == ((-300, 600), 2)
