"""Leases on rows of work. One that runs out means that its worker or its queue was lost, so the work goes out again."""

from datetime import datetime, timedelta
from typing import Any

from django.conf import settings
from django.db.models import F, Q, QuerySet
from django.utils import timezone

MAX_ATTEMPTS = 3
KILLED = f"The worker stopped without a result {MAX_ATTEMPTS} times; it may have run out of memory."


def lease_end() -> datetime:
    return timezone.now() + timedelta(seconds=settings.WORK_LEASE_S)


def lapsed(field: str) -> Q:
    return Q(**{f"{field}__isnull": True}) | Q(**{f"{field}__lte": timezone.now()})


def start_attempt(row: QuerySet[Any], **fields: object) -> bool:
    """Take the row unless another worker is running it.

    The attempt is counted before it starts, since work that kills its worker leaves no other trace.
    """
    leases = {"running_until": lease_end(), "leased_until": lease_end()}
    return bool(row.filter(lapsed("running_until")).update(attempts=F("attempts") + 1, **leases, **fields))
