import csv
import io
import json
import zipfile
from dataclasses import replace
from datetime import date, timedelta

import edfio
import numpy as np
import pytest
from django.urls import reverse
from fhir.resources.R4B.bundle import Bundle

from analysis.formats.night import find_nights, read_night
from analysis.hypnogram import Stage
from analysis.recording import Recording, Stream
from clinic.models import AuditEvent, Patient
from nights.models import Night
from nights.samples import load_recording
from nights.scoring.current import refresh_headline
from nights.scoring.edits import Draft, EditStep
from portal.exports.research import pseudonym
from sleepsite.management.commands.analyze import Command
from tests.analysis.formats.samples import read_one
from tests.clinics import BEDTIME, simulated


@pytest.fixture
def night(ours):
    """With a PSG, a gap in the wrist's samples, an irregular heart rate, and a name that is a formula."""
    whole = simulated("healthy", 1, hours=1)
    wrist = whole.streams["wrist"]
    t_s = np.cumsum(np.random.default_rng(0).integers(100, 900, 700)) / 100
    streams = {"wrist": wrist.where(abs(wrist.t_s - 900) > 200), "heart_rate": Stream(t_s, {"bpm": 60 + t_s // 7 % 9})}
    Patient.objects.update(family_name="=Łukasiewicz", birth_date=date(1930, 5, 17))
    return ours.night(recording=replace(whole, streams={**whole.streams, **streams}), psg=True)


def fetch(ours, night, kind, **headers):
    return ours.api().get(f"/api/v1/nights/{night.pk}/{kind}/", headers=headers)


def table(content):
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"))))


def unzipped(response):
    archive = zipfile.ZipFile(io.BytesIO(response.getvalue()))
    return archive, {name: archive.read(name) for name in archive.namelist()}


def observations(response):
    Bundle.model_validate_json(response.content)
    resources = [entry["resource"] for entry in response.json()["entry"]]
    return {each["code"]["coding"][0]["code"]: each for each in resources if each["resourceType"] == "Observation"}


def test_the_edf_has_the_same_samples_and_stages_and_gives_the_same_analysis(ours, night, tmp_path, capsys):
    (tmp_path / "night.edf").write_bytes(fetch(ours, night, "edf").content)
    edf, wrist = edfio.read_edf(tmp_path / "night.edf"), load_recording(night).streams["wrist"]
    for label, name in (("Wrist x", "x_mg"), ("Wrist temp", "temp_c")):
        np.testing.assert_allclose(edf.get_signal(label).data[wrist.t_s.astype(int)], wrist.channel(name), atol=1e-9)
    runs = [(note.text, int(note.duration / 30)) for note in edf.annotations if note.text.startswith("Sleep stage")]
    names = {"W": "wake", "R": "rem", "?": "unscored", "Light": "light", "Deep": "deep"}
    assert [names[text.split()[2]] for text, n in runs for _ in range(n)] == night.scoring.hypnogram.keys()
    assert (edf.patient.code, edf.startdatetime.hour) == (night.patient.record_number, 23)

    Command().run_from_argv(["sleepsite", "analyze", str(tmp_path / "night.edf"), "--json"])
    printed = json.loads(capsys.readouterr().out)
    assert {key: printed[key] for key in night.result.analysis} == night.result.analysis


def test_the_tables_and_the_bundle_carry_the_night_s_figures(ours, night):
    summary, stages = night.result.analysis["summary"], night.scoring.hypnogram.keys()
    epochs = fetch(ours, night, "csv", Accept="text/csv")
    rows = table(epochs.content)
    assert (rows[0]["time"], rows[30]["wrist_peak_mg"]) == ("2026-03-10T23:00:00+01:00", "")
    assert [row["stage"] for row in rows] == read_one(epochs.content).hypnogram.keys() == stages

    found = observations(bundle := fetch(ours, night, "fhir"))
    skin = [entry["resource"] for entry in bundle.json()["entry"] if "61008-9" in str(entry)]
    assert [each["bodySite"]["coding"][0]["code"] for each in skin] == ["51185008", "7569003", "29707007"]
    assert found["93832-4"]["valueQuantity"]["value"] == summary["tst_min"]
    codes = found["hypnogram"]["valueSampledData"]["data"].replace("E", "-1").split()
    assert [Stage(int(code)).key for code in codes] == stages

    measures = table(ours.client().get(reverse("night-export-measures", args=[night.pk])).content)
    values = {row["Measure"]: row["Value"] for row in measures}
    assert (values["Patient"], float(values["Total sleep time"])) == ("'=Łukasiewicz", summary["tst_min"])
    assert AuditEvent.objects.filter(action="export", patient_id=night.patient_id).count() == 3


def test_exports_follow_a_doctor_s_edit_without_naming_the_doctor(ours, night):
    change = EditStep("rem", BEDTIME.timestamp(), BEDTIME.timestamp() + 60)
    Draft.automatic(night, night.result).changed(change).to_scoring(ours.doctor, night.scoring).save()
    refresh_headline(night)
    assert table(fetch(ours, night, "csv").content)[1]["stage"] == "rem"
    assert read_one(fetch(ours, night, "edf").content).hypnogram.keys()[:2] == ["rem", "rem"]
    method = observations(fetch(ours, night, "fhir"))["hypnogram"]["method"]["text"]
    assert method.endswith("edited by hand")


def test_the_research_export_reads_as_a_night_and_says_nothing_of_whose_or_when(ours, night, tmp_path):
    archive, files = unzipped(ours.client().post(reverse("research-export"), {"samples": "on", "first": "2026-03-10"}))
    everything = b"".join((*files.values(), *map(str.encode, files))).decode()
    secrets = ("ukasiewicz", "R0001", "2026-", "1930-", "KIT-", "north", "Paris", str(night.pk), str(night.patient_id))
    assert [secret for secret in secrets if secret in everything] == []
    (row,) = table(files["nights.csv"])
    assert (row["subject"], row["day"], row["age_years"]) == (pseudonym(night.patient_id), "0", "90")
    archive.extractall(tmp_path)
    back, stored = read_night(*find_nights(tmp_path)), load_recording(night)
    assert back.reference.keys() == stored.reference.keys()
    for module, stream in stored.streams.items():
        np.testing.assert_array_equal(back.streams[module].t_s, stream.t_s)
        np.testing.assert_equal(dict(back.streams[module].channels), dict(stream.channels))
    assert AuditEvent.objects.filter(action="export", patient_id=night.patient_id).count() == 1


def test_a_figure_that_could_not_be_measured_is_absent_with_its_reason(ours):
    night = ours.night(recording=Recording({"foot_right": simulated("healthy", 1, hours=1).streams["foot_right"]}))
    total = observations(fetch(ours, night, "fhir"))["93832-4"]
    assert "valueQuantity" not in total
    assert total["dataAbsentReason"]["text"]
    assert {row["stage"] for row in table(fetch(ours, night, "csv").content)} == {"unscored"}


@pytest.fixture
def bare_night(ours):
    return Night.objects.create(
        clinic=ours.clinic, patient=ours.patient, kit=ours.kit, start=BEDTIME, end=BEDTIME + timedelta(hours=1)
    )


def test_before_analysis_only_the_samples_can_be_exported(ours, bare_night):
    assert [fetch(ours, bare_night, kind).status_code for kind in ("edf", "csv", "fhir")] == [200, 409, 409]
    page = ours.client().get(reverse("night-export-research", args=[bare_night.pk]), follow=True)
    assert "not been analysed" in page.text


def test_only_the_clinic_s_doctors_and_admins_export(ours, theirs, bare_night):
    api, page = f"/api/v1/nights/{bare_night.pk}/edf/", reverse("night-export-samples", args=[bare_night.pk])
    askers = ((ours, ours.admin), (ours, ours.technician), (theirs, theirs.doctor))
    assert [site.api(user).get(api).status_code for site, user in askers] == [200, 403, 404]
    assert [site.client(user).get(page).status_code for site, user in askers] == [200, 403, 404]
    refused = theirs.client().post(reverse("research-export"), {"record_numbers": ours.patient.record_number})
    assert "No patient has the record number" in refused.text
