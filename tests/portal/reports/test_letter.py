"""What a report says, of every kind of night."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from analysis.recording import Stream
from clinic.models import Clinic, Patient, User
from devices.models import Diary
from nights.models import Night, Report, Result
from nights.models.scorings import pack_json
from nights.reports import blank_report
from portal.reports.content import content_of
from tests.clinics import BEDTIME, simulated
from tests.portal.recordings.test_uploads import days_file, send
from tests.reviewing import fresh, kicking, open_report, part, pdf_text

EVENING = date(2026, 3, 10)


def night_text(site, night):
    return pdf_text(site.client().get(f"/nights/{night.pk}/pdf/").content)


def signed_text(site, url, **button):
    open_report(site.client(), url)(sign="", **button)
    return pdf_text(site.client().get(f"/reports/{Report.objects.first().pk}/pdf/").content)


def period_url(site, days, first=EVENING):
    period = {"first_evening": first, "last_evening": first + timedelta(days=days - 1)}
    return site.client().post(f"/patients/{site.patient.pk}/reports/", period).url


def only(streams):
    return replace(simulated("healthy", 1, hours=1), streams=streams)


def steady_spo2(hours):
    t_s = np.arange(0, hours * 3600.0, 2)
    return only({"oximeter": Stream(t_s, {"spo2_pct": 96.0 + (t_s // 600) % 2})})


def nights_with(site, *figures):
    """One a day: short recordings, with the figures of full nights."""
    for day, own in enumerate(figures):
        night = site.night(recording=part(kicking(), 0, 600), start=BEDTIME + timedelta(days=day))
        Night.objects.filter(pk=night.pk).update(**{"tib_min": 480, "coverage_pct": 100, **own})


def test_the_letter_says_whom_it_is_from_to_and_about_but_its_file_name_does_not(ours):
    Clinic.objects.update(address="1 Example Road\nExampletown", phone="0100")
    Patient.objects.update(referrer="The surgery\n2 High Street", indication="Restless legs", birth_date="1970-01-02")
    User.objects.update(title="Consultant")
    night = ours.night(recording=kicking())
    text = signed_text(ours, f"/nights/{night.pk}/report/")
    for words in ("1 Example Road Exampletown Tel. 0100", "Referred by The surgery 2 High Street", "Restless legs"):
        assert words in text
    assert all(
        words in text for words in ("(age 56)", "doctor-north Consultant", "Findings Time in bed was", "85% or more")
    )
    assert not any(words in text for words in ("Impression", "Plan")), "an empty section is not printed"
    User.objects.update(title="Retired")
    download = ours.client().get(f"/nights/{night.pk}/pdf/")
    assert pdf_text(download.content) == text
    assert f'"sleep-report-2026-03-10-{str(night.pk)[:8]}.pdf"' in download["Content-Disposition"]


def test_research_figures_are_printed_only_when_the_doctor_asks(ours):
    url = f"/nights/{ours.night(hours=0.5).pk}/report/"
    texts = [signed_text(ours, f"{url}?new"), signed_text(ours, f"{url}?new", with_appendix="on")]
    assert [[words in text for text in texts] for words in ("SD3T", "WASM", "ρ")] == [[False, True]] * 3


def test_a_figure_has_its_range_and_an_indicative_one_stays_out_of_the_headline_and_the_findings(ours):
    night = ours.night(recording=kicking())
    content = content_of(blank_report(night))
    assert "deep_min" in night.indicative
    assert "deep sleep" not in content.findings
    rows = {row[0]: row for row in content.tables[0].rows}
    assert "Deep sleep (indicative)" in rows
    assert f"(range {rows['Total sleep'][2]})" in content.findings
    Night.objects.update(indicative=["tst_min"])
    content = content_of(blank_report(fresh(night)))
    assert "Total sleep" not in [figure.label for figure in content.figures]
    assert "total sleep" not in content.findings


def test_a_child_gets_no_adults_references_and_a_simulated_night_is_marked_under_any_patient(ours):
    night = ours.night(recording=part(kicking(), 0, 1800))
    assert ["Adult reference" in (text := night_text(ours, night)), "Simulated" in text] == [True, False]
    Night.objects.update(child=True, simulated=True)
    assert ["Adult reference" in (text := night_text(ours, night)), "Simulated recording" in text] == [False, True]


def test_what_is_said_of_apnoea_is_true_of_each_nights_signals(ours):
    screened, short, unscreened = (
        ours.night(recording=recording, start=BEDTIME + timedelta(days=day))
        for day, recording in enumerate((steady_spo2(4.5), steady_spo2(1), part(kicking(), 0, 600)))
    )
    texts = [signed_text(ours, f"/nights/{night.pk}/report/") for night in (screened, short, unscreened)]
    assert "low risk of sleep apnoea. A low risk does not rule sleep apnoea out" in texts[0]
    assert "device. Screened for sleep apnoea from SpO2." in texts[0]
    assert "Sleep was not scored" in texts[0]
    assert all(words in texts[1] for words in ("A risk needs 4 usable hours", "Minutes with apnoea (indicative)"))
    assert ["Not screened for sleep apnoea." in text for text in texts] == [False, True, True]
    period = signed_text(ours, period_url(ours, 3))
    for words in ("Screened for sleep apnoea on 1 of 3 nights from SpO2.", "Tue 10 Mar Low", "low on 1 of 1 screened"):
        assert words in period
    assert not any("AHI" in text for text in (*texts, period))


@pytest.mark.parametrize(("module", "said"), [("lab_stages", "the PSG's own"), ("device_stages", "has not validated")])
def test_a_files_own_scoring_is_not_passed_off_as_ours(ours, module, said):
    t_s = np.arange(0, 1800.0, 30)
    text = night_text(ours, ours.night(recording=only({module: Stream(t_s, {"stage": t_s // 300 % 4})})))
    assert (said in text, "without EEG" in text, "range" in text) == (True, False, False)


def test_a_result_stored_by_the_first_release_quotes_no_mean_error(ours):
    night = ours.night(recording=part(kicking(), 0, 1800))
    stored = {key: value for key, value in night.result.analysis.items() if key not in ("ranges", "apnoea")}
    stored["methods"][night.scoring.method]["validation"] = "Total sleep was underestimated by 2 min on average."
    Result.objects.update(packed_analysis=pack_json(stored))
    text = night_text(ours, night)
    assert ("on average" in text, "no range was measured" in text, "Not screened" in text) == (False, True, True)


def test_no_mean_reaches_across_the_start_of_a_treatment(ours):
    before = [{"plmi": plmi, "odi3": 20} for plmi in (40, 41, 42)]
    nights_with(ours, *before, *({"plmi": plmi} for plmi in (6, 7, 8)))
    ours.patient.milestones.create(day=EVENING + timedelta(days=3), label="Iron")
    for day, total in ((-400, 20), (-5, 16), (6, 8)):
        ours.patient.questionnaires.create(kind="isi", day=EVENING + timedelta(days=day), total=total)
    ours.patient.psqi_scores.create(day=EVENING, total=9)
    times = {"evening": EVENING, "lights_out_at": BEDTIME, "got_up_at": BEDTIME + timedelta(hours=8)}
    Diary.objects.create(patient=ours.patient, sol_min=45, awakenings=1, awake_min=15, quality=2, **times)
    text = signed_text(ours, period_url(ours, 6))
    for words in (
        "The PLMS index went from 41.0 /h to 7.0 /h.",
        "PLMS index 41.0 /h 7.0 /h −34.0",
        "PLMS index over the limit of 15 /h on 3 of 6 nights; from 13 Mar, on 0 of 3.",
        "on 3 of 3 nights; from 13 Mar, it was not measured.",
        "ISI was 16 of 28 on 5 March 2026 and 8 of 28 on 16 March 2026.",
        "9 of 21 Poor sleep quality",
        "23:00 to 07:00 7 h 00 min 88% 45 min 15 min Poor",
    ):
        assert words in text
    assert ("24.0" in text, "20 of 28" in text) == (False, False)


def test_a_mean_keeps_its_nights_range_and_a_flag_says_whether_all_of_it_is_past_the_limit(ours):
    spans = ((60, [50, 70]), (79.6, [70, 90]))
    nights_with(ours, *({"efficiency_pct": v, "ranges": {"efficiency_pct": s}, "indicative": []} for v, s in spans))
    text = signed_text(ours, period_url(ours, 2))
    for words in (
        "efficiency 70% (range 60 to 80%)",
        "on 2 of 2 nights. Its whole range was past the limit on 1.",
        "79.6%",
    ):
        assert words in text


def test_an_actigraphs_week_has_its_actogram_and_its_naps_apart(ours):
    send(ours, days_file(ours.patient.record_number, days=4))
    nap, count = Night.objects.filter(nap=True).last(), Night.objects.filter(nap=False).count()
    text = signed_text(ours, period_url(ours, 4, date(2026, 3, 2)))
    for words in (f"mean of {count} nights", "and 1 nap", "Naps Nap In bed", "Actogram", "Interdaily stability"):
        assert words in text
    assert not any(words in text for words in ("REM", "Deep", "Left out of the means"))
    assert ["Nap of" in (text := night_text(ours, nap)), "7 h or more" in text] == [True, False]


def test_a_longer_period_takes_no_more_queries(ours, django_assert_num_queries, django_assert_max_num_queries):
    nights_with(ours, *[{}] * 4)
    client, short, long = ours.client(), period_url(ours, 2), period_url(ours, 4)
    client.get(short)
    with django_assert_max_num_queries(40) as first:
        client.get(short)
    with django_assert_num_queries(len(first)):
        client.get(long)


def test_the_longest_details_still_print(ours):
    lines = "a\r\n" * 100
    Clinic.objects.update(name="W" * 120, address=lines, phone="0" * 40)
    Patient.objects.update(family_name="王" * 120, given_name="م" * 120, referrer=lines, medication="W" * 500)
    for _ in range(90):
        ours.patient.milestones.create(day=EVENING, label="W" * 80)
    assert "王" * 120 in night_text(ours, ours.night(recording=part(kicking(), 0, 600))).replace(" ", "")


def test_short_sleep_is_flagged_and_long_sleep_is_not(ours):
    nights_with(ours, *({"tst_min": minutes, "indicative": [], "ranges": {}} for minutes in (300, 450, 460)))
    text = signed_text(ours, period_url(ours, 3))
    assert "Total sleep under the limit of 6 h 00 min on 1 of 3 nights." in text
