import math
from dataclasses import replace
from typing import Any

from django.core.management.base import CommandParser

from analysis.errors import AmbiguousInputError, InputError
from analysis.formats.options import ReadOptions
from analysis.formats.scorings import answered, read_scorings
from analysis.formats.stages.imported import in_bed_s
from analysis.reporting import tables
from analysis.reporting.wording import number
from analysis.validation.agreement import AgreementJson, compare
from analysis.validation.alignment import overlap_s, shifted
from analysis.validation.schemes import SCHEMES, scheme_for
from analysis.validation.study.file_clocks import apart, on_one_axis, other_warnings, overlap_warnings
from analysis.validation.study.file_names import Entry, FileName, entries_of
from analysis.validation.study.measures import Measures, paired_measures
from analysis.validation.study.pairing import pair
from sleepsite.management.comparing import ComparingCommand, started
from sleepsite.management.read_options import add_read_options, read_options

TEST_OPTIONS = ("codes", "column", "source")


class Comparison(AgreementJson):
    measures: dict[str, Measures]
    warnings: list[str]


class Command(ComparingCommand):
    help = "Compare a scoring with its reference, epoch by epoch."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("reference", help="the reference's file, usually from polysomnography")
        parser.add_argument("test", help="the file of the device or method under test")
        self.add_comparison_arguments(parser)
        parser.add_argument("--offset", type=float, default=0, metavar="SECONDS", help="add to the test's times")
        self.add_json_argument(parser)
        add_read_options(parser)
        for name in TEST_OPTIONS:
            parser.add_argument(f"--test-{name}", metavar=name.upper(), help=f"--{name}, for the test alone")

    def handle(self, *args: Any, **options: Any) -> None:
        if not math.isfinite(options["offset"]):
            raise InputError("--offset must be a number of seconds")
        reading = read_options(options)
        own = {name: options[f"test_{name}"] for name in TEST_OPTIONS if options[f"test_{name}"]}
        references = _read(options["reference"], "reference", reading)
        try:
            tests = _read(options["test"], "test", replace(reading, **own))
        except AmbiguousInputError as error:
            if error.option in TEST_OPTIONS and (error.option in own or _would_upset(references, reading, error)):
                error.option = f"test-{error.option}"
            raise
        pairs, left_out = _pairs(references, tests)
        results = {name: _compare(reference, test, options) for name, reference, test in pairs}
        self.warn_once([*left_out, *(warning for result in results.values() for warning in result["warnings"])])
        for name, result in results.items():
            if options["json"]:
                self.print_json({"night": name or None, **result})
            else:
                self._print(name, result)

    def _print(self, name: str, result: Comparison) -> None:
        self.stdout.write(
            f"{f'{name}: ' if name else ''}κ {number(result['kappa'], 2)} ({result['kappa_band'] or 'undefined'}), "
            f"accuracy {tables.share_pct(result['accuracy'])}%. {SCHEMES[result['scheme']].label}; "
            f"{result['n_epochs']} epochs compared, {result['n_left_out']} left out.\n\n"
        )
        by_epoch = [make(result) for make in (tables.confusion_table, tables.index_table, tables.transition_table)]
        self.show([*by_epoch, tables.measure_table(result["measures"]["reference"], result["measures"]["test"])])


def _read(path: str, side: str, options: ReadOptions) -> list[Entry]:
    scorings = read_scorings(path, replace(options, start=None))
    return entries_of(path, FileName((), side), [started(scored, options.start) for scored in scorings])


def _would_upset(references: list[Entry], options: ReadOptions, question: AmbiguousInputError) -> bool:
    """Whether an answer meant for the test, given for both files, would change how the reference reads."""
    if getattr(options, question.option):
        return True
    stages = [entry.hypnogram.keys() for entry in references]
    try:
        others = (answered(options, question.option, choice) for choice in list(question.choices)[:4])
        return any([e.hypnogram.keys() for e in _read(references[0].path, "", each)] != stages for each in others)
    except InputError:
        return True


def _pairs(references: list[Entry], tests: list[Entry]) -> tuple[list[tuple[str, Entry, Entry]], list[str]]:
    if len(references) == len(tests) == 1:
        return [("", references[0], tests[0])], []
    nights, left_out = pair([*references, *tests], ["reference"])
    if not nights:
        counts = f"{references[0].path} holds {len(references)} and {tests[0].path} holds {len(tests)}"
        raise AmbiguousInputError(f"No nights share a subject or a time: {counts}", "night")
    return [(n.name, n.first, n.by_source["test"]) for n in nights], [f"left out: {each}" for each in left_out]


def _compare(reference: Entry, test: Entry, options: dict[str, Any]) -> Comparison:
    files = [(entry.origin, entry.scored) for entry in (reference, test)]
    warnings = [f"{name}: {warning}" for name, scored in files for warning in other_warnings(scored)]
    first, second = on_one_axis(files, options["align"], warnings.append)
    second = shifted(second, options["offset"])
    if not overlap_s(first, second):
        raise apart(*files)
    warnings += overlap_warnings([reference.origin, test.origin], [first, second])
    try:
        agreement = compare(first, second, scheme_for(options["stages"], options["type"]))
    except InputError as error:
        raise InputError(f"{reference.origin} against {test.origin}: {error} (--stages)") from error
    if not agreement.n_epochs:
        warnings.append(f"no epoch is scored in both {reference.origin} and {test.origin}")
    measures = dict(zip(("reference", "test"), paired_measures(agreement, in_bed_s(reference.scored)), strict=True))
    return {**agreement.to_json(), "measures": measures, "warnings": warnings}
