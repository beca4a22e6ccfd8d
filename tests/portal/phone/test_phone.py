from datetime import UTC, date, datetime, timedelta

import pytest
from django.urls import reverse
from django.utils import timezone
from playwright.sync_api import expect

from clinic.models import Clinic, Patient
from devices.configuration import Author, configure
from devices.loans import correct, lend, take_back
from devices.models import Diary, Kit, PhoneLink
from devices.options import ConfigEdit
from devices.phone_links import issue_link, revoke_link
from ingest.models import Mark
from nights.models import Night
from portal.phone import modules
from tests.browser import PHONE, log_in, serious_faults
from tests.clinics import BEDTIME, LONG_AGO, simulated, work, wrist_block
from tests.phones import ANSWERS, Phone


@pytest.fixture
def set_time(monkeypatch):
    return lambda moment: monkeypatch.setattr(timezone, "now", lambda: moment)


@pytest.mark.parametrize("ending", ["revoked", "replaced", "expired", "returned", "reopened"])
def test_the_link_stops_working(ours, ending):
    phone = Phone().open(ours.loan)
    assert "Start the night" in phone.home()
    if ending == "revoked":
        revoke_link(ours.loan)
    elif ending == "replaced":
        issue_link(ours.loan, timedelta(days=1))
    elif ending == "expired":
        PhoneLink.objects.update(expires_at=timezone.now())
    else:
        take_back(ours.loan, timezone.now())
    if ending == "reopened":
        correct(ours.loan, ours.patient, LONG_AGO, None)
    assert "does not work" in phone.home()
    assert phone.tap("phone-night", mark="start").status_code == 403
    assert not Mark.objects.exists()


def test_the_page_opens_no_other_and_shows_nothing_of_the_kits_last_patient(ours):
    earlier = Phone().open(ours.loan)
    earlier.tap("phone-night", mark="start")
    ours.send(status={"modules": {"wrist": "connected"}})
    take_back(ours.loan, now := timezone.now())
    phone = Phone().open(lend(ours.kit, ours.add_patient("Second"), now))
    assert not any(words in phone.home() for words in ("Your night started", ">Connected<", "Patient north", "Second"))
    assert phone.get(reverse("kits")).status_code == 302


def test_a_shared_phone_never_acts_for_the_wrong_patient(ours):
    other = lend(Kit.objects.create(clinic=ours.clinic, serial="OTHER"), ours.add_patient("Partner"), LONG_AGO)
    phone = Phone().open(ours.loan).open(other)
    assert "Nothing was saved" in phone.post(reverse("phone-night"), {"loan": ours.loan.pk, "mark": "start"}).text
    assert not Mark.objects.exists()
    phone.post(reverse("phone-open"), {"token": "mistyped"})
    assert "does not work" in phone.home()


def test_start_and_end_bound_the_time_in_bed(ours, set_time):
    phone = Phone().open(ours.loan)
    for minute, kind in [(10, "start"), (11, "start"), (30, "end")]:
        set_time(BEDTIME + timedelta(minutes=minute))
        phone.tap("phone-night", mark=kind)
    phone.tap("phone-night", undo=Mark.objects.get(kind="end").pk)
    set_time(BEDTIME + timedelta(minutes=50))
    phone.tap("phone-night", undo=Mark.objects.get(kind="start").pk)  # too late
    phone.tap("phone-night", mark="end")
    assert "ended at 23:50" in phone.home()
    set_time(BEDTIME + timedelta(hours=9))
    ours.send_recording(simulated("healthy", 1, hours=1))
    work()
    assert Night.objects.get(start=BEDTIME).tib_min == 40


def test_the_patient_switches_modules_and_nothing_else(ours, monkeypatch):
    configure(ours.kit, ConfigEdit(modules={"sound": "on"}), Author.of(ours.doctor))
    phone = Phone().open(ours.loan)
    for wish in ("off:sound", "on:sound", "disconnect:chest", "search"):
        phone.tap("phone-modules", wish=wish)
    assert [phone.tap("phone-modules", wish=wish).status_code for wish in ("clock", "off:ecg", "x:sound")] == [400] * 3
    monkeypatch.setattr(modules, "CHANGES_AN_HOUR", 4)
    assert "a lot of changes" in phone.tap("phone-modules", wish="search").text
    config = ours.send().config
    assert (config["modules"]["sound"], config["connect"]["chest"], config["search"]) == ("on", False, 1)
    assert ours.kit.versions.first().author == "The patient"


