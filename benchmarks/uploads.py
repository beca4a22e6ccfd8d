"""Two weeks of an actigraph's file, from its confirmation to the actogram and analysed nights, by Celery."""

import time
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import Any

import numpy as np

from analysis.signals.epochs import EPOCH_SECONDS
from benchmarks.devices import RATE_HZ, START, cwa_header, cwa_sectors, pack
from benchmarks.private_site import private_site, wait_until
from ingest.simulator.days import simulate_days

DAYS, TARGET_S = 14, 30


def cwa_file() -> Iterator[bytes]:
    """A wrist that turns to a new angle in more seconds, the more the simulated actigraph counted."""
    rng, counts = np.random.default_rng(0), simulate_days(DAYS, 1).streams["activity"].channels["counts"]
    turns = rng.random(len(counts) * EPOCH_SECONDS) < np.repeat(counts, EPOCH_SECONDS) / 200
    directions = rng.normal(size=(turns.sum() + 1, 3))
    steps = (256 * directions / np.linalg.norm(directions, axis=1, keepdims=True))[turns.cumsum()]
    yield cwa_header()
    for number, each_second in enumerate(np.split(steps.astype(np.int64), DAYS * 24)):
        hour = np.frombuffer(pack(each_second), "<u4").repeat(RATE_HZ).tobytes()
        yield cwa_sectors(hour, first=number * len(hour) // 480)


def measure(client: Any, doctor: Any, name: str, chunks: Iterable[bytes]) -> None:
    from clinic.models import Patient
    from nights.recordings import uploads

    patient = Patient.objects.create(clinic=doctor.clinic, record_number=name, family_name=name, simulated=True)
    upload, _ = uploads.receive_file(patient, doctor, name, chunks)
    began = time.monotonic()
    read = wait_until(lambda: not patient.recordings.filter(state=upload.State.READING).exists(), interval_s=0.2)
    if not uploads.confirm(upload):
        raise RuntimeError(f"{name} was not read: {upload.message}")
    nights = uploads.nights_of(upload)
    wait_until(lambda: not uploads.is_being_cut(upload) and not nights.filter(due_at__isnull=False), interval_s=0.2)
    if b"actogram" not in client.get(f"/patients/{patient.pk}/").content.lower():
        raise RuntimeError(f"{name} gave no actogram")
    seconds, analysed = time.monotonic() - read, nights.filter(result__isnull=False)
    print(f"{name}: read in {read - began:.1f} s; then {seconds:.1f} s (target {TARGET_S}) to the actogram,")
    print(f"  with {analysed.filter(nap=False).count()} nights and {analysed.filter(nap=True).count()} naps analysed")


def main() -> None:
    with private_site("worker", "beat"):
        from django.test import Client

        from clinic.models import Clinic, Role, User
        from sleepsite.demo.actigraphy import awd_file

        doctor = User.objects.create_user("doctor", clinic=Clinic.objects.create(name="Benchmark"), role=Role.DOCTOR)
        client = Client(SERVER_NAME="localhost")
        client.force_login(doctor, "django.contrib.auth.backends.ModelBackend")
        measure(client, doctor, "counts.AWD", [awd_file(datetime.fromisoformat(str(START)), DAYS, "counts")])
        measure(client, doctor, "wrist.cwa", cwa_file())


if __name__ == "__main__":
    main()
