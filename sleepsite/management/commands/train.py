"""`sleepsite train`: fit the staging methods to scored nights."""

from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from analysis.errors import InputError
from analysis.staging.evaluation.public_data import ship
from analysis.staging.evaluation.trainer import FOLDS, Trained, train
from analysis.staging.tuning_file import write_tuning
from sleepsite.management.scored_nights import ScoredNightsCommand, fold_count


class Command(ScoredNightsCommand):
    help = (
        "Train the staging models and T1's thresholds on nights that have psg.csv, and compare with the shipped ones."
    )

    def add_arguments(self, parser: CommandParser) -> None:
        self.add_folder_arguments(parser)
        parser.add_argument("-o", "--out", type=Path, default=Path("model.json"), help="the file to write (model.json)")
        parser.add_argument("--force", action="store_true", help="replace that file if it is there")
        parser.add_argument(
            "--folds", type=fold_count, default=FOLDS, help=f'of cross-validation ({FOLDS}), or "subjects" for one each'
        )
        parser.add_argument(
            "--ship",
            action="store_true",
            help="rewrite the package's own weights; FOLDER holds walch2019, slpdb and ichi14",
        )

    def handle(self, *args: Any, **options: Any) -> None:
        if options["ship"]:
            self._ship(options["folders"])
            return
        out: Path = options["out"]
        if out.is_dir() or not out.parent.is_dir():
            raise InputError(f"{out}: --out must name a file in a folder that exists")
        if out.exists() and not options["force"]:
            raise InputError(f"{out}: the file is there already; name another with --out, or replace it with --force")
        trained = train(self.read_nights(options["folders"], options), options["folds"], self.progress)
        write_tuning(trained.tuning, out)
        self.warn_if_seen(trained.shipped, "The shipped model")
        if options["json"]:
            self.print_json({"model": str(out), "cross_validated": trained.own, "shipped": trained.shipped})
        else:
            self._print(trained, out)

    def _ship(self, folders: list[str]) -> None:
        if len(folders) > 1:
            raise InputError("--ship takes one folder, which holds walch2019, slpdb and ichi14")
        ship(self.read_public(folders[0]))
        self.stderr.write("Wrote the shipped weights. Measure them with `sleepsite accuracy`.", self.style.SUCCESS)

    def _print(self, trained: Trained, out: Path) -> None:
        both = (("yours, held out", trained.own), ("shipped", trained.shipped))
        self.print_rows({f"{method} ({whose})": rows[method] for method in trained.own for whose, rows in both})
        self.stdout.write(f"Wrote {out}. Use it with `sleepsite analyze NIGHT --model {out}`.")
