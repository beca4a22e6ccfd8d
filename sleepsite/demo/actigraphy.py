"""A patient who wore an actigraph for two weeks, and whose file was uploaded."""

from datetime import datetime, time, timedelta

import numpy as np

from clinic.models import Clinic, Patient, Role
from ingest.simulator.days import simulate_days
from nights.recordings.uploads import receive_file
from sleepsite.demo.clinics import CLINICS

DAYS = 14
RECORD_NUMBER = "SIM-020"


def add_actigraphy(created_at: datetime) -> None:
    clinic = Clinic.objects.get(name=CLINICS[0][0])
    doctor = clinic.staff.filter(role=Role.DOCTOR).earliest("pk")
    fields = {"family_name": "Delayed sleep phase", "time_zone": clinic.time_zone, "doctor": doctor, "simulated": True}
    patient, _ = Patient.objects.get_or_create(clinic=clinic, record_number=RECORD_NUMBER, defaults=fields)
    start = datetime.combine(created_at.astimezone(patient.zone).date() - timedelta(days=DAYS + 1), time(15))
    if not patient.recordings.exists():
        receive_file(patient, doctor, "simulated.AWD", [awd_file(start, DAYS, RECORD_NUMBER)], confirmed=True)


def awd_file(start: datetime, days: int, name: str) -> bytes:
    """A simulated delayed sleeper, in the format of an Actiwatch with a light sensor."""
    recording = simulate_days(days, 1, start, delayed=True)
    counts, lux = recording.streams["activity"].channels["counts"], recording.streams["ambient"].channels["lux"]
    pressed = set((np.array(recording.markers_s) // 30).tolist())
    header = [name, f"{start:%d-%b-%Y}", f"{start:%H:%M}", "2", "0", "L000001", "X"]
    rows = (f"{c:.0f} , {x:.2f}{' M' * (n in pressed)}" for n, (c, x) in enumerate(zip(counts, lux, strict=True)))
    return "\r\n".join([*header, *rows, ""]).encode()
