"""What the lines above a scoring table say: the program, the patient, the start and the epoch length."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from analysis.formats.text.dates import Stamp, parse_stamp
from analysis.formats.text.decoding import squash, vocabulary
from analysis.formats.text.numbers import plain_number

_STARTS = vocabulary(
    """recording date, start, start time, start date, recording start, recording start time, study date, date,
    record date, date d'enregistrement, date de l'enregistrement, début, heure de début, aufnahmedatum,
    aufzeichnungsdatum, startzeit, datum, fecha de registro, fecha de grabación, fecha, data di registrazione,
    data registrazione, opnamedatum, orig time"""
)
_EPOCHS = vocabulary("rate, epoch, epoch length, epoch length s, epoch duration, epochenlänge, durée d'époque")
_SUBJECTS = ("patientid", "subjectid", "subject", "participant", "idpatient", "patient")


@dataclass(frozen=True)
class Heading:
    program: str | None = None
    subject: str | None = None
    begun: Stamp | None = None
    epoch_s: float | None = None
    lists_ends: bool = False  # Visbrain's layout gives when each stage ends


def read_heading(rows: Sequence[Sequence[str]]) -> Heading:
    facts: dict[str, str] = {}
    for cells in rows:
        filled = [cell for cell in cells if cell]
        key, *value = re.split(r"\s*[:=]\s*", filled[0], maxsplit=1)
        facts.setdefault(squash(key), " ".join((*value, *filled[1:])).strip())
    text = " ".join(facts)
    program = "RemLogic" if re.search("remlogic|somnologica", text) else "DOMINO" if "signalid" in facts else None
    epoch = next((re.fullmatch(r"([\d.,]+) ?(?:s|sec|seconds)?", facts[key]) for key in facts if key in _EPOCHS), None)
    return Heading(
        program,
        next((facts[key] for key in _SUBJECTS if facts.get(key)), None),
        _begun([stamp for key, value in facts.items() if key in _STARTS and (stamp := parse_stamp(value))]),
        plain_number(epoch[1]) if epoch else None,
        "durationsec" in facts,
    )


def _begun(stamps: list[Stamp]) -> Stamp | None:
    """The date and the time may stand on two lines."""
    dated = next((stamp for stamp in stamps if stamp.dated), None)
    timed = next((stamp for stamp in stamps if stamp.clock_s is not None), None)
    if dated and timed and dated.clock_s is None:
        return replace(dated, clock_s=timed.clock_s, zone=timed.zone)
    return dated or timed
