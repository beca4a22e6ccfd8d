"""Whom a report is about."""

from analysis.reporting.report.content import Subject
from clinic.models import Patient


def subject_of(patient: Patient) -> Subject:
    born = f" · born {patient.birth_date.day} {patient.birth_date:%b %Y}" if patient.birth_date else ""
    details = f"Record {patient.record_number}{born}"
    return Subject(patient.clinic.name, str(patient), details, patient.time_zone, patient.simulated)
