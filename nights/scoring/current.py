"""A night's current scoring: a person's edit if there is one, and else the default method's.

Its figures are copied onto the night's row for lists and trends.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property

from django.db.models import QuerySet, RestrictedError
from django.utils import timezone

from analysis.caveats import NOT_STAGED
from analysis.hypnogram import Hypnogram
from analysis.measures import MEASURES
from analysis.modules import MODULES
from analysis.night import MethodResult
from analysis.results import LegMovement
from analysis.staging.ranges import Range, ranges_of
from analysis.totals import Edits, Totals, mark_periodic, recompute
from nights.models import Night, Result, Scoring
from nights.scoring.baseline import refresh_baseline
from nights.scoring.edits import Draft, edits_of

_SUMMARY_KEYS = {key: m.path.removeprefix("summary.") for key, m in MEASURES.items() if m.group == "summary"}


class ScoredMovement(LegMovement):
    struck: bool


@dataclass(frozen=True, eq=False)
class ScoredNight:
    """A night under one scoring. Times count seconds from `result.start`. Both are None if nothing could be staged."""

    result: Result
    scoring: Scoring | None
    hypnogram: Hypnogram | None
    edits: Edits | None = None  # None for an automatic scoring

    @cached_property
    def totals(self) -> Totals:
        if self.edits is None:
            return self.result.analysis
        return recompute(self.result.traces, self.hypnogram, self.edits)

    @cached_property
    def ranges(self) -> dict[str, Range]:
        """By the keys of `MEASURES`. An edit made without EEG keeps the margins of the method that it started from."""
        found = ranges_of(self._method, self.totals["summary"]) if self._method else {}
        return {key: found[path] for key, path in _SUMMARY_KEYS.items() if path in found}

    @cached_property
    def indicative(self) -> list[str]:
        """The keys of `MEASURES` that the method cannot measure for one patient."""
        return [key for key, path in _SUMMARY_KEYS.items() if self._method and path in self._method["indicative"]]

    @cached_property
    def _method(self) -> MethodResult | None:
        if self.scoring is None:
            return None
        origin = self.scoring.parameters["origin"] if self.edits else vars(self.scoring)
        method = self.result.analysis["methods"].get(origin["method"])
        return method if method and method["version"] == origin["version"] else None

    @cached_property
    def leg_movements(self) -> list[ScoredMovement]:
        traces, struck = self.result.traces, set(self.edits.struck if self.edits else ())
        moves = traces["leg_movements"] if self.edits is None else mark_periodic(traces, self.edits)
        return [{**move, "struck": (move["side"], move["onset_s"]) in struck} for move in moves]


def scored_night(night: Night) -> ScoredNight | None:
    """The night as doctors see it, with their edits; None until it has been analysed."""
    return _scored(night, night.result, night.scoring) if night.result else None


def refresh_headline(night: Night) -> None:
    """Call this, in the same transaction, after anything that changes which scoring is current."""
    if (result := night.result) is None:
        return
    if edits := list(active_edits(night)):
        night.scoring = _carried_forward(night, result, edits)
    else:
        automatic = result.scorings.filter(kind=Scoring.Kind.AUTOMATIC, method=result.analysis["default_method"])
        night.scoring = automatic.first()
    columns = _columns(_scored(night, result, night.scoring))
    Night.objects.filter(pk=night.pk).update(scoring=night.scoring, **columns)
    refresh_baseline(night)


def no_figures() -> dict[str, object]:
    """The columns of `Night` that hold copies of its figures, as they are before it has any."""
    others = ("apnoea_risk", "ranges", "indicative", "fault", "coverage_pct", "asleep_at", "awake_at")
    copied = (*MEASURES, *others, "finger_link", "toe_link")
    return {field.name: field.get_default() for field in Night._meta.fields if field.name in copied}


def active_edits(night: Night) -> QuerySet[Scoring]:
    """At most one, except after a merge, until the night is analysed again."""
    return night.scorings.filter(kind=Scoring.Kind.EDIT, withdrawn_at=None)


def _scored(night: Night, result: Result, scoring: Scoring | None) -> ScoredNight:
    if scoring is None:
        return ScoredNight(result, None, None)
    edits = edits_of(scoring, night, result) if scoring.kind == Scoring.Kind.EDIT else None
    return ScoredNight(result, scoring, scoring.on_axis(result.start), edits)


def _carried_forward(night: Night, result: Result, edits: Sequence[Scoring]) -> Scoring:
    """The edit itself if it still spans the night; else a new one that keeps all of it and adds what came later."""
    latest, draft = edits[-1], Draft.of(night, result, edits)
    if len(edits) == 1 and draft.same_as(latest.on_axis(result.start), edits_of(latest, night, result)):
        return latest
    active_edits(night).update(withdrawn_at=timezone.now())
    # A copy that only carried an edit forward is no one's work, and would pile up with each late message.
    copied = "carried_from" in latest.parameters and len(edits) == 1
    carried = draft.to_scoring(
        latest.author, latest.based_on if copied else latest, carried_from=[str(edit.pk) for edit in edits]
    )
    carried.save()
    if copied:
        with suppress(RestrictedError):
            latest.delete()
    return carried


def _columns(scored: ScoredNight) -> dict[str, object]:
    result, totals = scored.result, scored.totals
    summary = totals["summary"]
    faults = [warning for warning in result.analysis["warnings"] if not warning.startswith(NOT_STAGED)]
    faults += [f"{MODULES[module].label}: samples came twice, with different values." for module in result.conflicts]

    def clock(at_s: float | None) -> datetime | None:
        return None if at_s is None else result.start + timedelta(seconds=at_s)

    in_bed_min = summary["tib_min"]
    return {
        **{name: MEASURES[name].of(totals).number for name in no_figures() if name in MEASURES},
        "apnoea_risk": totals["apnoea"]["risk"] or "",
        "ranges": scored.ranges,
        "indicative": scored.indicative,
        "fault": faults[0][:200] if faults else "",
        "coverage_pct": 100 * (1 - summary["unscored_min"] / in_bed_min) if in_bed_min else None,
        "asleep_at": clock(summary["sleep_onset_s"]),
        "awake_at": clock(summary["final_wake_s"]),
        "finger_link": totals["temperature"]["plm_link"]["dtf"]["rho"],
        "toe_link": totals["temperature"]["plm_link"]["dtt"]["rho"],
    }
