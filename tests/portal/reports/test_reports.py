import io
import unicodedata
from datetime import timedelta
from uuid import uuid4

import pytest
from pypdf import PdfReader

from clinic.models import AuditEvent, Patient
from devices.loans import correct
from nights.models import Night, Thresholds
from nights.models.reports import Report
from portal.reports.forms import LONGEST_TEXT
from tests.clinics import BEDTIME, LONG_AGO, work
from tests.reviewing import change, kicking, late, open_report, part, pdf_text, rescore

CHANGED = "Changed since signing"


def sign(site, night, text="Normal sleep."):
    response = open_report(site.client(), f"/nights/{night.pk}/report/?new")(text, sign="")
    assert "The report is signed" in response.text
    return Report.objects.first()


def api_pdf(site, night):
    return site.api().get(f"/api/v1/nights/{night.pk}/pdf/", headers={"Accept": "application/pdf"})


def page_text(site, report):
    return site.client().get(f"/reports/{report.pk}/").text


def start_period(site, first, last):
    return site.client().post(f"/patients/{site.patient.pk}/reports/", {"first_evening": first, "last_evening": last})


def test_late_data_flags_a_signed_report_and_changes_not_a_byte(ours):
    night = ours.night(recording=part(kicking(), 0, 1800))
    report, signed = sign(ours, night), api_pdf(ours, night)
    assert signed["Sleepsite-Report"] == "signed"
    late(ours, part(kicking(), 0, 1800))
    assert CHANGED not in page_text(ours, report), "a repeat is no news"

    late(ours, kicking())
    Patient.objects.update(family_name="Renamed")
    again = api_pdf(ours, night)
    assert (again.content, again["Sleepsite-Report"]) == (signed.content, "outdated")
    assert "with late data" in page_text(ours, report)
    assert CHANGED in ours.client().get(f"/patients/{ours.patient.pk}/reports/").text


def test_text_for_a_draft_that_a_colleague_discarded_is_offered_again(ours, theirs):
    night, client = ours.night(recording=part(kicking(), 0, 1800)), ours.client()
    gone, sent = f"/reports/{uuid4()}/", {"interpretation": "Ten minutes of typing", "revision": 1}
    period = {"patient": ours.patient.pk, "first_evening": night.evening, "last_evening": night.evening}
    for subject in ({"night": night.pk}, period):
        page = client.post(gone, sent | subject)
        assert "The draft was discarded" in page.text
        assert page.context["form"]["interpretation"].value() == "Ten minutes of typing"
        assert theirs.client().post(gone, sent | subject).status_code == 404


def test_the_plms_index_is_red_only_over_the_clinics_own_limit(ours):
    night = ours.night(recording=kicking())
    for limit, flagged in ((int(night.plmi) - 1, True), (int(night.plmi) + 1, False)):
        Thresholds(clinic=ours.clinic, plmi=limit).save()
        page = ours.client().get(f"/nights/{night.pk}/report/")
        [index] = [figure for figure in page.context["content"].figures if figure.label == "PLMS index"]
        assert (index.flagged, f"over the limit of {limit}" in page.text) == (flagged, flagged)
        assert index.note == f"limit {limit} /h"


def test_a_signed_report_takes_addenda_and_no_other_change(ours):
    night, client = ours.night(recording=kicking()), ours.client()
    report = sign(ours, night)
    rescore(ours, night, change("deep", 0, 3600))
    assert "it was rescored" in page_text(ours, report)
    client.post(f"/reports/{report.pk}/", {"interpretation": "Rewritten", "revision": report.revision})
    client.post(f"/reports/{report.pk}/discard/")
    with pytest.raises(TypeError):
        report.save()
    for _double_click in range(2):
        client.post(f"/reports/{report.pk}/addenda/", {"text": "Rescored; same opinion."})
    text = pdf_text(api_pdf(ours, night).content)
    assert ("Normal sleep." in text, "Rewritten" in text, text.count("same opinion")) == (True, False, 1)

    assert CHANGED not in page_text(ours, sign(ours, night, "Second reading."))
    assert "Second reading." in pdf_text(api_pdf(ours, night).content)
    logged = set(AuditEvent.objects.filter(patient_id=ours.patient.pk).values_list("what", flat=True))
    assert {"Signed a report", "Signed an addendum", "Downloaded a report as PDF", "Rescored a night"} <= logged


def test_only_the_figures_that_were_on_screen_can_be_signed(ours):
    night = ours.night(recording=kicking())
    submit = open_report(ours.client(), f"/nights/{night.pk}/report/")
    assert "Write your interpretation" in submit(" ", sign="").text
    rescore(ours, night, change("wake", 0, 3600))
    assert "the figures changed while you wrote" in submit("My words.", sign="").text
    assert list(Report.objects.values_list("interpretation", "signed_at")) == [("My words.", None)]
    text = pdf_text(api_pdf(ours, night).content)
    assert ("Not signed" in text, "My words." in text) == (True, False)


def test_two_writers_do_not_overwrite_each_other_unawares(ours):
    night = ours.night(recording=part(kicking(), 0, 600))
    for attempt in ("blank", "draft"):
        first, second = (open_report(ours.client(), f"/nights/{night.pk}/report/") for _ in range(2))
        first(f"First on a {attempt}")
        text = second(f"Second on a {attempt}").text
        assert all(words in text for words in ("not saved yet", f"First on a {attempt}", f"Second on a {attempt}"))
        assert Report.objects.get().interpretation == f"First on a {attempt}"
    submit = open_report(ours.client(), f"/nights/{night.pk}/report/")
    assert ["not saved yet" in submit("Final", sign="").text for _double_click in range(2)] == [False, False]


