"""Nights as rows of a list: each with its small hypnogram and, in words, why it needs attention."""

from collections.abc import Callable, Mapping, Sequence
from statistics import mean
from typing import NamedTuple, TypedDict
from uuid import UUID

from analysis.measures import MEASURES
from analysis.reporting.wording import shown, shown_range
from analysis.staging.ranges import range_of_mean
from nights.models import Night, Scoring
from nights.models.triage import Thresholds
from nights.triage import concerns_of, thresholds_of
from portal.night.trust import trust
from portal.patients.strips import strip
from portal.worklist.findings import CONCERNS, badge

LISTED = ("tst_min", "efficiency_pct", "waso_min", "plmi", "odi3")


class Reason(NamedTuple):
    words: str
    nights: int
    clinical: bool


class Cell(NamedTuple):
    value: str
    note: str  # its range, or that it is indicative


class NightRow(TypedDict):
    night: Night
    strip: str
    reasons: list[Reason]
    cells: dict[str, Cell]


def reasons(nights: Sequence[Night], found: Mapping[UUID, Sequence[str]], limits: Thresholds) -> list[Reason]:
    """Of these nights together. `found` is what `concerns_of` gave."""
    having: dict[str, list[Night]] = {name: [] for name in CONCERNS}
    for night in nights:
        for name in found.get(night.pk, ()):
            having[name].append(night)
    return [
        Reason(badge(name, some, limits), len(some), CONCERNS[name].clinical) for name, some in having.items() if some
    ]


def cell(key: str, nights: Sequence[Night]) -> Cell:
    """One night's figure, or the mean of several."""
    known, measure = [night for night in nights if getattr(night, key) is not None], MEASURES[key]
    if not known:
        return Cell(shown(measure, None), "")
    value = shown(measure, mean(getattr(night, key) for night in known))
    if any(key in night.indicative for night in known):
        return Cell(value, "indicative")
    return Cell(value, shown_range(measure, range_of_mean([night.ranges.get(key) for night in known])))


def list_rows(nights: Sequence[Night], draw: Callable[[Night], str] = strip) -> list[NightRow]:
    """For nights of one clinic."""
    if not nights:
        return []
    limits = thresholds_of(nights[0].clinic_id)
    found = concerns_of((night.pk for night in nights), limits)
    return [
        {
            "night": n,
            "strip": draw(n),
            "reasons": reasons([n], found, limits),
            "cells": {k: cell(k, [n]) for k in LISTED},
        }
        for n in nights
    ]


def methods_behind(nights: Sequence[Night]) -> list[dict[str, object]]:
    """Each way in which these nights were scored, with how far it can be trusted."""
    groups: dict[tuple[str, ...], list[Night]] = {}
    for night in nights:
        if scoring := night.scoring:
            fit = [str(scoring.parameters.get(name)) for name in ("shipped", "origin")]
            groups.setdefault((scoring.kind, scoring.method, scoring.version, *fit), []).append(night)
    return [
        {
            "name": "Edited in review" if night.scoring.kind == Scoring.Kind.EDIT else night.scoring.name,
            "sentence": trust(night.scoring, night.result).sentence,
        }
        for group in groups.values()
        if (night := group[0]).scoring and night.result
    ]
