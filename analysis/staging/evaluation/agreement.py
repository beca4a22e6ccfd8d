"""One method's agreement with PSG on a set of nights, as a row of plain JSON values."""

from collections.abc import Sequence

import numpy as np

from analysis.arrays import Floats
from analysis.hypnogram import FOUR_STAGES, Stage
from analysis.signals.epochs import EPOCH_MIN
from analysis.staging.accuracy import Estimate, Row
from analysis.staging.evaluation.night_errors import (
    MarginsBySubject,
    figure_errors,
    indicative,
    margins_without_each,
    night_pairs,
)
from analysis.staging.evaluation.nights import Staged
from analysis.validation.statistics.matrix import (
    confusion_matrix,
    defined,
    index_arrays,
    kappas,
    percentile_interval,
    ratio,
    resampled_totals,
)

# The class of wake, light, deep and REM among four, three and two stages.
_GROUPINGS = {"4": (0, 1, 2, 3), "3": (0, 1, 1, 2), "2": (0, 1, 1, 1)}
_DIGITS = 3


def agreement_row(method: str, staged: Staged, margins: MarginsBySubject | None = None) -> Row:
    """κ is pooled over epochs; bias is the method minus PSG, per night. Intervals are 95%, by resampling subjects.

    Epochs that the method leaves unscored count in `staged_share`, and nowhere else. Ranges are judged with the given
    margins, or else with those that the other subjects' nights set.
    """
    subjects = [night.subject for night, _ in staged]
    matrices = _matrices(staged)
    pooled, draws = matrices.sum(axis=0), resampled_totals(matrices, subjects)
    excess_min = (matrices.sum(axis=1) - matrices.sum(axis=2)) * EPOCH_MIN
    errors_min = {"tst": -excess_min[:, Stage.WAKE]} | {stage.key: excess_min[:, stage] for stage in FOUR_STAGES[1:]}
    by_night = np.nan_to_num(kappas(matrices))
    pairs = night_pairs(staged)
    figures = figure_errors(pairs, margins_without_each(pairs) if margins is None else margins)
    row: Row = {
        "method": method,
        "nights": len(staged),
        "subjects": len(set(subjects)),
        "staged_share": _number(pooled.sum() / sum((night.example.stages >= 0).sum() for night, _ in staged)),
        "kappa": {
            name: _estimate(kappas(_grouped(pooled, classes)), kappas(_grouped(draws, classes)))
            for name, classes in _GROUPINGS.items()
        },
        "bias_min": {name: _mean(errors, subjects) for name, errors in errors_min.items()},
        "tst_error_min": {"mean": _number(abs(errors_min["tst"]).mean()), "worst": abs(errors_min["tst"]).max().item()},
        "night_kappa": {"worst": _number(by_night.min()), "best": _number(by_night.max())},
        "sensitivity": {s.key: _number(index_arrays(pooled)["sensitivity"][s]) for s in FOUR_STAGES},
        "confusion": pooled.astype(int).tolist(),
        "figures": figures,
        "indicative": indicative(figures),
    }
    return _sleep_or_wake(row) if any((hypnogram.stages == Stage.SLEEP).any() for _, hypnogram in staged) else row


def kappa_gain(staged: Staged, rival: Staged) -> Estimate:
    """How much higher the four-stage κ is than a rival's on the same nights. Both share each draw of subjects."""
    pairs = np.stack([_matrices(rival), _matrices(staged)], axis=1)
    draws = resampled_totals(pairs, [night.subject for night, _ in staged])
    return _estimate(np.diff(kappas(pairs.sum(axis=0)))[0], np.diff(kappas(draws)).ravel())


def _matrices(staged: Staged) -> Floats:
    """Sleep of no stated stage is counted in the column of light sleep."""
    scorings = ((n.example.stages, np.where(h.stages == Stage.SLEEP, Stage.LIGHT, h.stages)) for n, h in staged)
    return np.array([confusion_matrix(psg, test.astype(np.int64), len(FOUR_STAGES)) for psg, test in scorings], float)


def _sleep_or_wake(row: Row) -> Row:
    """For a method that gives sleep no stages: null in place of whatever needs them."""
    unknown: Estimate = {"value": None, "low": None, "high": None}
    stages = [stage.key for stage in FOUR_STAGES[1:]]
    return {
        **row,
        "kappa": row["kappa"] | dict.fromkeys("43", unknown),
        "bias_min": row["bias_min"] | dict.fromkeys(stages, unknown),
        "night_kappa": dict.fromkeys(row["night_kappa"]),
        "sensitivity": row["sensitivity"] | dict.fromkeys(stages),
    }


def _grouped(matrices: Floats, classes: tuple[int, ...]) -> Floats:
    member = np.eye(max(classes) + 1)[list(classes)]
    return np.asarray(member.T @ matrices @ member)


def _mean(values: Floats, subjects: Sequence[str]) -> Estimate:
    totals = resampled_totals(np.column_stack([values, np.ones(len(values))]), subjects)
    return _estimate(values.mean(), ratio(totals[:, 0], totals[:, 1]))


def _estimate(value: Floats | float, draws: Floats) -> Estimate:
    low, high = percentile_interval(draws) or (np.nan, np.nan)
    return {"value": _number(value), "low": _number(low), "high": _number(high)}


def _number(value: Floats | float) -> float | None:
    return defined(np.round(value, _DIGITS))
