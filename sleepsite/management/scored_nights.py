"""The base of commands that train or measure staging and apnoea screening on folders of scored nights."""

import argparse
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from django.core.management.base import CommandParser

from analysis.breathing.labels import LabelledNight, read_labels
from analysis.breathing.model import Accuracy, ApnoeaModel
from analysis.breathing.training import train_apnoea
from analysis.errors import InputError
from analysis.formats.night import find_nights, read_night
from analysis.reporting.accuracy_page import KAPPA_HEADER, NIGHT_HEADER, kappa_cells, night_rows, percent
from analysis.reporting.apnoea_accuracy import HEADER, by_label, table_rows
from analysis.staging.accuracy import Row
from analysis.staging.evaluation.nights import PsgNight
from analysis.staging.evaluation.public_data import DATA_SETS, Public
from sleepsite.management.read_options import NIGHT_OPTIONS, add_read_options, read_options
from sleepsite.management.standalone import StandaloneCommand

EACH_SUBJECT = "subjects"


class Scored(NamedTuple):
    staged: list[PsgNight]
    labelled: list[LabelledNight]  # for apnoea


class ScoredNightsCommand(StandaloneCommand):
    def add_folder_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "folders", nargs="+", metavar="FOLDER", help="a night with psg.csv or apnoea labels, or a folder of them"
        )
        self.add_json_argument(parser)
        add_read_options(parser, NIGHT_OPTIONS)

    def read_nights(self, folders: Iterable[Path | str], options: Mapping[str, Any]) -> list[PsgNight]:
        return self.read_scored(folders, options, apnoea=False).staged

    def read_scored(self, folders: Iterable[Path | str], options: Mapping[str, Any], apnoea: bool = True) -> Scored:
        """A night with no `subject` in its night.json is a person of its own."""
        paths = {path.resolve(): path for folder in folders for path in find_nights(folder)}
        found, refusals = Scored([], []), []
        for path in self.progress(list(paths.values()), "Reading"):
            recording, labels = read_night(path, read_options(options), self.warn), None
            subject = recording.subject or str(path)
            try:
                if labels := read_labels(path, recording, read_options(options)) if apnoea else None:
                    found.labelled.append(LabelledNight.of(recording, labels, subject))
            except InputError as error:
                refusals.append(f"{path}: {str(error).removeprefix(f'{path}/')}")
            try:
                if recording.reference or not labels:
                    found.staged.append(PsgNight.of(recording, subject))
            except InputError as error:
                refusals.append(f"{path}: {error}")
        if not any(found):
            raise InputError(refusals[0] + ("; nor can any other night be used" if len(paths) > 1 else ""))
        for refusal in refusals:
            self.warn(f"{refusal}, so it is left out")
        return found

    def read_public(self, folder: Path | str) -> Public:
        return {name: self.read_nights([Path(folder) / name], {}) for name in DATA_SETS}

    def apnoea_model(self, nights: Scored, folds: int | None) -> ApnoeaModel | None:
        """Too few labelled nights stop nothing, if there are stages to learn from."""
        try:
            return train_apnoea(nights.labelled, folds, self.progress) if nights.labelled else None
        except InputError as error:
            if not nights.staged:
                raise
            self.warn(f"{error}, so there is none")
            return None

    def print_rows(self, rows: Mapping[str, Row]) -> None:
        """Rows by the name to print for each."""
        for name, row in rows.items():
            lines = [line[1:] for line in night_rows(name, row)]
            self.print_table(f"{name}: each night's figures against PSG", ["Figure", *NIGHT_HEADER], lines)
        if not rows:
            return
        cells = [[name, row["nights"], *kappa_cells(row), percent(row["staged_share"])] for name, row in rows.items()]
        self.print_table("Agreement with PSG (95% interval)", ["Method", "Nights", *KAPPA_HEADER, "Staged"], cells)

    def print_screening(self, title: str, by_method: Mapping[str, Accuracy]) -> None:
        """A column for each signal, as a terminal is too narrow for a column a figure."""
        if rows := table_rows(by_label(by_method)):
            header, *lines = zip(HEADER, *rows, strict=True)
            self.print_table(f"{title} (95% interval)", header, lines)

    def warn_if_seen(self, rows: Mapping[str, Row] | Mapping[str, Accuracy], model: str, advice: str = "") -> None:
        if seen := max((row["seen_nights"] for row in rows.values()), default=0):
            self.warn(f"{model} was trained on {seen} of these nights, so its agreement is overstated.{advice}")


def fold_count(text: str) -> int | None:
    """For `--folds`: None stands for one fold a subject."""
    if text == EACH_SUBJECT:
        return None
    if not text.isdecimal() or int(text) < 2:
        raise argparse.ArgumentTypeError(f'give a number from 2 up, or "{EACH_SUBJECT}"')
    return int(text)
