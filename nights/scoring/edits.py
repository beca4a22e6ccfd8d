"""A person's changes to a night's scoring: applying them, and storing them at their clock times."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from math import ceil
from typing import Annotated, Any, Literal, Self

import msgspec
import numpy as np

from analysis.arrays import Bools, Floats
from analysis.errors import InputError
from analysis.hypnogram import EPOCH_S, Hypnogram, Stage
from analysis.indicators.catalogue import INDICATORS
from analysis.indicators.oximetry import DESATURATION
from analysis.indicators.plm import FEET
from analysis.signals.spans import from_spans
from analysis.totals import Edits
from clinic.models import User
from nights.models import Night, Result, Scoring
from nights.models.nights import SILENCE

EDIT_VERSION = "1"  # of the `events` and `parameters` below
SAME_EVENT_S = 1.0  # late data can move the grid of seconds under an event by a fraction of one
_MODULE_OF = {**FEET, DESATURATION: "oximeter"}  # by the kind of each event that can be rejected

UnixTime = Annotated[float, msgspec.Meta(ge=0, le=1e10)]
Spans = Sequence[Sequence[float]]


class EditStep(msgspec.Struct, forbid_unknown_fields=True):
    """One step of an edit. It holds clock times, so it means the same whatever has happened to the night since."""

    action: Literal[
        "wake",
        "light",
        "deep",
        "rem",
        "sleep",
        "exclude",
        "include",
        "strike",
        "unstrike",
        "lights_off",
        "lights_on",
        "restart",
    ]
    start: UnixTime = 0
    end: UnixTime = 0
    side: Literal["left", "right", "desaturation"] | None = None  # the events to reject; both legs' if absent
    source: str = ""  # to restart from: a method's name, or an earlier edit's id


@dataclass(frozen=True, eq=False)
class Draft:
    """A scoring being edited, on the axis of the night's result. Excluded epochs keep their stage until it is saved."""

    night: Night
    result: Result
    stages: Hypnogram
    measured: Bools  # each epoch: whether anything was known of the body
    edits: Edits
    origin: Mapping[str, Any]  # the method that the first edit started from, and what was known of its accuracy

    @classmethod
    def automatic(cls, night: Night, result: Result, method: str | None = None) -> Self:
        """As a method scored the night; all unscored if none could."""
        method = method or result.analysis["default_method"]
        stages = Hypnogram.from_keys(result.analysis["hypnograms"].get(method or "") or [])
        facts: Mapping[str, object] = result.analysis["methods"].get(method or "") or {}
        origin = {"method": method, **{key: facts.get(key) for key in ("label", "version", "validation", "kappa")}}
        return cls(night, result, *_laid_over([stages], result), Edits(), origin)

    @classmethod
    def of(cls, night: Night, result: Result, scorings: Sequence[Scoring]) -> Self:
        """From saved edits, several if nights have merged. Epochs that they never saw take the automatic stage."""
        scorings = sorted(scorings, key=lambda scoring: scoring.start)
        origin = scorings[0].parameters["origin"]
        method = origin["method"] if origin["method"] in result.analysis["hypnograms"] else None
        layers = [*(each.on_axis(result.start) for each in scorings), cls.automatic(night, result, method).stages]
        each = [edits_of(scoring, night, result) for scoring in scorings]
        edits = Edits(
            in_bed_s=(each[0].in_bed_s[0], each[-1].in_bed_s[1]),
            excluded_s=_joined(span for one in each for span in one.excluded_s),
            struck=sorted({move for one in each for move in one.struck}),
        )
        return cls(night, result, *_laid_over(layers, result), edits, origin)

    @property
    def hypnogram(self) -> Hypnogram:
        """With the excluded epochs unscored."""
        return self._with_stage(Stage.UNSCORED, self._within(self.edits.excluded_s))

    def same_as(self, hypnogram: Hypnogram, edits: Edits) -> bool:
        ours = self.hypnogram
        same_stages = abs(ours.offset_s - hypnogram.offset_s) < 1e-3 and np.array_equal(ours.stages, hypnogram.stages)
        return same_stages and _events(self.edits, 0) == _events(edits, 0)

    def changed(self, change: EditStep) -> Self:
        start_s, end_s = (round(at - self.result.start.timestamp(), 3) for at in (change.start, change.end))
        if change.action == "restart":
            return self._restarted(change.source)
        if change.action in ("lights_off", "lights_on"):
            return self._with_lights(start_s, on=change.action == "lights_on")
        if end_s <= start_s:
            raise InputError("A span must end after it starts.")
        if change.action in ("exclude", "include"):
            spans = self.edits.excluded_s
            spans = _joined([*spans, (start_s, end_s)]) if change.action == "exclude" else _less(spans, start_s, end_s)
            return replace(self, edits=replace(self.edits, excluded_s=spans))
        if change.action in ("strike", "unstrike"):
            chosen, struck = self._events_within(start_s, end_s, change.side), set(self.edits.struck)
            struck = struck | chosen if change.action == "strike" else struck - chosen
            return replace(self, edits=replace(self.edits, struck=sorted(struck)))
        # An epoch without data stays unscored, even if a doctor gives it a stage.
        epochs = self._within([(start_s, end_s)]) & self.measured
        return replace(self, stages=self._with_stage(Stage[change.action.upper()], epochs))

    def to_scoring(self, author: User | None, based_on: Scoring | None, **parameters: Any) -> Scoring:
        """Unsaved. Its `events` count seconds from its own start."""
        offset_s = self.stages.offset_s
        offsets_s = {kind: self.night.module_offsets_s.get(module, 0) for kind, module in _MODULE_OF.items()}
        return Scoring.of(
            self.hypnogram,
            self.result.start + timedelta(seconds=offset_s),
            night=self.night,
            result=self.result,
            kind=Scoring.Kind.EDIT,
            name=f"Edited by {author.signature}"[:120] if author else "Edited",
            method="edit",
            version=EDIT_VERSION,
            parameters={"origin": self.origin, **parameters},
            events=_events(self.edits, -offset_s) | {"foot_offsets_s": offsets_s},
            based_on=based_on,
            author=author,
        )

    def _within(self, spans_s: Spans) -> Bools:
        return from_spans(_moved(spans_s, -self.stages.offset_s), len(self.stages))

    def _with_stage(self, stage: Stage, epochs: Bools) -> Hypnogram:
        return replace(self.stages, stages=np.where(epochs, stage, self.stages.stages).astype(np.int8))

    def _events_within(self, start_s: float, end_s: float, kind: str | None) -> set[tuple[str, float]]:
        found = ((each, at_s) for each in ([kind] if kind else FEET) for at_s in _onsets_s(self.result, each))
        return {event for event in found if start_s <= event[1] + 0.5 < end_s}

    def _with_lights(self, at_s: float, on: bool) -> Self:
        length_s, margin_s = self.result.traces["n_epochs"] * EPOCH_S, SILENCE.total_seconds()
        if not -margin_s <= at_s <= length_s + margin_s:
            raise InputError(f"Lights off and on must be within {margin_s / 3600:.0f} hours of the recording.")
        in_bed_s = (self.edits.in_bed_s[0], at_s) if on else (at_s, self.edits.in_bed_s[1])
        choices = zip(in_bed_s, self.result.traces["in_bed_s"], (0, length_s), strict=True)
        off_s, on_s = (next(bound for bound in bounds if bound is not None) for bounds in choices)
        if on_s - off_s < EPOCH_S:
            raise InputError("Lights on must come after lights off.")
        return replace(self, edits=replace(self.edits, in_bed_s=in_bed_s))

    def _restarted(self, source: str) -> Self:
        if not source or source in self.result.analysis["hypnograms"]:
            return self.automatic(self.night, self.result, source)
        for scoring in self.night.scorings.filter(kind=Scoring.Kind.EDIT):
            if str(scoring.pk) == source:
                return self.of(self.night, self.result, [scoring])
        raise InputError("This night has no such scoring to start from.")


