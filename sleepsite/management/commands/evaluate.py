"""`sleepsite evaluate`: how well the staging methods agree with PSG on scored nights."""

from argparse import SUPPRESS
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from analysis.breathing.storage import APNOEA, from_json
from analysis.breathing.training import evaluate_apnoea
from analysis.errors import InputError
from analysis.staging.evaluation.trainer import cross_validate, evaluate
from analysis.staging.tuning_file import read_tuning
from sleepsite.management.scored_nights import Scored, ScoredNightsCommand, fold_count

_FAIRLY = " For a fair figure, add --folds subjects."


class Command(ScoredNightsCommand):
    help = "Measure every staging method against psg.csv, and the apnoea screening against apnoea labels."

    def add_arguments(self, parser: CommandParser) -> None:
        self.add_folder_arguments(parser)
        which = parser.add_mutually_exclusive_group()
        which.add_argument("--model", type=Path, help="a file from `sleepsite train`, in place of the shipped model")
        which.add_argument(
            "--folds",
            type=fold_count,
            default=SUPPRESS,
            help='train on these nights alone and cross-validate: a number of folds, or "subjects" for one each',
        )

    def handle(self, *args: Any, **options: Any) -> None:
        tuning = read_tuning(options["model"]) if options["model"] else None
        staged, labelled = self.read_scored(options["folders"], options)
        if "folds" in options:
            rows = cross_validate(staged, options["folds"], self.progress) if staged else {}
            model = self.apnoea_model(Scored(staged, labelled), options["folds"])
            screening = dict(model.accuracy) if model else {}
        else:
            try:
                rows = evaluate(staged, tuning, track=self.progress) if staged else {}
                own = from_json(tuning.fitted[APNOEA]) if tuning and APNOEA in tuning.fitted else None
            except InputError as error:
                raise InputError(f"{options['model']}: {error}") from error
            screening = evaluate_apnoea(labelled, own)
            self.warn_if_seen(rows, "The model", _FAIRLY)
            self.warn_if_seen(screening, "The apnoea model", _FAIRLY)
        if options["json"]:
            for row in (
                *rows.values(),
                *({"method": APNOEA, "signals": key, **each} for key, each in screening.items()),
            ):
                self.print_json(row)
        else:
            self.print_rows(
                {f"{name} (seen in training)" if r.get("seen_nights") else name: r for name, r in rows.items()}
            )
            self.print_screening("Apnoea screening", screening)
