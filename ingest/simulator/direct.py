"""A simulated kit that speaks JSON itself, by HTTP or MQTT."""

import logging
import time
import uuid
from collections import deque
from datetime import datetime, timedelta
from itertools import chain

import msgspec

from ingest import wire
from ingest.lora.downlinks import Settings
from ingest.lora.messages import to_blocks, utc
from ingest.simulator.board import Board
from ingest.transport.sender import CredentialsError, Sender, SendError

logger = logging.getLogger(__name__)

BLOCKS_A_MESSAGE = 7  # of up to an hour each, which stays under the limit on a message


class DirectKit:
    def __init__(self, board: Board, serial: str, sender: Sender) -> None:
        self.board, self.serial, self._sender = board, serial, sender
        self.set_aside: list[wire.Block] = []
        self._outbox: deque[list[wire.Block]] = deque()
        self._complaint = ""

    def step(self, now_s: float) -> None:
        """It rides out an outage, and raises `CredentialsError` if its token is refused."""
        readings = self.board.read(now_s)
        blocks = [block for profile, streams in readings.items() for block in to_blocks(profile, streams)]
        self._outbox += (blocks[i : i + BLOCKS_A_MESSAGE] for i in range(0, len(blocks), BLOCKS_A_MESSAGE))
        try:
            while self._send(now_s):
                pass
        except CredentialsError:
            raise
        except SendError as error:
            self._complain(str(error))

    def settled(self, now_s: float) -> bool:
        return now_s >= self.board.end_s and not self._outbox

    def _send(self, now_s: float) -> bool:
        """Send the oldest blocks, or a heartbeat. Returns whether there is more to say at once."""
        board, true_s = self.board, time.time()
        status = wire.Status(
            utc(true_s), utc(true_s + board.clock_error_s), board.battery_pct(now_s), modules=board.presence()
        )
        blocks = self._outbox[0] if self._outbox else []
        message = wire.Message(uuid.uuid4().hex, self.serial, blocks, board.config_version, board.refusal, [], status)
        (receipt,) = self._sender.send([msgspec.json.encode(message)])
        if receipt.retry_after_s:
            return False
        if receipt.error:
            self._complain(receipt.error)
            self.set_aside += blocks
        if blocks:
            self._outbox.popleft()
        if config := receipt.config:
            server_s = datetime.fromisoformat(config["now"]).timestamp() if "now" in config else true_s
            step = timedelta(seconds=board.configure(msgspec.convert(config, Settings), server_s - time.time()))
            for block in chain(*self._outbox):
                block.start += step
        return bool(self._outbox) or board.config_version != message.config_version

    def _complain(self, complaint: str) -> None:
        if complaint != self._complaint:
            logger.warning("Simulated kit %s: %s", self.serial, complaint)
        self._complaint = complaint
