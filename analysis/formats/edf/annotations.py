"""The stages and events in an EDF+ file's annotations."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from math import ceil
from typing import cast

import edfio
import numpy as np

from analysis.formats.edf.file import EdfFile, is_edf
from analysis.formats.files import InputFile
from analysis.formats.options import ReadOptions
from analysis.formats.stages.events import Event, EventList, to_nights
from analysis.formats.stages.imported import ImportedScoring
from analysis.formats.units import DECIMALS

_RESERVED_AT, _LABELS_AT, _LABEL_BYTES = 192, 256, 16  # in the header
_LONGEST_TEXT = 200


def from_file(file: InputFile, options: ReadOptions) -> list[ImportedScoring]:
    return to_nights(file, [edf_events(EdfFile(file))], options) if is_edf(file.head()) else []


def edf_events(edf: EdfFile) -> EventList:
    end_s = float(edf.record_onsets_s[-1]) + edf.record_s if edf.channels else None
    events = edf.annotations
    return EventList("EDF+", events, zero=edf.start, clock_s=edf.clock_s, end_s=end_s, warnings=list(edf.warnings))


def with_annotations(
    make_edf: Callable[[edfio.EdfSignal], edfio.Edf],
    notes: Sequence[Event],
    n_records: int,
    record_s: float,
    late_s: float,
) -> bytes:
    """An EDF+ file. `make_edf` puts the signal that it is given last; `late_s` is the start's fraction of a second.

    edfio's own annotations have onsets such as +60.826707999999996, which EDFlib refuses, and make every record as
    long as the busiest. So they go in as an ordinary signal, shared evenly among the records, which is then renamed.
    """
    lists = [_timed(note, late_s) for note in sorted(notes, key=lambda note: note.onset_s)]
    each = ceil(len(lists) / n_records)
    records = [
        b"".join([_timed(Event(number * record_s, None, ""), late_s), *lists[number * each : (number + 1) * each]])
        for number in range(n_records)
    ]
    samples = ceil(max(map(len, records)) / 2)
    digital = np.frombuffer(b"".join(record.ljust(2 * samples, b"\0") for record in records), dtype=np.int16)
    edf = make_edf(edfio.EdfSignal.from_digital(digital, cast(float, Fraction(samples, int(record_s)))))
    content, label_at = bytearray(edf.to_bytes()), _LABELS_AT + _LABEL_BYTES * (edf.num_signals - 1)
    content[_RESERVED_AT : _RESERVED_AT + 5] = b"EDF+C"
    content[label_at : label_at + _LABEL_BYTES] = b"EDF Annotations "
    return bytes(content)


def _timed(note: Event, late_s: float) -> bytes:
    """A time-stamped annotation list of one text."""
    onset = np.format_float_positional(note.onset_s + late_s, DECIMALS, trim="-", sign=True)
    duration = (
        "" if note.duration_s is None else "\x15" + np.format_float_positional(note.duration_s, DECIMALS, trim="-")
    )
    text = "".join(char if char.isprintable() else " " for char in note.label[:_LONGEST_TEXT])
    return f"{onset}{duration}\x14{text}\x14\0".encode()
