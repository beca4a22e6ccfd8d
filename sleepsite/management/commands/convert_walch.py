"""`sleepsite convert_walch`: PhysioNet's download of the Walch data, as night folders."""

from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from analysis.staging.evaluation.public_data import DATA_SETS
from analysis.staging.evaluation.walch import find_subjects, night_files
from sleepsite.management.standalone import StandaloneCommand


class Command(StandaloneCommand):
    help = "Convert PhysioNet's sleep-accel data (Walch et al. 2019) into night folders for `train` and `evaluate`."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("source", type=Path, help="the unpacked download, with labels, motion and heart_rate")
        parser.add_argument("out", type=Path, help="where to write a folder for each person")
        self.add_json_argument(parser)

    def handle(self, *args: Any, **options: Any) -> None:
        subjects, written = find_subjects(options["source"]), 0
        for subject in self.progress(list(subjects), "Converting"):
            night: Path = options["out"] / subject
            if night.exists():
                self.warn(f"{night}: the folder is there already, and is left as it is")
                continue
            self._write(night, night_files(subjects[subject], subject))
            written += 1
            if options["json"]:
                self.print_json({"subject": subject, "night": str(night)})
        if not options["json"]:
            credit = DATA_SETS["walch2019"]["credit"]
            self.stdout.write(f"Wrote {written} of {len(subjects)} nights to {options['out']}. Credit: {credit}.")

    def _write(self, night: Path, files: dict[str, bytes]) -> None:
        """Under a hidden name first, so that an interrupted run leaves no half of a night."""
        unfinished = night.with_name(f".{night.name}")
        unfinished.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (unfinished / name).write_bytes(content)
        unfinished.rename(night)
