"""A night folder's night.json: what a recording holds besides its samples."""

import json
from datetime import datetime

from analysis.errors import AmbiguousInputError
from analysis.formats.files import MAX_RECORDING_S, MB, InputFile, quoted
from analysis.formats.options import DATE_ORDERS, ReadOptions
from analysis.formats.text.dates import parse_moment, parse_stamp
from analysis.formats.text.decoding import decode, squash
from analysis.formats.text.json_text import parse_json
from analysis.formats.text.numbers import plain_number
from analysis.recording import Recording

_MAX_BYTES = 10 * MB


def read_details(file: InputFile | None, options: ReadOptions) -> Recording:
    """A recording that has no streams yet."""
    if file is None:
        return Recording({}, options.start)
    value = parse_json(file, decode(file, file.read(_MAX_BYTES), options.encoding)[0])
    if not isinstance(value, dict):
        raise file.error('expected an object such as {"start": "2026-03-28T22:00:00Z", "subject": "s01"}')
    details = {squash(key): item for key, item in value.items() if item is not None}
    start, subject, counts = (str(details.get(key, "")).strip() for key in ("start", "subject", "counts"))
    return Recording(
        {},
        options.start or (_start(file, start, options) if start else None),
        subject or None,
        counts=squash(counts) or None,
        markers_s=tuple(sorted(_seconds(file, "markers_s", details.get(squash("markers_s"), [])))),
        rests_s=_rests_s(file, details.get(squash("rests_s"), [])),
    )


def details_json(recording: Recording) -> bytes:
    details = {
        "start": recording.start and recording.start.isoformat(),
        "subject": recording.subject,
        "counts": recording.counts,
        "markers_s": recording.markers_s,
        "rests_s": recording.rests_s,
    }
    return json.dumps({key: value for key, value in details.items() if value}).encode() + b"\n"


def _start(file: InputFile, text: str, options: ReadOptions) -> datetime:
    stamp = parse_stamp(text)
    if stamp and stamp.dated and stamp.clock_s is not None:
        if start := stamp.moment(options.dates):
            return start
        message = f"{file.name}: the start {quoted(text)} may be day first or month first"
        raise AmbiguousInputError(message, "dates", DATE_ORDERS)
    if start := parse_moment(text):
        return start
    raise file.error(f"the start {quoted(text)} is not a date and time")


def _seconds(file: InputFile, key: str, value: object) -> list[float]:
    numbers = [plain_number(item) for item in value] if isinstance(value, list) else [None]
    seconds = [number for number in numbers if number is not None and abs(number) <= 2 * MAX_RECORDING_S]
    if len(seconds) < len(numbers):
        raise file.error(f"{key} has {quoted(value)} where a list of seconds from the start belongs")
    return seconds


def _rests_s(file: InputFile, value: object) -> tuple[tuple[float, float], ...]:
    spans_s = [_seconds(file, "rests_s", span) for span in value] if isinstance(value, list) else [[]]
    if any(len(span_s) != 2 or span_s[0] >= span_s[1] for span_s in spans_s):
        raise file.error("rests_s must list the start and the later end of each rest, such as [[600, 29400]]")
    return tuple(sorted((start_s, end_s) for start_s, end_s in spans_s))
