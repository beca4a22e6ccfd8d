"""Which consumer reads which of our sessions on the broker. A session whose consumer is gone passes to another."""

from datetime import timedelta
from uuid import uuid4

from django.conf import settings
from django.db.models import Q
from django.db.models.functions import Now

from ingest.models import BrokerSession

MAIN = "1"  # the session that is never ended, and that queues while no consumer runs
LEASE = timedelta(seconds=10)


class SessionLeases:
    """One consumer's. They go by the database's clock, which every machine shares."""

    def __init__(self, former_name: str | None) -> None:
        self.holder = uuid4().hex  # also the name of its own session, while another consumer has the main one
        self.held: set[str] = set()
        self.is_alone = True
        # Release 0.1 listed no sessions: it took their names from `--name`, or from these files.
        self._lock_files = list(settings.DATA_DIR.glob("consumer-*.lock"))
        numbers = {path.stem.removeprefix("consumer-") for path in self._lock_files}
        self._unlisted = {MAIN, former_name or MAIN, *numbers}

    @property
    def home(self) -> str:
        """The session that this consumer subscribes in. Any other that it holds is to be emptied and ended."""
        return MAIN if MAIN in self.held else self.holder

    def renew(self) -> None:
        """Keep what is held, and take over what has lapsed."""
        sessions = BrokerSession.objects
        if self._unlisted:
            sessions.bulk_create([BrokerSession(name) for name in self._unlisted], ignore_conflicts=True)
            self._unlisted = set()
            for path in self._lock_files:
                path.unlink(missing_ok=True)
        takeable = Q(holder=self.holder) | Q(renewed_at=None) | Q(renewed_at__lt=Now() - LEASE)
        sessions.filter(takeable).update(holder=self.holder, renewed_at=Now())
        holders = dict(sessions.values_list("name", "holder"))
        self.held = {name for name, holder in holders.items() if holder == self.holder}
        self.is_alone = len(self.held) == len(holders)
        if MAIN not in self.held and self.holder not in holders:
            sessions.create(name=self.holder, holder=self.holder, renewed_at=Now())
            self.held.add(self.holder)

    def end(self, name: str) -> None:
        BrokerSession.objects.filter(name=name, holder=self.holder).delete()
        self.held.discard(name)

    def release(self) -> None:
        BrokerSession.objects.filter(holder=self.holder).update(holder="", renewed_at=None)