def test_a_report_follows_its_night_through_a_merge_and_outlives_a_corrected_loan(ours):
    short = part(kicking(), 0, 600)
    first, second = (ours.night(recording=short, start=BEDTIME + timedelta(hours=hours)) for hours in (0, 4))
    report = sign(ours, second)
    late(ours, short, BEDTIME + timedelta(hours=2))
    assert CHANGED in ours.client().get(f"/nights/{first.pk}/report/").text
    correct(ours.loan, ours.add_patient("Another"), LONG_AGO, None)
    work()
    assert "turned out to be another patient" in page_text(ours, report)
    assert not Report.objects.filter(night=Night.objects.get(withdrawn=False)).exists()


def test_the_pdf_is_vector_keeps_to_two_numbered_pages_and_prints_any_european_name_as_typed(ours):
    name = "Żółć-Ștefănescu <b>Ελένη</b> Жанна & Ağaoğlu Þór Արամ ნინო"
    Patient.objects.update(family_name=unicodedata.normalize("NFD", name), simulated=True)
    night = ours.night("probe_off", hours=3)
    sign(ours, night, ("<script> A long opinion, in many words. " * 100)[:LONGEST_TEXT])
    data = api_pdf(ours, night).content
    pages, text = PdfReader(io.BytesIO(data)).pages, pdf_text(data)
    assert [f"Page {n} of {len(pages)}" in page.extract_text() for n, page in enumerate(pages, 1)] == [True] * 2
    assert not any(page.images for page in pages)
    agreement = night.result.analysis["validation"]["summary"]
    for words in (name, "<script>", "from wrist movement and heart rate", agreement, "Simulated patient"):
        assert words in text
    assert night.scoring.version not in text


def test_a_period_averages_full_nights_as_edited_and_is_flagged_by_a_night_that_comes_late(ours):
    for day, stage_to_s in ((0, 3 * 3600), (1, 2 * 3600)):
        start = BEDTIME + timedelta(days=day)
        night = ours.night(recording=kicking(hours=3), start=start)
        rescore(ours, night, change("wake", 0, 3 * 3600, start), change("light", 0, stage_to_s, start))
    ours.night(recording=part(kicking(), 0, 600), start=BEDTIME + timedelta(days=2))
    for first, last, cause in (
        ("2026-03-13", "2026-03-10", "ends before"),
        ("2025-01-01", "2026-03-10", "at most"),
        ("2026-01-01", "2026-01-02", "no analysed night"),
        ("9999-12-31", "9999-12-31", "less than"),
    ):
        assert cause in start_period(ours, first, last).text
    open_report(ours.client(), start_period(ours, "2026-03-10", "2026-03-13").url)("Stable.", sign="")
    report = Report.objects.get()
    text = pdf_text(ours.client().get(f"/reports/{report.pk}/pdf/").content)
    for words in ("Total sleep 2 2 h 30 min", "No night was recorded on 1 evening", "1 recording, marked *", "Stable."):
        assert words in text
    assert "Woke up 2 01:30 01:30 01:15 to 01:45" in text
    assert "23:00 00:00 01:00 02:00" in text, "the raster's clock"
    assert CHANGED not in page_text(ours, report)
    ours.night(recording=part(kicking(), 0, 600), start=BEDTIME + timedelta(days=3))
    assert "13 Mar 2026: it arrived after signing" in page_text(ours, report)


def test_only_the_clinics_doctors_write_and_a_night_without_analysis_has_no_pdf(ours, theirs):
    night = ours.night(recording=part(kicking(modules=()), 0, 600))
    report = sign(ours, night)
    routes = [f"/reports/{report.pk}/{end}" for end in ("", "addenda/", "discard/")]
    for route in (*routes, f"/nights/{night.pk}/report/", f"/patients/{ours.patient.pk}/reports/"):
        assert ours.client(ours.technician).post(route).status_code == 403
        assert theirs.client().post(route).status_code == 404
    assert api_pdf(theirs, night).status_code == theirs.client().get(f"/reports/{report.pk}/pdf/").status_code == 404
    assert ours.api(ours.technician).get(f"/api/v1/nights/{night.pk}/pdf/").status_code == 403
    bare = Night.objects.create(clinic=ours.clinic, patient=ours.patient, kit=ours.kit, start=LONG_AGO, end=LONG_AGO)
    assert api_pdf(ours, bare).status_code == 409
    assert "no analysed night" in ours.client().get(f"/nights/{bare.pk}/report/").text


def test_a_report_signed_in_the_first_format_still_opens_and_prints(ours):
    lane = {"label": "Stages", "height_pt": 64, "boxes": [[0, 30, 0, 1, "#e69f00"]], "levels": ["Wake"], "total": ""}
    content = {
        "version": 1,
        "subject": {"clinic": "C", "name": "N", "details": "D", "time_zone": "UTC", "simulated": False},
        "title": "Night of long ago",
        "recorded": "",
        "figures": [["Total sleep", "7 h 00 min", "", False]],
        "attention": [],
        "chart": {"span": [0, 60], "ticks": [[0, "22:00"]], "lanes": [lane], "key": [], "caption": ""},
        "tables": [{"title": "T", "rows": [["a", "b"], ["c", "d"]], "note": ""}],
        "methods": [],
        "limits": [],
    }
    evenings = {"first_evening": LONG_AGO.date(), "last_evening": LONG_AGO.date()}
    report = Report.objects.create(
        patient=ours.patient, author=ours.doctor, signed_at=LONG_AGO, content=content, **evenings
    )
    assert "7 h 00 min" in page_text(ours, report)
    assert "7 h 00 min" in pdf_text(ours.client().get(f"/reports/{report.pk}/pdf/").content)
