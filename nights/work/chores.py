"""Hourly chores. Each must catch up by itself, as an hour may be missed."""

import logging
from datetime import timedelta

from django.conf import settings
from django.contrib.sessions.backends.db import SessionStore
from django.db.models import QuerySet
from django.utils import timezone
from django.utils.module_loading import import_string

from nights.models import Chore
from nights.work.leases import lease_end

log = logging.getLogger(__name__)


def schedule_chores() -> None:
    """Give each of `settings.HOURLY_CHORES` its row. A new one is due at once."""
    rows = (Chore(name=name, due_at=timezone.now()) for name in settings.HOURLY_CHORES)
    Chore.objects.bulk_create(rows, ignore_conflicts=True)


def due_chores() -> QuerySet[Chore]:
    return Chore.objects.filter(name__in=settings.HOURLY_CHORES, due_at__lte=timezone.now()).order_by("due_at")


def run_chore(name: str) -> None:
    """One that fails waits for the next hour, as one that succeeds does."""
    next_hour = timezone.now().replace(minute=0, second=0, microsecond=0) + timedelta(hours=1)
    leased = Chore.objects.filter(name=name, name__in=settings.HOURLY_CHORES, due_at__lte=lease_end())
    if leased.exclude(due_at=next_hour).update(due_at=next_hour):
        try:
            import_string(name)()
        except Exception:
            log.exception("The chore %s failed", name)


def clear_sessions() -> None:
    SessionStore.clear_expired()
