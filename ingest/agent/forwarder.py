"""The agent's server side: send what is spooled, and delete it on the receipt."""

import logging
import sqlite3
import time
import uuid
from collections.abc import Iterator, Sequence
from datetime import datetime
from threading import Event

import msgspec

from ingest import wire
from ingest.agent import packets
from ingest.agent.modem import parse_line
from ingest.agent.spool import Entry, KitState, Spool
from ingest.lora import uplinks
from ingest.lora.downlinks import Settings
from ingest.lora.messages import add_frame, utc
from ingest.transport.sender import WINDOW, Sender, SendError

logger = logging.getLogger(__name__)

FRAMES_A_MESSAGE = 50
FIRST_RETRY_S, LAST_RETRY_S = 0.5, 60
IDLE_S = 1

Parcel = tuple[wire.Message | msgspec.Raw, list[Entry]]


class Forwarder:
    def __init__(self, spool: Spool, spooled: Event, sender: Sender) -> None:
        self._spool, self._spooled, self._sender = spool, spooled, sender

    def run(self, stop: Event) -> None:
        retry_s, complaint = FIRST_RETRY_S, ""
        while not stop.is_set():
            self._spooled.clear()
            try:
                spoke = self.prepare()
                kits = self._spool.waiting()
                pause_s = max((self.forward(kit) for kit in kits), default=0)
            except (SendError, sqlite3.OperationalError) as error:
                # A refused token is no different: the frames wait until someone gives the box a new one.
                if complaint != (complaint := str(error)):
                    logger.warning("Frames wait in the spool. %s", error)
                stop.wait(retry_s)
                retry_s = min(2 * retry_s, LAST_RETRY_S)
                continue
            if complaint and (kits or spoke):
                logger.info("Forwarding again")
                retry_s, complaint = FIRST_RETRY_S, ""
            if kits:
                stop.wait(pause_s)
            else:
                self._spooled.wait(IDLE_S)

    def prepare(self) -> bool:
        """What a subclass does before each round. Returns whether it had an answer from the server."""
        return False

    def forward(self, kit: str) -> float:
        """Send a kit's oldest frames once. Returns how long the server asks us to wait."""
        parcels = list(self._parcels(kit, self._spool.oldest(kit, WINDOW * FRAMES_A_MESSAGE)))
        receipts = self._sender.send([msgspec.json.encode(message) for message, _ in parcels])
        with self._spool.transaction(), self._spool.kit(kit) as state:
            for (_, entries), receipt in zip(parcels, receipts, strict=True):
                if receipt.error is None:
                    _take_receipt(state, receipt)
                elif receipt.retry_after_s:
                    continue
                else:
                    logger.warning("The server refused %d frames of %s: %s", len(entries), kit, receipt.error)
                if receipt.safe_to_forget:
                    self._spool.delete(entries)
                else:
                    self._spool.set_aside(entries, receipt.error or "refused")
        return max((receipt.retry_after_s or 0 for receipt in receipts), default=0)

    def _parcels(self, kit: str, entries: Sequence[Entry]) -> Iterator[Parcel]:
        """A status begins a message, so that samples travel with the report of the clock that timed them."""
        if messages := [entry for entry in entries if entry.line.startswith(b"{")]:
            yield from ((msgspec.Raw(entry.line), [entry]) for entry in messages[:WINDOW])
            return
        parcel: tuple[wire.Message, list[Entry]] | None = None
        count = 0
        for entry in entries:
            heard = parse_line(entry.line)
            frame = uplinks.decode(packets.unwrap(heard.packet)[1])
            if parcel is None or isinstance(frame, uplinks.Status) or len(parcel[1]) == FRAMES_A_MESSAGE:
                if parcel:
                    yield parcel
                if (count := count + 1) > WINDOW:
                    return
                parcel = wire.Message(uuid.uuid4().hex, kit), []
            age_s = self._spool.age_s(entry)
            at = utc(entry.heard_at_s if age_s is None else time.time() - age_s)
            add_frame(parcel[0], frame, status := wire.Status(at, rssi_dbm=heard.rssi_dbm, snr_db=heard.snr_db))
            if age_s is None:
                status.clock = None  # or our own wrong clock would be taken for the kit's
            parcel[1].append(entry)
        if parcel:
            yield parcel


def _take_receipt(state: KitState, receipt: wire.Receipt) -> None:
    state.accepted, state.settings = True, None
    if receipt.config:
        try:
            state.settings = msgspec.convert(receipt.config, Settings)
            if "now" in receipt.config:
                state.server_ahead_s = msgspec.convert(receipt.config["now"], datetime).timestamp() - time.time()
        except msgspec.ValidationError as error:
            logger.warning("The server's configuration does not fit a frame: %s", error)
