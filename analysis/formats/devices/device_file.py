"""What a device's file holds."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

from analysis.formats.devices.reading import Reading
from analysis.hypnogram import Hypnogram
from analysis.recording import Recording


@dataclass(frozen=True)
class DeviceFile:
    """A device's samples, and what its header says of them.

    Attributes:
        recording: Its `start` is the device's own clock, naive unless the times carry an offset; None if there is none.
        format: A short key, such as "actiware".
        label: The format's name for people.
        serial: The device's.
        name: Whom the header names. This and `birth_date` serve only to warn of a mix-up, and are never kept.
        sleep_wake: The scoring by the maker's own software, on the recording's axis.
        assumed_worn: Whether its acceleration was put on the wrist only because nothing says where it was worn.
    """

    recording: Recording
    format: str = ""
    label: str = ""
    serial: str | None = None
    name: str | None = None
    birth_date: date | None = None
    sleep_wake: Hypnogram | None = None
    assumed_worn: bool = False


@dataclass(frozen=True)
class Reader:
    """`recognises` looks only at the start of a file. `read` may still find that it is no device's, and give None."""

    format: str
    label: str
    recognises: Callable[[Reading], bool]
    read: Callable[[Reading], DeviceFile | None]
