"""`sleepsite accuracy`: measure the shipped methods, for the docs and the portal."""

import json
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from analysis.reporting.accuracy_page import markdown
from analysis.staging.accuracy import FIGURES_PATH
from analysis.staging.evaluation.public_data import measure
from sleepsite.management.scored_nights import ScoredNightsCommand


class Command(ScoredNightsCommand):
    help = (
        "Measure every method with people and cohorts left out, and write the accuracy page and the portal's figures."
    )

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("folder", metavar="FOLDER", help="the folder that holds walch2019, slpdb and ichi14")
        parser.add_argument("--page", type=Path, default=Path("docs/accuracy.md"), help="where to write the page")
        parser.add_argument("--figures", type=Path, default=FIGURES_PATH, help="the figures (in the package)")

    def handle(self, *args: Any, **options: Any) -> None:
        data = self.read_public(options["folder"])
        for path in (options["page"], options["figures"]):
            path.parent.mkdir(parents=True, exist_ok=True)  # a bad path fails now, and not after minutes of work
        figures = measure(data, self.progress)
        options["figures"].write_text(json.dumps(figures, allow_nan=False) + "\n", encoding="utf-8")
        options["page"].write_text(markdown(figures), encoding="utf-8")
        self.print_rows({f"{row['method']}, {row['data_set']}": row for row in figures["rows"]})
        self.stdout.write(f"Wrote {options['page']} and {options['figures']}.")
