"""Text into rows of cells, whatever parts them."""

import csv
import io
import re
from collections.abc import Callable, Iterator

from analysis.formats.files import InputFile
from analysis.formats.stages.labels import stage_named

Knows = Callable[[str], bool]

MAX_LINES = 2_000_000
MAX_CELLS = 10_000_000
HEADING_ROWS = 600  # how far down the header may stand: RemLogic can list hundreds of kinds of event first

_DELIMITERS = "\t;|,"  # a comma last, as it may also be a decimal mark
_PHRASE = re.compile(r"[^\W\d] [\w?]")
_NONE = "\x00"  # the delimiter of a table of one column: decoded text never holds it


def split_rows(file: InputFile, text: str, knows: Knows) -> tuple[list[tuple[int, list[str]]], str]:
    """Each row with its line number, and the delimiter. `knows` tells a column's name from other text."""
    if text.count("\n") > MAX_LINES:
        raise file.error(f"the file has more than the limit of {MAX_LINES:,} lines")
    if stated := re.match(r'"?sep=(.)"?[ \t,;]*\n', text, re.IGNORECASE):
        delimiter, text = stated[1] if stated[1] in _DELIMITERS else " ", text[stated.end() - 1 :]
    else:
        delimiter = _find_delimiter(text[:200_000].split("\n")[: 2 * HEADING_ROWS], knows)
    if text.count(delimiter) > MAX_CELLS:
        raise file.error(f"the table has more than the limit of {MAX_CELLS:,} cells")
    if delimiter == " ":
        return [(line, _words(row, knows)) for line, row in enumerate(text.split("\n"), 1)], delimiter
    return list(_rows(file, text, delimiter)), delimiter


def _words(row: str, knows: Knows) -> list[str]:
    """The cells of a row that spaces part. A label such as "No Stage" or "Leg movement" stays one cell."""
    if not _PHRASE.search(row):
        return [cell.strip('"') for cell in row.split()]
    parts = re.findall(r'"[^"]*"|[^\s"]+(?: [^\s"]+)*', row)
    aligned = "  " in row.strip()
    return [cell for part in parts for cell in ([part[1:-1]] if part[0] == '"' else _labels(part, aligned, knows))]


def _labels(part: str, aligned: bool, knows: Knows) -> list[str]:
    words = part.split()
    # Where wider gaps part the columns, words belong together unless each is a cell in its own right.
    if aligned and not any(char.isdigit() for char in part):
        apart = stage_named(words[0]) is not None or all(map(knows, words))
        if knows(part) or not apart:
            return [part]
    cells, at = [], 0
    while at < len(words):
        size = next((size for size in (3, 2) if _is_one_stage(words[at : at + size], aligned)), 1)
        cells.append(" ".join(words[at : at + size]))
        at += size
    return cells


def _is_one_stage(words: list[str], aligned: bool) -> bool:
    """With single spaces throughout, "N1 N2" and "sleep 1" are two cells, as each word means something alone."""
    if not words[0][0].isalpha() or stage_named(" ".join(words)) is None:
        return False
    return aligned or any(word.isalpha() and stage_named(word) is None for word in words)


def _rows(file: InputFile, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    # The extra line shows whether a quote was left open, which would swallow every row after it.
    reader = csv.reader(io.StringIO(f"{text}\n\x01"), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if row and row[-1].endswith("\x01"):
                if "\n" in row[-1]:
                    raise file.error("a quotation mark is opened and never closed", line)
            else:
                yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        raise file.error("a cell is too long, or a quotation mark is never closed", line) from error


def _find_delimiter(lines: list[str], knows: Knows) -> str:
    lines = [line.strip(" ") for line in lines if line.strip() and not line.startswith("#")]
    bare = [re.sub(r'"[^"]*"', "", line) for line in lines]
    counts = {mark: sum(mark in line for line in bare) for mark in _DELIMITERS}
    tail = bare[-10:]
    # A long heading has no delimiters, so the last lines count too.
    common = [mark for mark in counts if counts[mark] > len(bare) / 2 or sum(mark in row for row in bare[-3:]) > 1]
    likely = [mark for mark in common if counts[mark] > 0.6 * max(counts.values())]
    named = {mark: _most_names(lines, mark, knows) for mark, count in counts.items() if count}
    if named and max(named.values()) >= 2:
        return max(named, key=lambda mark: (named[mark], mark in likely))
    if likely == [","] and any(knows(line) for line in lines[:20] if "," not in line):
        numbers = sum(bool(re.fullmatch(r"-?[\d. \xa0]+,\d+", line)) for line in tail)
        if numbers and numbers >= sum("," in line for line in tail) - 1:
            return _NONE  # one column with decimal commas
    if likely:
        return likely[0]
    spaced = sum(bool(re.match(r'"?\d\S* +\S|\S+ +\d\S* +\d|(?:\w{1,4} +){4}', line)) for line in lines)
    return " " if spaced > len(lines) / 2 and not (knows(lines[0]) and " " not in lines[0]) else _NONE


def _most_names(lines: list[str], delimiter: str, knows: Knows) -> int:
    rows = (line.split(delimiter)[:200] for line in lines[:HEADING_ROWS] if delimiter in line and not line[0].isdigit())
    return max((sum(knows(cell.strip(' "')) for cell in row) for row in rows), default=0)
