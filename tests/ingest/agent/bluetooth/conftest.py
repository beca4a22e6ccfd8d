import asyncio
import threading
import time
from contextlib import closing, contextmanager
from unittest.mock import patch

import pytest

from ingest.agent.bluetooth.radio import Radio
from ingest.agent.bluetooth.reporter import Reporter
from ingest.agent.bluetooth.sample_spool import SampleSpool
from ingest.intake import Delivery, receive
from tests.bluetooth import Room


class Box:
    """The agent in this process: its radio in a thread, and its rounds with the server whenever the test waits."""

    def __init__(self, site, folder):
        self.site, self.folder, self.sent = site, folder, []
        self.loop = asyncio.new_event_loop()

    def send(self, bodies):
        self.sent += bodies
        return receive([Delivery(self.site.gateway.pk, body, limited=False) for body in bodies])

    def call(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self.loop).result(60)

    def until(self, condition):
        deadline = time.monotonic() + 60
        while True:
            self.reporter.prepare()
            for kit in self.spool.waiting():
                self.reporter.forward(kit)
            self.site.kit.refresh_from_db()
            if condition():
                return
            assert time.monotonic() < deadline, "still waiting"
            time.sleep(0.02)

    @contextmanager
    def in_a_room(self):
        async def furnish():
            self.room = Room()
            await self.room.switch_on()

        thread = threading.Thread(target=self.loop.run_forever)
        thread.start()
        try:
            self.call(furnish())
            with (
                self.room.under_bleak(),
                patch.multiple("ingest.agent.bluetooth.radio", TICK_S=0.01, SCAN_S=0.2),
                patch("ingest.agent.bluetooth.reporter.SOONEST_S", 0),
                patch("ingest.agent.bluetooth.reporter.REPORT_S", 0),
            ):
                yield self
        finally:
            self.loop.call_soon_threadsafe(self.loop.stop)
            thread.join()
            self.loop.close()

    @contextmanager
    def running(self, clock):
        stop, spooled, self.clock = threading.Event(), threading.Event(), clock
        with closing(SampleSpool(self.folder)) as self.spool:
            self.spool.start(self.site.kit.serial, clock)
            self.reporter = Reporter(self.spool, spooled, self, self.site.kit.serial, clock)
            radio = asyncio.run_coroutine_threadsafe(
                Radio(self.spool, spooled, self.reporter, clock).run(stop), self.loop
            )
            try:
                yield self
            finally:
                stop.set()
                radio.result(60)


@pytest.fixture
def box(ours, tmp_path):
    with Box(ours, tmp_path / "spool").in_a_room() as box:
        yield box
