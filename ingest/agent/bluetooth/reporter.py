"""The server's side of a Bluetooth gateway: report its state, and take the settings and the time from the answer."""

import logging
import math
import time
import uuid
from threading import Event

import msgspec

from ingest import wire
from ingest.agent.bluetooth.clock import Clock
from ingest.agent.bluetooth.sample_spool import SampleSpool
from ingest.agent.bluetooth.settings import Settings
from ingest.agent.forwarder import Forwarder
from ingest.lora.messages import utc
from ingest.transport.sender import Sender, SendError

logger = logging.getLogger(__name__)

REPORT_S = 15
SOONEST_S = 2  # news goes at once, but a strap that makes and loses contact must not flood the server


class Reporter(Forwarder):
    """Reports are never spooled: an old one is worth nothing, and may name strangers' devices."""

    def __init__(self, spool: SampleSpool, spooled: Event, sender: Sender, kit: str, clock: Clock) -> None:
        super().__init__(spool, spooled, sender)
        self._samples, self._kit, self._clock = spool, kit, clock
        self._state: tuple[int, wire.Status] | None = None
        self._reported: tuple[int, wire.Status] | None = None
        self._reported_at_s = self._choosing_until_s = -math.inf
        self._refusal: tuple[int, str] | None = None

    @property
    def choosing(self) -> bool:
        """Whether a technician is choosing sensors."""
        return time.monotonic() < self._choosing_until_s

    def note(self, version: int, status: wire.Status) -> None:
        """`version` is that of the settings which the radio now obeys."""
        self._state = version, status

    def prepare(self) -> bool:
        state, since_s = self._state, time.monotonic() - self._reported_at_s
        being_set_up = self.choosing or not self._samples.settings.sensors
        due = since_s > (SOONEST_S if being_set_up or state != self._reported else REPORT_S)
        if state and due:
            self._report(*state)
            self._reported, self._reported_at_s = state, time.monotonic()
        self._samples.release()
        return bool(state and due)

    def _report(self, version: int, status: wire.Status) -> None:
        if (now_s := self._samples.now_s()) is not None:
            status = msgspec.structs.replace(status, at=utc(now_s))
        message = wire.Message(uuid.uuid4().hex, self._kit, config_version=version, status=status)
        # The server must first hear which version runs, since a refusal names another.
        if self._refusal and self._reported and self._reported[0] == version:
            message.config_version, message.config_error = self._refusal
        asked_s = self._clock.uptime_s()
        (receipt,) = self._sender.send([msgspec.json.encode(message)])
        if receipt.error:
            raise SendError(f"The server refuses this kit's reports: {receipt.error}")
        if receipt.now is None:
            raise SendError("The server is too old for Bluetooth sensors. Upgrade it")
        self._samples.take_server_time(receipt.now.timestamp(), asked_s, self._clock.uptime_s())
        self._choosing_until_s = time.monotonic() + (receipt.choosing_s or 0)
        if receipt.config and receipt.config["version"] > self._samples.settings.version:
            try:
                self._samples.configure(msgspec.convert(receipt.config, Settings))
                self._refusal = None
            except msgspec.ValidationError as error:
                logger.warning("The server's configuration is refused: %s", error)
                self._refusal = receipt.config["version"], wire.plain_text(str(error))
