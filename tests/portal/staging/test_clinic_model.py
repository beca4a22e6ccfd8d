from dataclasses import replace

import pytest
from django.urls import reverse
from django.utils.html import escape
from playwright.sync_api import expect

from analysis.reporting.accuracy_page import sections
from analysis.staging.accuracy import shipped_figures
from analysis.staging.learned import storage
from clinic.models import AuditEvent, Patient
from devices.loans import lend
from devices.models import Kit
from nights.models import Job, Night, Scoring
from nights.models.clinic_models import ClinicModel
from nights.models.scorings import pack_json
from nights.scoring.automatic import tuning_for
from nights.training.clinic_models import train_clinic_model
from tests.browser import log_in, serious_faults
from tests.clinics import LONG_AGO, simulated, work
from tests.training import quick_training  # noqa: F401

PAGE, TRAIN, BACK = (reverse(f"clinic-model{suffix}") for suffix in ("", "-train", "-back"))


def psg_night(site, seed):
    """The samples are simulated, but the patient and the scoring are stored as real ones are."""
    kit = Kit.objects.create(clinic=site.clinic, serial=f"PSG-{seed}")
    lend(kit, site.add_patient(f"Sleeper {seed}"), LONG_AGO)
    recording = simulated("healthy", seed, hours=0.5)
    return site.night(recording=replace(recording, streams={"wrist": recording.streams["wrist"]}), kit=kit, psg=True)


@pytest.fixture
def five(ours):
    return [psg_night(ours, seed) for seed in range(5)]


@pytest.fixture
def trained(ours):
    tuning = {"tuning_version": 1, "fitted": {"movement": storage.to_json(storage.shipped(), "movement")}}
    row = next(row for row in shipped_figures()["rows"] if row["method"] == "movement")
    own = row | {"gain": {"value": 0.1, "low": 0.05, "high": 0.15}}
    figures = {"own": {"movement": own}, "shipped": {"movement": row | {"seen_nights": 0}}, "t1": None}
    return ClinicModel.objects.create(
        clinic=ours.clinic, author=ours.doctor, packed_tuning=pack_json(tuning), figures=figures
    )


def post(client, url, **data):
    return client.post(url, data, follow=True).text


def default_scoring(night):
    return Night.objects.get(pk=night.pk).scoring


@pytest.mark.usefixtures("quick_training")
def test_a_doctor_trains_a_model_switches_it_on_and_back(live_server, page, ours, theirs, five):
    stranger = psg_night(theirs, 9)
    log_in(page, live_server.url, ours.doctor.username)
    page.get_by_role("link", name="Accuracy").click()
    assert serious_faults(page) == []
    page.get_by_role("link", name="The clinic's own model").click()
    page.get_by_role("button", name="Train and test a model").click()
    expect(page.get_by_text("Waiting for a worker")).to_be_visible()
    work()
    expect(page.get_by_text("Trained on 5 nights of 5 patients")).to_be_visible()
    expect(page.get_by_text("T1's thresholds: wake above")).to_be_visible()
    assert serious_faults(page) == []
    assert tuning_for(five[0]).fitted == {}

    page.get_by_label("Wrist movement").check()
    page.get_by_label("Wrist thresholds (T1)").uncheck()
    page.get_by_label("Also stage the earlier nights again").check()
    page.get_by_role("button", name="Switch on for the ticked methods").click()
    expect(page.get_by_text("5 nights are being analysed again")).to_be_visible()
    work()
    assert default_scoring(five[0]).parameters["agreement"]["nights"] == 5
    assert "own patients" in Night.objects.get(pk=five[0].pk).result.analysis["validation"]["summary"]
    assert list(tuning_for(five[0]).fitted) == ["movement"]
    assert tuning_for(stranger).fitted == {}

    page.get_by_label("Also stage the earlier nights again").first.check()
    page.get_by_role("button", name="Switch back to the shipped model").click()
    expect(page.get_by_role("heading", name="In use: the shipped model")).to_be_visible()
    work()
    assert default_scoring(five[0]).parameters["shipped"]
    assert AuditEvent.objects.filter(what="Switched back to the shipped model").exists()


def test_only_real_psg_nights_count_and_a_training_that_loses_one_says_so(ours, five):
    client, scoring = ours.client(), Scoring.objects.filter(pk=five[0].reference_id)
    spoilers = [
        (Patient.objects.filter(pk=five[0].patient_id), {"simulated": True}, {"simulated": False}),
        (scoring, {"simulated": True}, {"simulated": False}),
        (scoring, {"kind": "device"}, {"kind": "rater"}),
    ]
    for rows, spoiled, restored in spoilers:
        rows.update(**spoiled)
        assert "5 real patients, not 4" in post(client, TRAIN)
        rows.update(**restored)
    post(client, TRAIN)
    assert "being trained already" in post(client, TRAIN)
    scoring.update(stages=b"\xff" * 60)
    work()
    assert Job.objects.get().state == "failed"
    assert "Left out 1: under 20 minutes" in client.get(PAGE).text


def test_another_clinic_can_neither_see_nor_touch_a_model(trained, theirs):
    assert str(trained.pk) not in theirs.client().get(PAGE).text
    for name in ("clinic-model-on", "clinic-model-delete"):
        assert theirs.client().post(reverse(name, args=[trained.pk]), {"methods": "movement"}).status_code == 404
    ClinicModel.objects.update(in_use=True, methods=["movement"])
    post(theirs.client(), BACK)
    assert ClinicModel.objects.get().in_use


def test_a_technician_reads_but_cannot_change(ours, trained):
    client = ours.client(ours.technician)
    assert "Better" in client.get(PAGE).text
    urls = [TRAIN, BACK, *(reverse(name, args=[trained.pk]) for name in ("clinic-model-on", "clinic-model-delete"))]
    assert {client.post(url).status_code for url in urls} == {403}


def test_switching_leaves_earlier_nights_alone_and_a_model_in_use_cannot_be_deleted(ours, trained):
    night, client = psg_night(ours, 0), ours.client()
    switch_on, delete = (reverse(name, args=[trained.pk]) for name in ("clinic-model-on", "clinic-model-delete"))
    assert "Tick at least one" in post(client, switch_on, methods="heart")
    post(client, switch_on, methods="movement")
    work()
    assert default_scoring(night) == night.scoring
    assert "is in use. Switch back" in post(client, delete)
    post(client, BACK)
    post(client, delete)
    train_clinic_model(None, str(trained.pk))  # a job that outlives its model does nothing
    assert not ClinicModel.objects.exists()


def test_the_accuracy_page_has_every_figure_of_the_docs(ours):
    text = ours.client().get(reverse("accuracy")).text.replace(' class="num"', "")
    rows = [row for section in sections(shipped_figures()) for row in section.rows]
    assert len(rows) > 30
    for name, *cells in rows:
        assert (f"{escape(name)}</th>" if name else "") + "".join(f"<td>{cell}</td>" for cell in cells) in text
