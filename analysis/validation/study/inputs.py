"""From the files that a lab hands over to the nights of a study."""

import re
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import takewhile
from pathlib import PurePosixPath

from analysis.errors import AmbiguousInputError, InputError
from analysis.formats.files import MB, InputFile
from analysis.formats.labs.sidecar import is_sidecar, sidecars_of
from analysis.formats.options import NO_OPTIONS, ReadOptions
from analysis.formats.scorings import answered, scorings_in
from analysis.formats.stages.imported import ImportedScoring, in_bed_s
from analysis.formats.tables.workbook import ZIP_MAGIC
from analysis.validation.alignment import overlap_s
from analysis.validation.study.comparison import StudyNight
from analysis.validation.study.file_clocks import apart, on_one_axis, other_warnings
from analysis.validation.study.file_names import Entry, entries_of, read_names, source_name, sources_called
from analysis.validation.study.pairing import PairedNight

MAX_FILES = 5000
MAX_UNPACKED_BYTES = 500 * MB
MAX_SOURCES = 20
_NOT_ARCHIVES_OF_SCORINGS = ("[Content_Types].xml", "apple_health_export/")  # the readers open these themselves


class SourceQuestion(AmbiguousInputError):
    """A question about one file, whose answer holds for all the files of its source."""

    def __init__(self, source: str, error: AmbiguousInputError) -> None:
        super().__init__(str(error), error.option, error.choices)
        self.source = source


@dataclass
class StudyInput:
    entries: list[Entry] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)

    @property
    def sources(self) -> list[str]:
        return sorted({entry.source for entry in self.entries})

    @property
    def warnings(self) -> list[str]:
        """What the readers assumed, once for each source."""
        found: dict[tuple[str, str], list[str]] = {}
        for entry in self.entries:
            for warning in other_warnings(entry.scored):
                found.setdefault((entry.source, warning), []).append(entry.path)
        return [_once(f"{paths[0]}: {warning}", len(set(paths))) for (_, warning), paths in found.items()]


def unpacked(files: Sequence[InputFile]) -> list[InputFile]:
    """Each zip replaced by its contents, without hidden files, and named from the folder that all of them share."""
    found: list[InputFile] = []
    room = MAX_UNPACKED_BYTES
    for file in files:
        members = _members(file, room)
        room -= sum(member.size for member in members or ())
        found += [file] if members is None else members
        if len(found) > MAX_FILES:
            raise InputError(f"A study takes at most {MAX_FILES:,} files")
    found = [file for file in found if not _hidden(file.name)]
    levels = zip(*(file.name.split("/")[:-1] for file in found), strict=False)
    shared = len(list(takewhile(lambda folders: len(set(folders)) == 1, levels)))
    return [InputFile(file.name.split("/", shared)[-1], file.content) for file in found]


def read_study_files(
    files: Sequence[InputFile],
    options: ReadOptions = NO_OPTIONS,
    by_source: Mapping[str, ReadOptions | None] | None = None,
    on_file: Callable[[int], None] = lambda done: None,
) -> StudyInput:
    """Every scoring in the files. `by_source` gives a source's files other options, or None to leave them out."""
    by_name = {file.name: file for file in files}
    beside = {each.name for file in files for each in sidecars_of(file, by_name)}
    sidecars = {name: by_name[name] for name in beside if is_sidecar(by_name[name])}
    files = [file for file in files if file.name not in sidecars]
    names, read = read_names([file.name for file in files]), StudyInput()
    sources = {name.source for name in names.values()}
    own = {source: chosen for key, chosen in (by_source or {}).items() for source in _called(key, sources)}
    numbered = any(name.night for name in names.values())
    for done, file in enumerate(files, len(sidecars) + 1):
        name, chosen = names[file.name], own.get(names[file.name].source, options)
        try:
            for part, scorings in parts_of(file, chosen, sidecars or None) if chosen else ():
                read.entries += entries_of(file.name, name, scorings, part)
        except AmbiguousInputError as error:
            if name.night or not numbered:
                raise SourceQuestion(name.source, error) from error
            read.left_out.append(f"{error}.")  # among numbered files, one with no number is likely to be notes
        except InputError as error:
            read.left_out.append(f"{error}.")
        on_file(done)
    if not read.entries:
        raise InputError(f"No file holds a scoring. {' '.join(read.left_out[:2])}".strip())
    if len({entry.path for entry in read.entries}) == 1:  # one long table, whose name says nothing about a source
        read.entries = [replace(entry, source=source_name(entry.part) or entry.source) for entry in read.entries]
    if len(read.sources) > MAX_SOURCES:
        raise InputError(
            f"The file names give {len(read.sources)} sources, over the limit of {MAX_SOURCES} "
            f"({', '.join(read.sources[:3])}, …). Name files by subject and source, such as P01_psg and P01_ring"
        )
    return read


