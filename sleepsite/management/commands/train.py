"""`sleepsite train`: fit the staging methods to scored nights."""

from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from analysis.breathing.public_data import ship_apnoea
from analysis.breathing.storage import APNOEA, to_json
from analysis.breathing.training import evaluate_apnoea
from analysis.errors import InputError
from analysis.staging.evaluation.public_data import ship
from analysis.staging.evaluation.trainer import FOLDS, Trained, train
from analysis.staging.methods import Tuning
from analysis.staging.tuning_file import write_tuning
from sleepsite.management.scored_nights import ScoredNightsCommand, fold_count


class Command(ScoredNightsCommand):
    help = "Train staging on nights with psg.csv and screening on those with apnoea labels; compare with the shipped."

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
            help="rewrite the package's own weights, from the public data in FOLDER; see docs/staging.md",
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
        nights = self.read_scored(options["folders"], options)
        trained = train(nights.staged, options["folds"], self.progress) if nights.staged else Trained(Tuning(), {}, {})
        model = self.apnoea_model(nights, options["folds"])
        write_tuning(trained.tuning | Tuning({APNOEA: to_json(model)} if model else {}), out)
        screening = {"cross_validated": model.accuracy, "shipped": evaluate_apnoea(nights.labelled)} if model else {}
        self.warn_if_seen(trained.shipped, "The shipped model")
        self.warn_if_seen(screening.get("shipped", {}), "The shipped apnoea model")
        if options["json"]:
            rows = {"cross_validated": trained.own, "shipped": trained.shipped}
            self.print_json({"model": str(out), **rows, APNOEA: screening or None})
            return
        both = (("yours, held out", trained.own), ("shipped", trained.shipped))
        self.print_rows({f"{method} ({whose})": rows[method] for method in trained.own for whose, rows in both})
        for title, figures in zip(("Your apnoea model, held out", "The shipped one"), screening.values(), strict=False):
            self.print_screening(title, figures)
        self.stdout.write(f"Wrote {out}. Use it with `sleepsite analyze NIGHT --model {out}`.")

    def _ship(self, folders: list[str]) -> None:
        if len(folders) > 1:
            raise InputError("--ship takes one folder")
        if Path(folders[0], "breathing").is_dir():
            ship_apnoea(Path(folders[0]), self.progress)
        else:
            ship(self.read_public(folders[0]))
        self.stderr.write("Wrote the shipped weights. Measure them with `sleepsite accuracy`.", self.style.SUCCESS)
