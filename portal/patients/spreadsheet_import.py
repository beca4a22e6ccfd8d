"""Patients from a spreadsheet."""

import re
from collections import Counter
from datetime import date

from django.core.exceptions import ValidationError
from django.utils import timezone

from analysis.formats.files import quoted
from analysis.formats.tables.table import Table
from clinic.models import Clinic, Patient, Role, User
from clinic.models.patients import folded
from clinic.time_zones import time_zone_names
from portal.patients.forms import check_past
from portal.spreadsheet_import import Importer, Plan

OLDEST_AGE = 110
NAMES = {
    "record_number": "record number, record no, record, mrn, patient id, patient number, hospital number, ipp, id",
    "family_name": "family name, last name, surname, nom, nom de famille, nachname, apellidos, cognome",
    "given_name": "given name, first name, forename, prénom, vorname, nombre, nome",
    "name": "name, patient name, full name, patient",
    "birth_date": "date of birth, birth date, dob, born, date de naissance, geburtsdatum, fecha de nacimiento",
    "time_zone": "time zone, tz",
    "doctor": "doctor, responsible doctor, physician, médecin, arzt",
    "notes": "notes, note, comments, remarks",
}


def plan_patients(clinic: Clinic, table: Table) -> Plan[Patient]:
    table.check_widths()
    columns = {field: table.find(*names.split(", ")) for field, names in NAMES.items()}
    if columns["record_number"] is None:
        raise table.file.error("no column is named record number")
    if columns["family_name"] is None and columns["name"] is None:
        raise table.file.error("no column is named family name")
    cells = {field: table.cells(column) for field, column in columns.items()}
    known = {patient.record_number.casefold(): patient for patient in clinic.patients.all()}
    doctors, zones = _doctors(clinic), {name.casefold(): name for name in time_zone_names()}
    plan: Plan[Patient] = Plan()
    for index, (line, born) in enumerate(zip(table.lines, table.dates(columns["birth_date"]), strict=True)):
        row = {field: values[index] for field, values in cells.items()}
        try:
            patient = _patient(clinic, row, born, doctors, zones)
        except ValidationError as error:
            plan.refuse(line, error.messages[0])
            continue
        if (other := known.setdefault(patient.record_number.casefold(), patient)) is patient:
            plan.new.append(patient)
        elif folded(str(other)) == folded(str(patient)) and patient.birth_date in (None, other.birth_date):
            plan.skipped += 1
        else:
            born_on = f", born {other.birth_date}" if other.birth_date else ""
            plan.refuse(line, f"Record number {patient.record_number} belongs to {other}{born_on}.")
    return plan


def _doctors(clinic: Clinic) -> dict[str, User]:
    """By whichever user name, e-mail address or name is one doctor's alone."""
    doctors = clinic.staff.filter(role=Role.DOCTOR, is_active=True)
    names = [(name, d) for d in doctors for name in {folded(d.username), folded(d.email), folded(str(d))} if name]
    counts = Counter(name for name, _ in names)
    return {name: doctor for name, doctor in names if counts[name] == 1}


def _patient(
    clinic: Clinic, row: dict[str, str], born: date | None, doctors: dict[str, User], zones: dict[str, str]
) -> Patient:
    family, given = row["family_name"] or row["name"], row["given_name"]
    if not row["family_name"] and not given:  # only a comma says which part of a whole name is the family's
        family, _, given = (part.strip() for part in family.partition(","))
    if row["doctor"] and folded(row["doctor"]) not in doctors:
        raise ValidationError(f"{quoted(row['doctor'])} is not the user name, e-mail or name of one doctor here.")
    if re.fullmatch(r"\d[.,]\d+E\+\d+", row["record_number"], re.IGNORECASE):
        raise ValidationError(f"The spreadsheet rounded the record number to {row['record_number']}: save it as text.")
    patient = Patient(
        clinic=clinic,
        record_number=row["record_number"],
        family_name=family,
        given_name=given,
        birth_date=born and _with_century(born, row["birth_date"]),
        time_zone=zones.get(row["time_zone"].casefold().replace(" ", "_"), row["time_zone"] or clinic.time_zone),
        doctor=doctors.get(folded(row["doctor"])),
        notes=row["notes"],
    )
    try:
        patient.clean_fields(exclude={"clinic", "doctor", "search_key"})
    except ValidationError as error:
        field, problems = next(iter(error.message_dict.items()))
        raise ValidationError(f"{field.replace('_', ' ').capitalize()}: {problems[0]}") from error
    check_past(patient.birth_date)
    return patient


def _with_century(born: date, text: str) -> date:
    """A year of two digits is taken only where one century alone gives a living person."""
    if re.search(r"\d{4}", text):
        return born
    today = timezone.localdate()
    if born > today:
        return born.replace(year=born.year - 100)
    if today.year - born.year + 100 <= OLDEST_AGE:
        raise ValidationError(f"{quoted(text)} may be {born.year} or {born.year - 100}: write the year in full.")
    return born


PATIENTS = Importer(
    model=Patient,
    columns=[name for names in NAMES.values() for name in names.split(", ")],
    plan=plan_patients,
    preview={
        "Record number": lambda patient: patient.record_number,
        "Family name": lambda patient: patient.family_name,
        "Given name": lambda patient: patient.given_name,
        "Date of birth": lambda patient: patient.birth_date and f"{patient.birth_date:%d %b %Y}",
        "Time zone": lambda patient: patient.time_zone,
        "Doctor": lambda patient: patient.doctor,
    },
    advice="One patient a row, under columns named “record number” and “family name”. "
    "You may add “given name”, “date of birth”, “time zone”, “doctor” and “notes”.",
    back="patients",
)
