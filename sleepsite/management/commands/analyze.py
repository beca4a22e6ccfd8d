"""`sleepsite analyze`: the analysis of night folders, EDF files and devices' files, with no database."""

from collections.abc import Iterator, Mapping
from functools import reduce
from operator import or_
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from analysis.actigraphy.main_sleep import analyze
from analysis.errors import InputError
from analysis.formats.night import find_nights, read_night
from analysis.indicators.plm import SIDES
from analysis.indicators.plm_rules import PLM_RULES
from analysis.measures import MEASURES
from analysis.modules import MODULES
from analysis.night import AnalysisJson
from analysis.staging.methods import Tuning
from analysis.staging.tuning_file import read_tuning
from analysis.summary import Summary
from sleepsite.management.read_options import NIGHT_OPTIONS, add_read_options, read_options
from sleepsite.management.standalone import StandaloneCommand

SLEEP_ROWS = (
    *("tib_min", "tst_min", "efficiency_pct", "sol_min", "waso_min", "awakenings", "rem_latency_min"),
    *("light_min", "deep_min", "rem_min", "unscored_min"),
)
# A row's label, its key in one leg's figures, and its decimals.
LEG_ROWS = (
    ("Periodic movements", "count", 0),
    ("In sleep", "in_sleep", 0),
    ("In wake", "in_wake", 0),
    ("PLMS index (per hour)", "index", 1),
    ("Periodicity index", "periodicity_index", 2),
    ("Threshold (mg)", "threshold_mg", 0),
)


class Command(StandaloneCommand):
    help = "Stage nights by every method that their signals allow, and measure leg movements, temperature and more."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "nights", nargs="+", metavar="NIGHT", help="a night folder, an EDF or a device's file, or a folder of them"
        )
        parser.add_argument("--plm-rule", choices=list(PLM_RULES), default="paper", help="for leg movements (paper)")
        parser.add_argument("--child", action="store_true", help="flag over 5 leg movements an hour, not over 15")
        parser.add_argument(
            "--model",
            action="append",
            type=Path,
            metavar="FILE",
            help="stage with what `train` or `individualize` wrote; of several, the later wins",
        )
        self.add_json_argument(parser)
        add_read_options(parser, NIGHT_OPTIONS)

    def handle(self, *args: Any, **options: Any) -> None:
        tuning = reduce(or_, map(read_tuning, options["model"] or ()), Tuning())
        paths = [path for given in options["nights"] for path in find_nights(given)]
        for path in self.progress(paths, "Analysing"):
            recording = read_night(path, read_options(options), self.warn)
            try:
                result = analyze(recording, options["plm_rule"], tuning, options["child"]).to_json()
            except InputError as error:
                raise InputError(f"{path}: {error}") from error
            if options["json"]:
                self.print_json(result)
            else:
                self._print_night(path, result)

    def _print_night(self, path: Path, result: AnalysisJson) -> None:
        self.stdout.write(f"{path}\n\n")
        if summaries := _summaries(result):
            if rows := list(_default_rows(result)):
                title = f"Sleep by {result['default_method']}, and where the PSG's value lies on nine nights in ten"
                self.print_table(title, ["", "Night", "Range", ""], rows)
            rows = [row for row in _sleep_rows(result, summaries) if any(row[1:])]
            headings = (f"{name} (default)" if name == result["default_method"] else name for name in summaries)
            self.print_table("Sleep", ["", *headings], rows)
        plm = result["plm"]
        if plm["both"]["count"] is not None:
            rows = [(label, *(_cell(plm[side].get(key), digits) for side in SIDES)) for label, key, digits in LEG_ROWS]
            if reference := result["reference"]:
                scored = reference["plm"]
                rows.append(
                    ("PLMS index by the reference's stages", *(_cell(scored[side]["index"], 1) for side in SIDES))
                )
            title = f"Leg movements, by {PLM_RULES[plm['rule']].label}"
            self.print_table(title, ["", *(side.capitalize() for side in SIDES)], rows)
        listed = [m for m in MEASURES.values() if m.listed != "detail" and m.group not in ("summary", "plm")]
        for title, breathing in (("Breathing", True), ("Body and room (not validated)", False)):
            measures = (m for m in listed if (m.group in ("oximetry", "apnoea")) == breathing)
            if others := [(m.heading, cell) for m in measures if (cell := _cell(m.of(result).number, m.digits))]:
                self.print_table(title, ["", "Night"], others)
        self.stdout.write("\n".join(_remarks(result)) + "\n\n")


def _summaries(result: AnalysisJson) -> dict[str, Summary]:
    reference = {"reference": result["reference"]["summary"]} if result["reference"] else {}
    return {name: method["summary"] for name, method in result["methods"].items()} | reference


def _default_rows(result: AnalysisJson) -> Iterator[tuple[str | None, ...]]:
    for measure in map(MEASURES.__getitem__, SLEEP_ROWS):
        if span := result["ranges"].get(key := measure.path.removeprefix("summary.")):
            value = _cell(measure.of(result).number, 0)
            yield measure.heading, value, "{:.0f} to {:.0f}".format(*span), "indicative" * (key in result["indicative"])


def _sleep_rows(result: AnalysisJson, summaries: Mapping[str, Summary]) -> Iterator[tuple[str | None, ...]]:
    for measure in map(MEASURES.__getitem__, SLEEP_ROWS):
        yield measure.heading, *(_cell(measure.of({"summary": s}).number, measure.digits) for s in summaries.values())
    woke_s = (summary["final_wake_s"] for summary in summaries.values())
    yield "Final waking (min from the start)", *(_cell(at_s and at_s / 60, 1) for at_s in woke_s)
    kappas = {name: agreement["kappa"] for name, agreement in (result["agreement"] or {}).items()}
    yield "κ against the reference", *(_cell(kappas.get(name), 2) for name in summaries)


def _cell(value: object, digits: int) -> str | None:
    return None if value is None else f"{value:.{digits}f}"


def _remarks(result: AnalysisJson) -> Iterator[str]:
    present = [
        (MODULES[name].label, each["coverage_pct"]) for name, each in result["coverage"].items() if each["profile"]
    ]
    yield f"Coverage: {', '.join(f'{label} {share:.0f}%' for label, share in present)}."
    yield from result["warnings"]
    if default := result["default_method"]:
        yield " ".join([f"Sleep by {default}:", result["validation"]["summary"], *result["methods"][default]["notes"]])
    both = result["plm"]["both"]
    if both["count"] is None:
        yield f"Leg movements: not measured. {both['reasons']['count']}"
    else:
        flag = f"over {result['plm']['limit']:.0f} an hour of sleep. " if both["flagged"] else ""
        yield f"Leg movements: {flag}{result['validation']['plm']}"
    verdict = [f"Apnoea risk: {risk}."] if (risk := result["apnoea"]["risk"]) else []
    yield " ".join([*verdict, result["validation"]["apnoea"], *result["apnoea"]["notes"]])
