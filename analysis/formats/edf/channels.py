"""The channels of a polysomnogram that Sleepsite uses, found by their usual labels and given in our units."""

import re

import numpy as np

from analysis.errors import AmbiguousInputError, InputError
from analysis.formats.edf.file import EdfChannel, EdfFile
from analysis.formats.files import quoted
from analysis.formats.options import NO_OPTIONS, ReadOptions
from analysis.formats.text.decoding import fold, squash
from analysis.formats.units import DECIMALS, MG_PER_UNIT, UV_PER_UNIT
from analysis.modules import MODULES, EdfLabels
from analysis.recording import Stream

EMG_HZ = 512
_NOT_A_SIGNAL = re.compile(r"\bimp|\b(?:off|status|quality|rate|cal|phase|limitation|inductance)\b")


def _leg(role: str, side: str, other_names: str) -> EdfLabels:
    leg = "legs?|tib\\w*|jambes?|bein|been|pierna|gamba|perna|plm|lm|at|ta"
    names = f"(?:{leg}) ?(?:emg )?(?:ant )?(?:{side})|(?:{side}) ?(?:ant )?(?:{leg})|{other_names}"
    return EdfLabels(role, (rf"(?:emg )?(?:{names})\d?(?: .*)?",), EMG_HZ, UV_PER_UNIT)


# Leg EMG is no module: it is read only to match a PSG's clock.
LEG_EMG = (
    _leg("leg_left", "l|left|g|gauche|li|links|sx|izq\\w*", "sx1 sx2|lleg\\d? lleg\\d?"),
    _leg("leg_right", "r|right|d|droite?|re|rechts|dx|der\\w*", "dx1 dx2|rleg\\d? rleg\\d?"),
    EdfLabels("leg", (r"(?:emg )?(?:legs?|tib\w*|jambes?|beine?|plm)(?: ?emg)?(?: ?\d)?",), EMG_HZ, UV_PER_UNIT),
)
_FASTEST_RATE_HZ = 16  # a channel with no unit that is faster than this is a waveform


def roles() -> dict[str, EdfLabels]:
    declared = (channel.edf for module in MODULES.values() for channel in module.channels.values() if channel.edf)
    return {labels.role: labels for labels in (*declared, *LEG_EMG)}


def find_channel(edf: EdfFile, role: str, options: ReadOptions = NO_OPTIONS) -> EdfChannel | None:
    """The channel that the user picked for one of the `roles`, or else the best by its label."""
    for name in options.channel:
        if name not in roles():
            raise InputError(f"channel: {quoted(name)} is not one of {', '.join(roles())}")
    if wanted := options.channel.get(role):
        exact = [channel for channel in edf.channels if channel.label == wanted]
        picked = exact or [channel for channel in edf.channels if squash(channel.label) == squash(wanted)]
        if not picked:
            raise which_channel(edf, role, f"no channel is labelled {quoted(wanted)}")
        return picked[0]
    units = roles()[role].units
    usable = [channel for channel in edf.channels if _may_serve(channel, units)]
    matches = (
        channel for label in roles()[role].patterns for channel in usable if re.fullmatch(label, fold(channel.label))
    )
    return next(matches, None)


def read_channel(edf: EdfFile, role: str, options: ReadOptions = NO_OPTIONS) -> Stream | None:
    """A role's channel as "value". ECG is in mV, other voltages in µV and acceleration in mg, if it has a unit."""
    channel = find_channel(edf, role, options)
    if channel is None:
        return None
    if roles()[role].coded:
        return _read_coded(edf, channel, role)
    stream = edf.read(channel, roles()[role].max_hz)
    scales = roles()[role].scales
    if scales is MG_PER_UNIT and squash(channel.unit) not in scales:
        raise edf.file.error(f"{quoted(channel.label)} is in {quoted(channel.unit)}, not in g, mg or m/s²")
    values = stream.channels["value"]
    if scales:
        values *= scales.get(squash(channel.unit), 1.0)
    if squash(channel.unit) in scales or roles()[role].units:
        np.round(values, DECIMALS, out=values)
    return stream


def _read_coded(edf: EdfFile, channel: EdfChannel, role: str) -> Stream:
    declared = (each for module in MODULES.values() for each in module.channels.values())
    usable = next(each.usable for each in declared if each.edf and each.edf.role == role)
    # The file's scale turns a whole 90 into 89.999, which would count as under 90.
    stream = edf.read(channel, roles()[role].max_hz, lambda values: usable(np.round(values, 1)))
    np.round(stream.channels["value"], DECIMALS, out=stream.channels["value"])
    return stream


def which_channel(edf: EdfFile, role: str, cause: str) -> AmbiguousInputError:
    """The question to ask when a role's channel cannot be found."""
    choices = {
        f"{role}={channel.label}": f"{channel.rate_hz:g} Hz, {channel.unit or 'no unit'}" for channel in edf.channels
    }
    return AmbiguousInputError(f"{edf.file.name}: {cause}", "channel", choices)


def _may_serve(channel: EdfChannel, units: tuple[str, ...]) -> bool:
    unit = squash(channel.unit)
    if units:
        return unit in units and (bool(unit) or channel.rate_hz <= _FASTEST_RATE_HZ)
    return unit not in ("ohm", "kohm", "bpm") and not _NOT_A_SIGNAL.search(fold(channel.label))
