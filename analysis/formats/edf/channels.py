"""The channels of a polysomnogram that Sleepsite uses, found by their usual labels and given in our units."""

import re
from dataclasses import dataclass

import numpy as np

from analysis.errors import AmbiguousInputError, InputError
from analysis.formats.edf.file import Channel, EdfFile
from analysis.formats.files import quoted
from analysis.formats.options import NO_OPTIONS, ReadOptions
from analysis.formats.text.decoding import fold, squash
from analysis.formats.units import DECIMALS, MG_PER_UNIT
from analysis.recording import Stream

_MV_PER_UNIT = {"v": 1000.0, "mv": 1.0, "uv": 1e-3, "μv": 1e-3, "nv": 1e-6}
_UV_PER_UNIT = {unit: 1000 * scale for unit, scale in _MV_PER_UNIT.items()}
_NOT_A_SIGNAL = re.compile(r"\bimp|\b(?:off|status|quality|rate|cal|phase|limitation|inductance)\b")


@dataclass(frozen=True)
class Role:
    """`labels` are patterns over a folded label, the best first. `scales` turn the file's units into ours."""

    labels: tuple[str, ...]
    max_hz: float | None = None
    scales: dict[str, float] | None = None


def _leg(side: str, other_names: str) -> Role:
    leg = "legs?|tib\\w*|jambes?|bein|been|pierna|gamba|perna|plm|lm|at|ta"
    names = f"(?:{leg}) ?(?:emg )?(?:ant )?(?:{side})|(?:{side}) ?(?:ant )?(?:{leg})|{other_names}"
    return Role((rf"(?:emg )?(?:{names})\d?(?: .*)?",), 512, _UV_PER_UNIT)


def _axis(place: str, axis: str) -> Role:
    """An accelerometer whose label does not say where it was worn must be picked by the user."""
    sensor = "(?:acc\\w* ?)?"
    return Role((rf"{sensor}(?:{place}) ?{sensor}{axis}(?: m?g)?", rf"{sensor}{axis} (?:{place})"), 32, MG_PER_UNIT)


_PLACES = {
    "wrist": "wrist",
    "chest": "chest",
    "foot_left": "foot ?l(?:eft)?|l(?:eft)? ?foot",
    "foot_right": "foot ?r(?:ight)?|r(?:ight)? ?foot",
}

ROLES = {
    "ecg": Role(
        (r"e[ck]g", r"e[ck]g ?(?:ml)?ii", r"e[ck]g ?\w* e[ck]g ?\w*", r"e[ck]g.*|.* e[ck]g", r"(?:ml|lead )?ii"),
        512,
        _MV_PER_UNIT,
    ),
    "respiration": Role(
        (
            r"resp(?:iration|iratory)?",
            r"(?:resp |rip |effort )?(?:thor\w*|tho|chest|torace|torax|brust)(?: res\w*| effort| belt| rip)?",
            r"(?:resp |rip |effort )?(?:abd\w*|addome|bauch)(?: res\w*| effort| belt| rip)?",
            r"resp .*|rip sum|(?:air ?)?flow|nasal.*|therm\w*|cannula.*|flux|flusso",
        ),
        32,
        _UV_PER_UNIT,
    ),
    "heart_rate": Role((r"heart ?rate(?: bpm)?|hr|fc|hf|dhr", r"pulse(?: ?rate)?|pr|puls|pouls"), 1),
    "leg_left": _leg("l|left|g|gauche|li|links|sx|izq\\w*", "sx1 sx2|lleg\\d? lleg\\d?"),
    "leg_right": _leg("r|right|d|droite?|re|rechts|dx|der\\w*", "dx1 dx2|rleg\\d? rleg\\d?"),
    "leg": Role((r"(?:emg )?(?:legs?|tib\w*|jambes?|beine?|plm)(?: ?emg)?(?: ?\d)?",), 512, _UV_PER_UNIT),
    "sound": Role((r"sound(?: level)?(?: db)?|audio volume db",), 1),
    "light": Role((r"(?:ambient )?(?:light|lux)",), 1),
    **{f"{module}_{axis}": _axis(place, axis) for module, place in _PLACES.items() for axis in "xyz"},
}
# A label alone would take a pulse wave for a heart rate, or a switch for a light level.
_NEEDED_UNITS = {
    "heart_rate": ("bpm", "1min", "min", "beatsmin", "bmin", ""),
    "sound": ("db", "dba", "dbc"),
    "light": ("lx", "lux"),
}
_FASTEST_RATE_HZ = 16  # a channel with no unit that is faster than this is a waveform


def find_channel(edf: EdfFile, role: str, options: ReadOptions = NO_OPTIONS) -> Channel | None:
    """The channel that the user picked for one of `ROLES`, or else the best by its label."""
    for name in options.channel:
        if name not in ROLES:
            raise InputError(f"channel: {quoted(name)} is not one of {', '.join(ROLES)}")
    if wanted := options.channel.get(role):
        exact = [channel for channel in edf.channels if channel.label == wanted]
        picked = exact or [channel for channel in edf.channels if squash(channel.label) == squash(wanted)]
        if not picked:
            raise which_channel(edf, role, f"no channel is labelled {quoted(wanted)}")
        return picked[0]
    usable = [channel for channel in edf.channels if _may_serve(channel, role)]
    matches = (
        channel for label in ROLES[role].labels for channel in usable if re.fullmatch(label, fold(channel.label))
    )
    return next(matches, None)


def read_channel(edf: EdfFile, role: str, options: ReadOptions = NO_OPTIONS) -> Stream | None:
    """A role's channel as "value". ECG is in mV, other voltages in µV and acceleration in mg, if it has a unit."""
    channel = find_channel(edf, role, options)
    if channel is None:
        return None
    stream = edf.read(channel, ROLES[role].max_hz)
    scales = ROLES[role].scales or {}
    if scales is MG_PER_UNIT and squash(channel.unit) not in scales:
        raise edf.file.error(f"{quoted(channel.label)} is in {quoted(channel.unit)}, not in g, mg or m/s²")
    values = stream.channels["value"]
    if scales:
        values *= scales.get(squash(channel.unit), 1.0)
    if squash(channel.unit) in scales or role in _NEEDED_UNITS:
        np.round(values, DECIMALS, out=values)
    return stream


def which_channel(edf: EdfFile, role: str, cause: str) -> AmbiguousInputError:
    """The question to ask when a role's channel cannot be found."""
    choices = {
        f"{role}={channel.label}": f"{channel.rate_hz:g} Hz, {channel.unit or 'no unit'}" for channel in edf.channels
    }
    return AmbiguousInputError(f"{edf.file.name}: {cause}", "channel", choices)


def _may_serve(channel: Channel, role: str) -> bool:
    unit = squash(channel.unit)
    if role in _NEEDED_UNITS:
        return unit in _NEEDED_UNITS[role] and (bool(unit) or channel.rate_hz <= _FASTEST_RATE_HZ)
    return unit not in ("ohm", "kohm", "bpm") and not _NOT_A_SIGNAL.search(fold(channel.label))
