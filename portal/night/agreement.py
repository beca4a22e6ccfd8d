"""This night's confusion matrices against its reference."""

from collections.abc import Sequence

from analysis.staging.methods import SEEN_IN_TRAINING
from analysis.validation.agreement import Agreement, compare
from analysis.validation.statistics.matrix import INDEX_LABELS, landis_koch
from nights.models import Night, Result, Scoring


def matrices(night: Night, result: Result, scorings: Sequence[Scoring]) -> list[dict[str, object]]:
    """For each scoring that is on the recording's own clock."""
    reference = next((scoring for scoring in scorings if scoring.pk == night.reference_id), None)
    if reference is None:
        return []
    truth = reference.on_axis(result.start)
    ours = (scoring for scoring in scorings if scoring.clock is None and scoring is not reference)
    return [_matrix(scoring, result, compare(truth, scoring.on_axis(result.start))) for scoring in ours]


def _matrix(scoring: Scoring, result: Result, agreement: Agreement) -> dict[str, object]:
    method = scoring.parameters["origin"]["method"] if scoring.kind == Scoring.Kind.EDIT else scoring.method
    labels = agreement.scheme.labels
    return {
        "scoring": scoring,
        "trained_on": SEEN_IN_TRAINING in result.notes_of(method),
        "labels": labels,
        "n_epochs": agreement.n_epochs,
        "kappa": agreement.kappa,
        "band": landis_koch(agreement.kappa),
        "accuracy_pct": 100 * (agreement.accuracy or 0),
        "rows": [
            (label, [(count, round(45 * count / max(sum(counts), 1))) for count in counts])
            for label, counts in zip(labels, agreement.confusion.tolist(), strict=True)
        ],
        "indexes": [
            (label, [stage[index] for stage in agreement.per_stage.values()]) for index, label in INDEX_LABELS.items()
        ],
    }
