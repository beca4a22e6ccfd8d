"""The catalogue of measures: the single figures of a night that people read.

Pages, trends, reports, exports, studies and the command all take a figure's name and unit from here.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Literal, NamedTuple


class Unit(Enum):
    """Each is its code in UCUM, and its name for people."""

    MINUTES = ("min", "min")
    PERCENT = ("%", "%")
    PERCENT_OF_SLEEP = ("%", "% of sleep")
    COUNT = ("1", "")
    PER_HOUR = ("/h", "per hour")
    CELSIUS = ("Cel", "°C")
    DECIBEL = ("dB", "dB")
    LUX = ("lx", "lx")
    MINUTES_PER_HOUR = ("min/h", "min per hour")
    PERCENT_MINUTES_PER_HOUR = ("%.min/h", "% min per hour")

    def __init__(self, ucum: str, word: str) -> None:
        self.ucum, self.word = ucum, word


class Value(NamedTuple):
    number: float | None
    reason: str  # why there is no number


@dataclass(frozen=True)
class Measure:
    label: str
    unit: Unit
    path: str  # the keys that lead to it in a night's totals. The first names the group whose caveat it shares
    short: str = ""  # for a page, whose heading gives the context
    digits: int = 1
    loinc: str = ""
    reference: str = ""  # what is usual in healthy adults
    # How widely it is listed: in the night page's details alone, in the command's tables too, or in exports as well.
    listed: Literal["detail", "command", "export"] = "export"

    @property
    def name(self) -> str:
        return self.short or self.label

    @property
    def heading(self) -> str:
        return f"{self.label} ({self.unit.word})" if self.unit.word else self.label

    @property
    def group(self) -> str:
        return self.path.partition(".")[0]

    def of(self, totals: Mapping[str, object]) -> Value:
        value: object = totals
        reason = "It could not be measured."
        for key in self.path.split("."):
            figures = value if isinstance(value, Mapping) else {}
            value, reason = figures.get(key), figures.get("reasons", {}).get(key, reason)
        return Value(value, "") if isinstance(value, int | float) else Value(None, reason)


_MIN, _PCT, _SHARE, _COUNT, _C = Unit.MINUTES, Unit.PERCENT, Unit.PERCENT_OF_SLEEP, Unit.COUNT, Unit.CELSIUS
_HOURLY = Unit.PER_HOUR
_SKIN_LOINC = "61008-9"

# By the name that exports give it. The order is that of their rows and columns, so add at the end.
MEASURES: Mapping[str, Measure] = {
    "tib_min": Measure("Time in bed", _MIN, "summary.tib_min", loinc="103213-5"),
    "tst_min": Measure(
        "Total sleep time", _MIN, "summary.tst_min", "Total sleep", loinc="93832-4", reference="7 h or more"
    ),
    "spt_min": Measure("Sleep period time", _MIN, "summary.spt_min", "Sleep period"),
    "sol_min": Measure(
        "Sleep onset latency", _MIN, "summary.sol_min", "Sleep latency", loinc="103212-7", reference="30 min or less"
    ),
    "waso_min": Measure(
        "Wake after sleep onset", _MIN, "summary.waso_min", "WASO", loinc="103215-0", reference="20 min or less"
    ),
    "rem_latency_min": Measure("REM latency", _MIN, "summary.rem_latency_min"),
    "efficiency_pct": Measure(
        "Sleep efficiency", _PCT, "summary.efficiency_pct", "Efficiency", reference="85% or more"
    ),
    "efficiency_scored_pct": Measure("Efficiency where scored", _PCT, "summary.efficiency_scored_pct", listed="detail"),
    "maintenance_pct": Measure("Sleep maintenance", _PCT, "summary.maintenance_pct", "Maintenance"),
    "awakenings": Measure("Awakenings", _COUNT, "summary.awakenings", digits=0, loinc="103211-9"),
    "light_min": Measure("Light sleep", _MIN, "summary.stage_min.light", loinc="93830-8"),
    "deep_min": Measure("Deep sleep", _MIN, "summary.stage_min.deep", loinc="93831-6"),
    "rem_min": Measure("REM sleep", _MIN, "summary.stage_min.rem", loinc="93829-0"),
    "light_pct": Measure("Light sleep", _SHARE, "summary.stage_pct.light", listed="detail"),
    "deep_pct": Measure("Deep sleep", _SHARE, "summary.stage_pct.deep", listed="detail", reference="10 to 20%"),
    "rem_pct": Measure("REM sleep", _SHARE, "summary.stage_pct.rem", listed="detail", reference="20 to 25%"),
    "unscored_min": Measure("Unscored time in bed", _MIN, "summary.unscored_min", "Unscored in bed"),
    "plm_in_sleep": Measure("Periodic leg movements in sleep", _COUNT, "plm.both.in_sleep", digits=0),
    "plmi": Measure("Periodic leg movement index", _HOURLY, "plm.both.index", "PLMS index", reference="15 /h or less"),
    "snoring_min": Measure("Snoring", _MIN, "snoring.minutes"),
    "snoring_supine_min": Measure("Snoring, supine", _MIN, "snoring.by_position_min.supine", listed="command"),
    "snoring_pct": Measure("Snoring, share of sleep", _PCT, "snoring.sleep_pct", listed="detail"),
    "snoring_episodes": Measure("Snoring episodes", _COUNT, "snoring.episodes", digits=0, listed="detail"),
    "snore_db": Measure("Usual snore", Unit.DECIBEL, "snoring.peak_db", digits=0, listed="detail"),
    "supine_min": Measure("Time on the back", _MIN, "position.minutes.supine", "Time supine"),
    "prone_min": Measure("Time prone", _MIN, "position.minutes.prone", listed="command"),
    "left_min": Measure("Time on the left", _MIN, "position.minutes.left", listed="command"),
    "right_min": Measure("Time on the right", _MIN, "position.minutes.right", listed="command"),
    "upright_min": Measure("Time upright", _MIN, "position.minutes.upright", listed="command"),
    "position_changes": Measure("Changes of position", _COUNT, "position.changes", digits=0, listed="detail"),
    **{
        f"{probe}_mean_c": Measure(
            f"Mean skin temperature, {probe}",
            _C,
            f"temperature.{probe}_mean_c",
            f"{probe.capitalize()}, mean",
            loinc=_SKIN_LOINC,
        )
        for probe in ("chest", "finger", "toe")
    },
    "sd3t_mean_c": Measure("Mean spread of the three skin temperatures (SD3T)", _C, "temperature.sd3t_mean_c"),
    "sd3t_stable_min": Measure("SD3T low and stable", _MIN, "temperature.stable_min", listed="detail"),
    "room_mean_c": Measure("Mean room temperature", _C, "ambient.temp_mean_c", "Temperature"),
    "lux_median": Measure("Median room light", Unit.LUX, "ambient.lux_median", "Usual light", listed="command"),
    "lit_min": Measure("Lit while in bed", _MIN, "ambient.lit_min", listed="detail"),
    "spo2_valid_min": Measure("Time with valid SpO2", _MIN, "oximetry.valid_min"),
    "spo2_mean_pct": Measure("Mean SpO2", _PCT, "oximetry.mean_pct"),
    "spo2_min_pct": Measure("Lowest SpO2", _PCT, "oximetry.min_pct", digits=0),
    "t90_min": Measure("Time with SpO2 under 90%", _MIN, "oximetry.t90_min", "Under 90% (T90)"),
    "t90_pct": Measure("Share of valid time under 90%", _PCT, "oximetry.t90_pct", listed="detail"),
    "t88_min": Measure("Time with SpO2 under 88%", _MIN, "oximetry.t88_min", "Under 88%"),
    "odi3": Measure("Oxygen desaturation index at 3%, in bed", _HOURLY, "oximetry.odi3", "ODI 3%"),
    "odi4": Measure("Oxygen desaturation index at 4%, in bed", _HOURLY, "oximetry.odi4", "ODI 4%"),
    "hypoxic_burden": Measure("Hypoxic burden", Unit.PERCENT_MINUTES_PER_HOUR, "oximetry.hypoxic_burden"),
    "odi3_asleep": Measure(
        "Oxygen desaturation index at 3%, in sleep", _HOURLY, "oximetry.asleep.odi3", "ODI 3% in sleep"
    ),
    "odi4_asleep": Measure(
        "Oxygen desaturation index at 4%, in sleep", _HOURLY, "oximetry.asleep.odi4", "ODI 4% in sleep"
    ),
    "odi3_supine": Measure("ODI 3%, supine", _HOURLY, "oximetry.by_position.supine.odi3", listed="command"),
    "odi3_rem": Measure("ODI 3% in REM sleep", _HOURLY, "oximetry.by_stage.rem.odi3", listed="detail"),
    "apnoea_minutes_per_hour": Measure("Minutes with apnoea", Unit.MINUTES_PER_HOUR, "apnoea.minutes_per_hour"),
    "apnoea_supine_minutes_per_hour": Measure(
        "Minutes with apnoea, supine",
        Unit.MINUTES_PER_HOUR,
        "apnoea.by_position.supine.minutes_per_hour",
        listed="command",
    ),
    "apnoea_usable_min": Measure("Time screened for apnoea", _MIN, "apnoea.usable_min", listed="command"),
}


def exported_measures() -> dict[str, Measure]:
    return {key: measure for key, measure in MEASURES.items() if measure.listed == "export"}
