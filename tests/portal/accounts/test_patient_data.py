import io
import json
import zipfile
from datetime import timedelta

import pytest
from axes.models import AccessAttempt
from django.apps import apps
from django.utils.text import slugify

from clinic.models import AuditEvent, Clinic, Patient
from devices import loans
from ingest.intake import Delivery, receive
from ingest.models import Archive, Block, Mark, Rejection
from ingest.rejection_owners import rejections_of
from ingest.store.blocks import archive_span
from ingest.store.reading import read_samples
from ingest.times import EARLIEST_US, LATEST_US
from nights.models import Night, PatientChange, Result
from nights.retention.expiry import apply_retention
from nights.retention.patient_records import paths_to_patient, rows_of
from nights.segmentation.changes import segment_kit
from tests.clinics import BEDTIME, LONG_AGO, PASSWORD, work, wrist_block
from tests.furnishing import furnish

HANDOVER = BEDTIME + timedelta(days=1)

# Every model that has no key leading to a patient must be in one of these, by someone's decision.
FOUND_BY_LOAN = {"ingest.Block", "ingest.Archive", "ingest.Mark", "ingest.Rejection"}
MADE_AGAIN_WITHOUT_THEM = {"nights.Study", "nights.StudyFile"}
NAMES_THEM_BY_ID_ALONE = {"clinic.AuditEvent"}
NO_PATIENT_DATA = {
    *("clinic.Clinic", "clinic.User", "clinic.ApiToken", "clinic.Invitation"),
    *("clinic.AuthenticatorApp", "clinic.ResetNotice", "ingest.BrokerSession"),
    *("devices.Gateway", "devices.Kit", "devices.ConfigVersion", "devices.Dismissal"),
    *("ingest.NetworkServer", "ingest.RadioLink", "ingest.Downlink", "ingest.Change", "ingest.Tally"),
    *("ingest.ClockReport", "nights.Job", "nights.Unplaced", "nights.Chore", "nights.ClinicModel"),
    *("nights.Thresholds", "nights.Digest"),
    *("nights.Logo", "nights.ReportTemplate"),
}


def erase(site, patient=None, **typed):
    patient = patient or site.patient
    form = {"record_number": patient.record_number, "password": PASSWORD, **typed}
    return site.client(site.admin).post(f"/patients/{patient.pk}/data/erase/", form, follow=True)


def exported(site, patient=None):
    response = site.client().post(f"/patients/{(patient or site.patient).pk}/data/export/")
    archive = zipfile.ZipFile(io.BytesIO(response.getvalue()))
    return {name: archive.read(name) for name in archive.namelist()}


def exported_keys(files, model):
    table = f"records/{slugify(model._meta.verbose_name)}"
    records = json.loads(files.get(f"{table}.json", "[]"))
    records += [json.loads(content) for name, content in files.items() if name.startswith(f"{table}/")]
    return {str(record[model._meta.pk.name]) for record in records}


def hand_over(site, at=HANDOVER):
    loans.take_back(site.loan, at)
    return loans.lend(site.kit, site.add_patient("Next holder"), at).patient


def wrist_x(site):
    stream = read_samples(site.kit.pk, EARLIEST_US, LATEST_US).streams.get("wrist")
    return stream.channels["x_mg"].tolist() if stream else []


def test_every_model_is_accounted_for():
    ours = {m._meta.label for m in apps.get_models() if m.__module__.split(".")[0] == m._meta.app_label != "axes"}
    by_key = {model._meta.label for model in paths_to_patient()}
    assert ours - by_key == FOUND_BY_LOAN | MADE_AGAIN_WITHOUT_THEM | NAMES_THEM_BY_ID_ALONE | NO_PATIENT_DATA


