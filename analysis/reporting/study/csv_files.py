"""A study's results as tidy tables of unrounded numbers, for a spreadsheet or R."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product

from analysis.formats.tables.csv_writer import write_csv
from analysis.validation.schemes import SCHEMES
from analysis.validation.statistics.matrix import INDEX_LABELS
from analysis.validation.statistics.pooled import Estimate
from analysis.validation.study.comparison import StudyResult

Rows = Iterator[dict[str, object]]


def study_csvs(study: StudyResult) -> dict[str, bytes]:
    """Each file by name."""
    files = {}
    for name, table in _TABLES.items():
        rows = list(table(study))
        header = list(dict.fromkeys(column for row in rows for column in row))
        files[name] = write_csv(header, ([row.get(column) for column in header] for row in rows))
    return files


def _nights(study: StudyResult) -> Rows:
    for device in study["devices"]:
        for night in device["nights"]:
            about = study["nights"][night["index"]]
            yield {
                "device": device["name"],
                "night": night["name"],
                **_picked(night, "subject", "scheme", "n_epochs", "coverage", "kappa", "accuracy"),
                **_picked(about, "n_raters", "fleiss_kappa"),
                **{f"{key}_{side}": night[side][key] for key in night["device"] for side in ("reference", "device")},
                **{f"{stage}_{name}": each[name] for stage, each in night["per_stage"].items() for name in each},
                **{f"lmi_{name}": value for name, value in night["lmi"].items()},
            }


def _measures(study: StudyResult) -> Rows:
    for device in study["devices"]:
        for key, each in device["measures"].items():
            yield {
                "device": device["name"],
                "measure": key,
                "n": each["n"],
                **_pair(each["reference"], "reference_mean", "reference_sd"),
                **_pair(each["device"], "device_mean", "device_sd"),
                **_picked(each, "bias", "sd"),
                **_pair(each["bias_interval"], "bias_low", "bias_high"),
                **_pair(each["limits"], "limit_low", "limit_high"),
                **_picked(each, "limits_margin", "normality_p", "test", "statistic", "p", "p_holm"),
                **_picked(each, "cohen_d", "cohen_dz", "pearson_r"),
                **{f"trend_{name}": each["trend"][name] for name in ("slope", "intercept", "p")},
            }


def _agreement(study: StudyResult) -> Rows:
    for device in study["devices"]:
        found = [(device["scheme"], "all", name, each) for name, each in device["lmi"].items() if "rate" in name]
        for scheme, pooled in device["pooled"].items():
            found += [(scheme, "all", name, pooled[name]) for name in ("kappa", "accuracy")]
            stages = pooled["per_stage"]
            found += [(scheme, stage, name, stages[stage][name]) for stage, name in product(stages, INDEX_LABELS)]
        for scheme, stage, name, estimate in found:
            yield {"device": device["name"], "scheme": scheme, "stage": stage, "statistic": name, **_flat(estimate)}


def _pooled_matrices(study: StudyResult) -> Rows:
    for device in study["devices"]:
        for scheme, pooled in device["pooled"].items():
            for row, column, cell in _cells(scheme, pooled["confusion"]):
                share = {f"share_{name}": value for name, value in _flat(pooled["shares"][row][column]).items()}
                yield {"device": device["name"], **cell, **share}


def _night_matrices(study: StudyResult) -> Rows:
    for device in study["devices"]:
        for night in device["nights"]:
            for _, _, cell in _cells(night["scheme"], night["confusion"]):
                yield {"device": device["name"], "night": night["name"], "subject": night["subject"], **cell}


def _ranking(study: StudyResult) -> Rows:
    ranking = study["ranking"]
    for place, row in enumerate(ranking["devices"], 1):
        yield {
            "by": "kappa",
            "measure": ranking["scheme"],
            "rank": place,
            **_picked(row, "device", "kappa"),
            **_pair(row["interval"], "kappa_low", "kappa_high"),
            **_pair(row["behind_best"], "behind_best_low", "behind_best_high"),
        }
    for measure, orders in ranking["measures"].items():
        for criterion, names in orders.items():
            for place, name in enumerate(names, 1):
                yield {"by": criterion, "measure": measure, "rank": place, "device": name}


def _cells(scheme: str, confusion: list[list[int]]) -> Iterator[tuple[int, int, dict[str, object]]]:
    for (row, reference), (column, device) in product(enumerate(SCHEMES[scheme].keys), repeat=2):
        stages = {"scheme": scheme, "reference_stage": reference, "device_stage": device}
        yield row, column, {**stages, "epochs": confusion[row][column]}


def _flat(estimate: Estimate) -> dict[str, object]:
    by_night = {"night_mean": estimate["mean"], "night_sd": estimate["sd"]}
    return {"pooled": estimate["value"], **_pair(estimate["interval"], "low", "high"), **by_night}


def _pair(values: Sequence[float | None] | None, first: str, second: str) -> dict[str, object]:
    return dict(zip((first, second), values or (None, None), strict=True))


def _picked(source: Mapping[str, object], *names: str) -> dict[str, object]:
    return {name: source[name] for name in names}


_TABLES = {
    "nights.csv": _nights,
    "measures.csv": _measures,
    "agreement.csv": _agreement,
    "pooled_matrices.csv": _pooled_matrices,
    "night_matrices.csv": _night_matrices,
    "ranking.csv": _ranking,
}
