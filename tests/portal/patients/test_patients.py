from datetime import UTC, date, datetime, timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from playwright.sync_api import expect
from scipy import stats

from analysis.trends import shift, sign_test
from clinic.models import Patient
from devices.loans import take_back
from devices.models import Diary
from portal.patients.profile import profile
from portal.patients.strips import Axis, strip
from tests.browser import log_in, serious_faults
from tests.clinics import BEDTIME
from tests.portal.patients.test_worklist import add_night, listed

NEW = {"family_name": "Test", "given_name": "One", "record_number": "N-1", "time_zone": "Europe/Rome"}


def upload(site, text, encoding="utf-8", **answers):
    file = SimpleUploadedFile("patients.csv", text.encode(encoding))
    return site.client().post("/patients/import/", {"file": file, "confirm": "", **answers})


def test_a_patient_is_added_and_edited_but_never_given_anothers_number_or_doctor(ours, theirs):
    client = ours.client(ours.technician)
    for field, value in (("record_number", ours.patient.record_number.lower()), ("doctor", theirs.doctor.pk)):
        assert list(client.post("/patients/new/", NEW | {field: value}).context["form"].errors) == [field]
    client.post("/patients/new/", NEW | {"record_number": theirs.patient.record_number})
    patient = ours.clinic.patients.get(family_name="Test")
    client.post(f"/patients/{patient.pk}/details/", NEW | {"family_name": "Édité", "doctor": ours.doctor.pk})
    client = ours.client()
    client.post("/patients/", {"words": "edite", "mine": "on"})
    assert list(client.get("/patients/").context["page"]) == [patient]


def test_archiving_waits_for_the_kit_then_clears_the_lists_and_can_be_undone(ours):
    add_night(ours, 0)
    client, path = ours.client(), f"/patients/{ours.patient.pk}/archive/"
    assert "still on loan" in client.post(path, follow=True).text
    take_back(ours.loan, BEDTIME + timedelta(days=1))
    client.post(path)
    assert (listed(client), list(client.get("/patients/").context["page"])) == ([], [])
    client.post(path, {"restore": ""})
    assert len(listed(client)) == 1


@pytest.mark.parametrize(
    ("given", "total"),
    [
        ({"total": 7}, 7),
        ({"parts": 2}, 14),
        ({"parts": 2, "total": 3}, None),
        ({"quality": 1}, None),
        ({"parts": 4}, None),
    ],
)
def test_a_psqi_score_is_its_total_or_all_its_components(ours, given, total):
    parts = dict.fromkeys(ours.patient.psqi_scores.model.COMPONENTS, given.get("parts", ""))
    ours.client().post(f"/patients/{ours.patient.pk}/psqi/", {"day": "2026-03-01", **parts, **given})
    assert [score.total for score in ours.patient.psqi_scores.all()] == ([total] if total else [])


def test_an_ordinary_spreadsheet_imports_once(ours):
    text = (
        "Patients of the ward\r\n\r\nIPP;Nom;Prénom;Date de naissance;Médecin;Time zone\r\n"
        "007;Essai;Zoë;28/02/55;DOCTOR-north;america/new york\r\n008;Deux;;03/04/1980;;\r\n"
    )
    upload(ours, text, "utf-16")
    upload(ours, text, "cp1252")
    rows = Patient.objects.filter(record_number__startswith="00").order_by("record_number")
    assert list(rows.values_list("record_number", "given_name", "birth_date", "doctor", "time_zone")) == [
        ("007", "Zoë", date(1955, 2, 28), ours.doctor.pk, "America/New_York"),
        ("008", "", date(1980, 4, 3), None, "Europe/Paris"),
    ]


def test_a_spreadsheet_with_a_doubt_imports_nothing_and_names_each_line(ours, theirs):
    assert "Does the day or the month come first?" in upload(ours, "mrn,name,dob\n1,A,03/04/1980\n").text
    answered = upload(ours, "mrn,name,dob\n1,A,03/04/1980\n2,,\n", step="dates", answer="month-first")
    assert answered.context["plan"].new[0].birth_date.month == 3
    rows = [
        f"{ours.patient.record_number},Someone else,,",
        "2,,,",
        "3,C,25/01/20,",
        f"4,D,,{theirs.doctor.username}",
        "1.23457E+11,E,,",
        "6,F,25/01/2090,",
        "7,Fine,,",
    ]
    problems = upload(ours, "\n".join(["mrn,name,dob,doctor", *rows])).context["problems"]
    assert [line for line, _ in problems] == [2, 3, 4, 5, 6, 7]
    assert ours.clinic.patients.count() == 1