def edits_of(scoring: Scoring, night: Night, result: Result) -> Edits:
    """What an edit holds beside its stages, on the result's axis."""
    shift_s, events = scoring.start.timestamp() - result.start.timestamp(), scoring.events
    off_s, on_s = (_later(events[key], shift_s) for key in ("lights_off_s", "lights_on_s"))
    struck = set()
    for kind, module in _MODULE_OF.items():
        # Synchronizing moves a module's samples, and what was rejected moves with them.
        moved_s = shift_s + night.module_offsets_s.get(module, 0) - events["foot_offsets_s"].get(kind, 0)
        wanted_s = np.array([event["onset_s"] + moved_s for event in events["struck"] if event["side"] == kind])
        if len(wanted_s):
            struck |= {(kind, at_s) for at_s in _onsets_s(result, kind) if abs(wanted_s - at_s).min() <= SAME_EVENT_S}
    return Edits((off_s, on_s), _moved(events["excluded_s"], shift_s), sorted(struck))


def _onsets_s(result: Result, kind: str) -> list[float]:
    if kind == DESATURATION:
        return [event["onset_s"] for event in result.traces["desaturations"] or ()]
    return [move["onset_s"] for move in result.traces["leg_movements"] if move["side"] == kind]


def _events(edits: Edits, shift_s: float) -> dict[str, object]:
    return {
        "lights_off_s": _later(edits.in_bed_s[0], shift_s),
        "lights_on_s": _later(edits.in_bed_s[1], shift_s),
        "excluded_s": _moved(edits.excluded_s, shift_s),
        "struck": [{"side": side, "onset_s": _later(onset_s, shift_s)} for side, onset_s in edits.struck],
    }


