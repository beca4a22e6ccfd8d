"""The whole analysis of one night."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TypedDict, cast

from analysis import caveats
from analysis.errors import InputError
from analysis.hypnogram import EPOCH_S, Hypnogram
from analysis.indicators.catalogue import INDICATORS
from analysis.indicators.indicator import NOT_VALIDATED
from analysis.indicators.plm import PlmFigures
from analysis.indicators.plm_rules import rule_named
from analysis.indicators.temperature import PROBES
from analysis.modules import MODULES
from analysis.recording import Recording
from analysis.results import Traces, rounded
from analysis.signals.coverage import Coverage, coverage
from analysis.staging.accuracy import measured
from analysis.staging.method import Staging
from analysis.staging.methods import METHODS, Tuning, stage_night
from analysis.staging.ranges import Margins, Range, ranges_of
from analysis.summary import Summary, summarize
from analysis.totals import Totals, mark_periodic, recompute
from analysis.traces import measure
from analysis.validation.agreement import AgreementJson, compare

ANALYSIS_VERSION = 1
LONGEST_HOURS = 72


class MethodResult(Margins):
    label: str
    version: str
    parameters: Mapping[str, object]
    notes: list[str]
    validation: str  # the measured agreement with PSG of the very model that staged the night
    kappa: float | None
    summary: Summary
    ranges: dict[str, Range]  # by the summary's key: where the PSG's value lies on nine nights in ten
    indicative: list[str]  # the summary's keys that the method cannot measure for one patient


class ReferenceResult(TypedDict):
    epoch_s: float
    offset_s: float
    stages: list[str]
    summary: Summary
    plm: PlmFigures


class AnalysisJson(Totals):
    """What `Analysis.to_json()` returns, `sleepsite analyze --json` prints and the API serves."""

    version: int
    epoch_s: int
    n_epochs: int
    default_method: str | None
    hypnograms: dict[str, list[str]]
    methods: dict[str, MethodResult]
    ranges: dict[str, Range]  # these two are the default method's
    indicative: list[str]
    coverage: dict[str, Coverage]
    profile: caveats.Profile
    warnings: list[str]
    validation: dict[str, str]
    reference: ReferenceResult | None
    agreement: dict[str, AgreementJson] | None


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """One analysed night, as `analyze` returns it. Nothing in it depends on whose night it is, or when.

    Attributes:
        stagings: The result of every method that the signals allow, by the method's name.
        default_method: The name of the best of them; None if nothing could stage the night.
        reference: The recording's own reference, usually from polysomnography.

    Examples:
        >>> analysis = analyze(read_night("night"))
        >>> analysis.to_json()["default_method"]
        'movement+heart'
    """

    stagings: Mapping[str, Staging]
    default_method: str | None
    reference: Hypnogram | None
    _traces: Traces
    _coverage: dict[str, Coverage]

    def __repr__(self) -> str:
        staged = f"staged by {self.default_method}" if self.default_method else "not staged"
        return f"<Analysis of {self._traces['n_epochs'] * EPOCH_S / 3600:.1f} h, {staged}>"

    @property
    def hypnogram(self) -> Hypnogram | None:
        """The default method's, if any method could stage the night."""
        return self.stagings[self.default_method].hypnogram if self.default_method else None

    def traces(self) -> Traces:
        """Plain JSON to draw the night from, and to `recompute` its totals, without the samples."""
        return self._traces

    def to_json(self) -> AnalysisJson:
        """Every figure, as plain JSON. A key ends in its unit, and times are seconds from the night's start."""
        methods = {name: self._method(name, staging) for name, staging in self.stagings.items()}
        default = methods[self.default_method] if self.default_method else None
        trust = default["validation"] if default else NOT_VALIDATED
        return {
            "version": ANALYSIS_VERSION,
            "epoch_s": int(EPOCH_S),
            "n_epochs": self._traces["n_epochs"],
            "default_method": self.default_method,
            "hypnograms": {name: staging.hypnogram.keys() for name, staging in self.stagings.items()},
            "methods": methods,
            **recompute(self._traces, self.hypnogram),
            "ranges": default["ranges"] if default else {},
            "indicative": default["indicative"] if default else [],
            "coverage": rounded(self._coverage),
            "profile": caveats.profile(self._coverage),
            "warnings": caveats.warnings(self._coverage, self._traces, self.default_method),
            "validation": caveats.of_indicators(self._traces) | {"summary": trust},
            "reference": None if self.reference is None else self._of_reference(self.reference),
            "agreement": None if self.reference is None else self._agreement(self.reference),
        }

    def _method(self, name: str, staging: Staging) -> MethodResult:
        accuracy, (start_s, end_s) = measured(name, staging.parameters), self._traces["in_bed_s"]
        summary, margins = summarize(staging.hypnogram, (start_s, end_s)), dict(accuracy.margins) if accuracy else {}
        return {
            "label": METHODS[name].label,
            "version": staging.version,
            "parameters": rounded(staging.parameters, 6),
            "notes": list(staging.notes),
            "validation": accuracy.sentence if accuracy else NOT_VALIDATED,
            "kappa": accuracy.kappa if accuracy else None,
            "summary": summary,
            "margins": margins,
            "ranges": ranges_of({"margins": margins}, summary),
            "indicative": list(accuracy.indicative) if accuracy else [],
        }

    def _of_reference(self, reference: Hypnogram) -> ReferenceResult:
        totals = recompute(self._traces, reference)
        return {
            "epoch_s": reference.epoch_s,
            "offset_s": round(reference.offset_s, 3),
            "stages": reference.keys(),
            "summary": rounded(totals["summary"]),
            "plm": rounded(totals["plm"]),
        }

    def _agreement(self, reference: Hypnogram) -> dict[str, AgreementJson]:
        return {name: rounded(compare(reference, each.hypnogram).to_json(), 6) for name, each in self.stagings.items()}


