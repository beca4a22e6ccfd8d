from datetime import UTC, date, datetime, timedelta

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone
from playwright.sync_api import expect

from clinic.models import Clinic, Role, User
from nights.models import Night, Report
from nights.models.triage import Digest
from nights.scoring.baseline import refresh_baseline
from portal.worklist import views
from portal.worklist.digest import send_digests
from portal.worklist.findings import findings
from tests.browser import log_in, serious_faults
from tests.clinics import BEDTIME, work, wrist_block

CALM = {"tib_min": 480, "tst_min": 440, "efficiency_pct": 92, "coverage_pct": 100, "plmi": 2}


def add_night(site, day, patient=None, **figures):
    start = BEDTIME + timedelta(days=day)
    fields = {"patient": patient or site.patient, "start": start, "end": start + timedelta(hours=8), **CALM, **figures}
    night = Night.objects.create(clinic=site.clinic, kit=site.kit, **fields)
    refresh_baseline(night)
    return night


def listed(client):
    return [(row.night, [reason.words for reason in row.reasons]) for row in client.get("/").context["rows"]]


def add_patients_night(site, day, **figures):
    return add_night(site, day, site.add_patient(f"Day {day}"), **figures)


@pytest.mark.parametrize(
    ("figures", "reasons"),
    [
        ({"plmi": 15}, []),
        ({"plmi": 15.1}, ["PLMS index 15.1"]),
        ({"plmi": 6, "child": True}, ["PLMS index 6.0"]),
        ({"plmi": None}, []),
        ({"efficiency_pct": 79}, ["Efficiency 79%"]),
        ({"efficiency_pct": 79.96}, ["Efficiency 79.96%"]),
        ({"efficiency_pct": 60, "indicative": ["efficiency_pct"]}, []),
        ({"apnoea_risk": "low", "odi3": 15, "t90_min": 10, "snoring_min": 60}, []),
        (
            {"apnoea_risk": "high", "odi3": 31.2, "t90_min": 44},
            ["High apnoea risk", "ODI 31", "SpO2 under 90% for 44 min"],
        ),
        ({"tst_min": 359.5}, ["Total sleep 5 h 59 min"]),
        ({"snoring_min": 240}, ["Snoring for 240 min"]),
        ({"fault": "The finger probe was off the skin."}, ["Sensor fault"]),
        ({"coverage_pct": 0, "spo2_mean_pct": 96}, []),
        ({"coverage_pct": 40, "efficiency_pct": 35}, ["Only 40% scored"]),
        ({"tib_min": 45, "efficiency_pct": 10}, ["Only 45 min recorded"]),
        ({"tib_min": 45, "end": datetime(2100, 1, 1, tzinfo=UTC)}, []),
        ({"error": "It broke"}, ["Analysis failed"]),
    ],
)
def test_a_night_that_needs_attention_comes_first_with_its_reason(ours, figures, reasons):
    older, calm = add_night(ours, 0, **figures), add_patients_night(ours, 1)
    assert listed(ours.client()) == ([(older, reasons), (calm, [])] if reasons else [(calm, []), (older, [])])


def test_a_change_from_the_patients_usual_is_found_in_any_order_of_arrival(ours):
    changed = add_night(ours, 4, tst_min=560, efficiency_pct=81)
    for day in (2, 0, 3):
        add_night(ours, day)
    assert listed(ours.client()) == [(changed, [])]
    add_night(ours, 1)
    assert listed(ours.client())[0] == (changed, ["2 h 00 min more sleep than usual", "Efficiency below usual"])


def test_a_long_list_is_counted_only_so_far_and_still_pages_to_its_end(ours, monkeypatch):
    monkeypatch.setattr(views, "PAGE_PATIENTS", 2)
    monkeypatch.setattr(views, "COUNTED_AHEAD", 3)
    nights = [add_patients_night(ours, day, plmi=30 if day < 3 else None) for day in range(7)]
    pages = [ours.client().get("/", {"page": number}) for number in (1, 2, 3, 4)]
    assert [row.night for page in pages for row in page.context["rows"]] == nights[2::-1] + nights[:2:-1]
    assert ["or more" in page.text for page in pages] == [True, True, True, False]


