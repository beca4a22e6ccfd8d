"""A night from an EDF or BDF file: the channels that a kit also has, with the file's stages as the reference."""

import numpy as np

from analysis.errors import AmbiguousInputError, InputError
from analysis.formats.edf.annotations import edf_events
from analysis.formats.edf.channels import find_channel, read_channel, which_channel
from analysis.formats.edf.file import EdfFile
from analysis.formats.edf.kit import is_kit_edf, read_kit_edf
from analysis.formats.options import ReadOptions, Warn
from analysis.formats.stages.events import NoStagesError, to_nights
from analysis.hypnogram import Hypnogram
from analysis.modules import AXES, MODULES
from analysis.recording import Recording, Stream


def read_edf_night(edf: EdfFile, options: ReadOptions, warn: Warn) -> Recording:
    for warning in edf.warnings:
        warn(f"{edf.file.name}: {warning}")
    if is_kit_edf(edf):
        return read_kit_edf(edf)
    if not edf.channels:
        raise edf.file.error("the file has annotations and no signals; `sleepsite hypnogram` reads its stages")
    streams = {module: stream for module in MODULES if (stream := _module(edf, module, options, warn))}
    if not streams and find_channel(edf, "spo2", options):
        raise edf.file.error("the oximeter has no reading at all; a CPAP machine writes this file even without one")
    if not streams:
        cause = "no channel has a usual label for ECG, breathing, heart rate, SpO2 or acceleration"
        raise which_channel(edf, "ecg", cause)
    return Recording(streams, options.start or edf.start, reference=edf_reference(edf, options, warn))


def _module(edf: EdfFile, module: str, options: ReadOptions, warn: Warn) -> Stream | None:
    if module == "oximeter":
        return _oximeter(edf, options, warn)
    roles = {name: channel.edf.role for name, channel in MODULES[module].channels.items() if channel.edf}
    found = {name: stream for name, role in roles.items() if (stream := read_channel(edf, role, options))}
    if not found:
        return None
    if lacking := [role for name, role in roles.items() if name in AXES and name not in found]:
        raise which_channel(edf, lacking[0], f"there is no channel for {lacking[0]} beside the other axes")
    t_s = next(iter(found.values())).t_s
    if not all(np.array_equal(stream.t_s, t_s) for stream in found.values()):
        raise edf.file.error(f"the {'three axes' if AXES[0] in found else 'channels'} of {module} have different rates")
    channels = {name: stream.channels["value"] for name, stream in found.items()}
    no_pulse = module == "heart_rate" and not np.any(channels["bpm"] > 0)
    return None if no_pulse else Stream(t_s, channels)


def _oximeter(edf: EdfFile, options: ReadOptions, warn: Warn) -> Stream | None:
    """None without a single reading of SpO2. The pulse, which may have another rate, is taken at its times."""
    try:
        spo2, pulse = read_channel(edf, "spo2", options), read_channel(edf, "pulse", options)
    except AmbiguousInputError:
        raise
    except InputError as error:  # an unused input often has no scale, and must not keep the others from being read
        warn(f"the oximeter was left out. {error}")
        return None
    if spo2 is None or np.isnan(spo2.channels["value"]).all():
        return None
    channels = {"spo2_pct": spo2.channels["value"]}
    if pulse and not np.isnan(pulse.channels["value"]).all():
        channels["bpm"] = pulse.channels["value"][np.searchsorted(pulse.t_s, spo2.t_s, "right") - 1]
    return Stream(spo2.t_s, channels)


def edf_reference(edf: EdfFile, options: ReadOptions, warn: Warn) -> Hypnogram | None:
    """Numbered triggers and remarks are common in a recording, and must not keep its signals from being read."""
    try:
        night = to_nights(edf.file, [edf_events(edf)], options)[0]
    except NoStagesError:
        return None
    except InputError as error:
        warn(f"the annotations were not taken as a reference. {error}")
        return None
    return night.hypnogram
