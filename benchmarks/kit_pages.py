"""The pages about kits in a clinic that has 10,000, each on loan, the first page's with a night."""

import time
from collections.abc import Callable
from datetime import timedelta
from functools import partial
from statistics import median
from typing import Any

import msgspec
from django.db import connection
from django.utils import timezone

from benchmarks.private_site import private_site
from ingest.messages import recording_messages
from ingest.simulator.synthesis import simulate_night

KITS = 10_000
NIGHTS = 50
TARGET_MS = 300
PAGES = ("", "?page=200", "?show=quiet", "?show=free", "?q=777", "-/waiting/", "-/gateways/")


def timed_ms(request: Callable[[], Any], times: int = 5) -> str:
    spent = []
    for _ in range(times):
        wall_s, cpu_s = time.perf_counter(), time.process_time()
        if (status := request().status_code) >= 400:
            raise RuntimeError(f"The page answered {status}")
        spent.append((time.perf_counter() - wall_s, time.process_time() - cpu_s))
    wall_ms, cpu_ms = (1000 * median(column) for column in zip(*spent, strict=True))
    return f"{wall_ms:.0f} ms, of which {cpu_ms:.0f} ms CPU in Django"


def add_nights(fleet: list[tuple[str, Any]]) -> None:
    from ingest.intake import Delivery, receive
    from nights.scoring.automatic import analyse_night
    from nights.segmentation.changes import segment_kit

    night, start = simulate_night("healthy", 1), timezone.now().replace(microsecond=0) - timedelta(hours=13)
    for gateway_id, kit in sorted(fleet)[:NIGHTS]:
        messages = recording_messages(night, kit.serial, start, block_s=1800)
        receive([Delivery(gateway_id, msgspec.json.encode(message), limited=False) for message in messages])
        segment_kit(kit.pk)
        analyse_night(kit.nights.get().pk)


def main() -> None:
    with private_site():
        from django.test import Client

        from benchmarks.fleet import make_fleet
        from clinic.models import Role, User

        fleet = make_fleet(KITS)
        add_nights(fleet)
        with connection.cursor() as cursor:
            cursor.execute("ANALYZE")
        kit, client = fleet[0][1], Client(SERVER_NAME="localhost")
        admin = User.objects.create_user("admin", clinic=kit.clinic, role=Role.ADMIN)
        client.force_login(admin, "django.contrib.auth.backends.ModelBackend")
        pages = [f"/kits/{page}" for page in (*PAGES, f"{kit}/")] + [f"/patients/{kit.loans.get().patient_id}/kit/"]
        for page in pages:
            print(f"{page}: {timed_ms(partial(client.get, page))} (target {TARGET_MS} ms)")
        change = {"matching": "", "count": KITS, "apply": "", "mode_sound": "off"}
        print(f"One change to {KITS} kits: {timed_ms(partial(client.post, '/kits/-/configure/', change), times=1)}")


if __name__ == "__main__":
    main()
