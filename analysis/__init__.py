"""Sleep science on NumPy arrays, with no Django. What `__all__` names is the public library."""

from importlib import import_module
from typing import TYPE_CHECKING

# Each name's module. They load on first use, so that a gateway does not wait for every reader and model.
_HOMES = {
    "ActigraphyJson": "actigraphy.days",
    "Agreement": "validation.agreement",
    "AgreementJson": "validation.agreement",
    "AmbiguousInputError": "errors",
    "Analysis": "night",
    "AnalysisJson": "night",
    "Edits": "totals",
    "Hypnogram": "hypnogram",
    "ImportedScoring": "formats.stages.imported",
    "InputError": "errors",
    "ReadOptions": "formats.options",
    "Recording": "recording",
    "Scheme": "validation.schemes",
    "Stage": "hypnogram",
    "Staging": "staging.method",
    "Stream": "recording",
    "Summary": "summary",
    "Totals": "totals",
    "Traces": "results",
    "Tuning": "staging.methods",
    "analyze": "actigraphy.main_sleep",
    "analyze_actigraphy": "actigraphy.days",
    "compare": "validation.agreement",
    "read_night": "formats.night",
    "read_scoring": "formats.scorings",
    "recompute": "totals",
    "summarize": "summary",
}
__all__ = [
    "ActigraphyJson",
    "Agreement",
    "AgreementJson",
    "AmbiguousInputError",
    "Analysis",
    "AnalysisJson",
    "Edits",
    "Hypnogram",
    "ImportedScoring",
    "InputError",
    "ReadOptions",
    "Recording",
    "Scheme",
    "Stage",
    "Staging",
    "Stream",
    "Summary",
    "Totals",
    "Traces",
    "Tuning",
    "analyze",
    "analyze_actigraphy",
    "compare",
    "read_night",
    "read_scoring",
    "recompute",
    "summarize",
]

if TYPE_CHECKING:
    from analysis.actigraphy.days import ActigraphyJson, analyze_actigraphy
    from analysis.actigraphy.main_sleep import analyze
    from analysis.errors import AmbiguousInputError, InputError
    from analysis.formats.night import read_night
    from analysis.formats.options import ReadOptions
    from analysis.formats.scorings import read_scoring
    from analysis.formats.stages.imported import ImportedScoring
    from analysis.hypnogram import Hypnogram, Stage
    from analysis.night import Analysis, AnalysisJson
    from analysis.recording import Recording, Stream
    from analysis.results import Traces
    from analysis.staging.method import Staging
    from analysis.staging.methods import Tuning
    from analysis.summary import Summary, summarize
    from analysis.totals import Edits, Totals, recompute
    from analysis.validation.agreement import Agreement, AgreementJson, compare
    from analysis.validation.schemes import Scheme
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
