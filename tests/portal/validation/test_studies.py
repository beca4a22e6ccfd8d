import csv
import io
import json
import zipfile
from datetime import timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from clinic.models import AuditEvent
from nights.models import Night, Scoring
from nights.models.studies import Study, StudyFile
from nights.studies.workflow import result_of
from tests.clinics import BEDTIME, work

PSG = b"W\nW\nN1\nN2\nN2\nN3\nN3\nN2\nREM\nREM\nW\nN2\n"
RING = b"0\n1\n1\n1\n1\n2\n2\n1\n3\n3\n0\n1\n"


def url(name, study, *more):
    return reverse(name, args=[study.pk, *more])


def upload(client, files):
    uploads = [SimpleUploadedFile(name.rpartition("/")[2], content) for name, content in files.items()]
    client.post(reverse("study-from-files"), {"title": "Trial", "folder": uploads, "paths": json.dumps(list(files))})
    return Study.objects.first()


def after_work(client, study):
    work()
    study.refresh_from_db()
    return client.get(url("study", study))


def as_shown(form):
    return {field.name: field.value() for field in form if field.value()}


def test_a_labs_folder_becomes_the_tables_and_figures_of_a_paper(ours, theirs):
    client = ours.client()
    files = {f"lab/{source}/P0{n}.txt": text for n in (1, 2, 3) for source, text in (("psg", PSG), ("ring", RING))}
    study = upload(client, files | {"lab/notes.txt": b"<b>Call the ward"})
    assert "<progress" in client.get(url("study", study)).text

    asked = after_work(client, study)
    assert "about the “ring” files" in asked.text
    client.post(url("study-answer", study), {"about": study.job_id, "answer": "four"})
    review = after_work(client, study)
    assert review.context["pairing"].rows[2] == ["P03", "P03", "psg/P03.txt", "ring/P03.txt"]
    design = as_shown(review.context["design"])
    assert "which source is the reference" in client.post(url("study-run", study), design | {"role0": "type1"}).text

    client.post(url("study-run", study), design | {"name1": "<i>Ring"})
    for page in (after_work(client, study), client.get(url("study-device", study, 1))):
        assert "&lt;i&gt;Ring" in page.text
        assert "<i>Ring" not in page.text
    archive = zipfile.ZipFile(io.BytesIO(client.get(url("study-zip", study)).getvalue()))
    nights = list(csv.DictReader(io.StringIO(archive.read("nights.csv").decode())))
    assert [(row["night"], float(row["accuracy"])) for row in nights] == [(f"P0{n}", 11 / 12) for n in (1, 2, 3)]
    assert client.get(url("study-file", study, "report.pdf")).getvalue() == archive.read("report.pdf")
    assert client.get(url("study-figure", study, "1-bland-altman"))["Content-Type"] == "image/svg+xml"
    assert client.get(url("study-file", study, "lab/psg/P01.txt")).status_code == 404
    assert ours.client(ours.technician).get(url("study-zip", study)).status_code == 403

    stranger = theirs.client()
    for name, *more in (
        ["study"],
        ["study-device", 1],
        ["study-figure", "kappa"],
        ["study-file", "report.pdf"],
        ["study-zip"],
    ):
        assert stranger.get(url(name, study, *more)).status_code == 404
    for name in ("study-answer", "study-run", "study-revise", "study-delete"):
        assert stranger.post(url(name, study)).status_code == 404
    assert "Trial" not in stranger.get(reverse("studies")).text

    client.post(url("study-revise", study))
    assert as_shown(after_work(client, study).context["design"])["name1"] == "<i>Ring"
    client.post(url("study-delete", study))
    assert not StudyFile.objects.exists()


def test_a_study_of_the_clinics_nights_names_no_patient(ours, theirs):
    nights = [ours.night(start=BEDTIME + timedelta(days=day), hours=1, seed=day, psg=True) for day in (0, 1)]
    Scoring.objects.filter(night=nights[0], method="t1").update(parameters={"seen_in_training": True})
    client, chosen = ours.client(), {"title": "Kit", "nights": [night.pk for night in nights]}
    assert theirs.client().post(reverse("study-from-nights"), chosen).context["form"].errors
    client.post(reverse("study-from-nights"), chosen)
    study = Study.objects.get()
    form = after_work(client, study).context["design"]
    source = f"Kit: {nights[0].scorings.filter(method='t1').first().name}"
    others = {role.name: "leave-out" for each, role, _ in form.rows() if each["name"] != source}
    client.post(url("study-run", study), as_shown(form) | others)
    assert "trained on the PSG of 1 of these nights" in after_work(client, study).text

    result = result_of(study)
    assert [(night["name"], night["subject"]) for night in result["nights"]] == [("S01-1", "S01"), ("S01-2", "S01")]
    compared = client.get(
        reverse("night-compare", args=[nights[1].pk]), {"scoring": nights[1].result.scorings.get(method="t1").pk}
    )
    assert result["devices"][0]["nights"][1]["confusion"] == compared.context["result"]["confusion"]
    for identifier in (ours.patient.family_name, ours.patient.record_number, str(nights[0].pk), "2026-03"):
        assert identifier not in json.dumps(result)
    client.get(url("study-file", study, "nights.csv"))
    assert AuditEvent.objects.filter(action="export", patient_id=ours.patient.pk).count() == 2
    Night.objects.all().delete()
    assert client.get(url("study", study)).context["entries"].count() == 0


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"P01_psg.txt": PSG, "P02_psg.txt": PSG}, "one source"),
        ({"photo.png": b"\x89PNG\0\0"}, "No file holds a scoring"),
        ({"cut.zip": b"PK\x03\x04abc"}, "damaged"),
    ],
)
def test_files_that_make_no_study_say_why(ours, files, cause):
    assert cause in after_work(ours.client(), upload(ours.client(), files)).text


def test_files_whose_clocks_never_meet_raise_a_question(ours):
    def dated(day):
        return f"time,stage\n2026-03-{day} 23:00:00,W\n2026-03-{day} 23:00:30,N2\n".encode()

    client = ours.client()
    study = upload(client, {"P01_psg.csv": dated(10), "P01_ring.csv": dated(20)})
    client.post(url("study-run", study), as_shown(after_work(client, study).context["design"]))
    assert "do not overlap" in after_work(client, study).text
    client.post(
        url("study-run", study),
        {"align": "time-of-day", "role0": "reference", "role1": "two", "name0": "A", "name1": "B"},
    )
    study.refresh_from_db()
    assert (study.busy, study.design["align"]) == (True, "time-of-day")


def test_an_answer_sent_twice_does_not_settle_the_next_question(ours):
    client = ours.client()
    study = upload(client, {"P01_band.txt": RING, "P01_psg.txt": PSG, "P01_ring.txt": RING})
    first_job = study.job_id
    for _ in range(2):
        after_work(client, study)
        client.post(url("study-answer", study), {"about": first_job, "leave-out": ""})
    assert "about the “ring” files" in after_work(client, study).text
    assert study.answers == {"band": None}
