import json
from datetime import UTC, datetime, timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import timezone

from devices.models import Kit
from ingest.models import Archive, Mark
from nights.models import Night, RecordingUpload, Result
from nights.recordings import uploads
from nights.reports import changes_since_signing, is_withdrawn
from nights.retention.erasure import erase_patient
from nights.samples import load_recording
from sleepsite.demo.actigraphy import awd_file
from tests.clinics import BEDTIME, work
from tests.furnishing import sign_report

START = datetime(2026, 3, 2, 15)
INTERVALS = b"1000\n980\n1020\n" * 600


def days_file(name="R0001", start=START, days=2):
    return awd_file(start, days, name)


def oximeter_file(start, minutes=60):
    times = (start + timedelta(seconds=4 * n) for n in range(15 * minutes))
    return "\n".join(["Time,SpO2,Pulse", *(f"{at:%Y-%m-%d %H:%M:%S},96,{60 + at.second % 3}" for at in times)]).encode()


def post(site, content, patient=None, name="file.dat", **options):
    url = f"/api/v1/patients/{(patient or site.patient).pk}/recordings/"
    return site.api().post(url, {"file": SimpleUploadedFile(name, content), **options})


def send(site, content, patient=None, **options):
    response = post(site, content, patient, **options)
    assert response.status_code == 202, response.text
    work()
    return site.api().get(f"/api/v1/recordings/{response.json()['id']}/").json()


def drop(site, *contents):
    files = [SimpleUploadedFile(f"file{n}.dat", content) for n, content in enumerate(contents)]
    site.client().post(f"/patients/{site.patient.pk}/files/", {"file": files})
    work()
    return site.client().get(f"/patients/{site.patient.pk}/files/").text


def act(site, upload, action, **fields):
    response = site.client().post(f"/recordings/{upload.pk}/", {"action": action, **fields}, follow=True)
    work()
    upload.refresh_from_db()
    return response


def starts(patient):
    return [night.start for night in patient.nights.filter(withdrawn=False).order_by("start")]


def test_a_program_adds_a_patient_and_a_file_and_the_same_file_again_adds_nothing(ours):
    def add(**fields):
        return ours.api().post("/api/v1/patients/", json.dumps(fields), content_type="application/json")

    made = add(record_number="A7", family_name="Api")
    assert (made.status_code, made.json()["time_zone"]) == (201, "Europe/Paris")
    assert "record_number" in add(record_number="a7", family_name="Again").json()
    assert add(record_number="A8", family_name="Zone", time_zone="Mars").status_code == 400
    patient = ours.clinic.patients.get(pk=made.json()["id"])
    found = send(ours, days_file("A7"), patient)
    assert (found["status"], found["error"], found["warnings"]) == ("stored", None, [])
    assert found["start"] == "2026-03-02T14:00:00Z"
    nights = Night.objects.filter(pk__in=found["nights"], nap=False)
    assert [(night.scoring.method, 240 < night.tib_min < 480) for night in nights] == [("counts", True)] * 2
    archives = Archive.objects.count()
    assert send(ours, days_file("A7"), patient, name="renamed.awd") == found
    assert Archive.objects.count() == archives
    assert [kit["serial"] for kit in ours.api().get("/api/v1/kits/").json()["results"]] == [ours.kit.serial]


def test_a_missing_start_is_asked_for_and_one_in_the_future_is_not_believed(ours):
    asked = send(ours, INTERVALS)
    assert (asked["status"], asked["question"]["option"], asked["nights"]) == ("question", "start", [])
    assert "future" in send(ours, INTERVALS, start="2100-01-01T23:00")["error"]
    assert post(ours, INTERVALS, start="soon").status_code == 400
    stored = send(ours, INTERVALS, start="2026-03-01T23:00")
    assert (stored["id"], stored["status"]) == (asked["id"], "stored")
    assert starts(ours.patient) == [datetime(2026, 3, 1, 22, tzinfo=UTC)]


@pytest.mark.parametrize("content", [b"%PDF-1.4\x00\x01\x02", b"Dear colleague,\nthank you.", days_file()[:45]])
def test_a_file_that_cannot_be_read_leaves_nothing_but_its_cause(ours, content, django_capture_on_commit_callbacks):
    with django_capture_on_commit_callbacks(execute=True):
        found = send(ours, content)
    assert (found["status"], found["error"][:8]) == ("failed", "file.dat")
    assert (Archive.objects.count(), Night.objects.count(), RecordingUpload.objects.get().path.exists()) == (
        0,
        0,
        False,
    )


def test_a_file_past_the_limit_is_refused_as_it_arrives(ours, monkeypatch):
    monkeypatch.setattr(uploads, "MAX_DEVICE_BYTES", 1000)
    assert "larger than the limit" in post(ours, days_file()).json()["file"][0]
    assert not RecordingUpload.objects.exists()


def test_nothing_joins_the_record_until_it_is_confirmed_and_a_doubt_needs_a_second_look(ours):
    page = drop(ours, days_file("Someone Else"), INTERVALS)
    assert all(words in page for words in ("2 periods in bed found", "is not this patient", "When does it start?"))
    assert (starts(ours.patient), "Someone" in page + str(list(RecordingUpload.objects.values()))) == ([], False)
    days, beats = RecordingUpload.objects.order_by("name")
    act(ours, beats, "answer", answer="2026-02-01T23:00")
    assert "may be someone else" in act(ours, days, "confirm").text
    ours.client().post(f"/patients/{ours.patient.pk}/files/", {"confirm": "", "seen": [days.pk, beats.pk]})
    work()
    assert len(starts(ours.patient)) == 1
    act(ours, days, "confirm", sure="on")
    assert len(starts(ours.patient)) == 3
    other = send(ours, days_file("Someone Else"), ours.add_patient("Else"))
    assert other["warnings"] == [f"This recording is already another patient's: record {ours.patient.record_number}."]


