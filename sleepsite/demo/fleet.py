"""The demo's fleet: what kits say of themselves, some that need attention, and a few diaries."""

import random
from collections.abc import Sequence
from datetime import UTC, datetime, time, timedelta
from typing import Any

import msgspec
from django.utils import timezone

from analysis.modules import kit_modules
from clinic.models import Clinic, Role
from devices.configuration import Author, configure
from devices.models import Diary, Kit
from devices.options import ConfigEdit, Hours
from ingest.messages import recording_messages
from ingest.simulator.synthesis import simulate_night
from ingest.transport.sender import Sender
from ingest.wire import Message, Status
from nights.models import Night
from sleepsite.demo.clinics import CLINICS, add_patient

LAST_MADE = "SIM-0106"
DIARIES_A_PATIENT = 5
RESET_CLOCK = datetime(2000, 1, 1, tzinfo=UTC)


def add_fleet(sender: Sender) -> None:
    """Call it once the nights are loaded, with the first clinic's sender. A later start changes nothing."""
    clinic = Clinic.objects.get(name=CLINICS[0][0])
    if clinic.kits.filter(serial=LAST_MADE).exists():
        return
    recording = list(clinic.kits.filter(serial__startswith="SIM-000"))
    messages = [*_reports(clinic, recording), *_troubles(clinic)]
    list(sender.deliver([msgspec.json.encode(message) for message in messages]))
    if recording:
        configure(recording[-1], ConfigEdit(search=True), _doctor(clinic))
    for kit in recording:
        for night in kit.nights.filter(withdrawn=False)[:DIARIES_A_PATIENT]:
            _add_diary(night)
    Kit.objects.create(clinic=clinic, serial=LAST_MADE, dev_eui="0000000000000106")


def _doctor(clinic: Clinic) -> Author:
    return Author.of(clinic.staff.filter(role=Role.DOCTOR).first())


def _reports(clinic: Clinic, kits: Sequence[Kit]) -> list[Message]:
    messages, now = [], timezone.now()
    for index, kit in enumerate(kits):
        if index < 2:
            configure(kit, ConfigEdit(hours=Hours(time(21), time(9))), _doctor(clinic))
        rng = random.Random(kit.serial)
        links: dict[str, Any] = dict.fromkeys(kit_modules(), "connected")
        battery_pct = 12 if index == 2 else rng.randrange(45, 100)
        clock = now + timedelta(seconds=rng.randrange(-4, 5))
        status = Status(now, clock, battery_pct, rng.randrange(-112, -70), rng.randrange(-5, 11), links)
        messages.append(Message(f"fleet-{kit.serial}", kit.serial, config_version=kit.config_version, status=status))
    return messages


def _troubles(clinic: Clinic) -> list[Message]:
    """A quiet kit, a night with no loan, a reset clock, and a kit that no one has registered."""
    add_patient(clinic, "SIM-101", "Kit gone quiet", "SIM-0101")
    reset = add_patient(clinic, "SIM-102", "Kit with a reset clock", "SIM-0102")
    unlent, _ = Kit.objects.get_or_create(clinic=clinic, serial="SIM-0103")
    Kit.objects.get_or_create(clinic=clinic, serial="SIM-0104")
    nap, now = simulate_night("healthy", seed=102, hours=2), timezone.now().replace(microsecond=0)
    start = now - timedelta(hours=14)
    wrong = Message("fleet-reset", reset.serial, status=Status(now, RESET_CLOCK + (now - start), battery_pct=64))
    return [
        wrong,
        *recording_messages(nap, reset.serial, RESET_CLOCK, block_s=1800),
        *recording_messages(nap, unlent.serial, start, block_s=1800),
        *recording_messages(nap, "SIM-0105", start, block_s=1800),
    ]


def _add_diary(night: Night) -> None:
    """A guess near the measurements, as a sleeper's is."""
    rng = random.Random(f"{night.kit.serial} {night.evening}")
    sol_min, awake_min = (5 * round((m or 15) * rng.uniform(0.7, 1.5) / 5) for m in (night.sol_min, night.waso_min))
    answers = {
        "loan": night.kit.loans.at(night.start).first(),
        "lights_out_at": night.start.replace(minute=night.start.minute // 5 * 5, second=0),
        "got_up_at": night.end.replace(minute=night.end.minute // 5 * 5, second=0),
        "sol_min": sol_min,
        "awakenings": min(awake_min // 15, 5),
        "awake_min": awake_min,
        "quality": max(5 - (sol_min + awake_min) // 35, 1),
    }
    Diary.objects.get_or_create(patient=night.patient, evening=night.evening, defaults=answers)
