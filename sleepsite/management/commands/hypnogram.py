"""`sleepsite hypnogram`: what a scoring file holds."""

from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from analysis.formats.scorings import read_scorings
from analysis.formats.stages.imported import ImportedScoring
from analysis.reporting.scoring_facts import facts, scoring_json
from sleepsite.management.read_options import add_read_options, read_options
from sleepsite.management.standalone import StandaloneCommand


class Command(StandaloneCommand):
    help = "Read a sleep lab's or a tracker's scoring, and print each night's stages and sleep measures."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", metavar="FILE", help="EDF+, XML, JSON, CSV, text or xlsx; the content decides")
        self.add_json_argument(parser)
        add_read_options(parser)

    def handle(self, *args: Any, **options: Any) -> None:
        name = options["file"]
        nights = read_scorings(name, read_options(options))
        for warning in dict.fromkeys(warning for night in nights for warning in night.warnings):
            self.warn(f"{name}: {warning}")
        if options["json"]:
            for night in nights:
                self.print_json(scoring_json(night))
        elif len(nights) == 1:
            self.print_table(Path(name).name, ("Measure", "Value"), facts(nights[0]).items())
        else:
            self._print_nights(name, nights)

    def _print_nights(self, name: str, nights: list[ImportedScoring]) -> None:
        rows = [facts(night) for night in nights]
        shown = ("Subject", "Start", "Time in bed", "Total sleep", "Light", "Deep", "REM")
        columns = [column for column in shown if any(row.get(column) for row in rows)]
        self.print_table(
            f"{Path(name).name}: {len(nights)} nights ({nights[0].format_name}); --night shows one in full",
            ("Night", *columns),
            ((number, *map(row.get, columns)) for number, row in enumerate(rows, 1)),
        )
