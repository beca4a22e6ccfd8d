"""A validation study: several devices against the reference over many nights (Nguyen et al. 2021)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypedDict

import numpy as np

from analysis.errors import InputError
from analysis.hypnogram import Hypnogram, Stage
from analysis.summary import InBed
from analysis.validation.agreement import Agreement, AgreementJson, compare
from analysis.validation.alignment import on_axis_of
from analysis.validation.raters import compare_raters
from analysis.validation.schemes import FIVE_STAGES, SCHEMES, TYPE_I, TYPE_II, Scheme, finest_scheme
from analysis.validation.statistics.paired import MeasureComparison, compare_measure, holm
from analysis.validation.statistics.pooled import PooledAgreement, pooled_agreement, pooled_transitions
from analysis.validation.study.measures import Measures, measures_of, paired_measures
from analysis.validation.study.ranking import KappaRanking, common_scheme, rank_by_kappa, rank_by_measure

VERSION = 1  # of the result, which is stored


class NightFacts(TypedDict):
    name: str
    subject: str
    n_raters: int
    fleiss_kappa: float | None
    needs_review: bool
    lights: list[bool]  # whether lights off and on were marked


class DeviceNight(AgreementJson):
    index: int  # in the study's nights
    name: str
    subject: str
    coverage: float
    reference: Measures
    device: Measures


class DeviceResult(TypedDict):
    name: str
    scheme: str
    n_nights: int
    n_subjects: int
    n_epochs: int
    pooled: dict[str, PooledAgreement]  # by scheme
    lmi: dict[str, Any]
    measures: dict[str, MeasureComparison]
    nights: list[DeviceNight]


class Ranking(KappaRanking):
    measures: dict[str, dict[str, list[str]]]


class StudyResult(TypedDict):
    version: int
    n_nights: int
    n_subjects: int
    pad_with_wake: bool
    nights: list[NightFacts]
    devices: list[DeviceResult]
    ranking: Ranking
    left_out: list[str]
    assumed: list[str]
    cautions: list[str]


@dataclass(frozen=True, eq=False)
class StudyNight:
    """The reference is `chosen`, or else the one rater, or else the raters' consensus. `in_bed_s` is on its axis."""

    name: str
    subject: str
    raters: Sequence[Hypnogram]
    devices: Mapping[str, Hypnogram]
    in_bed_s: InBed = (None, None)
    chosen: Hypnogram | None = None

    @property
    def references(self) -> Sequence[Hypnogram]:
        return self.raters if self.chosen is None else [self.chosen]


def run_study(
    nights: Sequence[StudyNight],
    schemes: Mapping[str, Scheme | None] | None = None,
    *,
    pad_with_wake: bool = False,
    left_out: Sequence[str] = (),
    assumed: Sequence[str] = (),
    cautions: Sequence[str] = (),
    on_night: Callable[[int], None] = lambda done: None,
) -> StudyResult:
    """Every statistic of the study, as plain JSON. A device without a scheme is Type I, or sleep and wake.

    `pad_with_wake` is for trackers that report only from falling asleep to getting up. `left_out`, `assumed`
    and `cautions` come from gathering the nights, for the report to list.
    """
    chosen = _schemes(nights, schemes or {})
    skipped, used, agreements, rows = list(left_out), [], [], []
    for done, night in enumerate(nights, 1):
        row, compared = _compare_night(night, chosen, pad_with_wake, skipped)
        if compared:
            used.append(night)
            agreements.append(compared)
            rows.append(row)
        on_night(done)
    if not used:
        raise InputError(f"No night could be compared. {' '.join(skipped[:3])}".strip())
    names = [name for name in chosen if any(name in compared for compared in agreements)]
    names.sort(key=lambda name: [*(schemes or ()), name].index(name))
    devices = [_device(name, used, agreements) for name in names]
    subjects = [night.subject for night in used]
    by_measure = rank_by_measure({device["name"]: device["measures"] for device in devices})
    return {
        "version": VERSION,
        "n_nights": len(used),
        "n_subjects": len(set(subjects)),
        "pad_with_wake": pad_with_wake,
        "nights": rows,
        "devices": devices,
        "ranking": {**rank_by_kappa(agreements, subjects), "measures": by_measure},
        "left_out": skipped,
        "assumed": list(assumed),
        "cautions": list(cautions),
    }


