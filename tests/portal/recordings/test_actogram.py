import re
from dataclasses import replace
from datetime import datetime, timedelta

import pytest
from playwright.sync_api import expect

from ingest.simulator.days import simulate_days
from nights.models import Night, Report
from tests.browser import log_in, serious_faults
from tests.clinics import BEDTIME, simulated, work
from tests.portal.recordings.test_uploads import days_file, send


def spans(patient):
    work()
    return [
        (night.start, night.end, night.bounds) for night in patient.nights.filter(withdrawn=False).order_by("start")
    ]


def edit(site, action, old=None, new=None):
    fields = dict(zip(("old_start", "old_end"), map(str, old[:2]), strict=True)) if old else {}
    fields |= dict(zip(("start", "end"), map(str, new), strict=True)) if new else {}
    return site.client().post(f"/patients/{site.patient.pk}/rest/", {"action": action, **fields}, follow=True).text


def test_a_doctor_moves_adds_and_removes_periods_in_bed_and_can_undo_it(ours):
    send(ours, days_file())
    first, second = found = spans(ours.patient)
    link, hour = ours.patient.nights.earliest("start").pk, timedelta(hours=1)
    moved, nap = (first[0] + hour, first[1] - hour), (first[1] + 6 * hour, first[1] + 7 * hour)
    edit(ours, "save", first, moved)
    edit(ours, "save", new=nap)
    edit(ours, "remove", second)
    assert spans(ours.patient) == [(*moved, "doctor"), (*nap, "doctor")]
    night, short = ours.patient.nights.filter(withdrawn=False).order_by("start")
    assert (night.pk, night.tib_min, night.nap, short.nap) == (link, (moved[1] - moved[0]).seconds / 60, False, True)
    assert "Nothing was recorded" in edit(ours, "save", new=(nap[0] - 200 * hour, nap[1] - 200 * hour))
    assert "10 minutes to 24 hours" in edit(ours, "save", new=nap[::-1])
    for span in (moved, nap, second):
        edit(ours, "forget", span)
    assert spans(ours.patient) == found


def test_a_kit_worn_round_the_clock_gives_the_same_nights_in_any_order(ours, theirs):
    days = simulate_days(4, 2)
    pieces = [{name: s.between(n * 43_200, (n + 1) * 43_200) for name, s in days.streams.items()} for n in range(8)]
    for site, order in ((ours, range(8)), (theirs, (5, 0, 7, 2, 1, 6, 4, 3))):
        for number in order:
            site.send_recording(replace(days, streams=pieces[number]), BEDTIME)
            work()
    assert spans(ours.patient) == spans(theirs.patient)
    nights = ours.patient.nights.filter(withdrawn=False, nap=False).order_by("start")
    truth = [rest for rest in days.rests_s if rest[1] - rest[0] > 3 * 3600]
    found_s = [[(at - BEDTIME).total_seconds() for at in (night.start, night.end)] for night in nights]
    assert found_s == [pytest.approx(rest, abs=1800) for rest in truth]


@pytest.mark.django_db(transaction=True)
def test_from_an_empty_site_to_a_signed_report_on_a_french_actiware_file(ours, page, live_server, reference_data):
    def after_the_workers(locator):
        work()
        expect(locator).to_be_visible()

    log_in(page, live_server.url, ours.doctor.username)
    expect(page.get_by_role("heading", name="I have files")).to_be_visible()
    page.goto(f"{live_server.url}/patients/new/")
    page.get_by_label("Family name").fill("Actigraphe")
    page.get_by_label("Record number").fill("F1")
    page.get_by_role("button", name="Add").click()
    page.set_input_files("#files", reference_data / "devices/actiware/test_sample_rpx_fr.csv")
    expect(page.get_by_text("Being read")).to_be_visible()
    after_the_workers(page.get_by_text("periods in bed found"))
    assert serious_faults(page) == []
    for doubt in page.get_by_label("I have checked").all():
        doubt.check()
    page.get_by_role("button", name="Confirm").click()
    expect(page.get_by_text("Finding and analysing")).to_be_visible()
    after_the_workers(page.get_by_role("heading", name="Actogram"))
    nights = Night.objects.filter(withdrawn=False, nap=False).order_by("start")
    assert page.locator("table.nights tbody tr").count() >= len(nights) >= 5
    assert serious_faults(page) == []

    night = nights[1]
    box = page.get_by_role("button", name=f"{night.local_start:%Y-%m-%d %H:%M}").first.bounding_box()
    hour_px = page.locator(".actogram .row").first.bounding_box()["width"] / 48
    page.mouse.move(box["x"] + 2, box["y"] + 10)
    page.mouse.down()
    page.mouse.move(box["x"] + 2 + hour_px, box["y"] + 10, steps=3)
    page.mouse.up()
    with page.expect_navigation():
        page.get_by_role("button", name="Save").click()
    work()
    moved = Night.objects.get(pk=night.pk)
    assert (moved.bounds, moved.tib_min) == ("doctor", pytest.approx(night.tib_min - 60, abs=4))

    page.goto(f"{live_server.url}/patients/{night.patient_id}/reports/")
    page.get_by_role("button", name="Start").click()
    expect(page.get_by_role("heading", name="Actogram")).to_be_visible()
    page.get_by_label("Interpretation").fill("A regular rhythm.")
    page.on("dialog", lambda dialog: dialog.accept())
    with page.expect_navigation():
        page.get_by_role("button", name="Sign").first.click()
    report = Report.objects.get()
    assert (bool(report.signed_at), report.basis.count() >= len(nights)) == (True, True)
    assert ours.client().get(f"/reports/{report.pk}/pdf/").content.startswith(b"%PDF")


@pytest.mark.django_db(transaction=True)
def test_an_oximeters_file_puts_its_patient_on_the_worklist_with_the_reason(ours, page, live_server, tmp_path):
    stream, start = simulated("apnoea", 1, hours=6).streams["oximeter"], datetime(2026, 3, 10, 23)
    samples = zip(stream.t_s, stream.channels["spo2_pct"], stream.channels["bpm"], strict=True)
    rows = [f"{start + timedelta(seconds=t_s):%H:%M:%S %b %d %Y},{spo2:.0f},{bpm:.0f},0" for t_s, spo2, bpm in samples]
    (tmp_path / "ring.csv").write_text("\n".join(["Time,Oxygen Level,Pulse Rate,Motion", *rows]).replace("nan", "--"))
    log_in(page, live_server.url, ours.doctor.username)
    page.goto(f"{live_server.url}/patients/{ours.patient.pk}/")
    page.set_input_files("#files", tmp_path / "ring.csv")
    expect(page.get_by_text("Being read")).to_be_visible()
    work()
    page.get_by_role("button", name="Confirm").click()
    expect(page.get_by_text("Finding and analysing")).to_be_visible()
    work()
    page.goto(live_server.url)
    row = page.get_by_role("row", name=str(ours.patient))
    expect(row.locator(".reasons")).to_contain_text(re.compile(r"High apnoea risk\s+ODI \d+"))
    assert serious_faults(page) == []
