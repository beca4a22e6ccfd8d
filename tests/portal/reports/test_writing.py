"""The doctor's text, the clinic's templates and its logo."""

import io

from django.core.files.uploadedfile import SimpleUploadedFile
from PIL import Image
from playwright.sync_api import expect
from pypdf import PdfReader

from clinic.models import Patient
from nights.models import Logo, Night, Report
from tests.browser import PHONE, log_in, serious_faults
from tests.clinics import BEDTIME, PASSWORD
from tests.portal.reports.test_letter import nights_with, period_url
from tests.reviewing import change, kicking, open_report, part, rescore

TEMPLATES = "/clinic/report-templates/"


def shown_text(site, url):
    return site.client().get(url).context["form"]["interpretation"].value()


def set_logo(site, content=None, **fields):
    fields |= {"name": site.clinic.name, "time_zone": "UTC"}
    fields |= {"logo": SimpleUploadedFile("logo.png", content)} if content else {}
    return site.client(site.admin).post("/clinic/settings/", fields, follow=True).text


def picture(colour):
    Image.new("RGB", (60, 20), colour).save(file := io.BytesIO(), "PNG")
    return file.getvalue()


def test_a_period_has_one_draft_which_is_signed_without_typing_and_leads_on_to_the_next_patient(ours):
    nights_with(ours, {}, {})
    first = Night.objects.first()
    other = Night.objects.create(
        clinic=ours.clinic, patient=ours.add_patient("Next"), kit=ours.kit, start=BEDTIME, end=BEDTIME, error="Failed"
    )
    url = period_url(ours, 2)
    assert period_url(ours, 2) == url
    assert open_report(ours.client(), url)(sign="next").redirect_chain[-1][0] == f"/nights/{other.pk}/"
    assert "This report covers 2 nights" in Report.objects.get(signed_at__isnull=False).interpretation
    assert [night.reviewed for night in first.patient.nights.all()] == [True, True]
    assert period_url(ours, 2) != url


def test_findings_follow_a_rescoring_unless_reworded_and_then_the_doctor_is_told(ours):
    night = ours.night(recording=kicking())
    url = f"/nights/{night.pk}/report/"
    assert "Write your interpretation" in open_report(ours.client(), url)("Findings\n\nPlan:", sign="").text
    open_report(ours.client(), url)(f"{shown_text(ours, url)}Review.".replace("\n", "\r\n"))
    rescore(ours, night, change("light", 0, 3600))
    assert all(words in shown_text(ours, url) for words in ("total sleep 1 h 00 min", "Plan\nReview."))
    assert "you reworded" not in ours.client().get(url).text

    open_report(ours.client(), url)(shown_text(ours, url).replace("total sleep", "sleep"))
    seen = Report.objects.get().findings
    rescore(ours, night, change("wake", 0, 1800))
    assert "The figures changed after you reworded" in ours.client().get(url).text
    assert "Not signed" in open_report(ours.client(), url)(findings=seen, sign="").text, "as from a reloaded tab"
    assert "The report is signed" in open_report(ours.client(), url)(sign="").text


def test_a_signed_report_keeps_its_logo_and_each_picture_is_stored_once(ours):
    night = ours.night(recording=part(kicking(), 0, 600))

    def printed(report):
        page = PdfReader(io.BytesIO(ours.client().get(f"/reports/{report.pk}/pdf/").content)).pages[0]
        return [each.image.getpixel((0, 0)) for each in page.images]

    for colour in ("red", "blue", "red", None):
        assert "saved" in (set_logo(ours, picture(colour)) if colour else set_logo(ours, remove_logo="on"))
        open_report(ours.client(), f"/nights/{night.pk}/report/?new")(sign="")
    red, blue = [(255, 0, 0)], [(0, 0, 255)]
    assert [printed(report) for report in Report.objects.order_by("signed_at")] == [red, blue, red, []]
    assert "not a whole PNG" in set_logo(ours, b"<svg/>")
    assert Logo.objects.count() == 2


def test_staff_give_their_own_title(ours):
    ours.client().post("/account/", {"title": "Consultant", "password": PASSWORD})
    ours.doctor.refresh_from_db()
    assert ours.doctor.title == "Consultant"


def test_the_page_names_a_character_that_the_pdf_cannot_draw(ours):
    Patient.objects.update(family_name="王 ཀ")
    night = ours.night(recording=part(kicking(), 0, 600))
    assert "No installed font has <bdi>ཀ</bdi>" in ours.client().get(f"/nights/{night.pk}/report/").text


def test_doctors_and_admins_keep_their_own_clinics_templates(ours, theirs):
    assert "or both" in ours.client().post(TEMPLATES, {"name": "Empty"}).text
    ours.client().post(TEMPLATES, {"name": "Normal", "plan": "Discharge."})
    assert "of this name" in ours.client(ours.admin).post(TEMPLATES, {"name": "normal", "plan": "Other."}).text
    url = f"{TEMPLATES}{ours.clinic.report_templates.get().pk}/"
    assert "Normal" not in theirs.client().get(TEMPLATES).text
    ours.client(ours.admin).post(url, {"name": "Normal", "plan": "Review."})
    assert ours.clinic.report_templates.get().plan == "Review."
    ours.client().post(url, {"delete": ""})
    assert not ours.clinic.report_templates.exists()


def test_a_template_adds_to_what_the_doctor_wrote(ours, live_server, page):
    night = ours.night(recording=kicking())
    ours.clinic.report_templates.create(name="Normal", impression='No <b>"disorder"</b>.', plan="Discharge.\nWrite.")
    log_in(page, live_server.url, ours.doctor.username)
    page.set_viewport_size(PHONE)
    page.emulate_media(color_scheme="dark")
    page.goto(f"{live_server.url}/nights/{night.pk}/report/")
    box = page.get_by_label("Your interpretation")
    box.fill("Findings\nMine.\n\nImpression\nShort.\n\nPlan\n")
    page.get_by_role("button", name="Normal").dblclick()
    expect(box).to_have_value(
        'Findings\nMine.\n\nImpression\nShort.\nNo <b>"disorder"</b>.\n\nPlan\nDischarge.\nWrite.\n'
    )
    assert (serious_faults(page), page.evaluate("document.documentElement.scrollWidth")) == ([], PHONE["width"])
    page.get_by_role("button", name="Sign", exact=True).click()
    expect(page.get_by_role("heading", name="Impression")).to_be_visible()
    expect(page.get_by_label("New addendum")).to_be_empty()
