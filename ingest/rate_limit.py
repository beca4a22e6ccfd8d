"""The limit on how fast one gateway may send: a leaky bucket, kept on its row."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from uuid import UUID

from django.conf import settings

from devices.models import Gateway
from ingest.store.bulk import among, fetch_rows, update_rows


@dataclass(slots=True)
class Bucket:
    """What a batch needs of a gateway. It is lighter than the model, as every home has its own."""

    pk: str
    clinic_id: UUID
    recent_messages: float

    def seconds_to_wait(self, size: int) -> int:
        """0 if the gateway may send this message, which then counts against it. Large ones count as several."""
        cost = max(size / settings.INGEST_RATE_MESSAGE_BYTES, 1)
        excess = self.recent_messages + cost - settings.INGEST_BURST
        if excess > 0:
            return math.ceil(excess / settings.INGEST_RATE_PER_S)
        self.recent_messages += cost
        return 0


def lock_buckets(gateway_ids: Iterable[str], now: datetime) -> dict[str, Bucket]:
    """Those of the gateways that are not revoked, drained up to `now`."""
    gateways = Gateway.objects.filter(among("pk", gateway_ids), revoked_at=None).order_by("pk")
    rows = gateways.select_for_update(no_key=True).values_list("pk", "clinic_id", "recent_messages", "last_seen_at")
    buckets, rate_per_s = {}, settings.INGEST_RATE_PER_S
    for pk, clinic_id, recent, seen_at in fetch_rows(rows):
        drained = max((now - (seen_at or now)).total_seconds(), 0) * rate_per_s
        buckets[pk] = Bucket(pk, clinic_id, max(recent - drained, 0))
    return buckets


def save_buckets(buckets: Iterable[Bucket], now: datetime) -> None:
    update_rows(Gateway, {each.pk: {"last_seen_at": now, "recent_messages": each.recent_messages} for each in buckets})
