"""A `Tuning` in a file."""

import json
from pathlib import Path

from analysis.breathing.storage import APNOEA
from analysis.errors import InputError
from analysis.formats.files import MB, Source, as_file
from analysis.formats.text.decoding import decode
from analysis.formats.text.json_text import parse_json
from analysis.staging.methods import METHODS, Tuning

LARGEST_BYTES = 30 * MB


def read_tuning(source: Source) -> Tuning:
    file = as_file(source)
    value = parse_json(file, decode(file, file.read(LARGEST_BYTES), None)[0])
    try:
        tuning = Tuning.from_json(value)
    except InputError as error:
        raise file.error(str(error)) from error
    if unknown := [name for name in tuning.fitted if name not in (*METHODS, APNOEA)]:
        raise file.error(f"this Sleepsite has no method {unknown[0]!r}")
    return tuning


def write_tuning(tuning: Tuning, path: Path) -> None:
    path.write_text(json.dumps(tuning.to_json(), separators=(",", ":"), allow_nan=False) + "\n", encoding="utf-8")
