from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from django.db import connection, connections
from django.utils import timezone

from analysis.errors import InputError
from devices.loans import take_back
from ingest.models import Archive, Block, Change
from nights.models import Job, Night
from nights.retention.erasure import erase_patient
from nights.scoring import automatic
from nights.scoring.automatic import analyse_night, request_analysis
from nights.segmentation import boundaries
from nights.segmentation.changes import segment_kit
from nights.work import jobs, queue
from nights.work.leases import KILLED
from tests.clinics import BEDTIME, simulated, work, wrist_block
from tests.furnishing import sign_report
from tests.services import wait_for


@pytest.mark.parametrize("signed", [False, True])
def test_late_data_makes_new_scorings_and_the_old_ones_stay_only_under_a_signed_report(ours, signed):
    night = ours.night(hours=1)
    before = night.scoring
    if signed:
        sign_report(ours, night)
    ours.send_recording(simulated("healthy", 2, hours=1), BEDTIME - timedelta(hours=1))
    work()
    night.refresh_from_db()
    assert (night.start, night.tib_min) == (BEDTIME - timedelta(hours=1), 120)
    assert night.scoring != before
    assert night.results.count() == 1 + signed
    assert [(s.start, len(s.hypnogram)) for s in night.scorings.filter(pk=before.pk)] == [(BEDTIME, 120)] * signed
    with pytest.raises(TypeError, match="never changes"):
        before.save()


def test_a_shortened_loan_leaves_nothing_of_the_next_patient_in_older_results(ours):
    night = ours.night(hours=1)
    take_back(ours.loan, BEDTIME + timedelta(minutes=20))
    work()
    assert [result.analysis["n_epochs"] for result in night.results.all()] == [40]


def test_an_analysis_that_finds_nothing_new_stores_nothing(ours):
    night = ours.night(hours=1)
    request_analysis(Night.objects.all())
    work()
    analyse_night(night.pk)
    assert list(night.results.all()) == [night.result]


def test_data_that_arrives_during_an_analysis_brings_another(ours, monkeypatch):
    analyze = automatic.analyze

    def interrupted(*arguments, **options):
        ours.send(wrist_block(BEDTIME + timedelta(minutes=1)))
        segment_kit(ours.kit.pk)
        return analyze(*arguments, **options)

    monkeypatch.setattr(automatic, "analyze", interrupted)
    ours.send(wrist_block(BEDTIME))
    work()
    assert Night.objects.get().result.analysis["n_epochs"] == 3


def test_work_that_the_queue_lost_goes_out_again_when_its_lease_ends(ours):
    ours.send(wrist_block(BEDTIME))
    Change.objects.update(due_at=timezone.now())
    assert (queue.claim("cut"), queue.claim("cut")) == ([str(ours.kit.pk)], [])
    Change.objects.update(leased_until=timezone.now())
    assert queue.claim("cut") == [str(ours.kit.pk)]


def test_a_night_that_crashes_the_analysis_fails_with_its_reason_and_holds_up_no_other(ours, monkeypatch):
    analyze = automatic.analyze
    monkeypatch.setattr(automatic, "analyze", lambda night, **kw: analyze(night, **kw) if night.n_epochs > 1 else 1 / 0)
    ours.send(wrist_block(BEDTIME), wrist_block(BEDTIME + timedelta(days=1), 90))
    work()
    bad, good = Night.objects.order_by("start")
    assert (bad.status, bad.error, good.status) == ("failed", "ZeroDivisionError: division by zero", "analysed")
    ours.send(wrist_block(BEDTIME + timedelta(seconds=30)))
    work()
    assert Night.objects.get(pk=bad.pk).status == "analysed"


def test_a_night_that_kills_its_worker_is_not_retried_for_ever(ours, monkeypatch):
    def die(*_, **__):
        raise SystemExit

    monkeypatch.setattr(automatic, "analyze", die)
    ours.send(wrist_block(BEDTIME))
    for _ in range(3):
        with pytest.raises(SystemExit):
            work()
        Night.objects.update(leased_until=timezone.now(), running_until=timezone.now())
    work()
    assert Night.objects.get().error == KILLED


def test_a_finished_night_is_repacked_and_analyses_the_same(ours):
    night = ours.night(hours=1)
    Night.objects.update(archive_at=timezone.now())
    work()
    assert (Block.objects.count(), Archive.objects.count()) == (0, 1)
    request_analysis(Night.objects.all())
    work()
    assert Night.objects.get().result == night.result


def halve(progress, number):
    progress(0.5, "Halving")
    if number % 2:
        raise InputError(f"{number} is odd")


def test_a_job_ends_done_or_failed_with_its_cause_and_only_its_clinic_sees_it(ours, theirs, monkeypatch):
    monkeypatch.setitem(jobs.KINDS, "halve", f"{__name__}.halve")
    even, _ = (jobs.start_job(ours.clinic, "halve", number=number) for number in (2, 3))
    assert "<progress" in ours.client().get(f"/jobs/{even.pk}/").text
    assert theirs.client().get(f"/jobs/{even.pk}/").status_code == 404
    work()
    outcomes = Job.objects.order_by("created_at").values_list("state", "progress_pct", "error")
    assert list(outcomes) == [("done", 100, ""), ("failed", 50, "3 is odd")]


def test_erasing_a_patient_waits_for_a_cut_instead_of_deadlocking(postgres_url, ours, monkeypatch):
    ours.send(wrist_block(BEDTIME))
    work()
    ours.send(wrist_block(BEDTIME + timedelta(minutes=1)), wrist_block(BEDTIME + timedelta(hours=3.5)))
    erase = ThreadPoolExecutor(1)
    erasures, request = [], boundaries.request_analysis

    def waits_for_a_lock():
        with connection.cursor() as cursor:
            cursor.execute("SELECT 1 FROM pg_locks WHERE pg_backend_pid() = ANY(pg_blocking_pids(pid))")
            return cursor.fetchone()

    def erase_meanwhile(*arguments):
        if not erasures:
            erasures.append(erase.submit(erase_patient, ours.admin, ours.patient))
            wait_for(waits_for_a_lock)
        return request(*arguments)

    monkeypatch.setattr(boundaries, "request_analysis", erase_meanwhile)
    try:
        segment_kit(ours.kit.pk)
        erasures[0].result(30)
    finally:
        erase.submit(connections.close_all).result()
    assert not Night.objects.exists()
