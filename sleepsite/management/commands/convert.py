from dataclasses import replace
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from analysis.errors import InputError
from analysis.formats.conversion import check_free, join, write_night
from analysis.formats.devices.device_file import DeviceFile
from analysis.formats.devices.readers import read_device
from analysis.formats.night import NO_DEVICE
from analysis.formats.options import ReadOptions
from analysis.modules import MODULES
from analysis.recording import Recording
from sleepsite.management.read_options import NIGHT_OPTIONS, add_read_options, read_options
from sleepsite.management.standalone import StandaloneCommand


class Command(StandaloneCommand):
    help = "Write devices' files as one night folder. Of several files, --start is for those that give none."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="a device's file, or an EDF file")
        parser.add_argument("--out", required=True, type=Path, metavar="DIR", help="the folder to write")
        self.add_json_argument(parser)
        add_read_options(parser, NIGHT_OPTIONS)

    def handle(self, *args: Any, files: list[Path], out: Path, **options: Any) -> None:
        check_free(out)
        reading, paths = read_options(options), list(dict.fromkeys(files))
        each = reading if len(paths) == 1 else replace(reading, start=None)
        devices = {str(path): self._read(path, each) for path in self.progress(paths, "Reading")}
        recordings = {name: device.recording for name, device in devices.items()}
        if len(paths) > 1 and reading.start and all(recording.start for recording in recordings.values()):
            self.warn("every file gives its own start, so --start was not used")
        night = join({name: replace(r, start=r.start or reading.start) for name, r in recordings.items()}, self.warn)
        write_night(night, out)
        self._report(devices, night, out, options["json"])

    def _read(self, path: Path, options: ReadOptions) -> DeviceFile:
        device = read_device(path, options, self.warn)
        if device is None:
            raise InputError(f"{path}: {NO_DEVICE}")
        return device

    def _report(self, devices: dict[str, DeviceFile], night: Recording, out: Path, as_json: bool) -> None:
        streams = {module: stream for module, stream in night.streams.items() if len(stream)}
        if as_json:
            return self.print_json(
                {
                    "night": str(out),
                    "files": [{"file": name, "format": device.format} for name, device in devices.items()],
                    "start": night.start and night.start.isoformat(),
                    "counts": night.counts,
                    "modules": {
                        module: {"samples": len(s), "period_s": round(s.period_s, 6), "last_s": float(s.t_s[-1])}
                        for module, s in streams.items()
                    },
                }
            )
        labels = ", ".join(dict.fromkeys(device.label for device in devices.values()))
        since = f"from {night.start:%Y-%m-%d %H:%M:%S}" if night.start else "with no start (--start gives one)"
        self.stdout.write(f"{labels}: wrote {out}, {since}.")
        rows = [
            (MODULES[module].label, f"{len(s):,}", f"{s.period_s:.3g}", f"{(s.t_s[-1] - s.t_s[0]) / 3600:.1f}")
            for module, s in streams.items()
        ]
        return self.print_table("", ("Module", "Samples", "Step (s)", "Hours"), rows)