def parts_of(
    file: InputFile, options: ReadOptions, sidecars: Mapping[str, InputFile] | None = None
) -> Iterator[tuple[str, list[ImportedScoring]]]:
    """The nights of each stage column or scorer in a file, with its name if there are several."""
    try:
        yield "", scorings_in(file, options, sidecars)
    except AmbiguousInputError as error:
        if error.option not in ("column", "source") or getattr(options, error.option):
            raise
        for choice in list(error.choices)[: MAX_SOURCES + 1]:
            narrowed = answered(options, error.option, choice)
            yield from ((f"{choice} {part}".strip(), nights) for part, nights in parts_of(file, narrowed, sidecars))


def study_nights(
    paired: Sequence[PairedNight], references: Collection[str], devices: Mapping[str, str], align: str | None = None
) -> tuple[list[StudyNight], list[str]]:
    """The nights with their files lined up, and what was assumed to do so. `devices` names each source to use."""
    nights: list[StudyNight] = []
    assumed: dict[tuple[str, str], list[str]] = {}
    shares_time = False
    for night in paired:
        first, placed = (night.first.origin, night.first.scored), {}
        for source, entry in night.by_source.items():
            said: list[str] = []
            files = [first] if entry is night.first else [first, (entry.origin, entry.scored)]
            try:
                placed[source] = on_one_axis(files, align, said.append)[-1]
            except AmbiguousInputError as error:  # a study takes no --start
                raise AmbiguousInputError(_without_hint(str(error)), error.option, error.choices) from error
            for sentence in said:
                assumed.setdefault((source, sentence), []).append(night.name)
        worn = {name: placed[source] for source, name in devices.items() if source in placed}
        shares_time |= any(overlap_s(placed[night.first.source], each) for each in worn.values())
        raters = [hypnogram for source, hypnogram in placed.items() if source in references]
        nights.append(StudyNight(night.name, night.subject, raters, worn, in_bed_s(night.first.scored)))
    if paired and not shares_time:
        last = list(paired[0].by_source.values())[-1]
        raise apart((paired[0].first.origin, paired[0].first.scored), (last.origin, last.scored))
    return nights, [_once(f"{names[0]}, {source}: {text}", len(names)) for (source, text), names in assumed.items()]


def _called(wanted: str, sources: Collection[str]) -> list[str]:
    if found := [wanted] if wanted in sources else sources_called(wanted, sources):
        return found
    raise InputError(f'No files are of a source called "{wanted}". The sources are: {", ".join(sorted(sources))}')


def _without_hint(sentence: str) -> str:
    return re.sub(r" \(--[^()]*\)$", "", sentence)


def _once(sentence: str, count: int) -> str:
    sentence = _without_hint(sentence)  # a report is read far from the command line
    return f"{sentence} (and likewise {count - 1} more)." if count > 1 else f"{sentence}."


def _hidden(name: str) -> bool:
    path = PurePosixPath(name)
    return path.name.startswith((".", "~$")) or "__MACOSX" in path.parts or path.name in ("Thumbs.db", "desktop.ini")


def _members(file: InputFile, room: int) -> list[InputFile] | None:
    """None if the file is no zip of scorings."""
    try:
        with file.open_raw() as raw:
            if raw.read(len(ZIP_MAGIC)) != ZIP_MAGIC:
                return None
            with zipfile.ZipFile(raw) as archive:
                listed = [member for member in archive.infolist() if not member.is_dir()]
                if any(member.filename.startswith(_NOT_ARCHIVES_OF_SCORINGS) for member in listed):
                    return None
                if len(listed) > MAX_FILES or sum(member.file_size for member in listed) > room:
                    raise file.error(f"over the limit of {MAX_FILES:,} files or {MAX_UNPACKED_BYTES // MB} MB unpacked")
                folder = file.name.removesuffix(".zip")
                return [InputFile(f"{folder}/{each.filename}", _content(archive, each)) for each in listed]
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError) as error:
        raise file.error("the zip file is damaged, cut short or locked with a password") from error


def _content(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError  # the other methods unpack without a bound
    with archive.open(member) as stream:
        return stream.read(member.file_size + 1)
