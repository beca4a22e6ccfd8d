"""One of everything that a clinic can hold, for the tests that must leave nothing out."""

import json
import zlib
from dataclasses import replace
from datetime import timedelta
from types import SimpleNamespace
from unittest.mock import patch

import msgspec
from django.utils import timezone

from analysis.actigraphy.minutes import CHANNELS
from clinic import membership
from clinic.models import ApiToken, Invitation
from devices.models import Diary, Kit
from devices.phone_links import issue_link
from ingest.lorawan.servers import register_server
from ingest.models import Rejection
from ingest.store import clock_correction
from ingest.times import DAY_US, to_us
from nights import reports
from nights.models import Night, Scoring
from nights.models.clinic_models import ClinicModel
from nights.models.leg_emg import LegEmg
from nights.models.reports import Addendum, Report
from nights.models.uploads import ScoringUpload
from nights.recordings.uploads import receive_file
from nights.studies import workflow
from nights.training.individual_models import start_model
from nights.work import queue
from portal.reports.content import compose
from tests.clinics import BEDTIME, work, wrist_block


def furnish(site):
    """Its patient has a row of every model that can belong to one."""
    night = site.night(hours=0.5, psg=True)
    held = SimpleNamespace(**vars(site), night=night, scoring=night.reference, site=site)
    for add in (_equipment, _study, _patients_own, _file, _days, _reports, _accounts):
        add(held)
    return held


def _equipment(held):
    held.spare = Kit.objects.create(clinic=held.clinic, serial=f"{held.kit.serial}-SPARE")
    held.site.send(wrist_block(BEDTIME, 600), kit=held.spare.serial)
    held.site.send(wrist_block(BEDTIME) | {"module": "elbow"})
    work()
    held.waiting = held.spare.unplaced.get()
    (held.batch,) = clock_correction.stray_batches(held.spare, held.waiting.start, held.waiting.end)
    held.rejection = Rejection.objects.get(gateway=held.gateway)
    name = f"Server of {held.clinic}"
    held.server, _ = register_server(held.clinic, name, "chirpstack", f"application-{held.clinic.pk}")


def _study(held):
    def undrawn(result, *_, **__):  # drawing takes seconds, and has tests of its own
        return {workflow.RESULT: json.dumps(result).encode(), "figures/kappa.svg": b"<svg/>"}

    nights = Night.objects.filter(pk=held.night.pk)
    held.study = study = workflow.study_of_nights(held.clinic, held.doctor, f"Study of {held.clinic}", nights)
    work()
    study.refresh_from_db()
    devices = [{"source": study.found["sources"][0]["name"], "name": "Kit", "scheme": None}]
    workflow.restart(study, design={"references": [], "devices": devices, "pad_with_wake": False}, confirmed=True)
    with patch("analysis.reporting.study.report.study_files", undrawn):
        work()
    study.refresh_from_db()
    assert study.finished_at, study.job.error


def _patients_own(held):
    night, patient = held.night, held.patient
    second = replace(held.scoring.hypnogram, start=None)
    held.rater = Scoring.of(second, night.start, night=night, kind="rater", name="Second rater", method="psg")
    held.rater.save()
    LegEmg.objects.create(night=night, start=night.start, labels=["Leg"], envelopes=bytes(4 * 1800))
    held.upload = ScoringUpload.objects.create(night=night, author=held.doctor, name="psg.txt", content=b"W\nN2\n" * 30)
    held.individual = start_model(night, held.doctor)
    held.job = held.individual.job
    held.clinic_model = ClinicModel.objects.create(clinic=held.clinic, author=held.doctor, job=held.job)
    held.psqi = patient.psqi_scores.create(day=night.evening, total=7)
    held.questionnaire = patient.questionnaires.create(kind="epworth", day=night.evening, total=12)
    held.milestone = patient.milestones.create(day=night.evening, label=f"Treatment of {patient}")
    issue_link(held.loan, timedelta(days=1))
    answers = {"sol_min": 5, "awakenings": 1, "awake_min": 5, "quality": 3, "remarks": f"Diary of {patient}"}
    times = {"evening": night.evening, "lights_out_at": night.start, "got_up_at": night.end}
    Diary.objects.create(patient=patient, loan=held.loan, **times, **answers)


def sign_report(site, night, text="Sleeps well."):
    report = reports.blank_report(night)
    reports.save_draft(report, site.doctor, text, report.revision)
    reports.sign(report, [night], msgspec.to_builtins(compose(report, [night])))
    return report


def _file(held):
    """Read, and not confirmed: it makes no night."""
    answers = {"start": "2025-01-01T23:00:00"}
    held.recording, _ = receive_file(held.patient, held.doctor, "night.txt", [b"W\nN3\n" * 30], answers)
    queue.run("read", str(held.recording.job_id))


def _days(held):
    """Long before the night, which they must leave as it is."""
    start = held.night.start - timedelta(days=30)
    held.patient.rest_edits.create(start=start, end=start + timedelta(hours=1), author=held.doctor)
    minutes = zlib.compress(bytes(4 * len(CHANNELS) * 1440))
    held.patient.activity_days.create(day=to_us(start) // DAY_US, unit="counts", minutes=minutes)


def _reports(held):
    night, doctor = held.night, held.doctor
    held.template = held.clinic.report_templates.create(name=f"Template of {held.clinic}", plan="Review in a month.")
    held.report = report = sign_report(held, night, f"Opinion on {held.patient}")
    Addendum.objects.create(report=report, author=doctor, signed_by=str(doctor), text=f"More on {held.patient}")
    period = {"first_evening": night.evening, "last_evening": night.evening}
    held.draft = Report.objects.create(patient=held.patient, author=doctor, **period)


def _accounts(held):
    held.invitation = Invitation(last_name=f"Invited to {held.clinic}", role="doctor", expires_at=timezone.now())
    membership.invite(held.admin, held.invitation)
    ApiToken.issue(held.doctor, f"Token at {held.clinic}")
    held.api_token = held.doctor.api_tokens.get()
