"""The answers to what a file may leave open. Each field is an option of the commands and a question on a page."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

Warn = Callable[[str], None]

DATE_ORDERS = {"day-first": "Day first: 01/02 is 1 February", "month-first": "Month first: 01/02 is 2 January"}
DECIMAL_MARKS = {"point": "1.234 is a little over one", "comma": "1,234 is a little over one"}
WORN_PLACES = {
    "wrist": "Wrist",
    "chest": "Chest",
    "foot_left": "Left foot or ankle",
    "foot_right": "Right foot or ankle",
}


@dataclass(frozen=True)
class ReadOptions:
    """Answers to what a file leaves open, named as the commands' options. `AmbiguousInputError.option` names one.

    Attributes:
        codes: What the stages' numbers mean: "aasm", "rk", "rem1", "four", or pairs such as "1=deep,2=light".
        column: The name of the column that holds the stages.
        dates: "day-first" or "month-first".
        decimal: "point" or "comma".
        encoding: A codec's name, such as "cp1252".
        start: The clock time of the first sample or epoch.
        epoch: An epoch's length in seconds.
        source: The device, app or scorer, in a file that holds several.
        night: Counted from 1, in a file that holds several.
        channel: An EDF label for each role, such as `{"ecg": "ECG II"}`.
        worn: Where a device with an accelerometer was worn: "wrist", "chest", "foot_left" or "foot_right".

    Examples:
        >>> options = ReadOptions(codes="aasm", dates="day-first")
    """

    codes: str | None = None
    column: str | None = None
    dates: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    start: datetime | None = None
    epoch: float | None = None
    source: str | None = None
    night: int | None = None
    channel: Mapping[str, str] = field(default_factory=dict)
    worn: str | None = None


NO_OPTIONS = ReadOptions()


def ignore(_warning: str) -> None:
    """The `Warn` of a caller that has nobody to tell."""


def read_options(answers: Mapping[str, str]) -> ReadOptions:
    """From answers that were kept as text."""
    parsers: dict[str, Any] = {
        "start": datetime.fromisoformat,
        "epoch": float,
        "night": int,
        "channel": lambda text: dict(pair.split("=", 1) for pair in text.splitlines()),
    }
    return ReadOptions(**{name: parsers.get(name, str)(text) for name, text in answers.items()})
