"""Which device comes closest to the reference (Nguyen et al. 2021, Tables 9 and 10)."""

from collections.abc import Mapping, Sequence
from typing import Literal, TypedDict

import numpy as np

from analysis.validation.agreement import Agreement
from analysis.validation.schemes import SLEEP_WAKE, THREE_STAGES, TYPE_I, TYPE_II, Scheme
from analysis.validation.statistics import matrix
from analysis.validation.statistics.paired import MeasureComparison
from analysis.validation.study.measures import COMPARED

# What makes a device closer, by the statistic's key in a measure's results.
Criterion = Literal["p", "cohen_d", "pearson_r"]
CRITERIA: Mapping[Criterion, str] = {"p": "highest p", "cohen_d": "smallest |d|", "pearson_r": "highest r"}


class RankedDevice(TypedDict):
    device: str
    kappa: float | None
    interval: matrix.Interval | None
    behind_best: matrix.Interval | None
    accuracy: float | None
    transitions: float | None


class KappaRanking(TypedDict):
    scheme: str
    n_nights: int
    same_nights: bool
    devices: list[RankedDevice]


def rank_by_kappa(nights: Sequence[Mapping[str, Agreement]], subjects: Sequence[str]) -> KappaRanking:
    """The devices in the stages that all of them give and, where there are any, on the nights that all recorded.

    `behind_best` is the interval of the first device's lead in κ, with the same subjects drawn for both.
    """
    names = list(dict.fromkeys(name for night in nights for name in night))
    scheme = common_scheme([agreement.scheme for night in nights for agreement in night.values()])
    complete = [index for index, night in enumerate(nights) if len(night) == len(names)]
    used = complete or range(len(nights))
    regrouped = [{name: each.regrouped(scheme) for name, each in nights[index].items()} for index in used]
    owners = [subjects[index] for index in used]
    nothing = np.zeros((len(scheme), len(scheme)), dtype=np.int64)
    counts = np.array([[night[name].confusion if name in night else nothing for name in names] for night in regrouped])
    totals, draws = counts.sum(axis=0), matrix.kappas(matrix.resampled_totals(counts, owners))
    order = np.argsort(-np.nan_to_num(matrix.kappas(totals), nan=-2), kind="stable").tolist()
    rows: list[RankedDevice] = [
        {
            "device": names[index],
            "kappa": matrix.kappa(totals[index]),
            "interval": matrix.percentile_interval(draws[:, index]),
            "behind_best": matrix.percentile_interval(draws[:, order[0]] - draws[:, index]) if place else None,
            "accuracy": matrix.accuracy(totals[index]),
            "transitions": _transition_rate([night[names[index]] for night in regrouped if names[index] in night]),
        }
        for place, index in enumerate(order)
    ]
    return {"scheme": scheme.key, "n_nights": len(used), "same_nights": bool(complete), "devices": rows}


def rank_by_measure(devices: Mapping[str, Mapping[str, MeasureComparison]]) -> dict[str, dict[str, list[str]]]:
    """For each measure and criterion, the devices from closest to farthest; those without the statistic are absent."""
    ranking: dict[str, dict[str, list[str]]] = {}
    for key in COMPARED:
        results = {name: measures[key] for name, measures in devices.items() if key in measures}
        if results:
            ranking[key] = {criterion: _closest_first(results, criterion) for criterion in CRITERIA}
    return ranking


def common_scheme(schemes: Sequence[Scheme]) -> Scheme:
    """The finest scheme into which all of these can be regrouped."""
    present = {scheme.key for scheme in schemes}
    if len(present) == 1:
        return schemes[0]
    if SLEEP_WAKE.key in present or {TYPE_II.key, THREE_STAGES.key} <= present:
        return SLEEP_WAKE
    return next((scheme for scheme in (TYPE_II, THREE_STAGES) if scheme.key in present), TYPE_I)


def _transition_rate(agreements: Sequence[Agreement]) -> float | None:
    counts = [agreement.mismatch.counts() for agreement in agreements]
    correct, either = (sum(night[name] for night in counts) for name in ("correct", "either_changed"))
    return matrix.defined(matrix.ratio(correct, either))


def _closest_first(results: Mapping[str, MeasureComparison], criterion: Criterion) -> list[str]:
    distances = {}
    for name, result in results.items():
        if result["n"] > 1 and result["bias"] == result["sd"] == 0:
            distances[name] = -np.inf  # equal on every night, so there was nothing to test
        elif (value := result[criterion]) is not None:
            distances[name] = abs(value) if criterion == "cohen_d" else -value
    return sorted(distances, key=distances.__getitem__)
