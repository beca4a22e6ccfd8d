import re
from dataclasses import replace

import numpy as np
from playwright.sync_api import expect

from analysis.formats.night import read_night
from analysis.hypnogram import Stage
from tests.browser import log_in, serious_faults


def test_a_real_psg_scoring_is_uploaded_and_its_confusion_matrix_shown(page, live_server, ours, reference_data):
    folder = reference_data / "nights/walch2019/7749105"
    recording = read_night(folder)
    night = ours.night(recording=replace(recording, reference=None))
    log_in(page, live_server.url, ours.doctor.username)
    page.goto(f"{live_server.url}/nights/{night.pk}/scorings/")
    page.get_by_label("Scoring file").set_input_files(folder / "psg.csv")
    page.get_by_role("button", name="Upload and preview").click()

    expect(page.get_by_label("When does it start?")).to_have_value(re.compile("2026-03-10T23:00"))
    page.get_by_role("button", name="Continue").click()
    expect(page.locator(".plot .bars").first).to_be_visible()
    assert serious_faults(page) == []
    page.get_by_label("Name of the rater or device").fill("Sleep lab")
    page.get_by_role("button", name="Confirm").click()

    expect(page.get_by_text("Reference", exact=True)).to_be_visible()
    assert serious_faults(page) == []
    page.get_by_role("link", name="Compare them").click()
    wake = page.get_by_role("table", name="Confusion matrix").get_by_role("row", name=re.compile("^Wake"))
    kit, psg = night.scoring.hypnogram, recording.reference
    both_scored = kit.at(psg.offset_s + 30 * np.arange(len(psg)) + 15) >= 0
    expect(wake.get_by_role("cell").last).to_have_text(str(np.sum(both_scored & (psg.stages == Stage.WAKE))))

    page.get_by_role("link", name="Export").click()
    assert serious_faults(page) == []
    with page.expect_download() as download:
        page.get_by_role("link", name="Download Signals and stages").click()
    assert read_night(download.value.path()).reference.keys() == psg.keys()
