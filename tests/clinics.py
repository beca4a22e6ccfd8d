"""Two clinics, each with staff, a gateway, a patient and a kit on loan: `ours` and `theirs`."""

import math
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache
from unittest.mock import patch

import msgspec
import pytest
from django.test import Client
from django.utils import timezone

from clinic.models import ApiToken, Clinic, Patient, Role, User
from devices.gateways import register_gateway
from devices.loans import lend
from devices.models import Kit
from ingest.intake import Delivery, receive
from ingest.messages import recording_messages
from ingest.models import Change
from ingest.simulator.synthesis import simulate_night
from nights.models import Night, Scoring
from nights.scoring.references import set_reference
from nights.work import queue

PASSWORD = "a password for tests"
BEDTIME = datetime(2026, 3, 10, 22, tzinfo=UTC)
LONG_AGO = datetime(2020, 1, 1, tzinfo=UTC)

simulated = cache(simulate_night)


def work():
    """Do what the workers would, now, without waiting for changes to settle."""

    def claim():
        Change.objects.update(due_at=timezone.now())
        return [(kind, key) for kind in queue.WORK for key in queue.claim(kind)]

    with patch("nights.segmentation.changes.TURN_S", math.inf):  # however slow the machine, none waits for a turn
        while claimed := claim():
            for kind, key in claimed:
                queue.run(kind, key)


def wrist_block(start, seconds=30, x=0):
    samples = {"x_mg": [x] * seconds, "y_mg": [0] * seconds, "z_mg": [1000] * seconds}
    return {"module": "wrist", "start": start.isoformat(), "period_s": 1, "samples": samples}


class Site:
    def __init__(self, name):
        self.clinic = Clinic.objects.create(name=f"{name.title()} clinic", time_zone="Europe/Paris")
        self.doctor, self.technician, self.admin = (
            User.objects.create_user(
                f"{role}-{name}", f"{role}@{name}.example", PASSWORD, clinic=self.clinic, role=role
            )
            for role in Role.values
        )
        self.gateway, self.token = register_gateway(self.clinic, f"Gateway {name}")
        self.patient = self.add_patient(f"Patient {name}")
        self.kit = Kit.objects.create(clinic=self.clinic, serial=f"KIT-{name.upper()}")
        self.loan = lend(self.kit, self.patient, LONG_AGO)

    def add_patient(self, name, **fields):
        number = f"R{Patient.objects.count() + 1:04d}"
        fields = {"record_number": number, "time_zone": self.clinic.time_zone, **fields}
        return Patient.objects.create(clinic=self.clinic, family_name=name, **fields)

    def client(self, user=None):
        """A logged-in test client; the doctor's unless another user is given."""
        client = Client()
        client.force_login(user or self.doctor, "django.contrib.auth.backends.ModelBackend")
        return client

    def api(self, user=None):
        return Client(headers={"Authorization": f"Bearer {ApiToken.issue(user or self.doctor, 'Test')}"})

    def send(self, *blocks, **fields):
        """Deliver one message and return its receipt."""
        body = msgspec.json.encode({"id": "m1", "kit": self.kit.serial, "blocks": blocks, **fields})
        return receive([Delivery(self.gateway.pk, body)])[0]

    def send_recording(self, recording, start=BEDTIME, kit=None, block_s=1800):
        messages = recording_messages(recording, (kit or self.kit).serial, start, block_s)
        receipts = receive([Delivery(self.gateway.pk, msgspec.json.encode(m), limited=False) for m in messages])
        assert not any(receipt.error for receipt in receipts), receipts
        return receipts

    def night(self, scenario="healthy", start=BEDTIME, hours=2, seed=1, psg=False, recording=None, kit=None):
        """An analysed night that came through ingest. With `psg`, the recording's reference is attached."""
        recording = recording or simulated(scenario, seed, hours=hours)
        self.send_recording(replace(recording, reference=None), start, kit)
        work()
        night = Night.objects.get(kit=kit or self.kit, start=start, withdrawn=False)
        if psg:
            begins = start + timedelta(seconds=recording.reference.offset_s)
            scoring = Scoring.of(recording.reference, begins, night=night, kind="rater", name="PSG", method="psg")
            scoring.save()
            set_reference(night, scoring)
            work()
        night = Night.objects.get(pk=night.pk)
        assert night.result, night.error
        return night


@pytest.fixture
def ours(db):
    return Site("north")


@pytest.fixture
def theirs(db):
    return Site("south")
