"""A module, an indicator and a measure need only their lines in the catalogues, and break nothing that is stored."""

import csv
import io
import json
from dataclasses import replace

import edfio
import numpy as np
import pytest
from playwright.sync_api import expect

from analysis import Stream, analyze, read_night
from analysis.totals import NOT_ANALYSED
from devices.configuration import Author, configure
from devices.options import ConfigEdit, desired_config
from ingest.lora import downlinks
from nights.scoring.current import scored_night
from tests.browser import log_in
from tests.clinics import simulated
from tests.made_up import add_to_catalogues
from tests.released import test_released as released
from tests.reviewing import change, fresh, pdf_text, rescore


@pytest.fixture
def upgrade(monkeypatch):
    return lambda: add_to_catalogues(monkeypatch.setitem)


def damp_night():
    """40% for half an hour and then 60%, with one reading that no pillow gives."""
    night, t_s = simulated("healthy", 1, hours=1), np.arange(0, 3600.0, 10)
    damp_pct = np.where(t_s == 100, 255, np.where(t_s < 1800, 40.0, 60.0))
    return replace(night, streams={"wrist": night.streams["wrist"], "pillow": Stream(t_s, {"damp_pct": damp_pct})})


def export(site, night, kind):
    return site.client().get(f"/nights/{night.pk}/exports/{kind}/").content


def test_a_new_module_is_read_from_a_folder_and_from_another_systems_edf(upgrade, tmp_path):
    upgrade()
    (tmp_path / "pillow.csv").write_text("t_s;Humidity\n0;41,5\n10;42,5\n")
    edfio.Edf([edfio.EdfSignal(np.full(60, 42.0), 1, label="Humidity", physical_range=(0, 100))]).write(
        tmp_path / "a.edf"
    )
    for path in (tmp_path, tmp_path / "a.edf"):
        assert analyze(read_night(path)).to_json()["sweating"] == {"mean_pct": 42, "reasons": {}}


def test_a_new_indicator_reaches_the_analysis_rescoring_the_report_and_every_export(upgrade, ours, tmp_path):
    upgrade()
    night = ours.night(recording=damp_night())
    result = night.result.analysis
    assert (result["sweating"]["mean_pct"], result["validation"]["sweating"]) == (50, "Made up.")
    assert result["coverage"]["pillow"]["coverage_pct"] == 100

    epochs = list(csv.DictReader(io.StringIO(export(ours, night, "csv").decode("utf-8-sig"))))
    assert [epochs[n]["damp_pct"] for n in (3, -1)] == ["40", "60"]
    assert "Mean dampness,50,%,Made up." in export(ours, night, "measures").decode()
    assert b'"code":"damp_mean_pct"' in export(ours, night, "fhir")
    (tmp_path / "night.edf").write_bytes(export(ours, night, "edf"))
    assert edfio.read_edf(tmp_path / "night.edf").get_signal("Pillow damp_pct").physical_dimension == "%"
    read_back, sent = read_night(tmp_path / "night.edf").streams["pillow"], damp_night().streams["pillow"]
    assert read_back.channels["damp_pct"].tolist() == sent.channels["damp_pct"].tolist()
    assert "Mean dampness 50%" in pdf_text(ours.client().get(f"/nights/{night.pk}/pdf/").content)

    assert scored_night(rescore(ours, night, change("exclude", 0, 1800))).totals["sweating"]["mean_pct"] == 60


def test_a_new_indicator_has_its_row_and_its_figures_on_the_night_page(upgrade, live_server, ours, page):
    upgrade()
    night = ours.night(recording=damp_night())
    log_in(page, live_server.url, ours.doctor.username)
    page.goto(f"{live_server.url}/nights/{night.pk}/")
    expect(page.locator(".row-labels li").last).to_have_text("Dampness")
    page.locator(".surface").hover(position={"x": 20, "y": 20})
    expect(page.locator(".row-labels li").last).to_have_text("Dampness40%")
    expect(page.locator(".details section", has_text="Sweating")).to_contain_text("Mean dampness50%")


def test_a_night_from_before_an_indicator_says_so_and_can_still_be_rescored(upgrade, ours):
    night = ours.night(hours=1)
    upgrade()
    lacking = {"mean_pct": None, "reasons": {"mean_pct": NOT_ANALYSED}}
    assert fresh(night).result.analysis["sweating"] == lacking
    assert NOT_ANALYSED in ours.client().get(f"/nights/{night.pk}/").text
    assert b"damp_pct" in export(ours, night, "csv")
    assert scored_night(rescore(ours, night, change("wake", 0, 600))).totals["sweating"] == lacking


def test_settings_from_before_a_module_get_its_default_and_fit_the_same_frame(upgrade, ours):
    configure(ours.kit, ConfigEdit(modules={"sound": "off"}), Author.of(ours.admin))
    frame = downlinks.encode(downlinks.Configure(downlinks.Settings(modules=desired_config(ours.kit)["modules"]), 0))
    upgrade()
    modes = desired_config(ours.kit)["modules"]
    assert (modes["sound"], modes["pillow"]) == ("off", "transmit")
    assert downlinks.encode(downlinks.Configure(downlinks.Settings(modules=modes), 0)) == frame
    assert "Pillow" in ours.client(ours.admin).get(f"/kits/{ours.kit.serial}/").text
    assert configure(ours.kit, ConfigEdit(modules={"pillow": "off"}), Author.of(ours.admin))


def test_the_first_releases_database_and_frames_open_with_a_new_module(upgrade, ours, settings, tmp_path, monkeypatch):
    upgrade()
    released.test_the_first_modem_line_and_status_frame_are_read()
    released.test_the_first_event_of_each_network_server_is_stored(ours, settings, "tts", "summaries")
    site = released.embedded_site(released.FIRST, tmp_path / "old")
    released.run("migrate", **site)
    added = "from tests.made_up import add_to_catalogues; add_to_catalogues()"
    monkeypatch.setattr(released, "DESCRIBE", f"{added}; {released.DESCRIBE}")
    released.assert_whole(released.FIRST, site)
    newest = "from nights.models import Result; import json; print(json.dumps(Result.objects.last().analysis))"
    assert "sweating" in json.loads(released.run("shell", "--no-imports", "-c", f"{added}; {newest}", **site))
