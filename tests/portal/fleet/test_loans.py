import re
from datetime import UTC, datetime, timedelta

import pytest
from django.urls import reverse
from django.utils import timezone

from clinic.models import AuditEvent
from devices.loans import take_back
from devices.models import Diary, Kit, Loan
from devices.phone_links import issue_link, link_for_token
from ingest.models import Block, Mark
from ingest.store import clock_correction
from nights.models import Night, Unplaced
from tests.clinics import BEDTIME, LONG_AGO, work, wrist_block


def nights():
    work()
    return [(night.patient, night.start) for night in Night.objects.filter(withdrawn=False).order_by("start")]


def as_shown(response, **changes):
    """The loan form's times as a browser would send them back."""
    form = response.context["form"]
    with timezone.override(response.context["zone"]):
        times = {name: form[name].field.widget.format_value(form[name].value()) or "" for name in ("start", "end")}
    return times | {"save": ""} | changes


def place(site, batch, typed):
    client, url = site.client(), reverse("place-samples", args=[site.kit.serial, batch.key])
    unseen = client.post(url, {"first": typed, "place": ""})
    assert "Not placed yet" in unseen.text
    assert (
        client.post(url, {"first": typed, "place": "", "seen": unseen.context["first"].isoformat()}).status_code == 302
    )


def stray(site):
    work()
    runs = site.client().get(reverse("kit-waiting", args=[site.kit.serial])).context["runs"]
    return [batch for _, batches, _ in runs for batch in batches]


def test_a_kit_is_lent_by_the_patients_clock_and_returned_once(ours):
    patient, client = ours.add_patient("Far away", time_zone="Asia/Tokyo"), ours.client(ours.technician)
    Kit.objects.create(clinic=ours.clinic, serial="SPARE")
    tab = reverse("patient-kits", args=[patient.pk])
    for fields, cause in [
        ({"kit": ours.kit.serial}, "on loan to someone"),
        ({"kit": "nothing"}, "No kit has this serial"),
        ({"kit": "SPARE", "start": "2190-01-01T00:00"}, "still to come"),
        ({"kit": "SPARE", "start": "2026-01-02T09:00", "end": "2026-01-01T09:00"}, "must end after"),
    ]:
        assert cause in client.post(tab, fields).text
    client.post(tab, {"kit": "spare", "start": "2026-01-02T09:00"})
    loan = patient.loans.get()
    assert loan.start == datetime(2026, 1, 2, tzinfo=UTC)
    client.post(reverse("return-kit", args=[loan.pk]))
    returned = patient.loans.get().end
    assert "returned already" in client.post(reverse("return-kit", args=[loan.pk]), follow=True).text
    assert patient.loans.get().end == returned is not None


def test_a_loan_to_the_wrong_patient_is_corrected_with_its_nights_diaries_and_link(ours, theirs):
    ours.loan.start += timedelta(seconds=12.5)
    ours.loan.save()
    ours.send(wrist_block(BEDTIME))
    assert nights() == [(ours.patient, BEDTIME)]
    answers = {"sol_min": 5, "awakenings": 0, "awake_min": 0, "quality": 3, "evening": BEDTIME.date()}
    Diary.objects.create(patient=ours.patient, loan=ours.loan, lights_out_at=BEDTIME, got_up_at=BEDTIME, **answers)
    token, right = issue_link(ours.loan, timedelta(days=1)), ours.add_patient("Right", given_name="Simulated")
    client, url = ours.client(), reverse("correct-loan", args=[ours.loan.pk])
    page = client.get(url)
    assert "holds 1 night" in page.text
    assert list(client.post(url, {"find": "simul right"}).context["offered"]) == [ours.patient, right]
    assert client.post(url, as_shown(page, patient=theirs.patient.pk)).context["form"].errors
    client.post(url, as_shown(page, patient=right.pk))
    assert nights() == [(right, BEDTIME)]
    assert (Diary.objects.get().patient, link_for_token(token)) == (right, None)
    assert right.loans.get().start == ours.loan.start
    audited = AuditEvent.objects.filter(what="Corrected a loan").values_list("patient_id", flat=True)
    assert set(audited) == {ours.patient.pk, right.pk}
    original = Night.objects.get(patient=ours.patient)
    client.post(url, as_shown(page, patient=ours.patient.pk))
    assert nights() == [(ours.patient, BEDTIME)]
    assert Night.objects.get(withdrawn=False) == original
    client.post(reverse("cancel-loan", args=[ours.loan.pk]))
    assert (nights(), Unplaced.objects.count()) == ([], 1)


