import re
from datetime import timedelta

import pytest
from django.core.management import call_command
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse
from django.utils import timezone
from playwright.sync_api import expect

from devices.configuration import Author, configure
from devices.loans import cancel, correct, lend, take_back
from devices.models import Diary, Kit, Loan
from devices.options import ConfigEdit
from ingest.models import Mark
from nights.models import Night, Unplaced
from nights.models.recordings import RecordingUpload
from tests.browser import log_in, serious_faults
from tests.clinics import BEDTIME, LONG_AGO, work, wrist_block
from tests.phones import Phone

DAY = timedelta(days=1)


def listed(site, user=None, **query):
    return site.client(user or site.technician).get(reverse("todo"), query)


def tasks(site, user=None):
    return {section.name: section.total for section in listed(site, user).context["sections"]}


def add_night(loan, hours_ago, **fields):
    end = timezone.now() - timedelta(hours=hours_ago)
    owner = {"clinic": loan.kit.clinic, "patient": loan.patient, "kit": loan.kit}
    return Night.objects.create(start=end - timedelta(hours=8), end=end, **owner, **fields)


def mark_done(site, kind, page=None):
    fields = {"kind": kind, "kit": site.kit.pk, "seen_at": (page or listed(site)).context["seen_at"]}
    return site.client(site.technician).post(reverse("todo-done"), fields, follow=True)


def extend(site, page, which=0):
    url, seen = re.findall(r'action="([^"]+/extend/)".*?name="seen" value="([^"]+)"', page.text)[which]
    return site.client(site.technician).post(url, {"seen": seen}, follow=True)


def add_one_of_each(site, name):
    kit, patient = Kit.objects.create(clinic=site.clinic, serial=name), site.add_patient(name)
    loan = lend(kit, patient, BEDTIME + DAY)
    Unplaced.objects.create(kit=kit, start=BEDTIME, end=BEDTIME + DAY / 3)
    add_night(loan, 50, fault="The finger probe came off.")
    Phone().open(loan).tap("phone-modules", wish="off:sound")
    answers = {"sol_min": 5, "awakenings": 1, "awake_min": 5, "quality": 3}
    Diary.objects.create(kit=kit, evening=BEDTIME.date(), lights_out_at=BEDTIME, got_up_at=BEDTIME + DAY / 3, **answers)
    hidden = Kit.objects.create(clinic=site.clinic, serial=f"file-{name}", device="Oximeter")
    RecordingUpload.objects.create(patient=patient, kit=hidden, author=site.doctor, name="night.csv", state="ready")
    site.send(kit=f"unknown-{name}")


def test_every_kind_is_listed_for_its_own_clinic_in_the_same_number_of_queries(ours, theirs):
    cancel(ours.loan)
    assert "Nothing to do" in listed(ours).text
    queries = []
    for names in ("a", "bcdefg"):
        for name in names:
            add_one_of_each(ours, name)
        client = ours.client(ours.admin)
        with CaptureQueriesContext(connection) as captured:
            client.get(reverse("todo"))
        queries.append(len(captured))
    assert queries[0] == queries[1]
    everyones = dict.fromkeys(("samples", "files", "silent", "faults", "switches", "diaries"), 7)
    assert (tasks(ours), tasks(ours, ours.admin)) == (everyones, everyones | {"rejected": 7})
    assert tasks(theirs, theirs.admin) == {"silent": 1}
    assert [listed(ours, **query).text.count("night.csv") for query in ({}, {"show": "files", "page": 9})] == [5, 7]
    assert "not registered" not in listed(ours, show="rejected").text


def test_no_other_page_asks_the_database_for_the_count(ours):
    client = ours.client()
    assert client.get(reverse("todo-count")).json() == {"tasks": 1}
    with CaptureQueriesContext(connection) as captured:
        page = client.get(reverse("account")).text
    assert re.search(r'id="todo-count"[^>]*">1<', page)
    assert "todo/count.js" not in page
    assert not any("devices_" in query["sql"] for query in captured)


@pytest.mark.parametrize(("hours_ago", "silent"), [(23, False), (25, True)])
def test_the_list_and_the_fleet_agree_about_last_night(ours, hours_ago, silent):
    add_night(ours.loan, hours_ago)
    (row,) = ours.client().get(reverse("kits")).context["rows"]
    assert ("silent" in tasks(ours), row.night is None) == (silent, silent)


def test_a_kit_lent_today_is_not_silent_and_one_that_was_chased_rests_until_tomorrow(ours, monkeypatch):
    lend(Kit.objects.create(clinic=ours.clinic, serial="NEW"), ours.add_patient("New"), timezone.now())
    assert tasks(ours) == {"silent": 1}
    mark_done(ours, "silent")
    assert tasks(ours) == {}
    tomorrow = timezone.now() + timedelta(hours=20)
    monkeypatch.setattr(timezone, "now", lambda: tomorrow)
    assert tasks(ours) == {"silent": 1}


