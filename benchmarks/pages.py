"""Pages and ingest with 3,000 and then 30,000 stored nights, of 100 and then 1,000 patients, on PostgreSQL.

One simulated night of each kind goes through ingest, the analysis and repacking. Every other night is a whole copy of
one of them, with its result, its scorings and its archive of raw samples. That takes 11 GB of disk.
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

from benchmarks.private_site import private_site, scalar
from ingest.messages import recording_messages
from ingest.simulator.synthesis import SCENARIOS, simulate_night
from ingest.times import DAY_US

NIGHTS_A_PATIENT, SIZES, REQUESTS = 30, (100, 1000), 40
START = datetime(2026, 1, 1, 22, tzinfo=UTC)
ZOOM = "start_s=3600&length_s=600"
Fleet = list[tuple[str, Any]]


def analyse_originals(fleet: Fleet) -> None:
    from ingest.intake import Delivery, receive
    from nights.models import Night
    from nights.segmentation.changes import segment_kit
    from nights.work import queue

    for scenario, (gateway, kit) in zip(SCENARIOS, fleet, strict=False):
        messages = recording_messages(simulate_night(scenario, 1), kit.serial, START)
        receive([Delivery(gateway, msgspec.json.encode(message), limited=False) for message in messages])
        segment_kit(kit.pk)
    for key in queue.claim("analyse"):
        queue.run("analyse", key)
        Night.objects.filter(pk=key).update(archive_at=START)
        queue.run("archive", key)


def copy_statement(model: type[Model], match: str, **changed: str) -> str:
    columns = [str(field.column) for field in model._meta.concrete_fields if not field.auto_created]
    names = ", ".join(f'"{name}"' for name in columns)
    values = ", ".join(changed.get(name, f'o."{name}"') for name in columns)
    table = model._meta.db_table
    return f"INSERT INTO {table} ({names}) SELECT {values} FROM copies c JOIN {table} o ON {match}"


def copy_nights(fleet: Fleet, with_samples: bool = False) -> None:
    from ingest.models import Archive
    from nights.models import Night, Result, Scoring

    def new_id(old: str) -> str:
        return f"md5({old}::text || c.kit_id || ' ' || c.day)::uuid"

    originals = [str(pk) for pk in Night.objects.filter(start=START).values_list("pk", flat=True)]
    shared = {"id": new_id("o.id"), "start": "o.start + c.day * interval '1 day'", "result_id": new_id("o.result_id")}
    times = {name: f"o.\"{name}\" + c.day * interval '1 day'" for name in ("end", "asleep_at", "awake_at")}
    later_us = f"c.day * {DAY_US}::bigint"
    first_us, last_us = (f"(o.sources -> 0 ->> {index})::bigint + {later_us}" for index in (1, 2))
    shared["sources"] = f"jsonb_build_array(jsonb_build_array(c.kit_id, {first_us}, {last_us}))"
    owner = {"kit_id": "c.kit_id", "patient_id": "c.patient_id", "scoring_id": new_id("o.scoring_id")}
    with transaction.atomic(), connection.cursor() as cursor:
        cursor.execute(
            "CREATE TEMP TABLE copies ON COMMIT DROP AS SELECT kit_id, patient_id, day,"
            " (%s::uuid[])[1 + (kit_id + day) %% %s] AS original"
            " FROM devices_loan, generate_series(1, %s) day WHERE kit_id = ANY(%s)",
            [originals, len(originals), NIGHTS_A_PATIENT, [kit.pk for _, kit in fleet]],
        )
        cursor.execute(copy_statement(Night, "o.id = c.original", **shared, **times, **owner))
        for model in (Result, Scoring):
            cursor.execute(copy_statement(model, "o.night_id = c.original", **shared, night_id=new_id("o.night_id")))
        if with_samples:
            moved = {name: f"o.{name} + {later_us}" for name in ("start_us", "end_us", "shift_us")}
            match = "o.shift_us = 0 AND o.kit_id = (SELECT kit_id FROM nights_night WHERE id = c.original)"
            cursor.execute(copy_statement(Archive, match, kit_id="c.kit_id", **moved))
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
    from nights.samples import load_recording

    nights = [kit.nights.first() for _, kit in fleet[:: -(len(fleet) // REQUESTS)]]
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
    if load_recording(nights[0]).n_epochs != nights[0].result.analysis["n_epochs"]:
        raise RuntimeError("A copied night lacks its samples")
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
        "Ten minutes of its samples": median_ms(lambda index: get(f"/nights/{nights[index].pk}/samples/?{ZOOM}")),
        "Reading all its samples": median_ms(lambda index: load_recording(nights[index])),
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
        with connection.cursor() as cursor:  # it halves the writing of the copies, and changes no reading
            cursor.execute("ALTER TABLE ingest_archive SET UNLOGGED")
        copy_nights(fleet, with_samples=True)
        usual = measure(client, fleet, day=40)
        more = make_fleet(SIZES[1] - SIZES[0], clinic)
        copy_nights(more, with_samples=True)
        tenfold = measure(client, more, day=41)
        raw_gb = scalar("SELECT pg_total_relation_size('ingest_archive')") / 1e9
        print(f"The raw store holds {raw_gb:.1f} GB")
        print(f"Median of {REQUESTS}, in ms (target 150 for a page; ratio 1.3, goal 1.1)")
        print(f"{'':42}{'3,000 nights':>14}{'30,000':>10}{'ratio':>8}")
        for name, ms in usual.items():
            print(f"{name:42}{ms:14.0f}{tenfold[name]:10.0f}{tenfold[name] / ms:8.2f}")


if __name__ == "__main__":
    main()
