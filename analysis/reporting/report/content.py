"""Every word and figure of a report, ready to lay out. A signed report stores this, so the fields only ever grow."""

from datetime import datetime
from hashlib import sha256
from typing import NamedTuple

import msgspec

Box = tuple[float, float, float, float, str]  # start and end on the axis, bottom and top from 0 to 1, colour

NOT_A_DEVICE = "Sleepsite is not a certified medical device."
LETTER_VERSION = 2  # 1 is the layout of release 0.1


class Stat(NamedTuple):
    """`note` is why the value is missing, if it is. Signed reports store these fields in order: only append."""

    label: str
    value: str
    note: str = ""
    flagged: bool = False


class Lane(msgspec.Struct):
    """A row of the chart."""

    label: str
    height_pt: float
    boxes: list[Box]
    levels: list[str] = []  # names from top to bottom, in place of the label
    total: str = ""  # shown to the right


class Chart(msgspec.Struct):
    span: tuple[float, float]
    ticks: list[tuple[float, str]]
    lanes: list[Lane]
    key: list[tuple[str, str]]  # each colour's meaning
    caption: str
    gap_pt: float | None = None  # between lanes, if not the usual


class Table(msgspec.Struct):
    title: str
    rows: list[list[str]]  # the header first. A cell's second line, if it has one, is set small
    note: str = ""
    flagged: list[tuple[int, int]] = []  # the row and column of each cell that is past a limit


class Letterhead(msgspec.Struct, frozen=True):
    address: str = ""
    phone: str = ""
    logo: str = ""  # its id


class Subject(msgspec.Struct):
    clinic: str
    name: str
    details: str
    time_zone: str
    simulated: bool


class Content(msgspec.Struct):
    subject: Subject
    title: str
    recorded: str
    figures: list[Stat]
    attention: list[str]
    chart: Chart
    tables: list[Table]
    methods: list[str]
    limits: list[str]
    version: int = 1
    actogram: Chart | None = None
    letterhead: Letterhead = Letterhead()
    referrer: str = ""
    profile: list[Stat] = []
    simulated: str = ""  # the warning, if any night is
    findings: str = ""  # the figures in sentences, from which the doctor's text starts
    screening: str = ""  # for the foot of each page: whether these nights were screened for apnoea
    appendix: list[Table] = []

    @property
    def digest(self) -> str:
        """Goes with the form, so that what is signed is what was on the screen."""
        return sha256(msgspec.json.encode(self)).hexdigest()


class SignedText(NamedTuple):
    """A doctor's interpretation, or an addendum to it."""

    text: str
    signed_by: str
    signed_at: datetime | None  # None for a draft
    title: str | None = ""  # the signer's; None if it was signed under release 0.1
