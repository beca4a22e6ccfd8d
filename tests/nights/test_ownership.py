"""Samples, marks and diaries are whose the kit was at the right time, and a correction leaves nothing behind."""

import io
import json
import zipfile
from datetime import UTC, datetime, timedelta
from unittest.mock import patch

import pytest
from django.urls import reverse
from django.utils import timezone

from devices.loans import cancel, correct, lend, take_back
from devices.models import Diary
from ingest.models import Mark, Rejection
from ingest.replay import replay
from ingest.store import clock_correction
from nights.models import Night, PatientChange, Result, StudyFile
from nights.retention.erasure import erase_patient
from nights.segmentation import changes
from nights.studies.workflow import study_of_nights
from tests.clinics import BEDTIME, LONG_AGO, work, wrist_block
from tests.furnishing import sign_report

DAY, HOUR = timedelta(days=1), timedelta(hours=1)
ANSWERS = {"sol_min": 5, "awakenings": 1, "awake_min": 5, "quality": 3}


def nights_of(patient):
    work()
    return [night.start for night in patient.nights.filter(withdrawn=False).order_by("start")]


def hand_over(site, at):
    take_back(site.loan, at)
    return lend(site.kit, site.add_patient("Next"), at).patient


def export_of(site, patient):
    archive = zipfile.ZipFile(io.BytesIO(site.client().post(f"/patients/{patient.pk}/data/export/").getvalue()))
    return {name: archive.read(name) for name in archive.namelist()}


def write_diary(loan, lights_out, remarks):
    times = {"evening": lights_out.date(), "lights_out_at": lights_out, "got_up_at": lights_out + HOUR}
    return Diary.objects.create(patient=loan.patient, loan=loan, remarks=remarks, **times, **ANSWERS)


@pytest.mark.parametrize("status_first", [True, False])
def test_a_slow_clock_holds_its_samples_and_marks_whenever_its_status_comes(ours, status_first):
    now = timezone.now().replace(microsecond=0)
    present, stamp = hand_over(ours, now - 3 * DAY), now - 5 * DAY - HOUR
    messages = [
        {"status": {"at": now, "clock": now - 5 * DAY}},
        {"blocks": [wrist_block(stamp, 600)], "marks": [{"kind": "start", "at": stamp}]},
    ]
    for message in messages if status_first else reversed(messages):
        ours.send(*message.pop("blocks", ()), **message)
        work()
    assert (nights_of(ours.patient), nights_of(present)) == ([], [])
    (batch,) = clock_correction.held_batches(ours.kit)
    clock_correction.place(ours.kit, batch, batch.suggested)
    assert (nights_of(ours.patient), nights_of(present)) == ([], [now - HOUR])
    assert list(Mark.objects.values_list("at", "held")) == [(now - HOUR, False)]


def test_a_mark_from_a_doubted_clock_splits_no_ones_night(ours):
    now = timezone.now()
    with patch.object(timezone, "now", lambda: BEDTIME + DAY):
        night = ours.night(hours=1)
    hand_over(ours, now - DAY)
    ours.send(status={"at": now - DAY, "clock": now - DAY})
    stamp = BEDTIME + HOUR / 2
    ours.send(marks=[{"kind": "end", "at": stamp}], status={"at": now, "clock": stamp})
    assert nights_of(ours.patient) == [BEDTIME]
    assert Night.objects.get().result_id == night.result_id


def test_a_message_refused_as_in_the_future_is_not_believed_once_that_time_has_come(ours, monkeypatch):
    now = timezone.now()
    assert "future" in ours.send(wrist_block(now + 2 * HOUR, 600)).error
    following = hand_over(ours, now + HOUR)
    monkeypatch.setattr(timezone, "now", lambda: now + 3 * HOUR)
    replay(Rejection.objects.get())
    assert (nights_of(ours.patient), nights_of(following)) == ([], [])
    (batch,) = clock_correction.held_batches(ours.kit)
    assert abs(batch.suggested + batch.length - now) < timedelta(seconds=30)


def test_equal_blocks_of_a_clock_that_reset_twice_are_both_kept_and_repeats_are_not(ours, monkeypatch):
    reset, now = datetime(2000, 1, 1, tzinfo=UTC), timezone.now()
    for evening in (now - DAY, now):
        monkeypatch.setattr(timezone, "now", lambda at=evening: at)
        status = {"at": evening, "clock": reset + HOUR}
        assert [ours.send(wrist_block(reset, 600), status=status).stored for _ in range(2)] == [1, 0]
    for batch in clock_correction.held_batches(ours.kit):
        clock_correction.place(ours.kit, batch, batch.suggested)
    assert len(nights_of(ours.patient)) == 2


