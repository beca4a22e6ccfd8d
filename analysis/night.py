"""The whole analysis of one night."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from analysis import caveats
from analysis.errors import InputError
from analysis.figures import rounded
from analysis.hypnogram import EPOCH_S, Hypnogram
from analysis.indicators.plm_rules import rule_named
from analysis.indicators.temperature import PROBES
from analysis.recording import CHANNELS, Recording
from analysis.signals.coverage import coverage
from analysis.staging.method import Staging
from analysis.staging.methods import METHODS, Tuning, stage_night
from analysis.summary import summarize
from analysis.totals import mark_periodic, recompute
from analysis.traces import Traces, measure
from analysis.validation.agreement import compare

ANALYSIS_VERSION = 1
LONGEST_HOURS = 72


@dataclass(frozen=True, eq=False)
class Analysis:
    """`stagings` has every method that the signals allow, by name. Nothing depends on whose night it is, or when."""

    stagings: Mapping[str, Staging]
    default_method: str | None
    reference: Hypnogram | None
    _traces: Traces
    _coverage: Mapping[str, Mapping[str, Any]]

    @property
    def hypnogram(self) -> Hypnogram | None:
        """The default method's, if any method could stage the night."""
        return self.stagings[self.default_method].hypnogram if self.default_method else None

    def traces(self) -> Traces:
        """Plain JSON to draw the night from, and to `recompute` its totals, without the samples."""
        return self._traces

    def to_json(self) -> dict[str, Any]:
        """What `sleepsite analyze --json` prints and the API returns."""
        methods = {name: self._method(name, staging) for name, staging in self.stagings.items()}
        return {
            "version": ANALYSIS_VERSION,
            "epoch_s": int(EPOCH_S),
            "n_epochs": self._traces["n_epochs"],
            "default_method": self.default_method,
            "hypnograms": {name: staging.hypnogram.keys() for name, staging in self.stagings.items()},
            "methods": methods,
            **recompute(self._traces, self.hypnogram),
            "coverage": rounded(self._coverage),
            "profile": caveats.profile(self._coverage),
            "warnings": caveats.warnings(self._coverage, self.default_method)
            + caveats.noisy_feet(self._traces["legs"]),
            "validation": caveats.validation(methods.get(self.default_method or ""), self._traces["plm_rule"]),
            **self._against_reference(),
        }

    def _method(self, name: str, staging: Staging) -> dict[str, Any]:
        return {
            "label": METHODS[name].label,
            "version": staging.version,
            "parameters": rounded(staging.parameters, 6),
            "notes": list(staging.notes),
            **caveats.method_validation(name, staging),
            "summary": summarize(staging.hypnogram, tuple(self._traces["in_bed_s"])),
        }

    def _against_reference(self) -> dict[str, Any]:
        if (reference := self.reference) is None:
            return {"reference": None, "agreement": None}
        totals = recompute(self._traces, reference)
        agreement = {name: compare(reference, each.hypnogram).to_json() for name, each in self.stagings.items()}
        return {
            "reference": {
                "epoch_s": reference.epoch_s,
                "offset_s": round(reference.offset_s, 3),
                "stages": reference.keys(),
                **{name: rounded(totals[name]) for name in ("summary", "plm")},
            },
            "agreement": rounded(agreement, 6),
        }


def analyze(
    recording: Recording, plm_rule: str = "paper", tuning: Tuning | None = None, child: bool = False
) -> Analysis:
    """Stage the night by every method that its signals allow, and measure the rest.

    `plm_rule` is paper, aasm or wasm. `child` lowers the limit above which leg movements are flagged.
    """
    rule_named(plm_rule)
    if (hours := recording.n_epochs * EPOCH_S / 3600) > LONGEST_HOURS:
        raise InputError(f"the samples span {hours:,.0f} hours; a recording may last {LONGEST_HOURS} at most")
    stagings, default_method = stage_night(recording, tuning)
    traces = measure(recording) | {"plm_rule": plm_rule, "child": child}
    traces["leg_movements"] = mark_periodic(traces)
    probe_off_s = {module: traces["probe_off_s"][probe] for probe, module in PROBES.items()}
    modules = {
        module: coverage(recording, module)
        | {"not_worn_s": traces["not_worn_s"].get(module, []), "probe_off_s": probe_off_s.get(module, [])}
        for module in CHANNELS
    }
    return Analysis(stagings, default_method, recording.reference, traces, modules)
