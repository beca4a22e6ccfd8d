"""Whatever is lent, corrected, sent, signed and erased, nothing of one patient is shown or exported under another."""

import json
import random
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta

import pytest
from django.core.exceptions import ValidationError
from django.utils import timezone

from devices.loans import cancel, correct, lend, reassign, take_back
from devices.models import Loan
from ingest.store import clock_correction
from nights.models import Night, Report
from nights.retention.erasure import erase_patient
from tests.clinics import BEDTIME, work, wrist_block
from tests.furnishing import sign_report
from tests.nights.test_ownership import DAY, HOUR, export_of, write_diary

DAYS = 7
CLOCK_ERRORS = [timedelta(), timedelta(), -3 * DAY - HOUR, -DAY - 5 * HOUR, 4 * HOUR]


@dataclass
class Evening:
    """Known wherever it shows by its number: in its length, its samples, its diary and its report."""

    number: int
    start: datetime
    erased: bool = False

    def holder(self):
        loan = Loan.objects.at(self.start).first()
        return None if self.erased or loan is None else loan.patient


class History:
    def __init__(self, site, seed):
        self.site, self.chance, self.evenings = site, random.Random(seed), []
        self.patients = [site.patient, site.add_patient("Second"), site.add_patient("Third")]
        self.now = BEDTIME

    def noon(self):
        return BEDTIME - 10 * HOUR + self.chance.randint(0, len(self.evenings)) * DAY

    def record(self):
        """A night, of which each part arrives on its own, in any order, with the workers busy in between."""
        evening = Evening(10 + len(self.evenings), BEDTIME + len(self.evenings) * DAY)
        start, error = evening.start, self.chance.choice(CLOCK_ERRORS)
        self.now = start + 14 * HOUR
        self.evenings.append(evening)
        messages = [
            {"status": {"at": start - 9 * HOUR, "clock": start - 9 * HOUR}},
            {"status": {"at": start, "clock": start + error}},
            {"status": {"at": self.now, "clock": self.now}},
            {"blocks": [wrist_block(start + error, evening.number * 60, x=900 + evening.number)]},
            {"marks": [{"kind": "end", "at": start + error + timedelta(minutes=evening.number)}]},
        ]
        for message in self.chance.sample(messages, len(messages)) + self.chance.sample(messages, 1):
            assert not self.site.send(**message).error
            if self.chance.random() < 0.4:
                work()
                self.sign()
        if loan := Loan.objects.at(start).first():
            write_diary(loan, start, f"about-{evening.number}")

    def sign(self):
        if night := Night.objects.filter(withdrawn=False, result__isnull=False, reports=None).order_by("start").last():
            sign_report(self.site, night, f"about-{night.tib_min:.0f}")

    def place(self):
        for batch in clock_correction.held_batches(self.site.kit):
            clock_correction.place(self.site.kit, batch, batch.suggested)

    def change_loans(self):
        kit, patient, at = self.site.kit, self.chance.choice(self.patients), self.noon()
        loans, event = list(Loan.objects.order_by("start")), self.chance.randrange(5)
        with suppress(ValidationError):
            if event == 0 and loans:
                cancel(self.chance.choice(loans))
            elif event == 1 and loans:
                loan = self.chance.choice(loans)
                correct(loan, patient, loan.start, loan.end)
            elif event == 2:
                reassign(kit, at, at + DAY, patient)
            else:
                if loans:
                    take_back(loans[-1], at)
                lend(kit, patient, at)

    def erase(self):
        self.place()
        patient = self.patients.pop(self.chance.randrange(len(self.patients)))
        for evening in self.evenings:
            evening.erased |= evening.holder() == patient
        erase_patient(self.site.admin, patient)
        self.patients.append(self.site.add_patient("Another", record_number=f"X{self.chance.random()}"))

    def owned(self, patient):
        return {evening.number for evening in self.evenings if evening.holder() == patient}

    def listed(self, patient):
        nights = self.site.api().get("/api/v1/nights/", {"patient": patient.pk}).json()["results"]
        return {night["figures"]["tib_min"] for night in nights}

    def shown(self, patient):
        client = self.site.client()
        urls = [f"/reports/{report.pk}/" for report in Report.objects.filter(patient=patient)]
        pages = "".join(client.get(url).text for url in (f"/patients/{patient.pk}/kit/", *urls))
        return {*self.listed(patient), *map(int, re.findall(r"about-(\d+)", pages))}

    def exported(self, patient):
        files = export_of(self.site, patient)
        tables = b"".join(content for name, content in files.items() if name.endswith((".json", "wrist.csv"))).decode()
        lengths = {row.get("tib_min") for row in json.loads(files.get("records/night.json", "[]"))} - {None}
        return {*lengths, *(int(a or b) for a, b in re.findall(r"about-(\d+)|,9(\d\d)(?:\.0)?,0", tables))}


@pytest.mark.parametrize("seed", range(2))
def test_nothing_of_one_patient_is_ever_shown_or_exported_under_another(ours, seed, monkeypatch):
    history = History(ours, seed)
    monkeypatch.setattr(timezone, "now", lambda: history.now)
    for day in range(DAYS):
        history.record()
        for act in history.chance.choices([history.place, history.change_loans, history.erase], [3, 5, 1], k=2):
            act()
        work()
        for patient in history.patients:
            assert history.shown(patient) <= history.owned(patient), (day, patient)
    history.place()
    work()
    for patient in history.patients:
        assert history.listed(patient) == history.exported(patient) == history.owned(patient), patient
