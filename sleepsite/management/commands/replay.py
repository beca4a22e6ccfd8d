from datetime import timedelta
from math import ceil
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from analysis.formats.night import find_nights, read_night
from analysis.hypnogram import EPOCH_S
from sleepsite.management.read_options import NIGHT_OPTIONS, add_read_options, read_options
from sleepsite.management.sending import SendingCommand, connect, recent_bedtime, with_zone


class Command(SendingCommand):
    help = "Send recorded nights to a server, as a gateway would. Nights with no start go on the latest past evenings."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("nights", nargs="+", type=Path, metavar="NIGHT", help="a night folder or a device's file")
        super().add_arguments(parser)
        add_read_options(parser, NIGHT_OPTIONS)

    def handle(self, *args: Any, nights: list[Path], **options: Any) -> None:
        paths = [path for given in nights for path in find_nights(given)]
        reading = read_options(options)
        sender, kit = connect(options)
        days = 0
        with sender:
            for index, path in enumerate(paths):
                night = read_night(path, reading, self.warn)
                length = timedelta(seconds=night.n_epochs * EPOCH_S)
                if reading.start:  # it is the first night's; on one kit, the others must not lie on top of it
                    start = reading.start + timedelta(days=days)
                    days += max(ceil(length / timedelta(days=1)), 1)
                else:
                    start = night.start or recent_bedtime(length, nights_ago=len(paths) - 1 - index)
                self.send(sender, kit, str(path), night, with_zone(start), options)
