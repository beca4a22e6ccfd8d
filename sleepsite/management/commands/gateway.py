import asyncio
import logging
import os
import signal
import sys
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from pathlib import Path
from threading import Event
from typing import Any

from django.core.management.base import CommandParser
from platformdirs import user_state_path

from analysis.errors import InputError
from ingest.agent.bluetooth.clock import Clock
from ingest.agent.bluetooth.reporter import Reporter
from ingest.agent.bluetooth.sample_spool import SampleSpool
from ingest.agent.forwarder import Forwarder
from ingest.agent.listener import Listener
from ingest.agent.modem import Modem
from ingest.agent.spool import Spool
from ingest.transport.sender import Sender, open_sender
from sleepsite.management.standalone import StandaloneCommand

UNRELEASED = {"held": "Held by the kit's settings", "undated": "Waiting for the time", "ready": "Ready to be sent"}

Sides = tuple[Forwarder, Callable[[Event], None]]  # the server's and the radio's


class Command(StandaloneCommand):
    help = "Forward what a LoRa modem or Bluetooth sensors send to a server, through a spool on disk, until stopped."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--modem", metavar="DEVICE", help="the modem's serial port, such as /dev/ttyUSB0")
        parser.add_argument(
            "--bluetooth", action="store_true", help="be the kit that --kit names, and read its sensors"
        )
        parser.add_argument("--baud", type=int, default=115200, help="the port's speed (default: %(default)s)")
        parser.add_argument("--url", help="https://server, or mqtts://broker")
        parser.add_argument("--gateway", metavar="ID", help="the gateway's id, which MQTT needs")
        parser.add_argument("--token", help="the gateway's token; or set SLEEPSITE_GATEWAY_TOKEN")
        parser.add_argument("--kit", action="append", default=[], help="hear only this serial; may be repeated")
        parser.add_argument(
            "--spool", type=Path, default=user_state_path("sleepsite") / "gateway", help="default: %(default)s"
        )
        parser.add_argument("--status", action="store_true", help="show what waits and what was set aside, and exit")
        self.add_json_argument(parser)

    def handle(self, *args: Any, **options: Any) -> None:
        if options["status"]:
            self.show_status(options["spool"], options["json"])
            return
        if not ((options["modem"] or options["bluetooth"]) and options["url"]):
            raise InputError("Give the modem's port with --modem, or --bluetooth, and the server with --url")
        if options["bluetooth"] and options["modem"]:
            raise InputError("Give --modem or --bluetooth. For both, run two agents, each with its own --spool")
        if options["bluetooth"] and not (len(options["kit"]) == 1 and 0 < len(options["kit"][0]) <= 64):
            raise InputError("With --bluetooth the gateway is one kit: give its serial with --kit")
        if options["baud"] <= 0:
            raise InputError("--baud must be more than 0")
        logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
        logging.getLogger("ingest").setLevel(logging.INFO)
        token = options["token"] or os.environ.get("SLEEPSITE_GATEWAY_TOKEN")
        stop, spooled = Event(), Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: stop.set())
        with (
            open_sender(options["url"], options["gateway"], token) as sender,
            closing(SampleSpool(options["spool"])) as spool,
            ThreadPoolExecutor(1) as background,
        ):
            spool.put_back()
            forwarder, listen = (_bluetooth if options["bluetooth"] else _modem)(spool, spooled, sender, options)
            # If either side fails, both end, so that the service manager starts the agent again.
            forwarding = background.submit(forwarder.run, stop)
            forwarding.add_done_callback(lambda _: stop.set())
            try:
                listen(stop)
            finally:
                stop.set()
            forwarding.result()

    def show_status(self, folder: Path, as_json: bool) -> None:
        if not folder.is_dir():
            raise InputError(f"{folder}: no spool here. Name the agent's with --spool")
        with closing(SampleSpool(folder)) as spool:
            waiting, aside, unreleased = spool.waiting(), spool.aside(), spool.unreleased()
        if as_json:
            lines = [
                {"kit": one.kit, "heard_at_s": one.heard_at_s, "line": one.line.decode("latin-1"), "error": one.error}
                for one in aside
            ]
            batches = [{"state": state, "kit": kit, "count": count} for state, kit, count in unreleased]
            self.print_json({"waiting": waiting, "set_aside": lines} | ({"batches": batches} if batches else {}))
            return
        rows = [("Waiting to be sent", kit, count) for kit, count in waiting.items()]
        rows += [(UNRELEASED[state], kit, count) for state, kit, count in unreleased]
        reasons = Counter((f"Set aside: {entry.error}", entry.kit) for entry in aside)
        if rows or reasons:
            self.print_table("Spool", ["State", "Kit", "Frames"], [*rows, *((*why, n) for why, n in reasons.items())])
        else:
            self.stdout.write("The spool is empty: the server has everything that was heard.")


def _modem(spool: Spool, spooled: Event, sender: Sender, options: dict[str, Any]) -> Sides:
    listener = Listener(spool, spooled, options["kit"])
    return Forwarder(spool, spooled, sender), partial(listener.run, lambda: Modem(options["modem"], options["baud"]))


def _bluetooth(spool: SampleSpool, spooled: Event, sender: Sender, options: dict[str, Any]) -> Sides:
    if sys.platform != "linux":
        raise InputError("--bluetooth needs Linux")
    try:
        from ingest.agent.bluetooth.radio import Radio  # bleak is an extra
    except ImportError as error:
        raise InputError(f"--bluetooth needs bleak: install sleepsite[bluetooth] ({error})") from error
    (kit,), clock = options["kit"], Clock()
    spool.start(kit, clock)
    reporter = Reporter(spool, spooled, sender, kit, clock)
    return reporter, lambda stop: asyncio.run(Radio(spool, spooled, reporter, clock).run(stop))
