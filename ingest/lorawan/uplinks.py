"""A network server's events, by any route: frames go to the store, and what cannot be read is kept."""

import logging
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import msgspec
from django.db import transaction
from django.db.models import Q
from django.utils import timezone

from analysis.errors import InputError
from devices.models import Gateway, Kit
from ingest import intake, wire
from ingest.lora import uplinks
from ingest.lora.events import PORT, Battery, Delivery, Device, Event, Uplink
from ingest.lora.ledger import Ledger
from ingest.lora.messages import add_frame
from ingest.lorawan.downlinks import Outgoing, answer, note_delivery
from ingest.lorawan.servers import DIALECTS
from ingest.models import NetworkServer, RadioLink
from ingest.rejections import keep_rejected

logger = logging.getLogger(__name__)


class ReceivedEvent(NamedTuple):
    """`name` is the kind of event, where the body does not say."""

    server: NetworkServer
    name: str
    body: bytes
    limited: bool = False  # whether the rate limit applies
    first_received_at: datetime | None = None  # of one that is replayed

    @property
    def replayed(self) -> bool:
        """The kit is no longer listening, so it is not answered."""
        return self.first_received_at is not None


class Outcome(NamedTuple):
    receipt: wire.Receipt
    outgoing: Outgoing | None = None


class _Heard(NamedTuple):
    arrival: ReceivedEvent
    kit_id: int
    device: Device
    frame: uplinks.Frame
    at: datetime
    message: wire.Message


def receive_events(arrivals: Sequence[ReceivedEvent]) -> list[Outcome]:
    """Commit a batch. Raises `DATABASE_TROUBLE` if it must come again, and nothing else."""
    try:
        return _receive(arrivals)
    except intake.DATABASE_TROUBLE:
        raise
    except Exception:
        if len(arrivals) > 1:  # whatever broke, it must not take the others with it
            return [outcome for arrival in arrivals for outcome in receive_events([arrival])]
        logger.exception("Could not store an event from network server %s", arrivals[0].server.pk)
        return [_keep(arrivals[0], "The server could not store the event")]


def _receive(arrivals: Sequence[ReceivedEvent]) -> list[Outcome]:
    events = [_read(arrival) for arrival in arrivals]
    kits = _Kits(arrivals, events)
    results = [_interpret(arrival, event, kits) for arrival, event in zip(arrivals, events, strict=True)]
    if seen := {
        a.server.pk for a, r in zip(arrivals, results, strict=True) if isinstance(r, Outcome) and not a.replayed
    }:
        Gateway.objects.filter(pk__in=seen).update(last_seen_at=timezone.now())  # the intake sees to the others
    heard = [result for result in results if isinstance(result, _Heard)]
    stored = iter(_store(heard) if heard else ())
    return [next(stored) if isinstance(result, _Heard) else result for result in results]


def _read(arrival: ReceivedEvent) -> Event | InputError | None:
    if len(arrival.body) > wire.MAX_MESSAGE_BYTES:
        return InputError(intake.TOO_LARGE)
    try:
        return DIALECTS[arrival.server.gateway.kind].read_event(arrival.body, arrival.name)
    except InputError as problem:
        return problem


class _Kits:
    """The kits that a batch names, each within its network server's clinic."""

    def __init__(self, arrivals: Sequence[ReceivedEvent], events: Sequence[object]) -> None:
        euis = {event.device.eui for event in events if isinstance(event, Uplink | Battery)} - {""}
        found = Kit.objects.filter(clinic_id__in={a.server.gateway.clinic_id for a in arrivals}, dev_eui__in=euis)
        self._by_eui = {(kit.clinic_id, kit.dev_eui): kit for kit in found.only("clinic", "dev_eui", "serial")}

    def find(self, server: NetworkServer, device: Device) -> Kit | None:
        """The Things Stack may leave the DevEUI out. Its device is then named eui-<DevEUI>, or after the serial."""
        if device.eui:
            return self._by_eui.get((server.gateway.clinic_id, device.eui))
        named = Q(dev_eui=device.name.removeprefix("eui-") or None) | Q(serial__iexact=device.name)
        found = Kit.objects.filter(named, clinic_id=server.gateway.clinic_id)[:2]
        return found[0] if len(found) == 1 else None


