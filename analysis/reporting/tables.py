"""Results as tables of text, the same in a terminal, a page and a PDF."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from analysis.validation.raters import Raters
from analysis.validation.schemes import SCHEMES
from analysis.validation.statistics.matrix import INDEX_LABELS
from analysis.validation.statistics.mismatch import GROUP_LABELS, RATE_LABELS
from analysis.validation.study.measures import MEASURES, Measures

DASH = "–"


@dataclass(frozen=True)
class Table:
    """The first `labels` columns name the row; the rest are figures."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    labels: int = 1


def number(value: float | None, decimals: int = 2) -> str:
    return DASH if value is None else f"{value:z.{decimals}f}".replace("-", "−")


def percent(share: float | None) -> str:
    return number(None if share is None else 100 * share, 1)


def span(interval: Sequence[float] | None, decimals: int = 2, scale: float = 1) -> str:
    return " to ".join(number(scale * edge, decimals) for edge in interval) if interval else DASH


def p_value(p: float | None) -> str:
    return "<0.001" if p is not None and p < 0.001 else number(p, 3)


def confusion_table(result: Mapping[str, Any]) -> Table:
    """From `Agreement.to_json()`, as are the next two."""
    labels = SCHEMES[result["scheme"]].labels
    rows = [[label, *map(str, counts)] for label, counts in zip(labels, result["confusion"], strict=True)]
    return Table("Confusion matrix", ["Reference", *labels], rows, "Epochs. Columns are the scoring under test.")


def index_table(result: Mapping[str, Any]) -> Table:
    scheme = SCHEMES[result["scheme"]]
    rows = [
        [stage.label, *(percent(result["per_stage"][stage.key][name]) for name in INDEX_LABELS)]
        for stage in scheme.classes
    ]
    undefined = any(DASH in row for row in rows)
    note = "A dash cannot be computed: a stage that the reference never scored has no sensitivity." * undefined
    return Table("Each stage against the rest (%)", ["Stage", *INDEX_LABELS.values()], rows, note)


def transition_table(result: Mapping[str, Any]) -> Table:
    lmi = result["lmi"]
    both, either = lmi["both_changed"], lmi["either_changed"]
    counts = [(lmi["correct"], both), (lmi["correct"], either), (2 * lmi["matched_with_slack"], both + either)]
    rows = [
        [label, f"{part} of {whole}", percent(lmi[name])]
        for (name, label), (part, whole) in zip(RATE_LABELS.items(), counts, strict=True)
    ]
    groups = "; ".join(f"{label.lower()}: {lmi[name]}" for name, label in GROUP_LABELS.items())
    return Table("Changes of stage (localized mismatch)", ["", "Changes", "%"], rows, f"{groups.capitalize()}.")


def measure_table(reference: Measures, test: Measures) -> Table:
    rows = []
    for key, first in reference.items():
        second = test[key]
        difference = None if first is None or second is None else second - first
        decimals = 1 if MEASURES[key].unit else 0
        rows.append([MEASURES[key].heading, *(number(value, decimals) for value in (first, second, difference))])
    return Table("Sleep measures", ["", "Reference", "Test", "Difference"], rows, "Over the epochs that both scored.")


def rater_table(raters: Raters, names: Sequence[str]) -> Table:
    places, pairs = range(len(names)), raters.pair_kappas
    rows = [
        [f"{a + 1}. {names[a]}", *("" if a == b else number(pairs[min(a, b), max(a, b)]) for b in places), number(mean)]
        for a, mean in enumerate(raters.mean_kappas)
    ]
    return Table("Cohen's κ of each two raters", ["Rater", *(str(place + 1) for place in places), "Mean"], rows)