def test_the_statistics_of_trends_equal_scipys():
    before, after = [400, 420, 390, 455], [440, 470, 430, 500, 480]
    found = shift(before, after)
    assert (found.low, found.high) == pytest.approx(
        stats.ttest_ind(after, before, equal_var=False).confidence_interval()
    )
    assert shift(before[:2], after) is None
    assert sign_test([1] * 8 + [-1] * 2 + [0]) == pytest.approx(stats.binomtest(8, 10).pvalue)


def test_before_and_after_leaves_out_naps_and_stops_at_the_next_marked_date(ours):
    for day, plmi in enumerate([90, 30, 32, 34, 10, 12, 14]):
        add_night(ours, day, plmi=plmi)
    add_night(ours, 5.6, plmi=200, tib_min=40)
    client, path = ours.client(), f"/patients/{ours.patient.pk}"
    for day in (1, 4):
        client.post(f"{path}/dates/", {"day": BEDTIME.date() + timedelta(days=day), "label": f"Change {day}"})
    latest = client.get(f"{path}/trends/").context["comparisons"][0]
    plmi = next(row for row in latest.rows if row.line.key == "plmi")
    assert (len(latest.before), len(latest.after), plmi.change, plmi.distinct) == (3, 3, "−20.0", True)


def test_the_raster_follows_the_wall_clock_across_its_change(ours):
    night = ours.night(start=datetime(2026, 3, 28, 23, tzinfo=UTC), hours=3)
    axis = Axis.around([night])
    assert (axis.first_h, axis.last_h) == (24, 28)
    starts_h = [int(run.split()[0]) / 3600 for run in strip(night, axis).split("M")[1:] if "z" in run]
    assert max(starts_h) > 27
    assert not [start for start in starts_h if 26 <= start < 27]


def test_a_doctor_walks_the_lists_by_keyboard_and_names_stay_text(ours, live_server, page):
    hostile = "<img src=x>%{y}"
    Patient.objects.update(family_name=hostile, notes=hostile)
    night = ours.night("leg_movements", hours=3.5)
    times = {"lights_out_at": night.start, "got_up_at": night.end}
    Diary.objects.create(
        patient=ours.patient, evening=night.evening, sol_min=30, awakenings=1, awake_min=0, quality=2, **times
    )
    ours.patient.milestones.create(day=night.evening, label=hostile)
    log_in(page, live_server.url, ours.doctor.username)
    assert serious_faults(page) == []
    page.keyboard.press("n")
    expect(page.locator("a:focus")).to_have_text(hostile)
    page.get_by_role("link", name="Patients").click()
    assert serious_faults(page) == []
    page.get_by_role("link", name=hostile).click()
    expect(page.locator(".raster")).to_contain_text("3 h 00 min, poor")
    assert serious_faults(page) == []
    page.get_by_role("link", name="Details").click()
    assert serious_faults(page) == []
    page.get_by_role("link", name="Trends").click()
    expect(page.locator(".js-plotly-plot")).to_have_count(9)
    expect(page.locator(".annotation-text")).to_contain_text([hostile, "limit 15"])
    page.get_by_text("Leg movements and skin temperature").click()
    expect(page.locator(".js-plotly-plot")).to_have_count(10)
    assert serious_faults(page) == []


def test_a_patients_profile_has_their_latest_questionnaires_of_that_time(ours):
    Patient.objects.update(height_cm=180, weight_kg=97.2, birth_date=date(1970, 6, 1), referrer="The GP\nHigh Street")
    client, path = ours.client(), f"/patients/{ours.patient.pk}/questionnaires/"
    for kind, day, total in (("epworth", "2026-01-05", 15), ("epworth", "2026-03-01", 9), ("isi", "2026-09-01", 20)):
        client.post(path, {"kind": kind, "day": day, "total": total})
    assert "24 at most" in client.post(path, {"kind": "epworth", "day": "2026-03-02", "total": 25}).text
    found = {stat.label: stat.value for stat in profile(Patient.objects.get(), BEDTIME.date())}
    assert found == {"Age": "55", "BMI": "30.0", "Referrer": "The GP", "Epworth": "9 of 24"}
