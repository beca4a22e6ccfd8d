"""A night's comparison, raters and synchronization."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from analysis.hypnogram import Hypnogram
from analysis.recording import Recording
from analysis.validation.agreement import compare
from benchmarks.synchronization import accelerometer, emg, leg_events, shaken
from nights.models import Scoring
from nights.models.leg_emg import LegEmg
from nights.samples import load_recording
from nights.scoring.references import set_reference
from portal.validation.timeline import Clock
from tests.analysis.validation.signals import psg_edf
from tests.clinics import BEDTIME, work

LOCAL_BEDTIME = datetime(2026, 3, 10, 23)
STAGES = ["wake"] * 4 + ["n2"] * 60 + ["n3"] * 30 + ["rem"] * 26


def add(night, name, stages=STAGES, kind="rater", late_s=0, **fields):
    start = night.start + timedelta(seconds=late_s)
    scoring = Scoring.of(Hypnogram.from_keys(stages), start, night=night, kind=kind, name=name, method="file", **fields)
    scoring.save()
    return scoring


def url(name, night):
    return reverse(f"night-{name}", args=[night.pk])


def from_zero(stream):
    return replace(stream, t_s=np.rint(stream.t_s - stream.t_s[0] % 1)).between(0, np.inf)


@pytest.fixture
def night(ours):
    return ours.night(hours=1)


def test_the_page_says_what_to_do_and_then_compares_the_kit_with_the_psg(ours, night):
    assert "Upload the PSG" in ours.client().get(url("compare", night)).text
    set_reference(night, psg := add(night, "PSG"))
    expected = compare(psg.hypnogram, night.scoring.hypnogram)
    page = ours.client().get(url("compare", night), {"scoring": "nonsense", "stages": "five"})
    assert [[cell["count"] for cell in row["cells"]] for row in page.context["heat_map"]] == expected.confusion.tolist()
    assert f"{expected.kappa:.2f}".replace("-", "−") in page.text


def test_another_device_is_compared_in_the_stages_asked_for(ours, night):
    set_reference(night, add(night, "PSG"))
    stages = [{"n2": "light", "n3": "deep", "rem": "deep"}.get(stage, stage) for stage in STAGES]
    band = add(night, "<b>Band", stages, "device", parameters={"seen_in_training": True})
    page = ours.client().get(url("compare", night), {"scoring": band.pk, "stages": "type2"})
    assert page.context["result"]["confusion"] == [[4, 0, 0], [0, 60, 0], [0, 0, 56]]
    assert "<b>Band" not in page.text
    assert "overstated" in page.text


def test_a_scoring_that_misses_the_reference_says_so(ours, night):
    set_reference(night, add(night, "PSG", late_s=7200))
    assert "No epoch was scored by both" in ours.client().get(url("compare", night)).text


def test_leg_movements_are_counted_by_the_psgs_stages_on_both_sides(ours):
    onsets_s = [*range(300, 450, 30), *range(2000, 2120, 30)]
    foot = from_zero(
        accelerometer(np.random.default_rng(0), np.array([[t, 2] for t in onsets_s]), 3600, 0, (300, 400), 1)
    )
    night = ours.night(recording=Recording({"foot_left": foot}))
    moves = [{"onset_s": t, "duration_s": 2, "side": "left"} for t in (10, 30, 50, 70, *onsets_s[:5], 3000)]
    set_reference(night, add(night, "PSG", events={"leg_movements": moves}))
    rows = {name: cells for name, *cells in ours.client().get(url("compare", night)).context["event_tables"][0].rows}
    assert rows["PSG, AASM timing"][:5] == ["9", "4", "5", "0", "0"]
    assert rows["Kit, left foot, Pan et al. 2021"][:5] == ["9", "0", "5", "4", "0"]
    assert set(rows["Kit, right foot, Pan et al. 2021"]) == {"–"}


def test_raters_who_differ_are_flagged_and_their_consensus_can_be_adopted(ours, night):
    client = ours.client(ours.technician)
    assert "at least two" in client.get(url("raters", night)).text
    careless = add(night, "A", ["n2"] * 118, late_s=60, events={"lights_off_s": 30})
    raters = [careless, add(night, "B"), add(night, "C")]
    set_reference(night, careless)
    client.post(url("offsets", night), {"psg": 15})
    assert "needs review" in client.get(url("compare", night)).text
    assert [row[2] for row in client.get(url("raters", night)).context["longest"].rows] == ["56", "2"]

    stale = client.post(url("consensus", night), {"rater": [each.pk for each in raters[:2]]}, follow=True)
    assert "raters have changed" in stale.text
    for _ in range(2):
        client.post(url("consensus", night), {"rater": [each.pk for each in raters]})
    night.refresh_from_db()
    consensus = night.scorings.get(kind="consensus")
    assert consensus.night.reference == consensus
    assert (consensus.hypnogram.keys(), consensus.events) == (STAGES, {"lights_off_s": 90})
    assert consensus.placed_start == night.start + timedelta(seconds=15)


def test_the_shake_gives_offsets_that_apply_on_reading_and_can_be_undone(ours):
    rng = np.random.default_rng(1)
    sent = {"wrist": from_zero(shaken(rng, 200, 10)), "chest": from_zero(shaken(rng, 200, 10, slow_s=-130))}
    night, client = ours.night(recording=Recording(sent)), ours.client()
    pending = dict(client.get(url("sync", night)).context["pending"])
    assert float(pending["chest"]) == pytest.approx(-130, abs=1)

    page = client.post(url("offsets", night), pending, follow=True)
    assert (page.context["pending"], page.context["modules"][0][1].offset_s) == ([], float(pending["chest"]))
    night.refresh_from_db()
    assert night.due_at
    assert load_recording(night).streams["chest"].t_s[-1] == sent["chest"].t_s[-1] + float(pending["chest"])
    client.post(url("offsets", night), {"chest": 0})
    night.refresh_from_db()
    assert load_recording(night).streams["chest"].t_s.tolist() == sent["chest"].t_s.tolist()


def test_the_leg_emg_gives_an_offset_that_moves_the_psgs_scorings(ours):
    rng = np.random.default_rng(4)
    events = leg_events(rng, 2)
    night = ours.night(recording=Recording({"foot_left": from_zero(accelerometer(rng, events, 7200))}))
    psg, client = add(night, "PSG", late_s=-245), ours.client()
    signal = emg(rng, events, 7200)

    def upload(content, **fields):
        return client.post(url("emg", night), {"file": SimpleUploadedFile("psg.edf", content), **fields}, follow=True)

    recording = psg_edf(signal, LOCAL_BEDTIME - timedelta(seconds=245), "X7")
    assert "not an EDF" in upload(b"W\nN2\n").text
    assert '<option value="0">X7' in upload(recording).text
    assert "outside this night" in upload(recording, first=0, start="2026-03-12T23:00").text
    assert not LegEmg.objects.exists()
    match = upload(recording, first=0).context["psg"]
    assert match.offset_s == pytest.approx(245, abs=1)

    client.post(url("offsets", night), {"psg": match.offset_s})
    moved = Scoring.objects.get(pk=psg.pk)
    assert (moved.start, bytes(moved.stages)) == (psg.start, psg.stages)
    assert moved.on_axis(BEDTIME).offset_s == pytest.approx(0, abs=1)

    unrelated = upload(psg_edf(emg(rng, leg_events(rng, 2), 7200), LOCAL_BEDTIME))
    assert "No clear match" in unrelated.text
    assert "Apply to the PSG" not in unrelated.text


def test_an_offset_that_is_no_sensible_number_changes_nothing(ours, night):
    for seconds in ("nan", "1e99", "soon"):
        assert ours.client().post(url("offsets", night), {"wrist": seconds, "psg": 5}).context["offsets"].errors
    work()
    night.refresh_from_db()
    assert night.module_offsets_s == night.scoring_offsets_s == {}


def test_only_the_clinics_own_scorers_can_change_a_night(ours, theirs, night):
    for name in ("compare", "raters", "sync"):
        assert theirs.client().get(url(name, night)).status_code == 404
    for name in ("consensus", "offsets", "emg"):
        assert theirs.client().post(url(name, night)).status_code == 404
        assert ours.client(ours.admin).post(url(name, night)).status_code == 403


def test_the_time_axis_follows_a_change_to_summer_time():
    axis = Clock(datetime(2026, 3, 28, 23, 30, tzinfo=UTC), ZoneInfo("Europe/Paris")).axis(0, 3 * 3600)
    assert axis["ticktext"] == ["00:00", "01:00", "03:00", "04:00"]
    assert set(np.diff(axis["tickvals"])) == {3_600_000}