def test_a_diary_follows_the_loan_waits_without_one_and_is_erased_with_its_writer(ours):
    write_diary(ours.loan, BEDTIME, "A private remark")
    cancel(ours.loan)
    assert not ours.patient.diaries.exists()
    assert "Diaries outside any loan" in ours.client().get(reverse("waiting-samples")).text
    writer = lend(ours.kit, ours.add_patient("Writer"), LONG_AGO).patient
    assert writer.diaries.get().remarks == "A private remark"
    erase_patient(ours.admin, writer)
    assert not Diary.objects.exists()


def test_a_report_on_anothers_samples_is_withdrawn_and_goes_when_they_are_erased(ours):
    report = sign_report(ours, ours.night(hours=0.5), "Kicks a lot.")
    url, client = f"/reports/{report.pk}/pdf/", ours.client()
    signed, sleeper = client.get(url).content, ours.add_patient("Sleeper")
    correct(ours.loan, sleeper, LONG_AGO, None)
    for _before_and_after_the_workers in range(2):
        response, files = client.get(url), export_of(ours, ours.patient)
        assert "withdrawn" in response["Content-Disposition"]
        assert signed not in (response.content, *files.values())
        assert not any(b"Kicks a lot" in content for content in files.values())
        assert not any(row.get("tst_min") for row in json.loads(files.get("records/night.json", "[]")))
        work()
    correct(ours.loan, ours.patient, LONG_AGO, None)
    work()
    assert client.get(url).content == signed
    correct(ours.loan, sleeper, LONG_AGO, None)
    work()
    erase_patient(ours.admin, sleeper)
    assert (Result.objects.count(), client.get(url).status_code) == (0, 404)


@pytest.mark.parametrize("wrong", ["time", "patient"])
def test_any_night_can_be_given_its_right_time_or_patient(ours, wrong):
    night, other = ours.night(hours=0.5), hand_over(ours, BEDTIME + 2 * DAY)
    ours.night(hours=0.2, start=BEDTIME - DAY)
    url, client = reverse("night-correct", args=[night.pk]), ours.client(ours.technician)
    form = {"kit": ours.kit.serial, "start": "2026-03-10T23:00:00", "end": "2026-03-10T23:30:00"}
    form |= {"really_at": "2026-03-15T23:00:00"} if wrong == "time" else {"record_number": other.record_number}
    preview = client.post(url, form | {"correct": ""})
    assert (str(other) in preview.text, nights_of(other)) == (True, [])
    client.post(url, form | {"correct": "", "seen": preview.context["plan"]})
    assert nights_of(other) == [BEDTIME + 5 * DAY if wrong == "time" else BEDTIME]
    assert nights_of(ours.patient) == [BEDTIME - DAY]


def test_years_of_scattered_samples_are_cut_a_few_days_at_a_time(ours, monkeypatch):
    ours.send(*(wrist_block(BEDTIME - day * DAY, 1) for day in range(40)))
    monkeypatch.setattr(changes, "TURN_S", 1e-3)
    changes.segment_kit(ours.kit.pk)
    assert Night.objects.count() <= 5
    monkeypatch.undo()
    for _ in range(40):
        changes.segment_kit(ours.kit.pk)
        changes.segment_patient(ours.patient.pk)
    assert (Night.objects.count(), PatientChange.objects.count()) == (40, 0)


def test_erasure_takes_a_patients_files_out_of_a_studys_archive(ours):
    study, packed = study_of_nights(ours.clinic, ours.doctor, "Study", Night.objects.none()), io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr(f"psg/{ours.patient.record_number}.txt", "W\nN2\n")
        archive.writestr("psg/b.txt", f"Patient ID: {ours.patient.record_number}\nW\n")
        archive.writestr("psg/c.txt", "W\nN3\n")
    StudyFile.objects.create(study=study, uploaded=True, name="all.zip", content=packed.getvalue())
    assert "b.txt" in ours.client(ours.admin).get(f"/patients/{ours.patient.pk}/data/erase/").text
    erase_patient(ours.admin, ours.patient)
    assert [bytes(file.content) for file in study.files.filter(uploaded=True)] == [b"W\nN3\n"]
