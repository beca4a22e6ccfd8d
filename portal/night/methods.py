"""Each method's totals for a night, with how far to trust them."""

from collections.abc import Sequence

from analysis.measures import MEASURES
from analysis.night import MethodResult
from analysis.reporting.report.content import Stat
from analysis.reporting.wording import shown, shown_range
from nights.models import Result, Scoring
from portal.night.trust import trust


def method_rows(result: Result, automatic: Sequence[Scoring]) -> list[dict[str, object]]:
    return [
        {
            "name": scoring.method,
            "label": method["label"],
            "figures": [_figure(method, key) for key in ("tst_min", "efficiency_pct")],
            "trust": found.short,
            "sentence": " ".join([found.sentence, *method["notes"], f"Version {method['version']}."]),
        }
        for scoring in automatic
        for method, found in [(result.analysis["methods"][scoring.method], trust(scoring, result))]
    ]


def _figure(method: MethodResult, key: str) -> Stat:
    measure = MEASURES[key]
    notes = ["indicative" if key in method["indicative"] else "", shown_range(measure, method["ranges"].get(key))]
    return Stat(measure.name, shown(measure, measure.of(method).number), "; ".join(filter(None, notes)))
