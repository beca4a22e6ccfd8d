"""Screening for sleep apnoea: its probability in each minute, the minutes with it an hour, and a risk."""

from math import isnan

import numpy as np

from analysis.arrays import Floats
from analysis.breathing.model import METHOD_LABELS, SHORTEST_NIGHT_MIN, Risk, minutes_per_hour, risk_of
from analysis.breathing.signals import BEATS, read_signals
from analysis.breathing.storage import APNOEA, from_json, shipped
from analysis.breathing.wording import accuracy_sentence
from analysis.indicators.indicator import Findings, Indicator, Lane, Line, Row, ScoredTraces, Series
from analysis.indicators.plm import find, legs_of
from analysis.indicators.plm_rules import rule_named
from analysis.indicators.position import NO_CHEST, POSITIONS
from analysis.results import Figures, Screening, Traces, Values, unknown, with_reasons
from analysis.signals.epochs import EPOCH_MIN, EPOCH_SECONDS
from analysis.signals.spans import from_spans
from analysis.signals.wear import NightTables

SHORTEST_POSITION_MIN = 20
POSITIONAL_RATIO = 2.0  # on the back, to otherwise
FEWEST_MOVEMENTS = 20
NOTED_OVERLAP = 0.3
SUPINE = POSITIONS.index("supine")

NO_SIGNALS = "Screening needs single heartbeats, an ECG or an oximeter."
FOR_ADULTS = "The screening was made for adults, so a child gets no risk."
NO_DIAGNOSIS = "It is no diagnosis and no AHI, and a low risk does not rule sleep apnoea out."


class PositionApnoea(Figures):
    usable_min: float
    minutes_per_hour: float | None


class ApnoeaFigures(Figures):
    """Over the usable time in bed. `probability` has one value an epoch, from second 0."""

    method: str | None
    probability: Values | None
    usable_min: float | None
    minutes_per_hour: float | None
    risk: Risk | None
    by_position: dict[str, PositionApnoea] | None
    notes: list[str]


def _measure(night: NightTables) -> Findings:
    signals, n_epochs = read_signals(night.recording), night.recording.n_epochs
    screening: Screening = {"method": None, "problems": [*signals.problems.values()], "thresholds": [], "accuracy": ""}
    probability = np.full(n_epochs, np.nan)
    if signals.features:
        own = from_json(night.fitted[APNOEA]) if APNOEA in night.fitted else None
        # A clinic's model may have been trained without one of this night's signals.
        model = own if own and signals.features.keys() <= own.networks.keys() else shipped()
        by_minute, method = model.screen(signals)
        if method:
            probability = np.repeat(by_minute, 2)[:n_epochs].round(3)
            screening["method"], screening["thresholds"] = method, list(model.thresholds[method])
            screening["accuracy"] = accuracy_sentence(model.accuracy.get(method), own=model is own)
    likely = np.where(np.isnan(probability), np.nan, probability >= 0.5)
    return Findings({"apnoea_probability": probability, "apnoea_likely": likely}, {"screening": screening})


def _figures(night: ScoredTraces) -> ApnoeaFigures:
    screening, probability = night.traces["screening"], night.series["apnoea_probability"]
    result = unknown(ApnoeaFigures, "")
    result["notes"] = []
    if not screening["method"]:
        result["probability"] = [None] * night.traces["n_epochs"] if screening["problems"] else None
        return with_reasons(result, _why_not_screened(screening))
    per_hour, position = minutes_per_hour(probability), night.series["position"]
    result["method"], result["minutes_per_hour"] = screening["method"], per_hour
    result["probability"] = [None if isnan(value) else value for value in probability.tolist()]
    result["usable_min"], no_risk = _usable_min(probability), _why_no_risk(night.traces, probability)
    if per_hour is not None and not no_risk:
        result["risk"] = risk_of(per_hour, (screening["thresholds"][0], screening["thresholds"][1]))
    if np.isfinite(position).any():
        result["by_position"] = {name: _in_position(probability[position == i]) for i, name in enumerate(POSITIONS)}
    result["notes"] = [*screening["problems"], *_positional(night), *_leg_movements(night)]
    return with_reasons(
        result, "All of the usable time is excluded, or out of bed.", risk=no_risk, by_position=NO_CHEST
    )


def _usable_min(probability: Floats) -> float:
    return int(np.isfinite(probability).sum()) * EPOCH_MIN


def _why_not_screened(screening: Screening) -> str:
    return " ".join(screening["problems"]) or NO_SIGNALS


