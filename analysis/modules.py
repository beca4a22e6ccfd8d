"""The catalogue of modules: the sensors whose samples Sleepsite takes.

Wire checks, readers, exports, coverage and kit settings all read it. Names are stored and sent, so none may change.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from analysis.arrays import Floats
from analysis.formats.units import MG_PER_UNIT, MV_PER_UNIT, UV_PER_UNIT

AXES = ("x_mg", "y_mg", "z_mg")
LARGEST_READING = 1e6  # in any unit: past it a value is a fault, and would overflow the sums
ABOVE_ZERO = float(np.nextafter(0, 1))


@dataclass(frozen=True)
class EdfLabels:
    """How to find a signal in another system's EDF file. `--channel ROLE=LABEL` picks one by hand."""

    role: str
    patterns: tuple[str, ...]  # over a label in lower case, the best first
    max_hz: float  # a faster signal is averaged down to this
    scales: Mapping[str, float] = field(default_factory=dict)  # from each unit that a file may state to ours
    units: tuple[str, ...] = ()  # the only ones allowed, where a label alone could mislead
    coded: bool = False  # it has codes for "no reading", which must not be averaged with readings


@dataclass(frozen=True)
class Channel:
    unit: str = ""  # as an EDF header spells it
    valid: tuple[float, float] = (-LARGEST_READING, LARGEST_READING)
    columns: tuple[str, ...] = ()  # other names that a table's column may have
    edf: EdfLabels | None = None

    def usable(self, values: Floats) -> Floats:
        """NaN in place of each value outside the valid range. The store keeps such values as they were sent."""
        return np.where((values >= self.valid[0]) & (values <= self.valid[1]), values, np.nan)


@dataclass(frozen=True)
class Module:
    label: str
    channels: Mapping[str, Channel]
    worn: bool = True  # on the body. The room's sensors run all day, so they alone make no night
    standard: bool = False  # every kit has one, so a night without it says so
    wearing: str = ""  # what the patient is told. A module that has this can be switched in a kit's settings
    longest_step_s: float = 0.0  # for samples that come unevenly: only a longer silence is a gap
    waveform: bool = False  # sampled so fast that it is drawn only over a few minutes
    edf_name: str = ""  # in our own EDF export, if not its name


def _accelerometer(module: str, place: str) -> dict[str, Channel]:
    """One whose EDF label does not say where it was worn must be picked by the user."""
    sensor = r"(?:acc\w* ?)?"

    def labels(axis: str) -> EdfLabels:
        patterns = (rf"{sensor}(?:{place}) ?{sensor}{axis}(?: m?g)?", rf"{sensor}{axis} (?:{place})")
        return EdfLabels(f"{module}_{axis}", patterns, 32, MG_PER_UNIT)

    return {name: Channel("mg", edf=labels(name[0])) for name in AXES}


_TEMPERATURE = {"temp_c": Channel("degC", columns=("temperature_c", "temp", "temperature"))}
_WAVE = Channel(columns=("ecg", "respiration", "resp"))
_SOUND_LABELS = EdfLabels("sound", (r"sound(?: level)?(?: db)?|audio volume db",), 1, units=("db", "dba", "dbc"))
_LIGHT_LABELS = EdfLabels("light", (r"(?:ambient )?(?:light|lux)",), 1, units=("lx", "lux"))
_PULSE_LABEL = r"pulse(?: ?rate)?(?: 1s)?|pr|puls|pouls"
_RATE_UNITS = ("bpm", "1min", "min", "beatsmin", "bmin", "")
_SPO2_LABELS = EdfLabels(
    "spo2",
    (r"s[ap][o0] ?2(?: 1s)?", r"osat|sat|o2 ?sat\w*|(?:oxygen )?saturation|sattigung", r"s[ap]o2.*|.* s[ap]o2"),
    1,
    coded=True,
)
_PULSE_LABELS = EdfLabels("pulse", (_PULSE_LABEL,), 1, units=_RATE_UNITS, coded=True)
_RATE_LABELS = EdfLabels("heart_rate", (r"heart ?rate(?: bpm)?|hr|fc|hf|dhr", _PULSE_LABEL), 1, units=_RATE_UNITS)
_ECG_LABELS = EdfLabels(
    "ecg",
    (r"e[ck]g", r"e[ck]g ?(?:ml)?ii", r"e[ck]g ?\w* e[ck]g ?\w*", r"e[ck]g.*|.* e[ck]g", r"(?:ml|lead )?ii"),
    512,
    MV_PER_UNIT,
)
_BREATHING_LABELS = EdfLabels(
    "respiration",
    (
        r"resp(?:iration|iratory)?",
        r"(?:resp |rip |effort )?(?:thor\w*|tho|chest|torace|torax|brust)(?: res\w*| effort| belt| rip)?",
        r"(?:resp |rip |effort )?(?:abd\w*|addome|bauch)(?: res\w*| effort| belt| rip)?",
        r"resp .*|rip sum|(?:air ?)?flow(?: 40ms)?|nasal.*|therm\w*|cannula.*|flux|flusso",
    ),
    32,
    UV_PER_UNIT,
)

