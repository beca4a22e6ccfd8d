"""From messages to receipts, by any route. A receipt exists only once its message is committed."""

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import islice
from typing import Any, NamedTuple

from django.conf import settings
from django.db import InterfaceError, OperationalError, transaction
from django.utils import timezone

from devices.configuration import config_to_send
from devices.models import Kit
from devices.models.kits import SERIAL_PATTERN
from ingest import kit_status, tallies
from ingest.rate_limit import Bucket, lock_buckets, save_buckets
from ingest.rejections import keep_rejected
from ingest.store.blocks import Arrival, add_blocks
from ingest.store.bulk import among, fetch_rows, update_rows
from ingest.store.changes import Span, note_changes
from ingest.store.clock_reports import TOLERATED_US, Report, note_reports
from ingest.store.doubt import NO_DOUBT, Doubt
from ingest.store.marks import add_mark
from ingest.store.packing import PackedBlock, pack
from ingest.times import SECOND_US, to_us
from ingest.wire import MAX_MESSAGE_BYTES, Message, MessageError, Receipt, check_message, decode_message, message_id

log = logging.getLogger(__name__)

# The database is away or busy: the message is fine, and must come again.
DATABASE_TROUBLE = (OperationalError, InterfaceError)
TOO_LARGE = f"message: larger than {MAX_MESSAGE_BYTES} bytes"

_SERIAL = re.compile(SERIAL_PATTERN)
_KIT_FIELDS = [each.attname for each in Kit._meta.concrete_fields]

LIVE = timedelta(minutes=15)  # older samples are a backlog, and a longer silence ends a live run
HURRY = timedelta(minutes=1)
NEAR_ENOUGH = timedelta(seconds=10)  # for when a kit was last heard: a backlog need not rewrite its row in every batch


class Delivery(NamedTuple):
    """`body` is what arrived, and is kept if it is refused. `message` is its meaning, where it is not our JSON."""

    gateway_id: str
    body: bytes
    message: Message | None = None
    limited: bool = True  # whether the rate limit applies
    answered: bool = True  # whether the receipt, and so the configuration in it, goes back to the kit
    first_received_at: datetime | None = None  # for a replay: its times are judged by when it first came


def receive(deliveries: Sequence[Delivery]) -> list[Receipt]:
    """Store a batch in one transaction. Raises `DATABASE_TROUBLE`, with no receipt, if it must be sent again."""
    try:
        with transaction.atomic():
            return _Batch(deliveries).run()
    except DATABASE_TROUBLE:
        raise
    except Exception:
        if len(deliveries) > 1:  # whatever broke, it must not take the others with it
            return [receipt for delivery in deliveries for receipt in receive([delivery])]
        log.exception("Could not store a message from gateway %s", deliveries[0].gateway_id)
        return [_refuse(deliveries[0], "message: the server could not store it")]


def _refuse(delivery: Delivery, error: str, message: Message | None = None) -> Receipt:
    kept = keep_rejected(delivery.gateway_id, delivery.body, error)
    return Receipt(message.id if message else message_id(delivery.body), error=error, kept=kept)


@dataclass(slots=True)
class _Item:
    """One well-formed message on its way through a batch."""

    index: int
    gateway: Bucket
    message: Message
    blocks: list[PackedBlock] = field(default_factory=list)
    arrivals: list[Arrival] = field(default_factory=list)


