from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from analysis.recording import Stream
from analysis.signals.summary_profile import as_summary
from analysis.staging.accuracy import Accuracy, measured
from analysis.staging.methods import Tuning
from nights.models import Night, Scoring
from portal.night.samples import thinned
from tests.clinics import BEDTIME, simulated, work, wrist_block
from tests.reviewing import change, fresh, kicking, late, part, rescore


def page_of(site, night):
    response = site.client().get(f"/nights/{night.pk}/")
    assert response.status_code == 200
    return response


def samples(site, night, start_s, length_s):
    return site.client().get(f"/nights/{night.pk}/samples/", {"start_s": start_s, "length_s": length_s})


def test_a_whole_night_loads_under_300_kb_and_shows_a_spike_of_one_second_at_every_zoom(ours):
    recording = simulated("leg_movements", 1, hours=8)
    wrist = recording.streams["wrist"]
    spiked = np.where(wrist.t_s == 12345, 15000, wrist.channels["x_mg"])
    streams = recording.streams | {"wrist": replace(wrist, channels=wrist.channels | {"x_mg": spiked})}
    t_s, chest = np.arange(8 * 3600.0), streams["chest"]
    streams["heart_rate"] = Stream(t_s, {"bpm": np.select([t_s == 9000, t_s == 9001], [170, 0], 60 + np.sin(t_s))})
    dipped = np.where(chest.t_s == 15000, 28, chest.channels["temp_c"])
    streams["chest"] = replace(chest, channels=chest.channels | {"temp_c": dipped})
    night = ours.night(recording=replace(recording, streams=streams), psg=True)
    page = page_of(ours, night)
    assert len(page.content) < 300_000, "even before compression"
    assert "over the limit of 15 an hour" in page.text
    assert page.context["timeline"]["series"]["wrist_peak_mg"][12345 // 30] > 13000
    extremes = page.context["timeline"]["extremes"]
    assert [extremes["heart_bpm"][bound][9000 // 30] for bound in ("low", "high")] == [59, 170]
    assert extremes["chest_c"]["low"][15000 // 30] == 28
    for start_s, length_s in ((0, 28000), (12000, 1000), (12340, 10)):
        line = samples(ours, night, start_s, length_s).json()["lines"]["wrist_mg"]
        assert len(line["t"]) < 1500
        assert line["t"][np.nanargmax(np.array(line["v"], dtype=float))] in (12345, 12346)
    assert set(range(12340, 12351)) <= set(line["t"])


def test_thinning_keeps_dips_and_gaps():
    t_s = np.append(np.arange(5000.0), np.arange(6000.0, 9000))
    line = thinned(t_s, np.where(t_s == 777, -9.0, np.sin(t_s)), column_s=100, longest_step_s=1.5)
    assert line["v"][line["t"].index(777)] == -9
    assert line["v"].count(None) == 1
    assert line["t"][line["v"].index(None) - 1] < 5000 < line["t"][line["v"].index(None) + 1]


def test_zooming_past_a_night_shows_none_of_its_neighbour_and_bad_windows_are_refused(ours, theirs):
    night = ours.night(recording=part(kicking(), 0, 600))
    late(ours, part(kicking(), 0, 600), BEDTIME + timedelta(hours=5))
    assert samples(ours, night, 5 * 3600, 600).json()["lines"] == {}
    assert [samples(ours, night, bad, 60).status_code for bad in ("nan", "1e30", "")] == [400] * 3
    assert samples(theirs, night, 0, 60).status_code == 404


def test_what_is_missing_says_why_and_what_is_coarser_or_in_conflict_says_so(ours):
    night = ours.night(recording=as_summary(kicking()))
    ours.send(wrist_block(BEDTIME, x=1), wrist_block(BEDTIME, x=2))
    work()
    text = page_of(ours, night).text
    for words in (
        "There is no sound level",
        "Right: The foot module sent nothing.",
        "The kit decided in which seconds the left foot moved",
        "Wrist: 30 samples came twice",
        "This night was not screened for sleep apnoea",
    ):
        assert words in text


def test_a_clinics_own_thresholds_do_not_borrow_the_shipped_agreement(ours, monkeypatch):
    shipped = Accuracy("set", "healthy adults", 25, 0.31, (0.2, 0.4))
    monkeypatch.setattr(
        "analysis.night.measured", lambda name, fit: shipped if fit.get("shipped", True) else measured(name, fit)
    )
    own = Tuning({"t1": {"wake_pm": 1.0, "deep_pm": 0.01, "rem_sd": 0.03}})
    monkeypatch.setattr("nights.scoring.automatic.tuning_for", lambda night: own)
    night = rescore(ours, ours.night(recording=kicking()), change("deep", 0, 60))
    trust = {each["label"]: each["trust"]["short"] for each in page_of(ours, night).context["timeline"]["hypnograms"]}
    assert trust["By wrist movement"] == "usual κ 0.31 with PSG"
    assert trust["By wrist thresholds (T1)"] == "not validated"
    assert trust[f"Edited by {ours.doctor.signature}"] == "edits not validated"


def test_a_change_of_clocks_is_named_and_durations_stay_true(ours):
    night = ours.night(recording=kicking(), start=datetime(2025, 10, 26, 0, 30, tzinfo=UTC))
    page = page_of(ours, night)
    assert "Lights off 02:30 CEST and on 02:30 CET" in page.text
    assert "The clocks went back 60 min" in page.text
    assert [(zone["from_s"], zone["offset_s"]) for zone in page.context["timeline"]["zones"]] == [
        (None, 7200),
        (1800, 3600),
    ]


def test_a_failed_night_gives_its_reason_and_can_be_tried_again(ours, monkeypatch):
    with monkeypatch.context() as broken:
        broken.setattr("nights.scoring.automatic.analyze", lambda *_, **__: 1 / 0)
        late(ours, part(kicking(), 0, 600), timezone.now() - timedelta(minutes=15))
    night, client = Night.objects.get(), ours.client()
    assert "ZeroDivisionError" in page_of(ours, night).text
    assert "being analysed" in client.post(f"/nights/{night.pk}/retry/", follow=True).text
    assert client.get(f"/nights/{night.pk}/progress/").status_code == 204
    work()
    assert client.get(f"/nights/{night.pk}/progress/")["HX-Refresh"] == "true"
    assert "HX-Refresh" not in client.get(f"/nights/{night.pk}/progress/?shown"), "not under a reader's hands"
    text = page_of(ours, night).text
    assert "In progress." in text
    assert "Total sleep" in text


def test_queries_do_not_grow_with_scorings_and_their_names_stay_text(ours):
    night, client = rescore(ours, ours.night(recording=kicking(), psg=True), change("deep", 0, 60)), ours.client()

    def load():
        with CaptureQueriesContext(connection) as queries:
            return client.get(f"/nights/{night.pk}/").text, len(queries)

    load()
    few = load()[1]
    for minute in range(1, 4):
        rescore(ours, night, change("rem", 0, 60 * minute))
        Scoring.of(night.scoring.hypnogram, BEDTIME, night=fresh(night), kind="device", name="<i>Ring</i>").save()
    text, many = load()
    assert many == few
    assert "Ring" in text
    assert "<i>Ring" not in text
