"""JSON, read within limits."""

import json
import re
from typing import Any

from analysis.formats.files import InputFile

MAX_DEPTH = 50
MAX_VALUES = 2_000_000


def parse_json(file: InputFile, text: str) -> Any:
    """One value, or a list of them if the file has one a line."""
    if sum(map(text.count, ",[{")) > MAX_VALUES:
        raise file.error(f"the JSON has more than the limit of {MAX_VALUES:,} values")
    text = re.sub(r"(?m)^[ \t]*//.*$", "", text).rstrip()
    decoder, values, position = json.JSONDecoder(), [], 0
    try:
        while start := re.compile(r"\S").search(text, position):
            value, position = decoder.raw_decode(text, start.start())
            values.append(value)
    except json.JSONDecodeError as error:
        raise file.error(f"the JSON is damaged or cut short ({error.msg})", error.lineno) from error
    except RecursionError as error:
        raise _too_deep(file) from error
    except ValueError as error:
        raise file.error("a number in the JSON is too long") from error
    level = values
    for _ in range(MAX_DEPTH + 1):
        nested = [item for item in level if isinstance(item, dict | list)]
        level = [child for item in nested for child in (item.values() if isinstance(item, dict) else item)]
    if level:
        raise _too_deep(file)
    return values[0] if len(values) == 1 else values


def _too_deep(file: InputFile) -> Exception:
    return file.error(f"the JSON is nested deeper than the limit of {MAX_DEPTH} levels")
