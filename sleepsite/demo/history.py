"""What the demo's clinic knows of its simulated patients, so that pages and reports have something to show."""

from datetime import date, timedelta
from typing import NamedTuple

from clinic.models import Patient
from sleepsite.demo.clinics import CLINICS
from sleepsite.demo.feeding import TREATED_NIGHTS


class Details(NamedTuple):
    birth_date: date
    sex: str
    height_cm: int
    weight_kg: float
    indication: str
    epworth: int
    isi: int


DETAILS = {
    "SIM-001": Details(date(1961, 4, 2), "female", 164, 68, "Restless legs, unrefreshing sleep", 11, 16),
    "SIM-002": Details(date(1992, 9, 14), "male", 181, 76, "Volunteer", 4, 3),
    "SIM-003": Details(date(1978, 1, 23), "female", 168, 61, "Insomnia for two years", 6, 21),
    "SIM-004": Details(date(1970, 6, 30), "male", 176, 92, "Loud snoring", 8, 6),
    "SIM-008": Details(date(1966, 11, 5), "male", 178, 101, "Witnessed apnoeas, sleepy by day", 15, 9),
    "SIM-020": Details(date(2004, 3, 18), "female", 170, 59, "Cannot fall asleep before 2", 12, 14),
}


def add_history() -> None:
    for patient in Patient.objects.filter(clinic__name=CLINICS[0][0], record_number__in=DETAILS, indication=""):
        *facts, epworth, isi = DETAILS[patient.record_number]
        Patient.objects.filter(pk=patient.pk).update(**dict(zip(Details._fields, facts, strict=False)))
        if evenings := [night.evening for night in patient.nights.filter(withdrawn=False)]:
            for kind, total in (("epworth", epworth), ("isi", isi)):
                patient.questionnaires.create(kind=kind, day=evenings[-1], total=total)
            if patient.record_number == "SIM-001" and not patient.psqi_scores.exists():
                _add_treatment(patient, evenings[0])


def _add_treatment(patient: Patient, latest: date) -> None:
    day = latest - timedelta(days=TREATED_NIGHTS)
    patient.milestones.create(day=day, label="Simulated treatment")
    for taken, total in ((day - timedelta(days=8), 13), (latest, 8)):
        patient.psqi_scores.create(day=taken, total=total)
