import os
import signal
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from threading import Event
from typing import Any

from django.core.management.base import CommandParser

from analysis.errors import InputError
from ingest.lora.airtime import MAX_PAYLOAD_BYTES
from ingest.simulator.board import Board
from ingest.simulator.direct import DirectKit
from ingest.simulator.network_formats import ChirpStack, Format, ThingsStack
from ingest.simulator.network_link import Integration, LorawanKit, MqttIntegration, WebhookIntegration
from ingest.simulator.playback import PATIENCE_S, Kit, play
from ingest.simulator.synthesis import SCENARIOS, simulate_night
from ingest.transport.mqtt_url import MqttUrl
from ingest.transport.sender import CredentialsError
from sleepsite.management.sending import add_server_arguments, connect
from sleepsite.management.standalone import StandaloneCommand

FORMATS: dict[str, type[Format]] = {"chirpstack": ChirpStack, "things-stack": ThingsStack}
NEEDS = {"json": (), "modem": ("kit",)} | dict.fromkeys(FORMATS, ("dev_eui", "application", "url"))


class Command(StandaloneCommand):
    help = "Be a simulated kit for one night: record, send by the chosen link, and obey the configuration."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("link", choices=NEEDS, help="JSON of its own, a modem for the agent, or a network server")
        add_server_arguments(parser)
        parser.add_argument("--dev-eui", help="for a network server: the kit's DevEUI")
        parser.add_argument("--application", help="for a network server: its application id")
        parser.add_argument("--api-port", type=int, default=8090, help="for a webhook: where downlinks are taken")
        parser.add_argument("--spreading-factor", type=int, choices=MAX_PAYLOAD_BYTES, default=9)
        parser.add_argument("--loss", type=float, default=0, help="the share of LoRa frames to lose, such as 0.1")
        parser.add_argument("--scenario", choices=SCENARIOS, default="healthy")
        parser.add_argument("--hours", type=float, default=8)
        parser.add_argument("--seed", type=int, default=0)
        parser.add_argument(
            "--speed", type=float, default=1, help="over 1, a past night is played so many times faster"
        )

    def handle(self, *args: Any, link: str, speed: float, **options: Any) -> None:
        if missing := [f"--{name.replace('_', '-')}" for name in NEEDS[link] if not options[name]]:
            raise InputError(f"The {link} link needs {' and '.join(missing)}")
        if not (speed >= 1 and 0 <= options["loss"] < 1 and 0 <= options["api_port"] < 2**16):
            raise InputError("--speed must be 1 or more, --loss from 0 to under 1, and --api-port a port")
        night = simulate_night(options["scenario"], options["seed"], hours=options["hours"])
        # A fast night ends long enough ago for the kit's wait afterwards to lie in the past too.
        start_s = int(time.time() - (options["hours"] * 3600 + PATIENCE_S if speed > 1 else 0))
        stop = Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: stop.set())
        with ExitStack() as stack:
            kit = self.link_up(stack, link, Board(night, start_s, lorawan=link in FORMATS), options)
            try:
                delivered = play(kit, stop, speed)
            except CredentialsError as error:
                raise InputError(str(error)) from error
        if isinstance(kit, LorawanKit):
            on_air = f"{kit.firmware.airtime_s:.0f} s on air"
            self.stdout.write(f"{kit.uplinks} uplinks, {kit.lost_uplinks} lost, {on_air}; {kit.downlinks} downlinks")
        if isinstance(kit, DirectKit) and kit.set_aside:
            raise InputError(f"The server refused {len(kit.set_aside)} blocks")
        if not (delivered or stop.is_set()):
            raise InputError("The night is over, and the kit has not been told that all of it arrived")
        self.stdout.write("The simulated night is delivered." if delivered else "Stopped.")

    def link_up(self, stack: ExitStack, link: str, board: Board, options: dict[str, Any]) -> Kit:
        if link == "json":
            sender, serial = connect(options)
            return DirectKit(board, serial, stack.enter_context(sender))
        if link == "modem":
            from ingest.simulator.serial_link import ModemKit  # pseudo-terminals are Unix's alone

            kit = stack.enter_context(closing(ModemKit(board, options["kit"], options["loss"], options["seed"])))
            self.stdout.write(f"The modem is {kit.device}")
            self.stdout.flush()
            return kit
        integration = stack.enter_context(closing(self.integrate(link, options)))
        return LorawanKit(board, integration, options["spreading_factor"], options["loss"], options["seed"])

    def integrate(self, link: str, options: dict[str, Any]) -> Integration:
        format = FORMATS[link](options["application"], options["dev_eui"])
        token = options["token"] or os.environ.get("SLEEPSITE_GATEWAY_TOKEN")
        if options["url"].startswith(("http://", "https://")):
            if not token:
                raise InputError("A webhook needs the network server's token")
            return WebhookIntegration(format, options["url"], token, options["api_port"])
        url = MqttUrl.parse(options["url"])
        login = url if url.username else replace(url, username=options["gateway"], password=token)
        return MqttIntegration(format, login)