def test_samples_outside_any_loan_wait_until_the_loan_is_recorded(ours):
    take_back(ours.loan, LONG_AGO + timedelta(days=1))
    ours.send(wrist_block(start := BEDTIME + timedelta(seconds=17), 100))
    assert nights() == []
    client = ours.client()
    assert "1 recording outside any loan" in client.get(reverse("waiting-samples")).text
    url = reverse("lend-for-samples", args=[ours.kit.serial, Unplaced.objects.get().pk])
    client.post(url, as_shown(client.get(url), patient=ours.patient.pk))
    assert nights() == [(ours.patient, start)]
    assert "No samples are waiting" in client.get(reverse("waiting-samples")).text


def test_samples_from_a_clock_known_to_be_wrong_are_placed_together_and_can_be_moved_again(ours):
    reset = datetime(2000, 1, 1, tzinfo=UTC)
    for index, jitter_s in enumerate((0, 1, 0)):
        sent = timedelta(seconds=30 * index)
        ours.send(
            wrist_block(reset + sent),
            status={"at": BEDTIME + sent + timedelta(seconds=jitter_s), "clock": reset + sent},
        )
    assert nights() == []
    assert "clock known to be wrong" in ours.client().get(reverse("waiting-samples")).text
    (batch,) = clock_correction.held_batches(ours.kit)
    client, url = ours.client(), reverse("place-samples", args=[ours.kit.serial, batch.key])
    offered = client.get(url).text
    assert str(ours.patient) in offered
    client.post(url, dict(re.findall(r'name="(first|seen)" value="([^"]+)"', offered), place=""))
    assert nights() == [(ours.patient, BEDTIME)]
    assert Night.objects.get().end == BEDTIME + timedelta(seconds=90)
    (batch,) = clock_correction.moved_batches(ours.kit)
    place(ours, batch, "2026-03-09T23:00:00")
    assert nights() == [(ours.patient, BEDTIME - timedelta(days=1))]


def test_a_backlog_from_before_a_reset_keeps_its_own_times(ours):
    status = {"at": timezone.now(), "clock": datetime(1970, 1, 1, 0, 5, tzinfo=UTC)}
    assert ours.send(wrist_block(BEDTIME), status=status).stored == 1
    assert nights() == [(ours.patient, BEDTIME)]


@pytest.mark.parametrize("year", [1970, 2000])
def test_a_night_stamped_by_a_reset_clock_is_moved_with_its_marks(ours, year):
    reset = datetime(year, 1, 1, tzinfo=UTC)
    ours.send(wrist_block(reset, 120), marks=[{"kind": "start", "at": reset + timedelta(seconds=30)}])
    (batch,) = stray(ours)
    assert abs(batch.suggested + batch.length - timezone.now()) < timedelta(minutes=1)
    place(ours, batch, "2026-03-10T23:00:00")
    assert (nights(), Unplaced.objects.count()) == ([(ours.patient, BEDTIME)], 0)
    assert Mark.objects.get().at == BEDTIME + timedelta(seconds=30)


def test_two_nights_that_a_reset_clock_stamped_alike_are_placed_apart(ours):
    reset = datetime(1970, 1, 1, tzinfo=UTC)
    ours.send(wrist_block(reset, 60, x=1))
    Block.objects.update(received_at=BEDTIME)
    ours.send(wrist_block(reset, 60, x=2))
    first, _ = stray(ours)
    place(ours, first, "2026-03-10T23:00:00")
    (second,) = stray(ours)
    place(ours, second, "2026-03-11T23:00:00")
    assert nights() == [(ours.patient, BEDTIME), (ours.patient, BEDTIME + timedelta(days=1))]


def test_an_admin_deletes_a_bench_test_but_never_a_patients_samples(ours):
    bench = LONG_AGO - timedelta(days=3)
    ours.send(wrist_block(bench), wrist_block(bench + timedelta(days=1)), wrist_block(BEDTIME))
    work()
    urls = [reverse("discard-samples", args=[ours.kit.serial, run.pk]) for run in Unplaced.objects.all()]
    Loan.objects.create(kit=ours.kit, patient=ours.patient, start=bench + timedelta(days=1), end=LONG_AGO)
    client = ours.client(ours.admin)
    assert "are deleted" in client.post(urls[0], follow=True).text
    assert "Nothing was deleted" in client.post(urls[1], follow=True).text
    assert (len(nights()), Block.objects.filter(start_us__lt=(bench.timestamp() + 60) * 1e6).count()) == (2, 0)