def _interpret(arrival: ReceivedEvent, event: Event | InputError | None, kits: _Kits) -> _Heard | Outcome:
    """A frame to store, or else the end of the matter."""
    if isinstance(event, InputError):
        return _keep(arrival, str(event))
    if isinstance(event, Uplink) and (event.payload or event.port == PORT):  # LoRaWAN's own uplinks are empty
        try:
            return _hear(arrival, event, kits.find(arrival.server, event.device))
        except InputError as problem:
            return _keep(arrival, str(problem))
    if arrival.replayed:
        return _keep(arrival, "The event is not an uplink with a frame")
    if isinstance(event, Delivery):
        note_delivery(arrival.server, event)
    elif isinstance(event, Battery) and (kit := kits.find(arrival.server, event.device)):
        Kit.objects.filter(pk=kit.pk).update(battery_pct=event.battery_pct)
    return Outcome(wire.Receipt(None, stored=0, duplicates=0))


def _hear(arrival: ReceivedEvent, uplink: Uplink, kit: Kit | None) -> _Heard:
    if kit is None:
        known_as = f"DevEUI {uplink.device.eui}" if uplink.device.eui else f"serial {uplink.device.name}"
        raise InputError(f"No kit of this clinic has the {known_as}")
    if uplink.port != PORT:
        raise InputError(f"The uplink is on port {uplink.port}, and kits send on port {PORT}")
    frame, now = uplinks.decode(uplink.payload), timezone.now()
    at = min(uplink.received_at or now, now)
    message = wire.Message(uplink.payload[-2:].hex(), kit.serial)
    add_frame(message, frame, wire.Status(at, rssi_dbm=uplink.rssi_dbm, snr_db=uplink.snr_db))
    return _Heard(arrival, kit.pk, uplink.device, frame, at, message)


def _keep(arrival: ReceivedEvent, error: str) -> Outcome:
    error = "".join(filter(str.isprintable, error[:300]))
    kept = len(arrival.body) <= wire.MAX_MESSAGE_BYTES and keep_rejected(arrival.server.pk, arrival.body, error)
    return Outcome(wire.Receipt(None, error=error, kept=kept))


@transaction.atomic
def _store(heard: Sequence[_Heard]) -> list[Outcome]:
    """The ledgers change with the samples or not at all, so a kit is never told to forget what we do not hold."""
    receipts = intake.receive(
        [
            intake.Delivery(
                h.arrival.server.pk, h.arrival.body, h.message, h.arrival.limited, False, h.arrival.first_received_at
            )
            for h in heard
        ]
    )
    kits = Kit.objects.order_by("pk").select_for_update(no_key=True).in_bulk({one.kit_id for one in heard})
    saved = dict(RadioLink.objects.filter(kit__in=kits).values_list("kit", "ledger"))
    ledgers = {kit_id: msgspec.convert(saved.get(kit_id, {}), Ledger) for kit_id in kits}
    outcomes = []
    for one, receipt in zip(heard, receipts, strict=True):
        receipt.config = None  # it goes by downlink
        # A frame that we did not keep stays missing, and is asked for again.
        outgoing = _follow(one, kits[one.kit_id], ledgers[one.kit_id]) if receipt.safe_to_forget else None
        outcomes.append(Outcome(receipt, outgoing))
    links = [RadioLink(kit_id=kit_id, ledger=msgspec.to_builtins(ledger)) for kit_id, ledger in ledgers.items()]
    RadioLink.objects.bulk_create(links, update_conflicts=True, update_fields=["ledger"], unique_fields=["kit"])
    return outcomes


def _follow(heard: _Heard, kit: Kit, ledger: Ledger) -> Outgoing | None:
    frame, replayed = heard.frame, heard.arrival.replayed
    if isinstance(frame, uplinks.Status) and (replayed or ledger.is_stale(frame, heard.at.timestamp())):
        return None
    ledger.hear(frame, heard.at.timestamp())
    return None if replayed else answer(heard.arrival.server, kit, heard.device, ledger, frame, heard.at)