def test_a_clinics_thresholds_order_its_own_worklist_alone(ours, theirs):
    for site in (ours, theirs):
        add_night(site, 0, plmi=12)
    admin = ours.client(ours.admin)
    limits = admin.get("/clinic/thresholds/").context["form"].initial
    assert admin.post("/clinic/thresholds/", limits | {"plmi": 10}).status_code == 302
    assert [listed(site.client())[0][1] for site in (ours, theirs)] == [["PLMS index 12.0"], []]


def test_search_ignores_accents_and_capitals_and_stays_out_of_the_address(ours):
    wanted = add_night(ours, 0, ours.add_patient("Łęcka-Müller", given_name="Zoë", doctor=ours.doctor))
    add_night(ours, 1, plmi=40)
    client = ours.client()
    for search in ({"words": "zoe LECKA"}, {"words": "müller, z"}, {"mine": "on"}):
        assert client.post("/", search).url == "/"
        assert listed(client) == [(wanted, [])]
    for search, count in (({"words": "%"}, 0), ({"reason": "plmi"}, 1), ({"show": "reviewed"}, 0), ({"show": "?"}, 2)):
        client.post("/", search)
        assert len(listed(client)) == count


def test_next_and_previous_follow_the_list_and_marking_moves_on(ours):
    third, first, second = add_patients_night(ours, 0), add_night(ours, 1, plmi=30), add_night(ours, 2)
    client = ours.client()
    assert client.get(f"/nights/{first.pk}/next/").url == f"/nights/{second.pk}/"
    assert client.get(f"/nights/{second.pk}/previous/").url == f"/nights/{first.pk}/"
    assert client.post(f"/nights/{second.pk}/reviewed/", {"result": ""}).url == f"/nights/{third.pk}/"
    assert client.get(f"/nights/{third.pk}/previous/").url == f"/nights/{first.pk}/"
    assert client.get(f"/nights/{third.pk}/next/").url == "/"
    assert [night for night, _ in listed(client)] == [first, third]


def test_a_patients_week_is_one_row_that_opens_to_its_nights(ours):
    week = [add_night(ours, day, efficiency_pct=59 + 2 * day if day < 6 else 85) for day in range(7)]
    client = ours.client()
    assert listed(client) == [(week[5], ["Efficiency 59 to 69%"])]
    assert all(words in client.get("/").text for words in ("7 nights", "6 of 7", "Report this period"))
    assert [row["night"] for row in client.get(f"/worklist/{ours.patient.pk}/").context["rows"]] == week[::-1]


def test_patients_can_be_sorted(ours):
    days = {"Carol": 1, "Alba": 2, "Dunn": 0, "Bo": 3}
    for name, day in days.items():
        add_night(ours, day, ours.add_patient(name), plmi=30 if name == "Carol" else 0)
    client = ours.client()
    for order, initials in (("", "CBAD"), ("latest", "BACD"), ("waiting", "DCAB"), ("name", "ABCD")):
        client.post("/", {"order": order})
        assert "".join(str(night.patient)[0] for night, _ in listed(client)) == initials


def test_several_nights_are_reviewed_at_once_but_none_that_changed_unseen(ours, theirs):
    changed, other, foreign = ours.night(hours=0.5), add_night(ours, 1), add_night(theirs, 0)
    client = ours.client()
    seen = client.get("/").context["rows"][0].seen
    ours.send(wrist_block(changed.end))
    work()
    page = client.post("/worklist/reviewed/", {"seen": [seen, f"{foreign.pk}:", "nonsense"]}, follow=True)
    assert "New data came in for 1 night" in page.text
    assert list(Night.objects.filter(reviewed=True)) == [other]


@pytest.mark.parametrize(("span", "words"), [([60, 78], "is all under it"), ([62, 84], "reaches the limit")])
def test_a_flag_says_whether_its_whole_range_is_past_the_limit(ours, span, words):
    (sentence,) = findings(add_night(ours, 0, efficiency_pct=70, ranges={"efficiency_pct": span}))
    assert sentence == f"Efficiency 70%, under the limit of 80%. Its range, {span[0]} to {span[1]}%, {words}."


