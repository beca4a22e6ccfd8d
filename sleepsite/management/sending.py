"""The base of commands that send nights to a server, as a gateway would."""

import json
import os
from datetime import UTC, datetime, time, timedelta
from math import ceil
from pathlib import Path
from typing import Any

import msgspec
from django.core.management.base import CommandError, CommandParser

from analysis.errors import InputError
from analysis.hypnogram import EPOCH_S
from analysis.recording import Recording
from ingest.messages import recording_messages
from ingest.transport.sender import WINDOW, Sender, SendError, open_sender
from ingest.wire import Mark
from sleepsite.management.standalone import StandaloneCommand

BEDTIME = time(22, 30, tzinfo=UTC)
PATIENCE_S = 30


def add_server_arguments(parser: CommandParser) -> None:
    parser.add_argument("--url", help="the server (https://...) or its broker (mqtt://... or mqtts://...)")
    parser.add_argument("--token", help="the gateway's token; or set SLEEPSITE_GATEWAY_TOKEN")
    parser.add_argument("--gateway", help="the gateway's id, for MQTT")
    parser.add_argument("--kit", help="the kit's serial")
    parser.add_argument("--demo", type=Path, metavar="DEMO.JSON", help="take whichever of these is missing from a demo")


def connect(options: dict[str, Any]) -> tuple[Sender, str]:
    """The sender and the kit's serial that `add_server_arguments` asked for."""
    given = {name: options[name] for name in ("url", "token", "gateway", "kit") if options[name]}
    server = {"token": os.environ.get("SLEEPSITE_GATEWAY_TOKEN"), "gateway": None, **_of_demo(options["demo"]), **given}
    if missing := [f"--{name}" for name in ("url", "kit") if name not in server]:
        raise InputError(f"Say where to send with {' and '.join(missing)}, or with --demo")
    return open_sender(server["url"], server["gateway"], server["token"]), server["kit"]


def _of_demo(path: Path | None) -> dict[str, Any]:
    if path is None:
        return {}
    try:
        demo = json.loads((path / "demo.json" if path.is_dir() else path).read_bytes())
        gateway = demo["gateway"]
        return {"url": demo["url"], "kit": demo["kit"], "gateway": gateway["id"], "token": gateway["token"]}
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: not a file that `sleepsite demo` wrote") from error


def recent_bedtime(length: timedelta, nights_ago: int = 0) -> datetime:
    """The latest bedtime from which a night of this length is over."""
    latest = datetime.now(UTC) - length
    bedtime = datetime.combine(latest.date(), BEDTIME)
    return bedtime - timedelta(days=nights_ago + (bedtime > latest))


def with_zone(start: datetime) -> datetime:
    """In UTC, in which adding seconds is safe across a change of clocks. A time with no zone is taken as UTC."""
    return start.astimezone(UTC) if start.tzinfo else start.replace(tzinfo=UTC)


class SendingCommand(StandaloneCommand):
    simulated = False

    def add_arguments(self, parser: CommandParser) -> None:
        add_server_arguments(parser)
        parser.add_argument("--block-s", type=int, default=30, help="seconds of samples in a message (default 30)")
        self.add_json_argument(parser)

    def send(self, sender: Sender, kit: str, name: str, night: Recording, start: datetime, options: Any) -> None:
        if not 1 <= options["block_s"] <= 86_400:
            raise InputError("--block-s must be from 1 to 86400")
        messages = recording_messages(night, kit, start, options["block_s"])
        if self.simulated and messages:
            hours = range(ceil(night.n_epochs * EPOCH_S / 3600))
            messages[0].marks += [Mark("simulated", start + timedelta(hours=hour)) for hour in hours]
        bodies = [msgspec.json.encode(message) for message in messages]
        stored, duplicates, unplaced = 0, 0, False
        for first in self.progress(range(0, len(bodies), WINDOW), "Sending"):
            try:
                receipts = sender.deliver(bodies[first : first + WINDOW], PATIENCE_S if first else 0)
            except SendError as error:
                raise CommandError(f"{name}: {error}", returncode=2) from error
            for receipt in receipts:
                if receipt.error:
                    raise InputError(f"{name}: the server refused message {receipt.id}: {receipt.error}")
                stored, duplicates = stored + (receipt.stored or 0), duplicates + (receipt.duplicates or 0)
                unplaced |= bool(receipt.unplaced)
        if options["json"]:
            counts = {"messages": len(bodies), "stored": stored, "duplicates": duplicates}
            self.print_json({"night": name, "kit": kit, "start": start.isoformat(), **counts})
        else:
            counts_text = f"{stored} blocks stored, {duplicates} already there"
            self.stdout.write(f"{name}: sent as kit {kit} from {start:%Y-%m-%d %H:%M} UTC; {counts_text}")

        if unplaced:
            self.stderr.write(
                f"{name}: kit {kit} was on loan to no one when it began, so it waits under To do in the portal. "
                "Extend or record the loan there."
            )