MODULES: Mapping[str, Module] = {
    "wrist": Module(
        "Wrist",
        _accelerometer("wrist", "wrist") | _TEMPERATURE,
        standard=True,
        wearing="Wear it like a watch, on the hand that you do not write with. "
        "Tape its thin probe to your index finger.",
    ),
    "chest": Module(
        "Chest",
        _accelerometer("chest", "chest") | _TEMPERATURE,
        standard=True,
        wearing="Tape it flat to the middle of your chest, upright and facing out, with its probe against your skin.",
    ),
    "foot_left": Module(
        "Left foot",
        _accelerometer("foot_left", "foot ?l(?:eft)?|l(?:eft)? ?foot") | _TEMPERATURE,
        standard=True,
        wearing="Tape the module that has a probe to the top of your left foot, and the probe to your big toe.",
        edf_name="Foot L",
    ),
    "foot_right": Module(
        "Right foot",
        _accelerometer("foot_right", "foot ?r(?:ight)?|r(?:ight)? ?foot"),
        standard=True,
        wearing="Tape the module without a probe to the top of your right foot.",
        edf_name="Foot R",
    ),
    "sound": Module(
        "Sound",
        {"level_db": Channel("dB", columns=("level", "db", "level_dba"), edf=_SOUND_LABELS)},
        worn=False,
        standard=True,
        wearing="Put it within a metre of your head, uncovered. "
        "It measures how loud the room is, and records no speech.",
    ),
    "ambient": Module(
        "Room",
        {"lux": Channel("lx", columns=("light_lux", "lx"), edf=_LIGHT_LABELS), **_TEMPERATURE},
        worn=False,
        standard=True,
        wearing="This is the main box. Leave it switched on by your bed, uncovered and away from a radiator.",
    ),
    "heart_rate": Module(
        "Heart rate",
        {
            # A sensor with no contact sends 0.
            "bpm": Channel(
                "bpm",
                valid=(ABOVE_ZERO, LARGEST_READING),
                columns=("heart_rate", "heart_rate_bpm", "hr", "hr_bpm", "pulse"),
                edf=_RATE_LABELS,
            )
        },
        wearing="Only some kits have one. If yours does, wear it snugly, as your clinic showed you.",
        longest_step_s=30,
        edf_name="Heart rate",
    ),
    "beats": Module("Heartbeats", {}, longest_step_s=10),
    "ecg": Module("ECG", {"value": replace(_WAVE, edf=_ECG_LABELS)}, waveform=True, edf_name="ECG"),
    "respiration": Module(
        "Breathing", {"value": replace(_WAVE, edf=_BREATHING_LABELS)}, waveform=True, edf_name="Resp"
    ),
    # An actigraph's own counts in each of its epochs. `off_wrist` is 1 where the device says so.
    "activity": Module(
        "Activity",
        {"counts": Channel(valid=(0, LARGEST_READING), columns=("activity",)), "off_wrist": Channel(valid=(0, 1))},
    ),
    "oximeter": Module(
        "Oximeter",
        {
            # Oximeters write 0, 127 or 255 while they have no reading.
            "spo2_pct": Channel("%", valid=(30, 100), columns=("spo2", "sao2", "oxygen_level"), edf=_SPO2_LABELS),
            "bpm": Channel(
                "bpm", valid=(20, 250), columns=("pulse", "pulse_rate", "pr", "heart_rate", "hr"), edf=_PULSE_LABELS
            ),
        },
        longest_step_s=10,
    ),
    # Stages that came in a file, as `Stage` numbers.
    "lab_stages": Module("PSG scoring", {"stage": Channel(valid=(0, 7))}, edf_name="PSG"),
    "device_stages": Module("Device's scoring", {"stage": Channel(valid=(0, 7))}, edf_name="Device"),
}


def worn_modules() -> list[str]:
    return [name for name, module in MODULES.items() if module.worn]


def accelerometers() -> list[str]:
    return [name for name, module in MODULES.items() if AXES[0] in module.channels]


def kit_modules() -> list[str]:
    """Those that a kit's settings switch."""
    return [name for name, module in MODULES.items() if module.wearing]
