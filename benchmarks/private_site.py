"""A private production stack for a benchmark, with this process set up to use it too."""

import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import django
from django.db import connection

from deploy.stack import ROOT, Stack, free_ports
from ingest.process import collect_seldom

SETTINGS = ("DATABASE_URL", "REDIS_URL", "MQTT_URL", "SECRET_KEY", "SLEEPSITE_DATA_DIR")


@contextmanager
def private_site(*services: str) -> Iterator[Stack]:
    """PostgreSQL, migrated, and the services named. Import models only inside it."""
    with (
        tempfile.TemporaryDirectory(prefix="sleepsite-bench-") as state,
        Stack(Path(state), free_ports(), PYTHONPATH=str(ROOT)) as stack,
    ):
        stack.up(["migrate", *services])
        values = stack.run("printenv", *SETTINGS, capture_output=True).stdout.splitlines()
        os.environ.update(zip(SETTINGS, values, strict=True), DJANGO_SETTINGS_MODULE="sleepsite.settings")
        django.setup()
        collect_seldom()  # as the servers do
        yield stack
        connection.close()


def scalar(query: str) -> float:
    with connection.cursor() as cursor:
        cursor.execute(query)
        return float(cursor.fetchone()[0] or 0)


def wait_until(condition: Callable[[], bool], patience_s: float = 900, interval_s: float = 0.05) -> float:
    """The moment at which the condition held."""
    deadline = time.monotonic() + patience_s
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"Still waiting after {patience_s} s")
        time.sleep(interval_s)
    return time.monotonic()