def test_a_diary_spans_a_change_of_the_clocks_and_can_be_put_right(ours, set_time):
    phone = Phone().open(ours.loan)
    set_time(datetime(2026, 3, 29, 6, tzinfo=UTC))
    assert phone.get(reverse("phone-diary")).context["evening"] == date(2026, 3, 28)
    for change, cause in [
        ({"got_up_at": "11:00"}, "still to come"),
        ({"awake_min": 500}, "add up to more"),
        ({"lights_out_at": "08:00"}, "more than 20 hours"),
        ({"evening": "2026-03-01"}, "open too long"),
        ({"quality": ""}, "required"),
    ]:
        assert cause in phone.tap("phone-diary", **{"evening": "2026-03-28"} | ANSWERS | change).text
    phone.tap("phone-diary", evening="2026-03-28", **ANSWERS)
    assert (Diary.objects.get().tib_min, Diary.objects.get().tst_min) == (420, 375)
    assert 'value="23:00"' in phone.get(reverse("phone-diary")).text
    phone.tap("phone-diary", evening="2026-03-28", **ANSWERS | {"lights_out_at": "00:30", "remarks": "<i>Cough"})
    assert Diary.objects.get().tib_min == 330
    assert "&lt;i&gt;Cough" in ours.client().get(reverse("patient-kits", args=[ours.patient.pk])).text


@pytest.mark.parametrize(
    ("slip", "query"),
    [
        ({"lights_out_at": "11:00", "got_up_at": "04:30"}, "17 h 30 min in bed. Did you mean 23:00 rather than 11:00?"),
        ({"lights_out_at": "12:30"}, "Did you mean 00:30 rather than 12:30?"),
        ({"lights_out_at": "23:30", "got_up_at": "18:00"}, "Did you mean 06:00 rather than 18:00?"),
        ({"lights_out_at": "10:00", "got_up_at": "18:00"}, "Did you mean 22:00 rather than 10:00?"),
        ({"got_up_at": "23:50"}, "0 h 50 min in bed.</p>"),
        ({"awakenings": 45}, "woke 45 times"),
    ],
)
def test_a_diary_that_looks_like_a_slip_is_queried_and_the_patient_has_the_last_word(ours, set_time, slip, query):
    phone, answers = Phone().open(ours.loan), {"evening": "2026-03-10"} | ANSWERS | slip
    set_time(datetime(2026, 3, 11, 19, tzinfo=UTC))
    asked = phone.tap("phone-diary", **answers)
    assert query in asked.text
    yes = {"confirmed": asked.context["form"].queried_answers}
    assert "Is that right?" in phone.tap("phone-diary", **answers | {"awakenings": 46}, **yes).text
    assert not Diary.objects.exists()
    phone.tap("phone-diary", **answers, **yes)
    phone.tap("phone-diary", **answers, remarks="Not asked twice")
    assert Diary.objects.get(queried=True).remarks == "Not asked twice"
    phone.tap("phone-diary", **answers | ANSWERS)
    assert not Diary.objects.get().queried


def test_the_patient_and_staff_count_the_same_nights(ours, set_time):
    Clinic.objects.update(phone="+33 (0)1 99 00 12 34, poste 7")
    set_time(datetime(2026, 3, 10, 14, tzinfo=UTC))
    take_back(ours.loan, timezone.now())
    tab = reverse("patient-kits", args=[ours.patient.pk])
    ours.client().post(tab, {"kit": ours.kit.serial, "planned_nights": 3})
    phone = Phone().open(ours.patient.loans.get(end=None))
    assert 'href="tel:+33199001234"' in phone.home()
    for day, hour, night in [(10, 15, 1), (11, 7, 1), (11, 12, 2), (13, 1, 3)]:
        set_time(datetime(2026, 3, day, hour, tzinfo=UTC))
        assert all(f"Night {night} of 3" in page for page in (phone.home(), ours.client().get(tab).text))
    set_time(datetime(2026, 3, 13, 12, tzinfo=UTC))
    assert ("Please return the kit" in phone.home(), "Due back" in ours.client().get(tab).text) == (True, True)
    unplanned = {"patient": ours.patient.pk, "start": "2026-03-10T15:00", "save": ""}
    ours.client().post(reverse("correct-loan", args=[phone.loan.pk]), unplanned)
    assert "<h1>Night 4</h1>" in phone.home()


