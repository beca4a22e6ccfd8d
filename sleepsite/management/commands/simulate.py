from datetime import datetime, timedelta
from typing import Any

from django.core.management.base import CommandParser

from analysis.errors import InputError
from ingest.simulator.synthesis import SCENARIOS, simulate_night
from sleepsite.management.sending import SendingCommand, connect, recent_bedtime, with_zone


class Command(SendingCommand):
    help = "Send simulated nights to a server, as a gateway would. Use a kit that no real patient has."
    simulated = True

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--scenario", choices=SCENARIOS, default="healthy")
        parser.add_argument("--nights", type=int, default=1, help="how many, a day apart (default 1)")
        parser.add_argument("--hours", type=float, default=8)
        parser.add_argument("--seed", type=int, default=0)
        parser.add_argument(
            "--start", type=datetime.fromisoformat, help="of the first night (default: the latest past)"
        )
        super().add_arguments(parser)

    def handle(self, *args: Any, scenario: str, nights: int, hours: float, seed: int, **options: Any) -> None:
        if not 1 <= nights <= 3650:
            raise InputError("--nights must be from 1 to 3650")
        sender, kit = connect(options)
        with sender:
            for index in range(nights):
                night = simulate_night(scenario, seed + index, hours=hours)
                first = options["start"] or recent_bedtime(timedelta(hours=hours), nights - 1)
                start = with_zone(first) + timedelta(days=index)
                self.send(sender, kit, f"Simulated night {index + 1} ({scenario})", night, start, options)
        if not options["json"]:
            self.stdout.write(
                f"A night goes to whoever had kit {kit} at its time. If the loan began later, the night waits under "
                "To do in the portal, where one click extends the loan."
            )
