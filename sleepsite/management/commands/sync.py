from dataclasses import replace
from typing import Any

from django.core.management.base import CommandParser

from analysis.errors import InputError
from analysis.formats.edf.file import EdfFile
from analysis.formats.night import read_night
from analysis.formats.options import ReadOptions
from analysis.formats.text.dates import parse_moment
from analysis.modules import MODULES
from analysis.recording import Recording, Stream
from analysis.reporting.tables import Table
from analysis.reporting.wording import number
from analysis.validation.alignment import seconds_between
from analysis.validation.sync.envelopes import leg_channels, read_envelope
from analysis.validation.sync.offsets import NO_CLEAR_MATCH, Match, match_emg, match_shakes
from sleepsite.management.comparing import ComparingCommand
from sleepsite.management.read_options import NIGHT_OPTIONS, add_read_options, read_options


class Command(ComparingCommand):
    help = "Find the clock offsets between a night's modules, from their shake, and to a PSG, from leg movements."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("night", help="a night folder, an EDF file or a device's file")
        parser.add_argument("psg", nargs="?", help="the PSG's EDF or BDF file, with leg EMG")
        parser.add_argument("--psg-start", metavar="TIME", help="when the PSG starts, if its file is wrong or silent")
        self.add_json_argument(parser)
        add_read_options(parser, NIGHT_OPTIONS)

    def handle(self, *args: Any, **options: Any) -> None:
        reading = read_options(options)
        night = read_night(options["night"], reading, self.warn)
        kept, modules = match_shakes(night.streams)
        if kept is None and not modules:
            raise InputError(f"{options['night']}: the night has no accelerometer")
        psg = self._match_psg(_corrected(night, modules), options, reading) if options["psg"] else None
        if options["json"]:
            found = {module: match.to_json() for module, match in modules.items()}
            return self.print_json({"clock": kept, "modules": found, "psg": psg and psg.to_json()})
        matches = {MODULES[module].label: match for module, match in modules.items()} | ({"PSG": psg} if psg else {})
        if not matches:
            return self.stdout.write("The night has one accelerometer, so there are no clocks to match.")
        rows = [
            [name, NO_CLEAR_MATCH if m.offset_s is None else number(m.offset_s, 1), number(m.confidence, 2), m.reason]
            for name, m in matches.items()
        ]
        note = (
            f"Add an offset to those times to put them on the {MODULES[kept].label.lower()} module's clock."
            if kept
            else ""
        )
        return self.show([Table("Clock offsets", ["", "Offset (s)", "Confidence", "Why"], rows, note)])

    def _match_psg(self, night: Recording, options: dict[str, Any], reading: ReadOptions) -> Match:
        edf, stated = EdfFile(options["psg"]), options["psg_start"]
        start = parse_moment(stated) if stated else edf.start
        if stated and not start:
            raise InputError("--psg-start: write it as 2026-03-28T22:30:00, with or without a UTC offset")
        later_s = seconds_between(night.start, start) if night.start and start else 0
        if not (night.start and start):
            self.warn("the night or the PSG gives no start, so the offset is between their first seconds")
        elif night.start.tzinfo and not start.tzinfo:
            self.warn(
                f"the PSG's clock was read as {night.start.tzname()}, like the night's (--psg-start gives another)"
            )
        return match_emg(night.streams, [read_envelope(edf, c).shifted(later_s) for c in leg_channels(edf, reading)])


def _corrected(night: Recording, matches: dict[str, Match]) -> Recording:
    offsets_s = {module: match.offset_s or 0 for module, match in matches.items()}
    return replace(
        night, streams={m: Stream(s.t_s + offsets_s.get(m, 0), s.channels) for m, s in night.streams.items()}
    )
