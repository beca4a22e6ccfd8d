"""The morning rush: full nights, as 30 s blocks, cut, analysed and stored by Celery. Then their size on disk.

Release 0.1 is taken from the git history and runs its own rush first, since machines differ more than releases do.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime

from django.db import connection, transaction
from django.utils import timezone

from benchmarks.private_site import private_site, scalar, wait_until
from deploy.stack import ROOT
from ingest.messages import recording_messages
from ingest.simulator.synthesis import SCENARIOS, simulate_night
from ingest.store.packing import pack

NIGHTS = 200
START = datetime(2026, 1, 1, 22, tzinfo=UTC)
FIRST_RELEASE = "bcba0b0"


def first_release_rate() -> int | None:
    """Nights an hour; None in a copy of the code that lacks the history."""
    archive = subprocess.run(["git", "archive", FIRST_RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        return None
    with tempfile.TemporaryDirectory(prefix="sleepsite-bench-") as folder:
        subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
        command = [sys.executable, "-m", "benchmarks.rush"]
        printed = subprocess.check_output(command, cwd=folder, env=os.environ | {"PYTHONPATH": folder}, text=True)
    return int(re.findall(r"(\d+) nights an hour", printed)[0])


def store_nights() -> float:
    """Returns the size of a night's samples as plain 16-bit numbers, in MB."""
    from benchmarks.fleet import make_fleet
    from ingest.store.blocks import Arrival, add_blocks
    from ingest.store.changes import Span, note_changes
    from ingest.store.doubt import NO_DOUBT

    nights = [simulate_night(scenario, 1) for scenario in SCENARIOS]
    packed = [pack([b for message in recording_messages(night, "", START) for b in message.blocks]) for night in nights]
    for index, (_, kit) in enumerate(make_fleet(NIGHTS)):
        blocks = packed[index % len(packed)]
        with transaction.atomic():
            add_blocks([Arrival(kit.pk, block, NO_DOUBT, timezone.now()) for block in blocks])
            note_changes([Span(kit.pk, blocks[0].start_us, max(block.end_us for block in blocks))])
    values = sum(len(stream) * len(stream.channels) for night in nights for stream in night.streams.values())
    return 2 * values / len(nights) / 1e6


def megabytes_a_night(*tables: str) -> float:
    return sum(scalar(f"SELECT pg_total_relation_size('{table}')") for table in tables) / NIGHTS / 1e6


def execute(statement: str) -> None:
    with connection.cursor() as cursor:
        cursor.execute(statement)


def main() -> None:
    baseline = first_release_rate()
    with private_site("worker") as stack:
        plain_mb = store_nights()
        execute("VACUUM ANALYZE")
        loose_mb = megabytes_a_night("ingest_block")
        stack.up(["beat"])
        began = wait_until(lambda: scalar("SELECT count(*) FROM nights_night") > 0)
        analysed = "SELECT count(*) FROM nights_night WHERE result_id IS NOT NULL"
        seconds = wait_until(lambda: scalar(analysed) == NIGHTS, interval_s=0.25) - began
        methods = scalar("SELECT count(*) FROM nights_scoring") / NIGHTS
        print(f"{NIGHTS} nights of 8 h, {methods:.0f} methods each, in {seconds:.1f} s")
        rate = 3600 * NIGHTS / seconds
        print(f"  {rate:.0f} nights an hour (goal 100,000)")
        if baseline:
            print(f"  {rate / baseline:.2f} times the {baseline} of release 0.1 (target 1.5)")
        else:
            print("  Release 0.1 is not in this copy's git history, so it was not run")

        execute("UPDATE nights_night SET archive_at = now()")
        began = time.monotonic()
        waiting = "SELECT count(*) FROM nights_night WHERE archive_at IS NOT NULL"
        seconds = wait_until(lambda: scalar(waiting) == 0, interval_s=0.25) - began
        print(f"Repacking them: {3600 * NIGHTS / seconds:.0f} nights an hour")
        execute("VACUUM FULL ingest_block")  # in service, the next night's blocks take this space
        raw_mb = megabytes_a_night("ingest_block", "ingest_archive")
        results_mb = megabytes_a_night("nights_night", "nights_result", "nights_scoring")
        print(f"Disk a night with indexes: samples {raw_mb:.2f} MB, results {results_mb:.2f} MB (target 1.0, goal 0.4)")
        print(f"  as plain 16-bit samples {plain_mb:.2f} MB; until it is repacked {loose_mb:.2f} MB")


if __name__ == "__main__":
    main()
