"""The options with which a command answers what a file leaves open."""

import argparse
from collections.abc import Iterable, Mapping
from dataclasses import fields
from datetime import datetime
from typing import Any

from analysis.formats.options import DATE_ORDERS, DECIMAL_MARKS, WORN_PLACES, ReadOptions
from analysis.formats.text.dates import parse_moment

SCORING_OPTIONS = ("codes", "column", "dates", "decimal", "encoding", "start", "epoch", "source", "night")
NIGHT_OPTIONS = ("codes", "dates", "decimal", "encoding", "start", "channel", "worn")


def _moment(text: str) -> datetime:
    moment = parse_moment(text)
    if moment is None:
        raise argparse.ArgumentTypeError("write it as 2026-03-28T22:30:00, with or without a UTC offset")
    return moment


def _channel(text: str) -> tuple[str, str]:
    role, _, label = text.partition("=")
    if not label:
        raise argparse.ArgumentTypeError('write it as ROLE=LABEL, such as "ecg=ECG II"')
    return role.strip().lower(), label.strip()


_ARGUMENTS: Mapping[str, dict[str, Any]] = {
    "codes": {"help": "what bare numbers mean: aasm, rk, four, or pairs such as 1=deep,2=light,3=rem,4=wake"},
    "column": {"help": "the column of stages, in a table that has several"},
    "dates": {"choices": list(DATE_ORDERS), "help": "how to read a date such as 01/02/2026"},
    "decimal": {"choices": list(DECIMAL_MARKS), "help": "the decimal mark, where 1,234 could be read both ways"},
    "encoding": {"help": "the code page of a file that is not Unicode, such as cp1250"},
    "start": {"type": _moment, "help": "when the file starts, such as 2026-03-28T22:30:00"},
    "epoch": {"type": float, "metavar": "SECONDS", "help": "the epoch length, where the file gives none (30)"},
    "source": {"help": "the device, app or scorer, in a file that holds several"},
    "night": {"type": int, "metavar": "N", "help": "which night, counted from 1, in a file that holds several"},
    "channel": {"type": _channel, "action": "append", "metavar": "ROLE=LABEL", "help": "pick an EDF channel"},
    "worn": {"choices": list(WORN_PLACES), "help": "where a device was worn, if its file does not say (wrist)"},
}


def add_read_options(parser: argparse.ArgumentParser, names: Iterable[str] = SCORING_OPTIONS) -> None:
    group = parser.add_argument_group("where a file is ambiguous")
    for name in names:
        # Their own names in the result, so that a command's positional `night` or `source` is not overwritten.
        arguments = {"metavar": None if "choices" in _ARGUMENTS[name] else name.upper(), **_ARGUMENTS[name]}
        group.add_argument(f"--{name}", dest=f"read_{name}", **arguments)


def read_options(parsed: Mapping[str, Any]) -> ReadOptions:
    """From the options that a command's `handle` is given."""
    given: dict[str, Any] = {field.name: parsed.get(f"read_{field.name}") for field in fields(ReadOptions)}
    return ReadOptions(**given | {"channel": dict(given["channel"] or ())})