def _schemes(nights: Sequence[StudyNight], asked: Mapping[str, Scheme | None]) -> dict[str, Scheme]:
    """A tracker that gives no stages on a few nights keeps its stages for the rest, and those nights are listed."""
    chosen = {}
    for name in dict.fromkeys(name for night in nights for name in night.devices):
        own = [finest_scheme([*night.references, night.devices[name]]) for night in nights if name in night.devices]
        chosen[name] = asked.get(name) or (TYPE_I if 2 * own.count(TYPE_I) >= len(own) else common_scheme(own))
    return chosen


def _compare_night(
    night: StudyNight, schemes: Mapping[str, Scheme], pad_with_wake: bool, skipped: list[str]
) -> tuple[NightFacts, dict[str, Agreement]]:
    row: NightFacts = {
        "name": night.name,
        "subject": night.subject,
        "n_raters": len(night.raters),
        "fleiss_kappa": None,
        "needs_review": False,
        "lights": [bound is not None for bound in night.in_bed_s],
    }
    reference, compared = night.references[0], {}
    if len(night.raters) > 1:
        try:
            raters = compare_raters(night.raters)
        except InputError as error:
            skipped.append(f"{night.name}: {error}.")
            return row, {}
        reference = raters.consensus if night.chosen is None else reference
        row |= {"fleiss_kappa": raters.fleiss_kappa, "needs_review": raters.needs_review}
    for name, hypnogram in night.devices.items():
        try:
            compared[name] = _agreement(reference, hypnogram, schemes[name], pad_with_wake)
        except InputError as error:
            skipped.append(f"{night.name}, {name}: {error}.")
    return row, compared


def _agreement(reference: Hypnogram, device: Hypnogram, scheme: Scheme, pad_with_wake: bool) -> Agreement:
    agreement = compare(reference, device, scheme)
    if not agreement.n_epochs:
        raise InputError("No epoch was scored by both the device and the reference")
    if not pad_with_wake:
        return agreement
    device, test = on_axis_of(reference, device), agreement.test
    middles_s = test.offset_s + (np.arange(len(test)) + 0.5) * test.epoch_s
    outside = (middles_s < device.offset_s) | (middles_s >= device.end_s)
    return replace(agreement, test=replace(test, stages=np.where(outside, Stage.WAKE, test.stages).astype(np.int8)))


def _device(name: str, nights: Sequence[StudyNight], agreements: Sequence[Mapping[str, Agreement]]) -> DeviceResult:
    worn = [index for index, compared in enumerate(agreements) if name in compared]
    subjects, own = [nights[index].subject for index in worn], [agreements[index][name] for index in worn]
    rows = [_night_row(index, nights[index], agreements[index][name]) for index in worn]
    return {
        "name": name,
        "scheme": own[0].scheme.key,
        "n_nights": len(rows),
        "n_subjects": len(set(subjects)),
        "n_epochs": sum(row["n_epochs"] for row in rows),
        "pooled": {
            scheme.key: pooled_agreement(np.array([each.regrouped(scheme).confusion for each in own]), subjects, scheme)
            for scheme in _groupings(own)
        },
        "lmi": pooled_transitions([each.mismatch.counts() for each in own], subjects),
        "measures": _measures(rows, subjects, own[0].scheme),
        "nights": rows,
    }


def _groupings(agreements: Sequence[Agreement]) -> list[Scheme]:
    """The device's own scheme and each coarser one, and five stages where both sides always have them."""
    own = agreements[0].scheme
    coarser = [each for each in SCHEMES.values() if each not in (own, TYPE_II) and common_scheme([own, each]) == each]
    fine = own == TYPE_I and all(FIVE_STAGES.fits(side) for each in agreements for side in (each.reference, each.test))
    return [own, *([FIVE_STAGES] if fine else []), *coarser]


def _night_row(index: int, night: StudyNight, agreement: Agreement) -> DeviceNight:
    reference, device = paired_measures(agreement, night.in_bed_s)
    return {
        "index": index,
        "name": night.name,
        "subject": night.subject,
        **agreement.to_json(),
        "coverage": agreement.n_epochs / int(agreement.reference.scored.sum()),
        "reference": reference,
        "device": device,
    }


def _measures(rows: Sequence[DeviceNight], subjects: Sequence[str], scheme: Scheme) -> dict[str, MeasureComparison]:
    results = {}
    for key in measures_of(scheme):
        reference, device = (
            np.array([row[side][key] for row in rows], dtype=float) for side in ("reference", "device")
        )
        results[key] = compare_measure(reference, device, subjects)
    for result, adjusted in zip(results.values(), holm([each["p"] for each in results.values()]), strict=True):
        result["p_holm"] = adjusted
    return results
