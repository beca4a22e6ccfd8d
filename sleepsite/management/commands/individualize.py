"""`sleepsite individualize`: a patient's own staging model, or a study of what such models are worth."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from analysis.errors import InputError
from analysis.formats.night import find_nights, read_night
from analysis.staging.evaluation.individual_cohorts import STUDY_METHODS, study_of
from analysis.staging.evaluation.individual_study import WAYS, Result
from analysis.staging.individual.method import INDIVIDUAL
from analysis.staging.individual.model import PatientModel, individualize
from analysis.staging.methods import Tuning
from analysis.staging.tuning_file import write_tuning
from sleepsite.management.read_options import NIGHT_OPTIONS, add_read_options, read_options
from sleepsite.management.scored_nights import ScoredNightsCommand


class Command(ScoredNightsCommand):
    help = "Make a patient's own staging model from one night with psg.csv, and test it on held-out hours."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("nights", nargs="+", metavar="NIGHT", help="a scored night; with --study, folders of them")
        task = parser.add_mutually_exclusive_group()
        task.add_argument("--out", type=Path, metavar="FILE", help="save the model, for `sleepsite analyze --model`")
        task.add_argument(
            "--study", choices=STUDY_METHODS, help="compare every way of individualizing this method on many patients"
        )
        parser.add_argument("--exact", action="store_true", help="add the paper's exact search to a study (slow)")
        self.add_json_argument(parser)
        add_read_options(parser, NIGHT_OPTIONS)

    def handle(self, *args: Any, **options: Any) -> None:
        found = {path.resolve(): path for given in options["nights"] for path in find_nights(given)}
        paths = list(found.values())
        if options["study"]:
            self._study(paths, options)
        elif options["exact"]:
            raise InputError("--exact is part of a study: add --study")
        elif len(paths) > 1:
            raise InputError(
                f"{options['nights'][0]}: there are {len(paths)} nights, and a model is made from one. "
                f"To study them all, add --study {'|'.join(STUDY_METHODS)}"
            )
        else:
            self._make(paths[0], options)

    def _make(self, path: Path, options: dict[str, Any]) -> None:
        recording = read_night(path, read_options(options), self.warn)
        try:
            model = individualize(recording)
        except InputError as error:
            raise InputError(f"{path}: {error}") from error
        if model.general_saw_night:
            self.warn(f"{path}: the general model was trained on this night, so both figures are too high")
        if out := options["out"]:
            write_tuning(Tuning({INDIVIDUAL.name: model.to_json()}), out)
        if options["json"]:
            held_out = {name: {**asdict(part.worth), "wins": part.worth.wins} for name, part in model.parts.items()}
            self.print_json({"night": str(path), "held_out": held_out, "general_saw_night": model.general_saw_night})
        else:
            self._print_model(model, out)

    def _print_model(self, model: PatientModel, out: Path | None) -> None:
        rows = [
            (name, f"{w.general_kappa:.2f}", f"{w.individual_kappa:.2f}", f"{w.minutes:.0f}", _winner(w.wins))
            for name, w in ((name, part.worth) for name, part in model.parts.items())
        ]
        header = ("Based on", "General κ", "Own κ", "Minutes", "Default on later nights")
        self.print_table("Agreement with PSG on held-out hours of this night", header, rows)
        saved = f"For a later night: sleepsite analyze NIGHT --model {out}" if out else "Save it with --out FILE."
        self.stdout.write(saved)

    def _study(self, paths: list[Path], options: dict[str, Any]) -> None:
        nights = self.read_nights(paths, options)
        study = study_of(options["study"], nights, self.progress)
        if left_out := len(nights) - len(study.tested):
            self.warn(f"{left_out} of {len(nights)} nights are not tested: too little has both PSG stages and signal")
        confusions = [study.confusions(night, options["exact"]) for night in self.progress(study.tested, "Searching")]
        results = study.results(confusions)
        if options["json"]:
            for result in results:
                self.print_json({"method": options["study"], "label": WAYS[result.way], **asdict(result)})
            return
        title = f"Individualizing {options['study']}: {len(study.tested)} nights, four stages, each subject left out"
        self.print_table(title, ("", "Pooled κ", "Mean κ", "Gain (95%)", "Nights better"), map(_row, results))
        self.stdout.write("An oracle is chosen with the labels that it is scored on: no patient would get that figure.")


def _winner(wins: bool) -> str:
    return "own model" if wins else "general model"


def _row(result: Result) -> tuple[object, ...]:
    pooled = None if result.pooled_kappa is None else f"{result.pooled_kappa:z.2f}"
    cells = (WAYS[result.way], pooled, f"{result.mean_kappa:z.2f}")
    if result.way.endswith("general"):
        return (*cells, None, None)
    interval = " ({:+z.2f} to {:+z.2f})".format(*result.gain_interval) if result.gain_interval else ""
    return (*cells, f"{result.gain:+z.2f}{interval}", result.nights_better)
