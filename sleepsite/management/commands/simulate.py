from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from analysis.errors import InputError
from analysis.formats.conversion import write_night
from analysis.signals.summary_profile import as_summary
from ingest.simulator.synthesis import SCENARIOS, simulate_night
from sleepsite.management.sending import SendingCommand, connect, recent_bedtime, with_zone


class Command(SendingCommand):
    help = "Write simulated nights, or send them to a server as a gateway would. Use a kit that no real patient has."
    simulated = True

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--scenario", choices=SCENARIOS, default="healthy")
        parser.add_argument("--nights", type=int, default=1, help="how many, a day apart (default 1)")
        parser.add_argument("--hours", type=float, default=8)
        parser.add_argument("--seed", type=int, default=0)
        parser.add_argument(
            "--start", type=datetime.fromisoformat, help="of the first night (default: the latest past)"
        )
        parser.add_argument("--out", type=Path, metavar="DIR", help="write a night folder, and send nothing")
        parser.add_argument(
            "--summaries", action="store_true", help="with --out, add what LoRa's summary profile sends"
        )
        super().add_arguments(parser)

    def handle(self, *args: Any, scenario: str, nights: int, hours: float, seed: int, **options: Any) -> None:
        if not 1 <= nights <= 3650:
            raise InputError("--nights must be from 1 to 3650")
        if options["out"]:
            self._write(scenario, range(seed, seed + nights), hours, options)
            return
        sender, kit = connect(options)
        with sender:
            for index in range(nights):
                night = simulate_night(scenario, seed + index, hours=hours)
                first = options["start"] or recent_bedtime(timedelta(hours=hours), nights - 1)
                start = with_zone(first) + timedelta(days=index)
                self.send(sender, kit, f"Simulated night {index + 1} ({scenario})", night, start, options)

    def _write(self, scenario: str, seeds: range, hours: float, options: dict[str, Any]) -> None:
        """Several nights get a folder each. Their psg.csv holds the stages that the simulator drew."""
        for index, seed in enumerate(seeds):
            folder = options["out"] / f"night-{index + 1:02}" if len(seeds) > 1 else options["out"]
            night = simulate_night(scenario, seed, hours=hours)
            night = replace(night, start=options["start"] and options["start"] + timedelta(days=index))
            write_night(
                replace(night, summaries=as_summary(night).summaries) if options["summaries"] else night, folder
            )
            if options["json"]:
                self.print_json({"night": str(folder)})
            else:
                self.stdout.write(f"Wrote a simulated night ({scenario}) to {folder}.")