def test_files_that_no_one_confirms_are_deleted(ours, monkeypatch, django_capture_on_commit_callbacks):
    drop(ours, days_file())
    path, later = RecordingUpload.objects.get().path, timezone.now() + timedelta(days=8)
    monkeypatch.setattr(timezone, "now", lambda: later)
    with django_capture_on_commit_callbacks(execute=True):
        uploads.discard_unconfirmed()
    assert (path.exists(), Archive.objects.count(), Mark.objects.count(), Kit.objects.count()) == (False, 0, 0, 1)


def test_a_kit_and_an_oximeter_make_one_night_each_with_its_own_clock(ours):
    night = ours.night(hours=1)
    found = send(ours, oximeter_file(datetime(2026, 3, 10, 23, 10), 40))
    night.refresh_from_db()
    assert (found["nights"], night.result.analysis["oximetry"]["mean_pct"]) == ([str(night.pk)], 96)
    report = sign_report(ours, night)
    act(ours, RecordingUpload.objects.get(), "start", start="2026-03-10T23:12:00")
    streams = load_recording(night).streams
    assert (streams["wrist"].t_s[0], streams["oximeter"].t_s[0]) == (0, 720)
    assert (is_withdrawn(report), len(changes_since_signing(report))) == (False, 1)
    act(ours, RecordingUpload.objects.get(), "withdraw")
    night.refresh_from_db()
    assert (night.start, night.result.analysis["oximetry"]["mean_pct"], is_withdrawn(report)) == (BEDTIME, None, True)


def test_a_moved_file_takes_everything_along_and_is_erased_with_its_new_patient(ours):
    send(ours, days_file())
    upload, before = RecordingUpload.objects.get(), starts(ours.patient)
    report, other = (
        sign_report(ours, ours.patient.nights.first()),
        ours.add_patient("Wearer", time_zone="Europe/London"),
    )
    assert f"Move it to {other}" in act(ours, upload, "move", patient=other.record_number).text
    assert upload.patient == ours.patient
    act(ours, upload, "move", patient=other.record_number, seen=other.pk)
    assert (starts(ours.patient), ours.patient.activity_days.count(), is_withdrawn(report)) == ([], 0, True)
    assert starts(other) == [start + timedelta(hours=1) for start in before]
    erase_patient(ours.admin, other)
    assert [model.objects.count() for model in (Archive, Mark, Result, Night, RecordingUpload)] == [0] * 5


def test_a_withdrawn_file_comes_back_with_its_report(ours):
    send(ours, days_file())
    upload, before = RecordingUpload.objects.get(), starts(ours.patient)
    report = sign_report(ours, ours.patient.nights.first())
    act(ours, upload, "withdraw")
    assert (starts(ours.patient), ours.patient.activity_days.count(), is_withdrawn(report)) == ([], 0, True)
    act(ours, upload, "confirm")
    assert (starts(ours.patient), is_withdrawn(report), changes_since_signing(report)) == (before, False, [])


def test_a_devices_clock_does_not_follow_summer_time(ours):
    found = send(ours, days_file(start=datetime(2026, 3, 28, 15)))
    assert (found["start"], found["end"]) == ("2026-03-28T14:00:00Z", "2026-03-30T14:00:00Z")
    assert "clocks changed" in found["warnings"][0]


def _fitbit(*evenings):
    def night(evening):
        start, levels = datetime(2026, 2, evening, 23), ("wake", "light", "deep", "rem")
        data = [
            {"dateTime": f"{start + n * timedelta(hours=1):%Y-%m-%dT%H:%M:%S}.000", "level": level, "seconds": 3600}
            for n, level in enumerate(levels)
        ]
        return {"logId": evening, "startTime": data[0]["dateTime"], "type": "stages", "levels": {"data": data}}

    return json.dumps([night(evening) for evening in evenings]).encode()


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        (_fitbit(3, 4), {}, [("device", 180)] * 2),
        (b"W\n" * 20 + b"N1\nN2\nN3\nR\n" * 100, {"start": "2026-02-03T23:00"}, [("lab", 200)]),
    ],
    ids=["tracker", "psg"],
)
def test_a_scoring_alone_makes_nights_that_say_whose_scoring_it_is(ours, content, options, expected):
    nights = Night.objects.filter(pk__in=send(ours, content, **options)["nights"])
    assert [(night.scoring.method, night.tst_min) for night in nights] == expected
    for path in ("", "report/", "pdf/", "compare/"):
        assert ours.client().get(f"/nights/{nights[0].pk}/{path}").status_code == 200, path
    assert "own scoring" in ours.client().get(f"/nights/{nights[0].pk}/report/").text


def test_where_a_sensor_was_worn_is_asked_if_its_file_does_not_say(ours, reference_data):
    content = (reference_data / "devices/heart/Polar_Sense_ACC.txt").read_bytes()
    assert send(ours, content)["question"]["option"] == "worn"
    assert send(ours, content, worn="chest")["status"] == "stored"
    assert list(load_recording(Night.objects.get()).streams) == ["chest"]