def analyze(
    recording: Recording, plm_rule: str = "paper", tuning: Tuning | None = None, child: bool = False
) -> Analysis:
    """Stage a night by every method that its signals allow, and measure every indicator.

    Args:
        recording: The night's samples, over 72 hours at most.
        plm_rule: Which leg movements are periodic: "paper", "aasm" or "wasm".
        tuning: Models to stage with in place of the shipped ones.
        child: Flag over 5 leg movements an hour of sleep, not over 15.

    Raises:
        InputError: The recording is too long, the rule is unknown, or a model is damaged.

    Examples:
        >>> analyze(read_night("night"), plm_rule="aasm")
        <Analysis of 8.0 h, staged by movement+heart>
    """
    rule_named(plm_rule)
    if (hours := recording.n_epochs * EPOCH_S / 3600) > LONGEST_HOURS:
        raise InputError(f"the samples span {hours:,.0f} hours; a recording may last {LONGEST_HOURS} at most")
    stagings, default_method = stage_night(recording, tuning)
    traces = measure(recording, plm_rule, child, tuning.fitted if tuning else None)
    traces["leg_movements"] = mark_periodic(traces)
    return Analysis(stagings, default_method, recording.reference, traces, _coverage(recording, traces))


def completed_analysis(stored: AnalysisJson) -> AnalysisJson:
    """A stored result, with the modules and indicators that were added since: their figures are null, and say why."""
    stored = _without_ranges(stored) if stored.get("ranges") is None else stored
    added = [key for key, indicator in INDICATORS.items() if indicator.figures and key not in stored]
    if not added and MODULES.keys() <= stored["coverage"].keys():
        return stored
    empty = analyze(Recording({}))
    blank = replace(empty, _traces={**empty.traces(), "not_analysed": added}).to_json()
    by_name = {key: {**blank[key], **stored[key]} for key in ("coverage", "validation")}
    return cast(AnalysisJson, {**blank, **stored, **by_name})


def _without_ranges(stored: AnalysisJson) -> AnalysisJson:
    """Release 0.1 measured no ranges for its weights, and those of other weights do not apply."""
    methods = {
        name: {**each, "margins": {}, "ranges": {}, "indicative": []} for name, each in stored["methods"].items()
    }
    return cast(AnalysisJson, {**stored, "methods": methods, "ranges": {}, "indicative": []})


def _coverage(recording: Recording, traces: Traces) -> dict[str, Coverage]:
    probe_off_s = {module: traces["probe_off_s"][probe] for probe, module in PROBES.items()}
    return {
        module: coverage(recording, module, traces["not_worn_s"].get(module, []), probe_off_s.get(module, []))
        for module in MODULES
    }
