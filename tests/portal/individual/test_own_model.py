from dataclasses import replace
from datetime import timedelta

import pytest
from django.urls import reverse
from django.utils import timezone
from playwright.sync_api import expect

from clinic.models import AuditEvent
from nights.models import Night, Scoring
from nights.models.individual import IndividualModel
from nights.scoring.references import set_reference
from nights.training.individual_models import apply_model, fit_individual_model, start_model
from tests.browser import log_in, serious_faults
from tests.clinics import BEDTIME, simulated, work

DAY = timedelta(days=1)


def wrist_night(site, start=BEDTIME, psg=False, hours=2, seed=1):
    recording = simulated("healthy", seed, hours=hours)
    recording = replace(recording, streams={"wrist": recording.streams["wrist"]})
    return site.night(start=start, psg=psg, recording=recording)


def made(site, night, individual_kappa=None):
    """With `individual_kappa`, a model whose test came out so: simulated nights cannot show a real win."""
    model = start_model(night, site.doctor)
    work()
    model.refresh_from_db()
    if individual_kappa:
        worth = {"general_kappa": 0.4, "individual_kappa": individual_kappa, "minutes": 400}
        model.fitted["parts"]["movement"]["worth"] = worth
        model.save()
    return model


def methods(night):
    """Whether the night has an individual staging, and the method in force."""
    night = Night.objects.get(pk=night.pk)
    return "individual" in night.result.analysis["hypnograms"], night.scoring.method


def page_of(site, user=None):
    return site.client(user).get(reverse("patient-model", args=[site.patient.pk])).text


@pytest.fixture
def psg(ours):
    return wrist_night(ours, psg=True)


def test_a_winning_model_stages_later_nights_only_from_when_it_is_applied_until_it_is_removed(ours, psg):
    earlier, later = wrist_night(ours, BEDTIME - DAY, seed=2), wrist_night(ours, BEDTIME + DAY, seed=2)
    model, client = made(ours, psg, 0.6), ours.client()
    assert IndividualModel.fit_for(later) is None
    assert "1 later night is being" in client.post(reverse("individual-apply", args=[model.pk]), follow=True).text
    work()
    assert methods(later) == (True, "individual")
    assert IndividualModel.fit_for(earlier) is IndividualModel.fit_for(psg) is None
    client.post(reverse("individual-remove", args=[model.pk]))
    work()
    assert methods(later) == (False, "movement")
    assert not later.scorings.filter(method="individual").exists()  # no one's work rested on it
    assert AuditEvent.objects.filter(action="change", patient_id=ours.patient.pk).count() == 2


def test_a_model_that_lost_is_shown_on_a_new_night_but_gives_no_figures(ours, psg):
    apply_model(made(ours, psg, 0.3))
    assert methods(wrist_night(ours, BEDTIME + DAY, seed=2)) == (True, "movement")
    assert "did not clearly beat" in page_of(ours)


def test_a_model_is_for_its_own_patient_alone(ours, psg):
    apply_model(made(ours, psg))
    assert IndividualModel.fit_for(Night(patient=ours.patient, start=BEDTIME + DAY))
    assert IndividualModel.fit_for(Night(patient=ours.add_patient("Other"), start=BEDTIME + DAY)) is None


def test_the_model_in_use_stays_until_a_new_one_is_applied(ours, psg):
    apply_model(first := made(ours, psg))
    start_model(psg, ours.doctor)
    second = made(ours, psg)
    assert list(IndividualModel.objects.values_list("pk", "applied")) == [(second.pk, False), (first.pk, True)]
    apply_model(second)
    assert list(IndividualModel.objects.values_list("pk", "applied")) == [(second.pk, True)]


@pytest.mark.parametrize("withdrawn", ["night", "scoring"])
def test_a_model_stops_when_what_it_was_made_from_is_withdrawn(ours, psg, withdrawn):
    apply_model(made(ours, psg))
    if withdrawn == "night":
        Night.objects.update(withdrawn=True)
    else:
        Scoring.objects.filter(kind="rater").update(withdrawn_at=timezone.now())
    assert IndividualModel.fit_for(Night(patient=ours.patient, start=BEDTIME + DAY)) is None
    assert "Stopped" in page_of(ours)


def test_the_page_says_when_the_night_was_synchronized_since(ours, psg):
    made(ours, psg)
    assert "has changed since" not in page_of(ours)
    Night.objects.update(scoring_offsets_s={"psg": 90})
    assert "has changed since" in page_of(ours)


def test_a_night_too_short_says_why_and_cannot_be_applied(ours):
    model = made(ours, wrist_night(ours, psg=True, hours=1))
    response = ours.client().post(reverse("individual-apply", args=[model.pk]), follow=True)
    assert "about two hours" in response.text
    assert "cannot be applied" in response.text


def test_a_job_whose_model_was_removed_does_nothing(ours, psg):
    model = start_model(psg, ours.doctor)
    ours.client().post(reverse("individual-remove", args=[model.pk]))
    fit_individual_model(pytest.fail, str(model.pk))
    assert not IndividualModel.objects.exists()


def test_only_this_patients_psg_nights_can_be_chosen(ours, psg):
    client, other = ours.client(), ours.add_patient("Other")
    client.post(reverse("individual-make", args=[other.pk]), {"night": psg.pk})
    client.post(reverse("individual-make", args=[ours.patient.pk]), {"night": "nonsense"})
    set_reference(psg, psg.scoring)
    client.post(reverse("individual-make", args=[ours.patient.pk]), {"night": psg.pk})
    assert not IndividualModel.objects.exists()
    assert "upload the PSG scoring" in page_of(ours)


def test_a_technician_may_only_look_and_another_clinic_finds_nothing(ours, theirs, psg):
    model = made(ours, psg)
    targets = {"individual-make": ours.patient.pk, "individual-apply": model.pk, "individual-remove": model.pk}
    for name, target in targets.items():
        assert ours.client(ours.technician).post(reverse(name, args=[target])).status_code == 403
        assert theirs.client().post(reverse(name, args=[target])).status_code == 404
    assert theirs.client().get(reverse("patient-model", args=[ours.patient.pk])).status_code == 404
    assert "held-out hours" in (text := page_of(ours, ours.technician))
    assert "Apply to later nights" not in text


def test_a_doctor_makes_applies_and_removes_a_model_in_the_browser(live_server, page, ours, psg):
    page.on("dialog", lambda dialog: dialog.accept())
    log_in(page, live_server.url, ours.doctor.username)
    page.goto(live_server.url + reverse("patient-model", args=[ours.patient.pk]))
    page.get_by_role("button", name="Make and test the model").click()
    expect(page.get_by_role("progressbar")).to_be_visible()
    work()
    page.get_by_role("button", name="Apply to later nights").click()
    expect(page.get_by_text("In use", exact=True)).to_be_visible()
    assert serious_faults(page) == []
    page.get_by_role("button", name="Remove").click()
    expect(page.get_by_text("The model is removed.")).to_be_visible()
