"""Running a simulated kit, live or faster."""

import time
from threading import Event
from typing import Protocol

from ingest.simulator.board import Board

TICK_S = 5
# After the night, the kit waits this long to hear that every frame arrived, and slows down so that answers keep up.
PATIENCE_S = 24 * 3600
TOP_SPEED_AFTERWARDS = 1200


class Kit(Protocol):
    """A board with its link."""

    board: Board

    def step(self, now_s: float) -> None:
        """Record up to `now_s`, send, and obey whatever comes back."""

    def settled(self, now_s: float) -> bool:
        """Whether the night is over and delivered."""


def play(kit: Kit, stop: Event, speed: float = 1) -> bool:
    """Run until the night is delivered, which gives True, or until `stop`. It never runs ahead of the real time."""
    now_s: float = kit.board.start_s
    due_s = time.monotonic()
    while not stop.is_set() and now_s < kit.board.end_s + PATIENCE_S:
        kit.step(now_s)
        if kit.settled(now_s):
            return True
        now_s += TICK_S
        due_s += TICK_S / (speed if now_s <= kit.board.end_s else min(speed, TOP_SPEED_AFTERWARDS))
        stop.wait(max(due_s - time.monotonic(), now_s - time.time()))
        if speed > 1:
            due_s = max(due_s, time.monotonic())  # a rush to catch up would outrun the answers
    return False
