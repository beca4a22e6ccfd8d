"""Pages and ingest with 3,000 and then 30,000 stored nights, of 100 and then 1,000 patients, on PostgreSQL.

Five simulated nights go through ingest and the analysis. Every other night is a copy of one of them, with its result
and scorings at full size, and an archive cut to a stub so that the benchmark fits on a small disk.
"""

import gzip
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from statistics import median
from typing import Any

import msgspec
from django.db import connection, transaction
from django.db.models import Model

from benchmarks.private_site import private_site
from ingest.messages import recording_messages
from ingest.simulator.synthesis import SCENARIOS, simulate_night

NIGHTS_A_PATIENT, SIZES, REQUESTS = 30, (100, 1000), 40
START = datetime(2026, 1, 1, 22, tzinfo=UTC)
Fleet = list[tuple[str, Any]]


def analyse_originals(fleet: Fleet) -> None:
    from ingest.intake import Delivery, receive
    from nights.segmentation.changes import segment_kit
    from nights.work import queue

    for scenario, (gateway, kit) in zip(SCENARIOS, fleet, strict=False):
        messages = recording_messages(simulate_night(scenario, 1), kit.serial, START, 1800)
        receive([Delivery(gateway, msgspec.json.encode(message)) for message in messages])
        segment_kit(kit.pk)
    for key in queue.claim("analyse"):
        queue.run("analyse", key)


def copy_statement(model: type[Model], source: str, **changed: str) -> str:
    columns = [str(field.column) for field in model._meta.concrete_fields]
    names = ", ".join(f'"{name}"' for name in columns)
    values = ", ".join(changed.get(name, f'o."{name}"') for name in columns)
    table = model._meta.db_table
    return f"INSERT INTO {table} ({names}) SELECT {values} FROM copies c JOIN {table} o ON o.{source} = c.original"


def copy_nights(fleet: Fleet) -> None:
    from nights.models import Night, Result, Scoring

    def new_id(old: str) -> str:
        return f"md5({old}::text || c.kit_id || ' ' || c.day)::uuid"

    originals = [str(pk) for pk in Night.objects.filter(start=START).values_list("pk", flat=True)]
    shared = {"id": new_id("o.id"), "start": "o.start + c.day * interval '1 day'", "result_id": new_id("o.result_id")}
    times = {name: f"o.\"{name}\" + c.day * interval '1 day'" for name in ("end", "asleep_at", "awake_at")}
    owner = {"kit_id": "c.kit_id", "patient_id": "c.patient_id", "scoring_id": new_id("o.scoring_id")}
    with transaction.atomic(), connection.cursor() as cursor:
        cursor.execute(
            "CREATE TEMP TABLE copies ON COMMIT DROP AS SELECT kit_id, patient_id, day,"
            " (%s::uuid[])[1 + (kit_id + day) %% %s] AS original"
            " FROM devices_loan, generate_series(1, %s) day WHERE kit_id = ANY(%s)",
            [originals, len(originals), NIGHTS_A_PATIENT, [kit.pk for _, kit in fleet]],
        )
        cursor.execute(copy_statement(Night, "id", **shared, **times, **owner))
        for model in (Result, Scoring):
            cursor.execute(copy_statement(model, "night_id", **shared, night_id=new_id("o.night_id")))
        cursor.execute(
            "INSERT INTO ingest_archive (kit_id, start_us, end_us, data) "
            ' SELECT kit_id, extract(epoch FROM start) * 1e6, extract(epoch FROM "end") * 1e6,'
            " '\\x0190' FROM nights_night WHERE start > %s AND kit_id = ANY(%s)",
            [START, [kit.pk for _, kit in fleet]],
        )
    with connection.cursor() as cursor:
        cursor.execute("VACUUM ANALYZE")
        cursor.execute("CHECKPOINT")


def median_ms(work: Callable[[int], object]) -> float:
    seconds = []
    for index in range(REQUESTS):
        began = time.perf_counter()
        work(index)
        seconds.append(time.perf_counter() - began)
    return 1000 * median(seconds)


def measure(client: Any, fleet: Fleet, day: int) -> dict[str, float]:
    from ingest.intake import Delivery, receive

    nights = [kit.nights.first() for _, kit in fleet[-REQUESTS:]]
    messages = recording_messages(simulate_night("healthy", 1, hours=1), "", START + timedelta(days=day))[1:]

    def get(path: str) -> bytes:
        response = client.get(path)
        if response.status_code != 200:
            raise RuntimeError(f"{path} answered {response.status_code}")
        return bytes(response.content)

    def worklist_ms(reviewed: str) -> float:
        with connection.cursor() as cursor:
            cursor.execute(f"UPDATE nights_night SET reviewed = {reviewed}")
            cursor.execute("VACUUM ANALYZE nights_night")
        return median_ms(lambda _: get("/"))

    def ingest(index: int) -> None:
        bodies = [(g, msgspec.structs.replace(messages[index], kit=kit.serial)) for g, kit in fleet[-SIZES[0] :]]
        receive([Delivery(gateway, msgspec.json.encode(message)) for gateway, message in bodies])

    page = get(f"/nights/{nights[0].pk}/")
    print(
        f"A night's page is {len(page) / 1e3:.0f} kB, or {len(gzip.compress(page)) / 1e3:.0f} kB as sent (target 300)"
    )
    return {
        "Worklist, nothing reviewed": worklist_ms("false"),
        "Worklist, all but one day reviewed": worklist_ms(f"start < '{START + timedelta(days=NIGHTS_A_PATIENT)}'"),
        "Patient list": median_ms(lambda _: get("/patients/")),
        "Patient": median_ms(lambda index: get(f"/patients/{nights[index].patient_id}/")),
        "Trends": median_ms(lambda index: get(f"/patients/{nights[index].patient_id}/trends/")),
        "Night": median_ms(lambda index: get(f"/nights/{nights[index].pk}/")),
        f"Ingest, {SIZES[0]} messages of all modules": median_ms(ingest),
    }


def main() -> None:
    with private_site():
        from django.test import Client

        from benchmarks.fleet import make_fleet
        from clinic.models import User

        fleet = make_fleet(SIZES[0])
        analyse_originals(fleet)
        clinic, client = fleet[0][1].clinic, Client(headers={"Host": "localhost"})
        doctor = User.objects.create_user("doctor", clinic=clinic, role="doctor")
        client.force_login(doctor, "django.contrib.auth.backends.ModelBackend")
        copy_nights(fleet)
        usual = measure(client, fleet, day=40)
        more = make_fleet(SIZES[1] - SIZES[0], clinic)
        copy_nights(more)
        tenfold = measure(client, more, day=41)
        print(f"Median of {REQUESTS}, in ms (target 150 for a page; ratio 1.3, goal 1.1)")
        print(f"{'':42}{'3,000 nights':>14}{'30,000':>10}{'ratio':>8}")
        for name, ms in usual.items():
            print(f"{name:42}{ms:14.0f}{tenfold[name]:10.0f}{tenfold[name] / ms:8.2f}")


if __name__ == "__main__":
    main()
