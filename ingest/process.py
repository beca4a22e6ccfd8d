"""What the long-running processes share: the web server, the consumer, the workers and the scheduler."""

import gc
import os
from pathlib import Path


def collect_seldom(**_: object) -> None:
    """Tune Python's garbage collector once start-up is over. By default it takes a fifth of a process's time."""
    gc.freeze()
    gc.set_threshold(50_000)


def touch_heartbeat_file(**_: object) -> None:
    """A process that serves no port shows that it is alive by the age of this file."""
    if path := os.environ.get("SLEEPSITE_HEARTBEAT_FILE"):
        Path(path).touch()
