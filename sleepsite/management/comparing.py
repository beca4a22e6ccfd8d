"""What the commands for comparing scorings share."""

from argparse import ArgumentParser
from collections.abc import Sequence
from datetime import datetime

from analysis.formats.stages.imported import ImportedScoring
from analysis.reporting.tables import Table
from analysis.validation.study.file_clocks import ALIGNMENTS
from sleepsite.management.standalone import StandaloneCommand

WARNINGS_SHOWN = 12


class ComparingCommand(StandaloneCommand):
    def add_comparison_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--type", type=int, choices=(1, 2), help="1: wake, light, deep, REM; 2: REM counts as deep")
        parser.add_argument("--stages", type=int, choices=(2, 3, 4, 5), help="3 is wake, NREM, REM; 2 is sleep or wake")
        parser.add_argument("--align", choices=list(ALIGNMENTS), help="where the files' clocks are missing or wrong")

    def warn_once(self, warnings: Sequence[str]) -> None:
        distinct = list(dict.fromkeys(warnings))
        for warning in distinct[:WARNINGS_SHOWN]:
            self.warn(warning)
        if len(distinct) > WARNINGS_SHOWN:
            self.warn(f"and {len(distinct) - WARNINGS_SHOWN} more")

    def show(self, tables: Sequence[Table], about: str = "") -> None:
        for table in tables:
            self.print_table(f"{about}: {table.title}" if about else table.title, table.header, table.rows)
            if table.note:
                self.stdout.write(f"  {table.note}\n\n")


def started(scored: ImportedScoring, start: datetime | None) -> ImportedScoring:
    """Among several files, --start is for those that give none."""
    if start is None or scored.hypnogram.start:
        return scored
    return scored.started_at(start)
