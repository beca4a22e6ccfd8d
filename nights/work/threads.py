"""The workers of an embedded site: threads of the web server, which need no Redis."""

import logging
from threading import Event, Thread

from django.db import connection

from nights.work import chores, queue

log = logging.getLogger(__name__)

IDLE_S = 0.5


def start_threads() -> Event:
    """Start working, until the event that this returns is set."""
    stopping = Event()
    quick = [kind for kind, work in queue.WORK.items() if not work.long]
    for kinds in (quick, *([kind] for kind in queue.WORK if kind not in quick)):
        Thread(target=_work, args=(kinds, stopping), name=f"sleepsite-{kinds[0]}", daemon=True).start()
    return stopping


def _work(kinds: list[str], stopping: Event) -> None:
    scheduled = "chore" not in kinds
    while not stopping.is_set():
        done = 0
        try:
            if not scheduled:
                chores.schedule_chores()
                scheduled = True
            for kind in kinds:
                for key in queue.claim(kind):
                    _run(kind, key)
                    done += 1
        except Exception:
            log.exception("Could not look for work; trying again")
            connection.close()
        stopping.wait(0 if done else IDLE_S)


def _run(kind: str, key: str) -> None:
    try:
        queue.run(kind, key)
    except Exception:
        log.exception("Work on %s %s failed; it comes round again with its lease", kind, key)
        connection.close()
