"""What every indicator declares."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from analysis.arrays import Bools, Floats, Stages
from analysis.hypnogram import Hypnogram
from analysis.modules import MODULES
from analysis.recording import Recording, Stream
from analysis.results import Traces
from analysis.signals.wear import NightTables

NOT_VALIDATED = "Not validated."


class Series(NamedTuple):
    """One value an epoch. It is stored in the traces, and is a column of the epochs' CSV."""

    name: str
    digits: int
    # For a mean: its readings by preference, of which each epoch's lowest and highest are kept too.
    readings: Callable[[Recording], Iterable[Stream]] | None = None
    of_body: bool = False  # a doctor may give a stage to an epoch in which it is known


class Findings(NamedTuple):
    """What an indicator takes from the samples. `events` is plain JSON, by its key in the traces."""

    series: Mapping[str, Floats]
    events: Mapping[str, object] = {}


class Samples(NamedTuple):
    """Single readings, for a timeline that is zoomed in."""

    name: str
    module: str
    stream: Stream  # with the one channel "value"
    probe: str = ""  # they are left out while this probe is off the skin


@dataclass(frozen=True)
class Line:
    series: str
    colour: str = "muted"  # as every colour here, the name of a variable in the portal's style sheets
    label: str = ""
    samples: str = ""  # the name of its `Samples`


@dataclass(frozen=True)
class Shading:
    spans: str  # their key in the traces
    label: str
    colour: Literal["good", "warning"]


@dataclass(frozen=True)
class Events:
    """Marks on a curve, each from its `onset_s` for its `duration_s`. A doctor can reject them."""

    key: str  # in the traces
    kind: str  # in `Edits.struck`, and their name for people
    colour: str


@dataclass(frozen=True)
class Row:
    """A row of the timeline. `portal/static/night/rows.js` draws each kind."""

    kind: Literal["curve", "curves", "light", "movement", "probability", "states", "waveform"]
    label: str
    lines: tuple[Line, ...]
    place: int = 100  # from the top
    height: int = 36  # pixels
    unit: str = ""
    digits: int = 0
    least: float = 1  # the smallest range of its axis
    guide: float | None = None  # a level that is ruled across a curve
    notes: tuple[str, str, str] = ("", "", "")  # under the label: by epoch, with extremes, and zoomed to samples
    module: str = ""  # whose time off the body is shaded
    side: str = ""  # the leg whose movements are marked
    states: tuple[str, ...] = ()  # the label of each value
    bar: Line | None = None  # a series of 0 and 1, drawn above the curve
    shading: Shading | None = None
    events: Events | None = None


class Lane(NamedTuple):
    """A lane of a report's chart, filled in the epochs where a series has this value."""

    label: str
    series: str
    value: float


@dataclass(frozen=True, eq=False)
class ScoredTraces:
    """A night's traces under one scoring, without the time that is excluded or out of bed."""

    traces: Traces
    hypnogram: Hypnogram
    stages: Stages  # of each epoch of the traces, in four stages
    series: Mapping[str, Floats]  # NaN where the time does not count
    kept: Bools  # whether each second counts
    struck: Collection[tuple[str, float]]  # the events that a doctor rejected
    plm_rule: str


@dataclass(frozen=True)
class Indicator:
    """`measure` runs once, on the samples. `figures` runs again after each edit, from the traces alone."""

    label: str
    series: tuple[Series, ...]
    measure: Callable[[NightTables], Findings]
    figures: Callable[[ScoredTraces], Mapping[str, object]] | None = None  # by their keys in the result
    caveat: Callable[[Traces], str] = field(default=lambda _: NOT_VALIDATED)  # how far the figures can be trusted
    warnings: Callable[[Traces], list[str]] = field(default=lambda _: [])
    rows: tuple[Row, ...] = ()
    samples: Callable[[Recording], Iterable[Samples]] = field(default=lambda _: ())
    lanes: tuple[Lane, ...] = ()


def readings(module: str, channel: str) -> Callable[[Recording], list[Stream]]:
    """One channel's usable values, as "value"."""

    def read(recording: Recording) -> list[Stream]:
        stream, declared = recording.streams.get(module, Stream(np.empty(0))), MODULES[module].channels[channel]
        return [Stream(stream.t_s, {"value": declared.usable(stream.channel(channel))})]

    return read


def samples_of(recording: Recording, name: str, module: str, channel: str, probe: str = "") -> Iterator[Samples]:
    return (Samples(name, module, stream, probe) for stream in readings(module, channel)(recording) if stream)