def test_done_covers_the_faults_that_were_seen_and_can_be_undone(ours):
    add_night(ours.loan, 2, fault="The toe probe came off.")
    add_night(ours.loan, 26, fault="The chest module stopped.")
    page = listed(ours)
    assert all(words in page.text for words in ("The toe probe came off.", "1 earlier night"))
    add_night(ours.loan, 50, fault="A night that came late.")
    assert "A night that came late." in mark_done(ours, "faults", page).text
    done = mark_done(ours, "faults")
    assert tasks(ours) == {}
    ours.client().post(reverse("todo-done"), {"undo": done.context["dismissal"].pk})
    assert ("came late" in listed(ours).text, "toe probe" in listed(ours).text) == (True, False)


def test_only_what_the_patient_switched_off_and_is_still_off_is_listed(ours):
    add_night(ours.loan, 2)
    phone = Phone().open(ours.loan)
    for wish in ("off:sound", "on:sound", "search"):
        phone.tap("phone-modules", wish=wish)
    configure(ours.kit, ConfigEdit(modules={"sound": "off", "wrist": "off"}), Author.of(ours.doctor))
    assert tasks(ours) == {}
    for wish in ("off:foot_left", "disconnect:chest"):
        phone.tap("phone-modules", wish=wish)
    assert re.findall(r"\b(?:Left )?\w+ was (?:switched off|disconnected)", listed(ours).text) == [
        "Chest was disconnected",
        "Left foot was switched off",
    ]
    mark_done(ours, "switches")
    assert tasks(ours) == {}
    phone.tap("phone-modules", wish="off:ambient")
    assert tasks(ours) == {"switches": 1}
    take_back(ours.loan, timezone.now())
    assert tasks(ours) == {}


def test_between_two_patients_loans_each_recording_is_given_by_name(ours):
    take_back(ours.loan, BEDTIME - DAY)
    second = lend(ours.kit, ours.add_patient("Second"), BEDTIME + 2 * DAY)
    ended = {"kind": "end", "at": (BEDTIME + timedelta(hours=1)).isoformat()}
    ours.send(wrist_block(BEDTIME, 600), wrist_block(BEDTIME + DAY, 600), marks=[ended])
    work()
    tab = ours.client().get(reverse("patient-kits", args=[second.patient_id]))
    assert "Extend the loan" not in listed(ours).text + tab.text
    page = ours.client().get(reverse("kit-waiting", args=[ours.kit.serial]))
    offers = re.findall(r'gives (\d) recordings? to <b class="owner">([^(]+) ', page.text)
    assert offers == [("1", "Patient north"), ("2", "Second"), ("2", "Patient north"), ("1", "Second")]
    extend(ours, page, 0)
    assert "have been placed" in extend(ours, page, 1).text
    extend(ours, page, 3)
    work()
    assert [night.patient for night in Night.objects.order_by("start")] == [ours.patient, second.patient]
    assert Loan.objects.get(pk=ours.loan.pk).end > Mark.objects.get().at


def test_an_offer_lapses_when_the_loan_changes_patient_and_is_not_made_for_distant_samples(ours):
    correct(ours.loan, ours.patient, BEDTIME + DAY, None)
    ours.send(wrist_block(BEDTIME, 600), wrist_block(LONG_AGO, 600))
    work()
    page = listed(ours)
    assert "gives 1 recording to" in page.text
    correct(ours.loan, ours.add_patient("Second"), BEDTIME + DAY, None)
    extend(ours, page)
    assert Loan.objects.get().start == BEDTIME + DAY


def test_a_first_night_from_before_its_loan_is_announced_and_placed_in_one_click(ours, live_server, page):
    start = timezone.now().replace(microsecond=0) - timedelta(hours=12)
    correct(ours.loan, ours.patient, timezone.now(), None)
    ours.send(wrist_block(start, 600), wrist_block(start - DAY, 600))
    work()
    assert "recorded before this loan" in ours.client().get(reverse("patient-kits", args=[ours.patient.pk])).text
    log_in(page, live_server.url, ours.technician.username)
    page.get_by_role("link", name="To do 1").click()
    expect(page.get_by_text("gives 2 recordings to Patient north")).to_be_visible()
    assert serious_faults(page) == []
    page.get_by_role("button", name="Extend the loan").click()
    expect(page.get_by_text("is extended")).to_be_visible()
    work()
    assert [night.start for night in ours.patient.nights.all()] == [start, start - DAY]
    assert tasks(ours) == {}


def test_simulate_says_when_its_night_lies_outside_the_loan(ours, live_server, capsys):
    server = ["--url", live_server.url, f"--token={ours.token}", "--kit", ours.kit.serial]
    for start, said in [("2019-06-01T22:00Z", True), ("2026-03-10T22:00Z", False)]:
        call_command("simulate", *server, "--hours", "0.1", "--block-s", "360", "--start", start)
        assert ("on loan to no one" in capsys.readouterr().err) == said