def test_a_night_from_the_simulator_is_marked_under_any_patient(ours):
    ours.send(wrist_block(BEDTIME, 600), marks=[{"kind": "simulated", "at": BEDTIME}])
    real = ours.night(hours=0.2, start=BEDTIME + timedelta(days=1))
    assert [night["simulated"] for night in ours.api().get("/api/v1/nights/").json()["results"]] == [False, True]
    assert ours.client().get(f"/patients/{real.patient_id}/").text.count("badge simulated") == 1


def test_late_data_brings_a_reviewed_night_back_and_is_never_marked_unseen(ours):
    night, client = ours.night(hours=0.5), ours.client()
    seen = {"result": night.result_id}
    client.post(f"/nights/{night.pk}/reviewed/", seen)
    assert listed(client) == []
    ours.send(wrist_block(night.end))
    work()
    client.post(f"/nights/{night.pk}/reviewed/", seen)
    assert "Changed since review" in listed(client)[0][1]


def test_the_lists_take_as_many_queries_for_many_nights_as_for_one(ours):
    night, client = ours.night(hours=0.5), ours.client()
    paths = ["/", "/patients/", f"/patients/{ours.patient.pk}/", f"/patients/{ours.patient.pk}/trends/"]
    Night.objects.update(**CALM)

    def queries(path):
        client.get(path)
        with CaptureQueriesContext(connection) as captured:
            assert client.get(path).status_code == 200
        return len(captured)

    few = [queries(path) for path in paths]
    for day in range(1, 6):
        for patient in (ours.patient, ours.add_patient(f"Other {day}", doctor=ours.doctor)):
            add_night(ours, day, patient, scoring=night.scoring, result=night.result)
    assert [queries(path) for path in paths] == few


def test_the_digest_goes_once_a_morning_to_those_who_asked_and_names_no_patient(ours, theirs, mailoutbox, monkeypatch):
    add_night(ours, 0, plmi=30)
    add_night(theirs, 0)
    ours.client().post("/account/digest/", {"wanted": "all"})
    ours.client(ours.technician).post("/account/digest/", {"wanted": "mine"})
    for hour, sent in ((6, 0), (7, 1), (9, 1)):
        monkeypatch.setattr(timezone, "now", lambda hour=hour: datetime(2026, 3, 20, hour, 5, tzinfo=UTC))
        send_digests()
        assert len(mailoutbox) == sent
    (mail,) = mailoutbox
    assert (mail.to, [line[-1] for line in mail.body.splitlines()[:3]]) == ([ours.doctor.email], ["1", "1", "1"])
    assert not any(
        detail in mail.subject + mail.body for detail in (ours.patient.family_name, ours.patient.record_number)
    )
    assert Digest.objects.get(user=ours.doctor).sent_on == date(2026, 3, 20)


def test_a_clinic_without_nights_is_shown_what_is_left_to_do(ours):
    newcomer = User.objects.create(username="first", role=Role.ADMIN, clinic=Clinic.objects.create(name="New"))
    page = ours.client(newcomer).get("/")
    assert [[step.done for step in way.steps] for way in page.context["first_steps"]] == [[False] * 3, [False] * 5]
    assert 'href="/kits/-/gateways/"' in page.text
    assert [step.done for step in ours.client().get("/").context["first_steps"][1].steps] == [True] * 5
    add_night(ours, 1, reviewed=True)
    assert "Nothing to review" in ours.client().get("/").text


def test_a_week_is_reviewed_and_its_report_signed_in_four_clicks(ours, live_server, page):
    for day in range(7):
        ours.night("insomnia", BEDTIME + timedelta(days=day), hours=3)
    log_in(page, live_server.url, ours.doctor.username)
    page.get_by_role("button", name="7 nights").click()
    expect(page.locator("tr.inner .strip")).to_have_count(7)
    page.get_by_role("checkbox", name="Select the nights of").check()
    expect(page.get_by_role("checkbox", name="Select the night of").last).to_be_checked()
    assert serious_faults(page) == []
    page.get_by_role("button", name="Report this period").click()
    page.get_by_role("button", name="Sign and next").click()
    expect(page.get_by_text("Nothing to review")).to_be_visible()
    assert (Report.objects.get().basis.count(), Night.objects.filter(reviewed=True).count()) == (7, 7)
