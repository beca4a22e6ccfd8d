"""Results as tables of text, the same in a terminal, a page and a PDF."""

from collections.abc import Sequence
from dataclasses import dataclass

from analysis.measures import MEASURES
from analysis.reporting.wording import DASH, number
from analysis.validation.agreement import AgreementJson
from analysis.validation.raters import Raters
from analysis.validation.schemes import SCHEMES
from analysis.validation.statistics.matrix import INDEX_LABELS
from analysis.validation.statistics.mismatch import GROUP_LABELS, RATE_LABELS
from analysis.validation.study.measures import Measures
from analysis.validation.study.pairing import PairedNight


@dataclass(frozen=True)
class Table:
    """The first `labels` columns name the row; the rest are figures."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    labels: int = 1


def share_pct(share: float | None) -> str:
    return number(None if share is None else 100 * share, 1)


def span(interval: Sequence[float] | None, decimals: int = 2, scale: float = 1) -> str:
    return " to ".join(number(scale * edge, decimals) for edge in interval) if interval else DASH


def p_value(p: float | None) -> str:
    return "<0.001" if p is not None and p < 0.001 else number(p, 3)


def confusion_table(result: AgreementJson) -> Table:
    """From `Agreement.to_json()`, as are the next two."""
    labels = SCHEMES[result["scheme"]].labels
    rows = [[label, *map(str, counts)] for label, counts in zip(labels, result["confusion"], strict=True)]
    return Table("Confusion matrix", ["Reference", *labels], rows, "Epochs. Columns are the scoring under test.")


def index_table(result: AgreementJson) -> Table:
    scheme = SCHEMES[result["scheme"]]
    rows = [
        [stage.label, *(share_pct(result["per_stage"][stage.key][name]) for name in INDEX_LABELS)]
        for stage in scheme.classes
    ]
    undefined = any(DASH in row for row in rows)
    note = "A dash cannot be computed: a stage that the reference never scored has no sensitivity." * undefined
    return Table("Each stage against the rest (%)", ["Stage", *INDEX_LABELS.values()], rows, note)


def transition_table(result: AgreementJson) -> Table:
    lmi = result["lmi"]
    both, either, matched = (lmi[name] or 0 for name in ("both_changed", "either_changed", "matched_with_slack"))
    counts = [(lmi["correct"], both), (lmi["correct"], either), (2 * matched, both + either)]
    rows = [
        [label, f"{part} of {whole}", share_pct(lmi[name])]
        for (name, label), (part, whole) in zip(RATE_LABELS.items(), counts, strict=True)
    ]
    groups = "; ".join(f"{label.lower()}: {lmi[name]}" for name, label in GROUP_LABELS.items())
    return Table("Changes of stage (localized mismatch)", ["", "Changes", "%"], rows, f"{groups.capitalize()}.")


def measure_table(reference: Measures, test: Measures) -> Table:
    rows = []
    for key, first in reference.items():
        second = test[key]
        difference = None if first is None or second is None else second - first
        decimals = MEASURES[key].digits
        rows.append([MEASURES[key].heading, *(number(value, decimals) for value in (first, second, difference))])
    return Table("Sleep measures", ["", "Reference", "Test", "Difference"], rows, "Over the epochs that both scored.")


def rater_table(raters: Raters, names: Sequence[str]) -> Table:
    places, pairs = range(len(names)), raters.pair_kappas
    rows = [
        [
            f"{a + 1}. {names[a]}",
            *("" if a == b else number(pairs[min(a, b), max(a, b)], 2) for b in places),
            number(mean, 2),
        ]
        for a, mean in enumerate(raters.mean_kappas)
    ]
    return Table("Cohen's κ of each two raters", ["Rater", *(str(place + 1) for place in places), "Mean"], rows)


def pairing_table(nights: Sequence[PairedNight], sources: Sequence[str]) -> Table:
    """Which file gives each source's scoring of each night."""
    rows = [
        [night.name, night.subject, *(night.by_source[s].origin if s in night.by_source else DASH for s in sources)]
        for night in nights
    ]
    return Table("Nights", ["Night", "Subject", *sources], rows, labels=2 + len(sources))
