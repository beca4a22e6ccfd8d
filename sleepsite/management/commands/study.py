from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from analysis.errors import AmbiguousInputError, InputError
from analysis.formats.files import InputFile
from analysis.reporting.study import tables as study_tables
from analysis.reporting.tables import pairing_table
from analysis.validation.schemes import Scheme, scheme_for
from analysis.validation.study.comparison import StudyResult, run_study
from analysis.validation.study.file_names import likely_references, sources_called
from analysis.validation.study.inputs import StudyInput, read_study_files, study_nights, unpacked
from analysis.validation.study.pairing import pair
from sleepsite.management.comparing import ComparingCommand
from sleepsite.management.read_options import add_read_options, read_options


class Command(ComparingCommand):
    help = "Validate devices against a reference over many nights, and write the tables and figures of a paper."

    def add_arguments(self, parser: CommandParser) -> None:
        add = parser.add_argument
        add("paths", nargs="+", type=Path, metavar="PATH", help="files, folders or zips; see docs/validation.md")
        add("--reference", action="append", metavar="SOURCE", help="the reference; give it again for each rater")
        add("--device", action="append", metavar="SOURCE[=TYPE]", help="a device and its type, 1 or 2 (all others)")
        self.add_comparison_arguments(parser)
        add("--pad-with-wake", action="store_true", help="count time before and after a device's record as wake")
        add("--dry-run", action="store_true", help="only show which files make each night")
        add("--out", type=Path, metavar="FOLDER", help="write the PDF report, the CSV tables and the figures there")
        add("--title", default="Validation study", help="of the report")
        self.add_json_argument(parser)
        add_read_options(parser, ("codes", "column", "dates", "decimal", "encoding", "epoch", "source"))
        add("--codes-of", action="append", metavar="SOURCE=CODES", help="--codes, for one source's files alone")

    def handle(self, *args: Any, **options: Any) -> None:
        read = self._read(options)
        references = _references(options["reference"], read.sources)
        schemes = _devices(options, [source for source in read.sources if source not in references])
        paired, unpaired = pair([e for e in read.entries if e.source in references or e.source in schemes], references)
        left_out = read.left_out + unpaired
        if options["dry_run"]:
            table = pairing_table(paired, [*references, *schemes])
            self.warn_once([f"left out: {each}" for each in left_out])
            if options["json"]:
                return self.print_json({"reference": references, "columns": table.header, "nights": table.rows})
            return self.show([replace(table, note=f"Reference: {', '.join(references)}.")])
        nights, assumed = study_nights(paired, references, {name: name for name in schemes}, options["align"])
        study = run_study(
            nights, schemes, pad_with_wake=options["pad_with_wake"], left_out=left_out, assumed=read.warnings + assumed
        )
        self.warn_once([*study["assumed"], *(f"left out: {each}" for each in study["left_out"])])
        if options["out"]:
            _write(study, options["title"], options["out"])
        return self.print_json(study) if options["json"] else self._print(study, references, options["out"])

    def _read(self, options: dict[str, Any]) -> StudyInput:
        files, reading = unpacked(_files(options["paths"], options["out"])), read_options(options)
        own = (text.partition("=") for text in options["codes_of"] or ())
        steps = self.progress(files, "Reading")

        def advance(_done: int) -> None:
            next(steps, None)

        advance(0)
        return read_study_files(files, reading, {key: replace(reading, codes=codes) for key, _, codes in own}, advance)

    def _print(self, study: StudyResult, references: list[str], folder: Path | None) -> None:
        self.stdout.write(f"{study_tables.size_of(study)}, against {', '.join(references)}.")
        self.stdout.write("\n".join([*study_tables.cautions(study), "\n"]))
        self.show(study_tables.overview_tables(study))
        for device in study["devices"]:
            tables = [*study_tables.measure_tables(device), *study_tables.epoch_tables(device, device["scheme"])]
            self.show(tables, device["name"])
        self.stdout.write(f"Wrote {folder}." if folder else "--out FOLDER writes the report, tables and figures.")


def _files(paths: list[Path], out: Path | None) -> list[InputFile]:
    """Without the results of an earlier run, and without hidden folders such as .git."""
    found: dict[str, Path] = {}
    for path in paths:
        if not path.exists():
            raise InputError(f"{path}: there is no such file or folder")
        results = out.resolve() if out and path.resolve() in out.resolve().parents else None
        for each in sorted(filter(Path.is_file, path.rglob("*"))) if path.is_dir() else [path]:
            hidden = any(part.startswith(".") for part in each.relative_to(path).parts)
            if not hidden and results not in each.resolve().parents:
                found[each.as_posix()] = each
    return [InputFile(name, path) for name, path in found.items()]


def _source(wanted: str, sources: Collection[str], option: str) -> list[str]:
    if found := sources_called(wanted, sources):
        return found
    raise _question(f'No source is called "{wanted}"', option, sources)


def _question(message: str, option: str, sources: Collection[str]) -> AmbiguousInputError:
    return AmbiguousInputError(message, option, {f'"{name}"': "" for name in sources})


def _references(wanted: list[str] | None, sources: list[str]) -> list[str]:
    if len(sources) < 2:
        raise InputError(f"The files hold one source ({sources[0]}), and a study needs a reference and a device")
    chosen = []
    for name in wanted or ():
        if len(found := _source(name, sources, "reference")) > 1:
            raise _question(f'"{name}" fits several sources', "reference", found)
        chosen += found
    references = list(dict.fromkeys(chosen)) or likely_references(sources)
    if len(references) in (0, len(sources)):
        raise _question("The file names do not say which source is the reference", "reference", sources)
    return references


def _devices(options: dict[str, Any], sources: list[str]) -> dict[str, Scheme | None]:
    usual = scheme_for(options["stages"], options["type"])
    chosen: dict[str, Scheme | None] = {}
    for name, _, kind in (text.partition("=") for text in options["device"] or ()):
        if kind not in ("", "1", "2"):
            raise InputError(f"--device {name}={kind}: the type is 1 or 2")
        chosen |= dict.fromkeys(_source(name, sources, "device"), scheme_for(None, int(kind)) if kind else usual)
    return chosen or dict.fromkeys(sources, usual)


def _write(study: StudyResult, title: str, folder: Path) -> None:
    from analysis.reporting.study.report import study_files

    (folder / "figures").mkdir(parents=True, exist_ok=True)
    for name, content in study_files(study, title).items():
        (folder / name).write_bytes(content)
