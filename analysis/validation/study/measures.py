"""The sleep measures that a study compares (Nguyen et al. 2021, Table 2)."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from analysis.measures import MEASURES
from analysis.summary import InBed, summarize
from analysis.validation.agreement import Agreement
from analysis.validation.schemes import FIVE_STAGES, LEFT_OUT, SLEEP_WAKE, TYPE_I, Scheme

# Each with the class that a scheme needs to have it, if any.
COMPARED: Mapping[str, str | None] = {
    **dict.fromkeys(("tst_min", "spt_min", "sol_min", "waso_min", "efficiency_pct", "maintenance_pct", "awakenings")),
    "rem_latency_min": "rem",
    **{f"{stage}_{unit}": stage for unit in ("min", "pct") for stage in ("light", "deep", "rem")},
}

Measures = dict[str, float | None]


def measures_of(scheme: Scheme) -> list[str]:
    classes = (TYPE_I if scheme == FIVE_STAGES else scheme).keys
    return [key for key, stage in COMPARED.items() if stage in (None, *classes)]


def paired_measures(agreement: Agreement, in_bed_s: InBed = (None, None)) -> tuple[Measures, Measures]:
    """The reference's and the test's measures, over the epochs that both scored and the same time in bed.

    A bound of time in bed that is not given is the reference's first or last scored epoch.
    """
    reference = agreement.reference
    scored_s = reference.offset_s + np.flatnonzero(reference.scored) * reference.epoch_s
    if len(scored_s):
        off_s, on_s = in_bed_s
        in_bed_s = (scored_s[0] if off_s is None else off_s, scored_s[-1] + reference.epoch_s if on_s is None else on_s)
    both = agreement.regrouped(SLEEP_WAKE).classes
    shared = (both[0] != LEFT_OUT) & (both[1] != LEFT_OUT)
    sides = []
    for classes, sleep_or_wake in zip(agreement.classes, both, strict=True):
        # Sleep of no stated stage is in no row of the matrix, but it is still sleep.
        stages = np.where(classes == LEFT_OUT, SLEEP_WAKE.stages_of(sleep_or_wake), agreement.scheme.stages_of(classes))
        summary = summarize(replace(reference, stages=np.where(shared, stages, LEFT_OUT).astype(np.int8)), in_bed_s)
        summary["efficiency_pct"] = summary["efficiency_scored_pct"]  # or each epoch left out would count as wake
        sides.append({key: MEASURES[key].of({"summary": summary}).number for key in measures_of(agreement.scheme)})
    return sides[0], sides[1]