def test_the_page_is_dark_at_night_by_the_patients_clock_and_while_they_are_in_bed(ours, set_time):
    Patient.objects.update(time_zone="Asia/Tokyo")
    phone = Phone().open(ours.loan)
    for utc_hour, dark in [(10, False), (11, True), (21, True), (22, False)]:
        set_time(datetime(2026, 3, 10, utc_hour, tzinfo=UTC))
        assert ('data-theme="dark"' in phone.home()) == dark
    phone.tap("phone-night", mark="start")
    assert 'data-theme="dark"' in phone.home()


def test_the_phone_and_staff_agree_on_when_the_kit_was_heard(ours, set_time):
    phone, tab = Phone().open(ours.loan), reverse("patient-kits", args=[ours.patient.pk])
    ours.send(wrist_block(BEDTIME))  # samples, with no status
    assert all("Just now" in page for page in (phone.home(), ours.client().get(tab).text))
    assert "has not been heard" not in phone.home()
    set_time(timezone.now() + timedelta(hours=3))
    assert all("3 h ago" in page for page in (phone.home(), ours.client().get(tab).text))
    assert "has not been heard" in phone.home()


@pytest.mark.parametrize("start_hour", [4, 8])
def test_a_day_sleepers_diary_goes_with_their_night(ours, set_time, start_hour):
    phone, start = Phone().open(ours.loan), datetime(2026, 3, 11, start_hour, tzinfo=UTC)
    fields = {"clinic": ours.clinic, "patient": ours.patient, "kit": ours.kit}
    night = Night.objects.create(start=start, end=start.replace(hour=14), **fields)
    set_time(start.replace(hour=16))
    assert phone.get(reverse("phone-diary")).context["evening"] == night.evening
    phone.tap("phone-diary", evening=night.evening, **ANSWERS | {"lights_out_at": "09:15", "got_up_at": "15:00"})
    assert Diary.objects.get(evening=night.evening).got_up_at == night.end


def test_from_the_clinics_qr_code_to_the_morning_diary_at_phone_size(ours, live_server, page):
    asked = []
    page.on("dialog", lambda dialog: (asked.append(dialog.message), dialog.accept()))
    log_in(page, live_server.url, ours.admin.username)
    for name, args in [("kits", []), ("kit", [ours.kit.serial]), ("patient-kits", [ours.patient.pk])]:
        page.goto(live_server.url + reverse(name, args=args))
        assert serious_faults(page) == []
    page.get_by_role("button", name="Make a link").click()
    link = page.inner_text("#phone-link")
    token = link.partition("#")[2]
    assert token not in str(PhoneLink.objects.values().get())

    page.context.clear_cookies()
    page.set_viewport_size(PHONE)
    sent = []
    page.on("request", lambda request: sent.append(request.url.partition("#")[0] + request.headers.get("referer", "")))
    page.goto(link)
    expect(page.get_by_text("index finger")).to_be_visible()
    assert token not in page.url + page.evaluate("document.cookie") + "".join(sent)

    page.get_by_text("Having trouble?").click()
    page.get_by_role("group", name="Sound").get_by_role("button", name="Switch off").click()
    expect(page.get_by_text("Waiting for the kit")).to_be_visible()
    assert asked == ["Switch off “Sound”? It records nothing until you switch it on again."]
    assert ours.send(config_version=0).config["modules"]["sound"] == "off"
    ours.send(config_version=1, status={"modules": {"sound": "connected"}})
    expect(page.get_by_text("Connected", exact=True)).to_be_visible()
    expect(page.get_by_text("Waiting for the kit")).to_be_hidden()
    assert serious_faults(page) == []
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]

    page.get_by_role("button", name="Start the night").click()
    page.get_by_role("button", name="End the night").click()
    page.get_by_role("link", name="Fill in the diary").click()
    for name, value in (ANSWERS | {"lights_out_at": "19:00", "got_up_at": "23:30"}).items():
        if name != "quality":
            page.fill(f"[name={name}]", str(value))
    page.get_by_label("Very good").check()
    assert serious_faults(page) == []
    page.get_by_role("button", name="Save the diary").click()
    expect(page.get_by_text("Your clinic has your answers")).to_be_visible()
    assert (Diary.objects.get().quality, Mark.objects.count()) == (5, 2)

    page.get_by_label("Language").select_option("es")
    expect(page.get_by_text("Su clínica tiene sus respuestas")).to_be_visible()

    page.goto(f"{live_server.url}/phone/#another-link")
    expect(page.get_by_text("Este enlace no funciona")).to_be_visible()