def _why_no_risk(traces: Traces, probability: Floats) -> str:
    if traces["child"]:
        return FOR_ADULTS
    if (usable_min := _usable_min(probability)) < SHORTEST_NIGHT_MIN:
        return f"A risk needs {SHORTEST_NIGHT_MIN // 60} usable hours in bed, and there are {usable_min // 6 / 10:g}."
    return ""


def _in_position(probability: Floats) -> PositionApnoea:
    usable_min = _usable_min(probability)
    per_hour = minutes_per_hour(probability) if usable_min >= SHORTEST_POSITION_MIN else None
    figures = PositionApnoea(usable_min=usable_min, minutes_per_hour=per_hour, reasons={})
    return with_reasons(figures, f"Under {SHORTEST_POSITION_MIN} usable minutes were spent in this position.")


def _positional(night: ScoredTraces) -> list[str]:
    probability, position = night.series["apnoea_probability"], night.series["position"]
    lying_otherwise = np.isfinite(position) & ~np.isin(position, (SUPINE, POSITIONS.index("upright")))
    back, other = (_in_position(probability[at])["minutes_per_hour"] for at in (position == SUPINE, lying_otherwise))
    if (
        back is None
        or other is None
        or back < max(POSITIONAL_RATIO * other, night.traces["screening"]["thresholds"][1])
    ):
        return []
    return [f"Apnoea was found mostly supine: {back:.0f} minutes an hour, against {other:.0f} lying otherwise."]


def _leg_movements(night: ScoredTraces) -> list[str]:
    """Each swings the heart rate, and each can cause the other, so where they come together both are in doubt."""
    likely = night.series["apnoea_likely"] == 1
    if len(night.traces["leg_movements"]) < FEWEST_MOVEMENTS or not likely.any():
        return []
    series = find(rule_named(night.plm_rule), *legs_of(night).values()).series
    epochs = [int(movement.onset_s) // EPOCH_SECONDS for each in series for movement in each]
    if len(epochs) < FEWEST_MOVEMENTS:
        return []
    kicking = from_spans([(each[0].onset_s, each[-1].end_s) for each in series], len(likely))
    of_apnoea, of_movements, notes = kicking[likely].mean(), likely[epochs].mean(), []
    # Leg movements do not lower SpO2.
    if of_apnoea >= NOTED_OVERLAP and night.traces["screening"]["method"] == BEATS:
        notes.append(
            f"Leg movements may explain the swings in heart rate: {of_apnoea:.0%} of the minutes with likely apnoea "
            "had periodic leg movements. An oximeter would help to tell them apart."
        )
    if of_movements >= NOTED_OVERLAP:
        notes.append(
            f"Apnoea may explain the leg movements: {of_movements:.0%} of the periodic ones fell in minutes with "
            "likely apnoea."
        )
    return notes


def _caveat(traces: Traces) -> str:
    screening = traces["screening"]
    if APNOEA in traces.get("not_analysed", ()):
        return "This night was not screened for sleep apnoea: it was analysed before Sleepsite could."
    if not screening["method"]:
        return f"This night was not screened for sleep apnoea. {_why_not_screened(screening)}"
    signals, (start_s, end_s) = METHOD_LABELS[screening["method"]], traces["in_bed_s"]
    probability = np.array(traces["series"]["apnoea_probability"], dtype=np.float64)
    in_bed = from_spans(
        [(start_s or 0, len(probability) * EPOCH_SECONDS if end_s is None else end_s)], len(probability)
    )
    if no_risk := _why_no_risk(traces, probability[in_bed]):
        return (
            f"This night was not screened for sleep apnoea. {no_risk} The minutes with apnoea, from {signals}, are "
            "indicative: they are no AHI, and do not rule it out."
        )
    return f"Screened for sleep apnoea from {signals}. {NO_DIAGNOSIS} {screening['accuracy']}"


APNOEA_SCREENING = Indicator(
    "Apnoea screening",
    (Series("apnoea_probability", 3), Series("apnoea_likely", 0)),
    _measure,
    lambda night: {APNOEA: _figures(night)},
    caveat=_caveat,
    rows=(
        Row(
            "probability",
            "Apnoea",
            (Line("apnoea_probability", "alert"),),
            place=34,
            height=44,
            notes=("probability", "", ""),
            bar=Line("apnoea_likely", "alert", "likely"),
        ),
    ),
    lanes=(Lane("Likely apnoea", "apnoea_likely", 1),),
)
