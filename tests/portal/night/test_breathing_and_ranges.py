from datetime import date, timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from analysis.measures import MEASURES
from analysis.recording import Recording
from analysis.reporting.wording import shown_range
from analysis.staging.accuracy import Accuracy
from devices.models import Diary
from nights.models import Night
from nights.scoring.consensus import adopt_consensus, raters_of
from nights.scoring.current import scored_night
from portal.night.clock import Clock
from portal.night.summary import figures_of, headline
from sleepsite.demo.actigraphy import awd_file
from tests.clinics import BEDTIME, work
from tests.portal.night.test_page import page_of
from tests.portal.recordings.test_uploads import START, send
from tests.reviewing import DIPS_S, change, dipping, fresh, kicking, late, part, rescore


def shown_figures(site, night):
    return {figure.label: figure for figure in page_of(site, night).context["figures"]}


def test_a_desaturation_is_rejected_and_restored_on_its_own_and_stays_so_when_earlier_data_comes(ours):
    night = ours.night(recording=dipping())
    assert (night.odi3, shown_figures(ours, night)["ODI 3%"].value) == (4, "4.0 /h")
    night = rescore(ours, night, change("strike", 1500, 1700, side="desaturation"))
    assert (night.odi3, scored_night(night).totals["plm"]["both"]["count"]) == (3, 6)
    assert "1 desaturation rejected." in page_of(ours, night).text
    late(ours, part(kicking(), 0, 300), BEDTIME - timedelta(seconds=300))
    assert [event[2] for event in page_of(ours, night).context["timeline"]["events"]["desaturation"]] == list("pspp")
    night = rescore(ours, night, change("unstrike", 0, 3600, side="desaturation"), change("strike", 0, 3600))
    totals = scored_night(night).totals
    assert (totals["oximetry"]["desaturations"], totals["plm"]["both"]["count"]) == (4, 0)


def test_a_figure_just_over_its_limit_is_not_rounded_onto_it(ours):
    night = ours.night(recording=dipping())
    scored = scored_night(night)
    scored.totals["oximetry"].update(odi3=15.02, t90_min=10.2)
    figures = figures_of(headline(night, scored, Clock.of(night, night.result)))
    flagged = [each.value for each in figures if each.flagged]
    assert flagged == ["15.02 /h", "10.2 min"]


def test_an_oximeter_alone_shows_its_breathing_and_nothing_that_it_did_not_measure(ours):
    page = page_of(ours, ours.night(recording=Recording({"oximeter": dipping().streams["oximeter"]})))
    assert [row["label"] for row in page.context["timeline"]["rows"]] == ["SpO2", "Apnoea"]
    assert [section.title for section in page.context["sections"]] == ["Breathing", "Recording"]
    assert page.text.count("A risk needs 4 usable hours") == 2, "in the caveat, and beside the missing risk"
    assert page.text.count("can read too high on dark skin") == 1
    assert "PLMS index" not in page.text


def test_a_psgs_respiratory_events_show_beside_ours_and_outlive_a_consensus(ours):
    night, client = ours.night(recording=dipping()), ours.client()
    rows = ["onset,duration,event", "0,3600,N2", "610,20,Obstructive apnea", "1490,20,Hypopnea", "630,25,Desaturation"]
    for name in ("First", "Second"):
        file = SimpleUploadedFile("psg.csv", "\n".join(rows).encode())
        url = client.post(f"/nights/{night.pk}/scorings/", {"file": file}).url
        client.post(url, {"step": "start", "answer": "2026-03-10T23:01"})
        assert client.post(url, {"step": "confirm", "kind": "rater", "name": name}).status_code == 302
    adopt_consensus(night, raters_of(fresh(night)), ours.doctor)
    work()
    (row,) = (row for row in page_of(ours, night).context["timeline"]["rows"] if row["kind"] == "scored")
    assert sorted((event[0], event[3]) for event in row["events"]) == [
        (670, "Obstructive apnoea"),
        (690, "Desaturation"),
        (1550, "Hypopnoea"),
    ]
    table = client.get(f"/nights/{night.pk}/compare/").context["event_tables"][0]
    cells = {name: cells for name, *cells in table.rows}
    assert cells["AHI, per hour of sleep"] == ["2.0", "–"]
    assert cells["Desaturations"] == ["1", str(len(DIPS_S))]


@pytest.mark.parametrize(
    ("stages", "leading"),
    [
        ((), ["Wake", "Light", "Deep", "REM"]),
        (("deep",), ["Wake", "NREM", "REM"]),
        (("deep", "rem"), ["Wake", "Sleep"]),
    ],
)
def test_the_headline_gives_ranges_and_leaves_out_what_the_method_cannot_measure(ours, monkeypatch, stages, leading):
    indicative = ("efficiency_pct", *(f"stage_min.{stage}" for stage in stages))
    accuracy = Accuracy("set", "adults", 25, 0.3, (0.2, 0.4), {"tst_min": 1, "efficiency_pct": 1}, indicative)
    monkeypatch.setattr("analysis.night.measured", lambda *_: accuracy)
    night = rescore(ours, ours.night(recording=kicking()), change("light", 0, 3600), change("wake", 0, 360))
    context, figures = page_of(ours, night).context, shown_figures(ours, night)
    assert figures["Total sleep"][1:3] == ("54 min", f"range {shown_range(MEASURES['tst_min'], [46, 60])}")
    assert "Efficiency" not in figures
    assert [each[:3] for each in context["indicative"]] == [("Efficiency", "90%", "range 76 to 100%")]
    assert [share.label for share in context["shares"]] == leading
    assert sum(share.minutes for share in context["shares"]) == 60
    assert context["timeline"]["stages_indicative"] == ("rem" in stages)


def test_an_actigraphs_night_is_rescored_as_sleep_or_wake_and_a_psgs_own_scoring_says_whose_it_is(ours):
    night = Night.objects.filter(pk__in=send(ours, awd_file(START, 1, "R0001"))["nights"], nap=False).first()
    page = page_of(ours, night)
    assert [share.label for share in page.context["shares"]] == ["Wake", "Sleep"]
    assert "REM latency" not in shown_figures(ours, night)
    assert "Synchronize" not in page.text
    assert rescore(ours, night, change("sleep", 0, 86400, zero=night.start)).efficiency_pct == 100
    (scored,) = send(ours, b"W\nN1\nN2\nN3\nR\n" * 60, start="2026-02-01T23:00")["nights"]
    (sleep, *_) = page_of(ours, Night.objects.get(pk=scored)).context["panels"]
    assert [caveat.short for caveat in sleep.caveats] == ["scored from PSG"]


def test_the_page_says_who_the_patient_is_and_gives_that_nights_diary_alone(ours):
    night = ours.night(recording=part(kicking(), 0, 600))
    ours.patient.medication = "<b>Pramipexole</b>"
    ours.patient.save()
    ours.patient.questionnaires.create(kind="epworth", day=date(2026, 3, 1), total=14)
    for days, remarks in ((0, "Too hot"), (1, "Another night")):
        start = BEDTIME + timedelta(days=days)
        times = {"evening": start.date(), "lights_out_at": start, "got_up_at": start + timedelta(hours=8)}
        answers = {"sol_min": 20, "awakenings": 2, "awake_min": 40, "quality": 2, "remarks": remarks}
        Diary.objects.create(patient=ours.patient, loan=ours.loan, **times, **answers)
    text = page_of(ours, night).text
    for words in ("&lt;b&gt;Pramipexole", "14 of 24", "23:00 to 07:00", "7 h 00 min (88%)", "Too hot"):
        assert words in text
    assert "Another night" not in text
