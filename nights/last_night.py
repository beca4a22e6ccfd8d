"""What "last night" means on every page: a night that ended within the past 24 hours."""

from datetime import datetime

from django.db.models import Exists, OuterRef, Q, QuerySet

from devices.health import QUIET_AFTER
from devices.models import Loan
from nights.models import Night
from nights.models.nights import LONGEST


def last_nights(now: datetime) -> QuerySet[Night]:
    since = now - QUIET_AFTER
    # The bound on `start` changes nothing, but lets its indexes serve.
    return Night.objects.filter(withdrawn=False, start__gt=since - LONGEST, end__gt=since)


def silent_loans(loans: QuerySet[Loan], now: datetime) -> QuerySet[Loan]:
    """Those of kits that have been out for a day or more, and whose patient has no last night."""
    running = loans.filter(Q(end=None) | Q(end__gt=now), start__lt=now - QUIET_AFTER, kit__device="")
    return running.filter(~Exists(last_nights(now).filter(patient=OuterRef("patient"))))
