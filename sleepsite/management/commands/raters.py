from dataclasses import replace
from typing import Any

from django.core.management.base import CommandParser

from analysis.errors import AmbiguousInputError, InputError
from analysis.formats.files import as_file
from analysis.reporting.tables import Table, rater_table
from analysis.reporting.wording import number
from analysis.validation.alignment import overlap_s
from analysis.validation.raters import REVIEW_UNDER, Raters, compare_raters
from analysis.validation.schemes import scheme_for
from analysis.validation.study.file_clocks import Named, apart, on_one_axis, other_warnings, overlap_warnings
from analysis.validation.study.inputs import parts_of
from sleepsite.management.comparing import ComparingCommand, started
from sleepsite.management.read_options import add_read_options, read_options

LONGEST_SHOWN = 10


class Command(ComparingCommand):
    help = "Measure how far several raters of one night agree, and where they differ."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("files", nargs="+", metavar="FILE", help="a file a rater, or a table with a column each")
        self.add_comparison_arguments(parser)
        self.add_json_argument(parser)
        add_read_options(parser)

    def handle(self, *args: Any, **options: Any) -> None:
        reading = read_options(options)
        by_rater = [
            [(f"{path} ({part})" if part else path, started(scored, reading.start)) for scored in scorings]
            for path in options["files"]
            for part, scorings in parts_of(as_file(path), replace(reading, start=None))
        ]
        if len(by_rater) < 2:
            raise InputError(f"{options['files'][0]}: this is one scoring, and agreement needs at least two")
        if len({tuple(s.subject for _, s in nights) if len(nights) > 1 else () for nights in by_rater}) > 1:
            raise AmbiguousInputError("The files do not hold the same nights", "night")
        for files in zip(*by_rater, strict=True):
            self._report(files, files[0][1].subject if len(by_rater[0]) > 1 else None, options)

    def _report(self, files: tuple[Named, ...], night: str | None, options: dict[str, Any]) -> None:
        warnings = [f"{name}: {warning}" for name, scored in files for warning in other_warnings(scored)]
        placed = on_one_axis(files, options["align"], warnings.append)
        for file, hypnogram in zip(files, placed, strict=True):
            if not overlap_s(placed[0], hypnogram):
                raise apart(files[0], file)
        raters = compare_raters(placed, scheme_for(options["stages"], options["type"]))
        names = [name for name, _ in files]
        warnings = list(dict.fromkeys(warnings + overlap_warnings(names, placed)))
        self.warn_once(warnings)
        if options["json"]:
            self.print_json({"night": night, "raters": names, **raters.to_json(), "warnings": warnings})
        else:
            self._print(night, names, raters)

    def _print(self, night: str | None, names: list[str], raters: Raters) -> None:
        verdict = f"Needs review: the mark is {REVIEW_UNDER}" if raters.needs_review else "No review needed"
        self.stdout.write(
            f"{f'{night}: ' if night else ''}Fleiss' κ {number(raters.fleiss_kappa, 3)} over "
            f"{raters.scored_by_all.sum()} epochs. {raters.scheme.label}. {verdict}.\n\n"
        )
        runs, labels = raters.disagreements(), dict(zip(raters.scheme.keys, raters.scheme.labels, strict=True))
        rows = [
            [str(run["first_epoch"]), str(run["epochs"]), ", ".join(map(labels.__getitem__, run["stages"]))]
            for run in sorted(runs, key=lambda run: -run["epochs"])[:LONGEST_SHOWN]
        ]
        note = (
            f"They differ on {raters.differing.sum()} epochs in {len(runs)} runs. --json lists all, and the consensus."
        )
        longest = [Table("Longest disagreements", ["From epoch", "Epochs", "Stages given"], rows, note)] if rows else []
        self.show([rater_table(raters, _distinct_parts(names)), *longest])


def _distinct_parts(paths: list[str]) -> list[str]:
    """Without the folders, or the file name, that all of them share."""
    parts = [path.split("/") for path in paths]
    shared = set(parts[0]).intersection(*parts)
    return ["/".join(part for part in own if part not in shared) or own[-1] for own in parts]
