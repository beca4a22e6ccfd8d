"""`sleepsite actigraphy`: sleep or wake, rest periods and rhythms from days of wear, with no database."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from analysis.actigraphy.days import ActigraphyJson, RestJson, analyze_actigraphy
from analysis.actigraphy.excerpts import clock_time
from analysis.actigraphy.rhythm import RHYTHM_LABELS
from analysis.actigraphy.sleep_wake import ALGORITHMS
from analysis.errors import InputError
from analysis.formats.devices.readers import read_device
from analysis.formats.night import read_night
from analysis.measures import MEASURES
from analysis.recording import Recording
from analysis.reporting.wording import number
from sleepsite.management.read_options import NIGHT_OPTIONS, add_read_options, read_options
from sleepsite.management.standalone import StandaloneCommand

REST_COLUMNS = {
    "tib_min": "In bed",
    "tst_min": "Asleep",
    "efficiency_pct": "Efficiency (%)",
    "sol_min": "Latency",
    "waso_min": "WASO",
}


class Command(StandaloneCommand):
    help = "Score sleep or wake in days of wear, and find the rest periods, the time off the wrist and the rhythm."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("recording", type=Path, metavar="RECORDING", help="a device's file, or a night folder")
        parser.add_argument("--algorithm", choices=list(ALGORITHMS), help="for sleep or wake (the maker's)")
        parser.add_argument(
            "--rest",
            choices=["detect", "file"],
            default="detect",
            help="find rest periods, or take the file's (detect)",
        )
        self.add_json_argument(parser)
        add_read_options(parser, NIGHT_OPTIONS)

    def handle(self, *args: Any, **options: Any) -> None:
        path, answers = options["recording"], read_options(options)
        device = read_device(path, answers, self.warn) if path.is_file() else None
        recording = device.recording if device else read_night(path, answers, self.warn)
        try:
            result = analyze_actigraphy(recording, options["algorithm"], options["rest"])
        except InputError as error:
            raise InputError(f"{path}: {error}") from error
        if options["json"]:
            self.print_json({"format": device.format if device else "folder", **result})
            return
        self.stdout.write(f"{path}: {device.label if device else 'night folder'}\n\n")
        if result["rest"]:
            rows = [_rest_row(rest, recording) for rest in result["rest"]]
            self.print_table(
                "Rest periods (minutes)", ["From", "To", "Kind", "Bounds by", *REST_COLUMNS.values()], rows
            )
        rhythms = {"As recorded": result["rhythm"]} | (
            {"While worn": result["rhythm_worn"]} if result["not_worn_s"] else {}
        )
        cells = [
            (label.format(unit=result["activity_unit"]), *(_cell(each.get(key), digits) for each in rhythms.values()))
            for key, (label, digits) in RHYTHM_LABELS.items()
        ]
        self.print_table("Rhythm", ["", *rhythms], cells)
        self.stdout.write("\n".join(_remarks(result)))


def _rest_row(rest: RestJson, recording: Recording) -> list[str]:
    start = recording.start
    down, up = (
        f"{clock_time(start, t_s):%a %Y-%m-%d %H:%M}" if start else f"{t_s / 3600:.2f} h"
        for t_s in (rest["start_s"], rest["end_s"])
    )
    figures = (number(MEASURES[key].of({"summary": rest["summary"]}).number, 0) for key in REST_COLUMNS)
    return [down, up[-5:] if start else up, rest["kind"], rest["source"], *figures]


def _cell(value: object, digits: int) -> object:
    return f"{value:.{digits}f}" if isinstance(value, float) else value


def _remarks(result: ActigraphyJson) -> Iterator[str]:
    if not result["rest"]:
        yield "No rest period was found."
    yield from dict.fromkeys(result["rhythm"]["reasons"].values())
    if off_h := sum(end_s - start_s for start_s, end_s in result["not_worn_s"]) / 3600:
        yield f"Off the wrist for {off_h:.1f} h."
    if algorithm := result["algorithm"]:
        yield f"Sleep by the {ALGORITHMS[algorithm]} algorithm, which takes lying still for sleep. Not validated."
    else:
        yield "Rests from the heart alone are approximate. `sleepsite analyze` stages the main sleep."
