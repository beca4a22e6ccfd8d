"""BIDS sidecars: the JSON files that say what the values in an `events.tsv` mean."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import combinations, takewhile
from pathlib import Path, PurePath

from analysis.errors import InputError
from analysis.formats.files import MB, InputFile
from analysis.formats.options import Warn
from analysis.formats.stages.codes import SCHEMES, code_of, label_key, parse_codes
from analysis.formats.stages.labels import stage_named
from analysis.formats.tables.table import Table
from analysis.formats.text.decoding import decode, fold, squash
from analysis.formats.text.json_text import parse_json
from analysis.formats.trackers.records import fields
from analysis.hypnogram import Stage

_MOST_ENTITIES = 7
_BIDS_FOLDER = re.compile(r"(?:sub|ses)-.*|i?eeg|meg|beh|func")
_LISTED_LEVEL = re.compile(r"(?<![\w.])(-?\d+) ?[=:] ?([^,;.()=:]+)(?![^,;.()]*[=:])")  # "0 = Wake, 1 = N1" in prose
_NO_STAGE = re.compile(r"art[ie]fact|disconnect|missing|unscor|not scor|unknown|movement time")


def sidecars_of(file: InputFile, among: Mapping[str, InputFile] | None) -> list[InputFile]:
    """The nearest first: among these files by name, or with None, on the disk around the file."""
    if among is not None:
        return [among[name] for path in _places(PurePath(file.name)) if (name := path.as_posix()) in among]
    if isinstance(file.content, bytes) or file.content.name != PurePath(file.name).name:
        return []  # an upload has no neighbours
    return [InputFile(path.name, Path(path)) for path in _places(file.content.absolute()) if Path(path).is_file()]


def is_sidecar(file: InputFile) -> bool:
    """Whether a file describes columns, where P01.json beside P01.tsv may as well be another scoring."""
    with suppress(InputError):
        columns = _columns(file).values() if file.name.endswith(".json") else ()
        return any(fields(column).keys() & {"levels", "description", "longname", "units"} for column in columns)
    return False


def with_levels(table: Table, sidecars: Sequence[InputFile], warn: Warn) -> Table:
    """With each stage's code replaced by its name. The user's own codes come first."""
    described: dict[str, object] = {}
    for sidecar in reversed(sidecars):
        try:
            described |= _columns(sidecar)
        except InputError as error:
            warn(f"the sidecar was not used ({error})")
    scheme, own = parse_codes(table.options.codes)
    levels = {column: _levels(described.get(squash(name))) for column, name in enumerate(table.header)}
    if not any(levels.values()):
        return table
    if scheme:
        stated = ((code_of(key), stage_named(name)) for each in levels.values() for key, name in each.items())
        if any(SCHEMES[scheme].get(code, stage) != stage for code, stage in stated if code is not None):
            warn(f"the sidecar gives the numbers other meanings than the {scheme} codes, which were used")
        return table

    def named(column: int, cell: str) -> str:
        return levels[column].get(label_key(cell), cell) if levels.get(column) and label_key(cell) not in own else cell

    return replace(table, rows=[[named(column, cell) for column, cell in enumerate(row)] for row in table.rows])


def _places(table: PurePath) -> Iterator[PurePath]:
    """One sidecar may serve many tables: from a folder above, and with only some of the entities in their names."""
    if (stem := table.name.removesuffix(".gz")).endswith(".tsv"):
        *entities, suffix = stem.removesuffix(".tsv").split("_")
        inherits = suffix == "events" and len(entities) <= _MOST_ENTITIES
        inside = takewhile(lambda folder: inherits and _BIDS_FOLDER.fullmatch(folder.name), table.parents)
        for folder in (table.parent, *(each.parent for each in inside)):
            for count in range(len(entities), -1, -1) if inherits else [len(entities)]:
                yield from (folder / f"{'_'.join((*some, suffix))}.json" for some in combinations(entities, count))


def _columns(sidecar: InputFile) -> dict[str, object]:
    return fields(parse_json(sidecar, decode(sidecar, sidecar.read(MB))[0]))


def _levels(column: object) -> dict[str, str]:
    """What to read for each value: its stage's name, or else its description. Nothing for a column of no stages."""
    levels = fields(column).get("levels")
    if not isinstance(levels, dict):
        levels = dict(_LISTED_LEVEL.findall(str(fields(column).get("description"))[:2000]))
    texts = {key: str(fields(text).get("description", text))[:200] for key, text in levels.items()}
    stages = {key: stage_named(key) if stage_named(key) is not None else _stage_in(text) for key, text in texts.items()}
    if len(set(stages.values()) - {None, Stage.UNSCORED}) < 2:
        return {}
    return {
        label_key(key): texts[key] if stage is None else stage.key
        for key, stage in stages.items()
        if stage is not None or code_of(key) is not None
    }


def _stage_in(description: str) -> Stage | None:
    """As in "Wake", "NonREM sleep stage 2 (N2)" or "Artifacts and missing data"."""
    parts = [description, *re.split(r"[(),:;]| - ", description)]
    shortened = [re.sub(r"\b(?:sleep|stage)\b", "", fold(part)) for part in parts]
    stages = [stage for part in (*parts, *shortened) if (stage := stage_named(part)) is not None]
    if not stages:
        return Stage.UNSCORED if _NO_STAGE.search(fold(description)) else None
    return next((stage for stage in stages if stage != Stage.SLEEP), Stage.SLEEP)