def test_everything_about_a_patient_is_exported_and_then_erased(ours, theirs):
    held = furnish(ours)
    theirs.send(wrist_block(BEDTIME, 600), wrist_block(BEDTIME) | {"module": "elbow"})
    rows = {model: list(found) for model, found in rows_of(ours.patient).items()}
    assert [model for model, found in rows.items() if not found] == [], "add a row of it to tests/furnishing.py"

    files = exported(ours)
    expected = {model: {str(row.pk) for row in found} for model, found in rows.items()}
    expected[PatientChange] = set()  # work that waits says nothing about the patient
    assert {model: exported_keys(files, model) for model in rows} == expected
    assert "digest" not in files["records/phone-link.json"].decode()
    assert json.loads(files["records/scoring.json"])[0]["stages"][0] in ("wake", "light", "unscored")
    for ending in (".edf", "-epochs.csv", "-fhir.json", ".pdf", "/wrist.csv", f"{held.rejection.pk}.txt"):
        assert sum(name.endswith(ending) for name in files) == 1, ending
    assert json.loads(files["access-log.json"])[-1]["what"] == "Exported all of a patient's data"

    assert "not this patient" in erase(ours, record_number="R9").text
    assert "not your password" in erase(ours, password="guess").text
    assert "The patient is erased" in erase(ours).text
    assert [model for model, found in rows.items() if model._base_manager.filter(pk=found[0].pk)] == []
    assert not any(model.objects.filter(kit=ours.kit).exists() for model in (Block, Archive, Mark))
    assert [rejection.gateway for rejection in Rejection.objects.all()] == [theirs.gateway]
    assert not held.study.files.exists()
    traces = [str(ours.patient), str(ours.patient.pk), str(held.night.pk), str(held.individual.pk)]
    for model in set(apps.get_models()) - {AuditEvent, AccessAttempt}:  # the latter has the wrong password's URL
        stored = json.dumps(list(model._base_manager.values()), default=str)
        assert [trace for trace in traces if trace in stored] == [], model
    log = ours.client(ours.admin).get("/clinic/audit/", {"id": ours.patient.pk}).text
    assert ("An erased patient" in log, str(ours.patient) in log) == (True, False)
    work()
    assert not ours.kit.unplaced.exists()


@pytest.mark.parametrize("erased", ["first", "second"])
@pytest.mark.parametrize("repacked", [False, True])
def test_a_block_across_a_handover_is_split_between_its_patients(ours, erased, repacked):
    block = wrist_block(HANDOVER - timedelta(seconds=600), 1200)
    block["samples"]["x_mg"] = [111] * 600 + [222] * 600
    ours.send(block)
    second = hand_over(ours)
    work()
    if repacked:
        archive_span(ours.kit.pk, EARLIEST_US, LATEST_US)
        assert Archive.objects.exists()
    patient, own, other = (ours.patient, 111, 222) if erased == "first" else (second, 222, 111)
    (samples,) = (content for name, content in exported(ours, patient).items() if name.endswith("wrist.csv"))
    assert [float(line.split(b",")[1]) for line in samples.splitlines()[1:]] == [own] * 600
    erase(ours, patient)
    work()
    assert wrist_x(ours) == [other] * 600
    night = Night.objects.get()
    assert (night.withdrawn, night.patient, night.tib_min) == (False, Patient.objects.get(), 10)


def test_nights_with_no_samples_left_or_no_analysis_yet_do_not_break_the_export(ours):
    ours.night(hours=0.25)
    Clinic.objects.update(raw_retention_days=7)
    apply_retention()
    ours.send(wrist_block(HANDOVER, 600))
    segment_kit(ours.kit.pk)
    names = list(exported(ours))
    assert [sum(name.endswith(end) for name in names) for end in ("-measures.csv", "wrist.csv", "log.json")] == [
        1,
        1,
        1,
    ]


def test_a_night_once_filed_under_the_wrong_patient_is_not_theirs_to_export_and_goes_with_the_right_one(ours):
    ours.night(hours=0.5)
    right = ours.add_patient("Right one")
    loans.correct(ours.loan, right, LONG_AGO, None)
    work()
    assert not [name for name in exported(ours) if "result" in name or "scoring" in name or "samples" in name]
    erase(ours, right)
    assert (Result.objects.count(), Night.objects.count(), Patient.objects.count()) == (0, 0, 1)


def test_rejected_messages_go_by_their_samples_times_even_when_they_do_not_parse(ours):
    second = hand_over(ours)

    def reject(*starts, kit=ours.kit.serial, encoding="utf-8"):
        text = json.dumps({"id": "m", "kit": kit, "blocks": [wrist_block(start) for start in starts]})
        known = list(Rejection.objects.values_list("pk", flat=True))
        receive([Delivery(ours.gateway.pk, text[:-9].encode(encoding))])
        return Rejection.objects.exclude(pk__in=known).get().pk

    firsts = {reject(BEDTIME), reject(BEDTIME, encoding="utf-16")}
    seconds = {reject(HANDOVER), reject(BEDTIME.replace(year=1970))}
    shared, other_kit = reject(BEDTIME, HANDOVER), reject(BEDTIME, kit=f"{ours.kit.serial}-2")
    assert (set(rejections_of(ours.patient).own), set(rejections_of(second).own)) == (firsts, seconds)
    assert "another patient&#x27;s samples were kept (1)" in erase(ours).text
    assert set(Rejection.objects.values_list("pk", flat=True)) == {*seconds, shared, other_kit}
