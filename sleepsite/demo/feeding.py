"""Filling the demo with nights, through the real ingest route."""

import random
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path
from zlib import crc32
from zoneinfo import ZoneInfo

import msgspec

from analysis.errors import InputError
from analysis.hypnogram import EPOCH_S
from analysis.recording import Recording
from clinic.models import Clinic
from devices.models import Kit
from ingest.messages import recording_messages
from ingest.simulator.synthesis import simulate_night
from ingest.transport.sender import Sender
from ingest.wire import Mark
from nights.models import Night, Scoring
from nights.scoring.references import set_reference
from nights.segmentation.changes import segment_kit
from sleepsite.demo.clinics import CLINICS, LOANS_SINCE, add_patient

BLOCK_S = 1800
BEDTIME = time(22, 30)
TREATED_NIGHTS = 6  # the patient with restless legs improves on these, and relapses on the latest

# Clinic, name, scenario and number of nights. Each patient's first and latest nights have a simulated PSG.
PATIENTS = (
    (0, "Restless legs", "leg_movements", 14),
    (0, "Healthy sleeper", "healthy", 5),
    (0, "Insomnia", "insomnia", 7),
    (0, "Snores on the back", "snoring", 3),
    (0, "Loose finger probe", "probe_off", 2),
    (1, "Healthy sleeper", "healthy", 2),
    (1, "Insomnia", "insomnia", 2),
    (0, "Positional apnoea", "apnoea", 4),
)


@dataclass
class Feeder:
    """Its methods yield each night once it is stored. Started again, they send only what is missing."""

    senders: Sequence[Sender]  # one a clinic
    created_at: datetime
    sent: set[str]

    def simulated(self) -> Iterator[Night]:
        for nights_ago in range(max(count for *_, count in PATIENTS)):
            for number, (clinic, name, scenario, count) in enumerate(PATIENTS, 1):
                if nights_ago < count and (key := f"{number} {nights_ago}") not in self.sent:
                    kit = add_patient(_clinic(clinic), f"SIM-{number:03d}", name, f"SIM-{number:04d}")
                    rng = random.Random(key)
                    treated = scenario == "leg_movements" and 0 < nights_ago <= TREATED_NIGHTS
                    night = simulate_night(
                        "healthy" if treated else scenario, 100 * number + nights_ago, hours=rng.uniform(7.2, 8.4)
                    )
                    start = self.bedtime(kit, nights_ago) + timedelta(minutes=rng.randrange(-30, 50))
                    psg = "Simulated PSG" if nights_ago in (0, count - 1) else None
                    yield self.store(key, clinic, kit, night, start, psg)

    def real(self, nights: Mapping[Path, Recording]) -> Iterator[Night]:
        seen: Counter[str] = Counter()
        for path, night in nights.items():
            subject = (night.subject or path.stem)[:50]
            seen[subject] += 1
            if (key := str(path)) not in self.sent:
                serial = f"REAL-{crc32(subject.encode(errors='replace')):08X}"
                kit = add_patient(_clinic(0), f"R-{subject}", f"Subject {subject}", serial, simulated=False)
                # It has no "end", so it is over only after hours of silence: last night might still be in progress.
                start = self.bedtime(kit, seen[subject])
                if night.start:
                    own = night.start.replace(tzinfo=night.start.tzinfo or ZoneInfo(kit.clinic.time_zone))
                    start = own.astimezone(UTC) if LOANS_SINCE <= own < self.created_at else start
                yield self.store(key, 0, kit, night, start, "PSG")

    def bedtime(self, kit: Kit, nights_ago: int) -> datetime:
        zone = ZoneInfo(kit.clinic.time_zone)
        # The latest evening whose night was over when the demo was made.
        evening: date = (self.created_at.astimezone(zone) - timedelta(hours=32)).date()
        return datetime.combine(evening - timedelta(days=nights_ago), BEDTIME, zone).astimezone(UTC)

    def store(self, key: str, clinic: int, kit: Kit, recording: Recording, start: datetime, psg: str | None) -> Night:
        messages = recording_messages(recording, kit.serial, start, BLOCK_S)
        if kit.serial.startswith("SIM"):  # as if the patient had pressed "end", so that the night is over
            messages[-1].marks = [Mark("end", start + timedelta(seconds=recording.n_epochs * EPOCH_S))]
        for receipt in self.senders[clinic].deliver([msgspec.json.encode(message) for message in messages]):
            if receipt.error:
                raise InputError(f"{key}: the server refused a message: {receipt.error}")
        segment_kit(kit.pk)  # the reference needs its night now, not after the next sweep
        night = kit.nights.filter(withdrawn=False, end__gt=start).order_by("start").first()
        if night is None:
            raise InputError(f"{key}: no body-worn module has samples, so it makes no night")
        if psg and (reference := recording.reference) and not night.reference_id:
            begins = start + timedelta(seconds=reference.offset_s)
            fields = {"kind": Scoring.Kind.RATER, "name": psg, "method": "psg", "simulated": night.patient.simulated}
            scoring = Scoring.of(reference, begins, night=night, **fields)
            scoring.save()
            set_reference(night, scoring)
        self.sent.add(key)
        return night


def _clinic(index: int) -> Clinic:
    return Clinic.objects.get(name=CLINICS[index][0])