def _laid_over(layers: Sequence[Hypnogram], result: Result) -> tuple[Hypnogram, Bools]:
    """The night on the first layer's grid, each epoch from the first layer that scores it; and which were measured."""
    grid_s = layers[0].offset_s
    first, end = (ceil((at_s - grid_s) / EPOCH_S - 0.5) for at_s in (0, result.traces["n_epochs"] * EPOCH_S))
    night = Hypnogram(np.full(end - first, Stage.UNSCORED, np.int8), offset_s=grid_s + first * EPOCH_S)
    middles_s = night.offset_s + (np.arange(len(night), dtype=np.float64) + 0.5) * EPOCH_S
    measured = _measured(result, middles_s)
    for layer in layers:
        np.copyto(night.stages, layer.at(middles_s), where=~night.scored & measured)
    return night, measured


def _measured(result: Result, t_s: Floats) -> Bools:
    """Whether anything was known of the body at each of these times of the night."""
    series = [result.traces["series"][s.name] for each in INDICATORS.values() for s in each.series if s.of_body]
    known = [np.isfinite(np.array(values, dtype=float)) for values in series if values]
    known += [np.array(stages) != Stage.UNSCORED.key for stages in result.analysis["hypnograms"].values()]
    epochs = np.any([np.zeros(result.traces["n_epochs"], dtype=bool), *known], axis=0)
    return np.asarray(epochs[(t_s // EPOCH_S).astype(np.int64).clip(0, len(epochs) - 1)])


def _later(at_s: float | None, by_s: float) -> float | None:
    return None if at_s is None else round(at_s + by_s, 3)


def _moved(spans_s: Spans, by_s: float) -> Spans:
    return [[round(edge + by_s, 3) for edge in span] for span in spans_s]


def _joined(spans_s: Iterable[Sequence[float]]) -> Spans:
    joined: list[list[float]] = []
    for start_s, end_s in sorted(map(tuple, spans_s)):
        if joined and start_s <= joined[-1][1]:
            joined[-1][1] = max(joined[-1][1], end_s)
        else:
            joined.append([start_s, end_s])
    return joined


def _less(spans_s: Spans, start_s: float, end_s: float) -> Spans:
    parts = (part for first, last in spans_s for part in ([first, min(last, start_s)], [max(first, end_s), last]))
    return [part for part in parts if part[0] < part[1]]
