"""Request bodies."""

import re
from collections.abc import Mapping
from io import BytesIO
from typing import IO, Any

from rest_framework.exceptions import ParseError
from rest_framework.parsers import JSONParser

MAX_BODY_BYTES = 1024 * 1024
# JSON can spell these, but no database stores them. A whole surrogate pair is one character by now.
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")


class BoundedJsonParser(JSONParser):
    def parse(
        self, stream: IO[Any], media_type: str | None = None, parser_context: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        body = stream.read(MAX_BODY_BYTES + 1)
        if len(body) > MAX_BODY_BYTES:
            raise ParseError(f"The body is larger than {MAX_BODY_BYTES} bytes.")
        try:
            parsed = super().parse(BytesIO(body), media_type, {"encoding": "utf-8-sig"})
            _check_text(parsed)
        except RecursionError as error:
            raise ParseError("The JSON is nested too deeply.") from error
        return parsed


def _check_text(value: object) -> None:
    if isinstance(value, str) and (found := _UNSTORABLE.search(value)):
        raise ParseError(f"The JSON holds \\u{ord(found[0]):04x}, which is not a character of text.")
    if isinstance(value, dict | list):
        for part in (*value, *value.values()) if isinstance(value, dict) else value:
            _check_text(part)