class _Batch:
    def __init__(self, deliveries: Sequence[Delivery]) -> None:
        self.deliveries = deliveries
        self.now = timezone.now()
        self.now_us = to_us(self.now)
        self.live_since = self.now - LIVE
        self.live_since_us = to_us(self.live_since)
        self.future_s: int = settings.INGEST_FUTURE_S
        self.receipts: dict[int, Receipt] = {}
        self.lags_s: list[float] = []
        self.clock_reports: list[Report] = []
        self.clocks_to_review: list[Span] = []
        self.kit_updates: dict[int, dict[str, object]] = defaultdict(dict)

    def run(self) -> list[Receipt]:
        # Always gateways before kits, each in key order, so that concurrent batches cannot deadlock.
        gateways = lock_buckets({delivery.gateway_id for delivery in self.deliveries}, self.now)
        items = [item for index in range(len(self.deliveries)) if (item := self._parse(index, gateways))]
        packed = iter(pack([block for item in items for block in item.message.blocks]))
        for item in items:
            item.blocks = list(islice(packed, len(item.message.blocks)))
        kits = self._lock_kits(items)
        accepted = [(item, kit) for item in items if (kit := self._accept(item, kits))]
        new = iter(add_blocks([arrival for item, _ in accepted for arrival in item.arrivals]))
        changed = [span for item, kit in accepted for span in self._answer(item, kit, new)]
        note_reports(self.clock_reports)
        note_changes(changed + self.clocks_to_review)
        update_rows(Kit, self.kit_updates)
        save_buckets(gateways.values(), self.now)
        self._count()
        return [self.receipts[index] for index in range(len(self.deliveries))]

    def _parse(self, index: int, gateways: dict[str, Bucket]) -> _Item | None:
        delivery = self.deliveries[index]
        if (gateway := gateways.get(delivery.gateway_id)) is None:
            receipt = Receipt(message_id(delivery.body), error="gateway: unknown or revoked", kept=False)
        elif len(delivery.body) > MAX_MESSAGE_BYTES:
            receipt = Receipt(message_id(delivery.body), error=TOO_LARGE, kept=False)
        elif delivery.limited and (wait_s := gateway.seconds_to_wait(len(delivery.body))):
            error = "rate: too many messages; send it again later"
            receipt = Receipt(message_id(delivery.body), error=error, kept=False, retry_after_s=wait_s)
        else:
            message = delivery.message
            try:
                message = message or decode_message(delivery.body)
                check_message(message)
                return _Item(index, gateway, message)
            except MessageError as problem:
                receipt = _refuse(delivery, str(problem), message)
        self.receipts[index] = receipt
        return None

    def _lock_kits(self, items: list[_Item]) -> dict[tuple[Any, str], Kit]:
        serials = [serial for serial in {item.message.kit for item in items} if _SERIAL.match(serial)]
        clinics = {item.gateway.clinic_id for item in items}
        kits = Kit.objects.filter(among("serial", serials), clinic_id__in=clinics)
        rows = fetch_rows(kits.order_by("pk").select_for_update(no_key=True).values_list(*_KIT_FIELDS))
        locked = (Kit.from_db(kits.db, _KIT_FIELDS, row) for row in rows)
        return {(kit.clinic_id, kit.serial): kit for kit in locked}

    def _accept(self, item: _Item, kits: dict[tuple[Any, str], Kit]) -> Kit | None:
        message, delivery = item.message, self.deliveries[item.index]
        kit, at = kits.get((item.gateway.clinic_id, message.kit)), delivery.first_received_at or self.now
        doubt = kit_status.doubt_about(kit, message, at) if kit else NO_DOUBT
        error = self._future(item, doubt, at) if kit else f"kit: {message.kit!r} is not registered in this clinic"
        if kit is None or (error and delivery.first_received_at is None):
            self.receipts[item.index] = _refuse(delivery, error, message)
            return None
        if error:  # waiting has not made its times right: it was recorded before it came
            last_us = max([*(block.end_us for block in item.blocks), *(to_us(mark.at) for mark in message.marks)])
            doubt = Doubt((to_us(at) - last_us) // SECOND_US * SECOND_US, settled=True)
        item.arrivals = [Arrival(kit.pk, block, doubt, at) for block in item.blocks]
        for mark in message.marks:
            add_mark(kit.pk, mark.kind, mark.at, doubt, at)
        self._update(kit, gateway_id=item.gateway.pk)
        self._keep_near(kit, "last_seen_at", self.now)
        if message.counts:
            self._update(kit, counts=message.counts)
        if message.status:
            self._note_clock(kit, kit_status.clock_report(kit, message.status, at))
        if message.status or message.config_version is not None:
            self._update(kit, **kit_status.reported_fields(kit, message, self.now))
        return kit

    def _note_clock(self, kit: Kit, report: Report | None) -> None:
        if report is None:
            return
        self.clock_reports.append(report)
        wrong = max(abs(report.error_us), abs(kit.clock_error_s or 0) * SECOND_US) > TOLERATED_US
        if wrong or (kit.status_at and report.at_us < to_us(kit.status_at)):
            self.clocks_to_review.append(Span(kit.pk, self.now_us, self.now_us))

    def _future(self, item: _Item, doubt: Doubt, at: datetime) -> str:
        limit_us = to_us(at) + self.future_s * SECOND_US - doubt.shift_us
        problem = f"more than {self.future_s // 60} minutes in the future; check the kit's clock"
        for index, block in enumerate(item.blocks):
            if block.end_us > limit_us:
                return f"blocks[{index}].start: the samples reach {problem}"
        for index, mark in enumerate(item.message.marks):
            if to_us(mark.at) > limit_us:
                return f"marks[{index}].at: {problem}"
        return ""

    def _answer(self, item: _Item, kit: Kit, new: Iterator[bool]) -> list[Span]:
        """Write the receipt, and return the spans that the message changed."""
        stored = [arrival for arrival in item.arrivals if next(new)]
        config = config_to_send(kit, self.now, item.message.config_version)
        if config and self.deliveries[item.index].answered:
            self._update(kit, sent_version=kit.config_version)
        receipt = Receipt(item.message.id, len(stored), len(item.arrivals) - len(stored), config)
        if item.message.status and item.message.status.bluetooth:
            receipt.now, receipt.choosing_s = self.now, kit.choosing_s(self.now)
        if item.message.marks and (simulated := [m.at for m in item.message.marks if m.kind == "simulated"]):
            receipt.unplaced = not kit.loans.at(min(simulated)).exists() or None
        self.receipts[item.index] = receipt
        placed = [arrival.block for arrival in stored if not arrival.doubt.shift_us]
        if len(placed) < len(stored):
            self.clocks_to_review.append(Span(kit.pk, self.now_us, self.now_us))
        urgent = bool(placed) and self._hurries(kit, min(block.start_us for block in placed))
        if placed and not urgent:
            self.lags_s.append(max(self.now_us - max(block.end_us for block in placed), 0) / SECOND_US)
        return [Span(kit.pk, block.start_us, block.end_us, urgent) for block in placed]

    def _hurries(self, kit: Kit, oldest_us: int) -> bool:
        """Whether new samples are a backlog or at either end of a night, rather than more of a night in progress."""
        if oldest_us < self.live_since_us or kit.last_data_at is None or kit.last_data_at < self.live_since:
            self._keep_near(kit, "hurry_until", self.now + HURRY)
        self._keep_near(kit, "last_data_at", self.now)
        if kit.ended_at and oldest_us < to_us(kit.ended_at) and kit.ended_at < self.now + LIVE:
            return True
        return kit.hurry_until is not None and kit.hurry_until > self.now

    def _keep_near(self, kit: Kit, name: str, at: datetime) -> None:
        if (noted := getattr(kit, name)) is None or abs(at - noted) >= NEAR_ENOUGH:
            self._update(kit, **{name: at})

    def _update(self, kit: Kit, **fields: object) -> None:
        for name, value in fields.items():
            if getattr(kit, name) != value:
                setattr(kit, name, value)
                self.kit_updates[kit.pk][name] = value

    def _count(self) -> None:
        receipts = self.receipts.values()
        outcomes = Counter("deferred" if r.retry_after_s else "rejected" if r.error else "accepted" for r in receipts)
        tallies.add(
            {("messages", outcome): count for outcome, count in outcomes.items()}
            | {("blocks", "stored"): sum(receipt.stored or 0 for receipt in receipts)}
            | {("blocks", "duplicate"): sum(receipt.duplicates or 0 for receipt in receipts)}
            | tallies.histogram("ingest_lag", self.lags_s)
        )
