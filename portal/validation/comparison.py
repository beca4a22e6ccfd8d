"""One night's scorings against its reference."""

from collections.abc import Sequence
from contextlib import suppress
from uuid import UUID

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe

from analysis.errors import InputError
from analysis.reporting import tables
from analysis.reporting.leg_movements import leg_movement_table
from analysis.validation.agreement import Agreement, compare
from analysis.validation.schemes import SCHEMES
from analysis.validation.study.measures import paired_measures
from clinic import audit
from clinic.rights import staff
from nights import access
from nights.models import Night, Scoring
from nights.scoring.consensus import agreement_of, events_later_by, is_consensus_of, lights_s
from nights.scoring.current import ScoredNight, scored_night
from nights.scoring.references import current_scorings
from nights.studies.entries import seen_in_training
from portal.night.respiratory_events import scored_breathing
from portal.validation.breathing import Onsets, breathing_onsets, breathing_table
from portal.validation.comparison_figures import MISMATCH_LEGEND, comparison_figure, heat_map
from portal.validation.raters import shown_fleiss
from portal.validation.timeline import Clock

_IN_ORDER = (Scoring.Kind.EDIT, Scoring.Kind.AUTOMATIC, Scoring.Kind.DEVICE, Scoring.Kind.CONSENSUS, Scoring.Kind.RATER)


@require_safe
def comparison_page(request: HttpRequest, night_id: UUID) -> HttpResponse:
    night = access.night_or_404(request, night_id)
    audit.record(staff(request), audit.READ, "Compared a night with PSG", night)
    scorings = list(current_scorings(night))
    reference = next((scoring for scoring in scorings if scoring.pk == night.reference_id), None)
    others = sorted((scoring for scoring in scorings if scoring != reference), key=lambda s: _IN_ORDER.index(s.kind))
    context = {"night": night, "reference": reference, **_raters(night, scorings, reference)}
    onsets: dict[str, Onsets] = {}
    if reference and (ours := scored_night(night)):
        context["event_tables"], onsets = _events(ours, reference, scorings)
    if reference and others:
        asked = [scoring for scoring in others if str(scoring.pk) == request.GET.get("scoring")]
        test = next(iter(asked or [scoring for scoring in others if scoring.pk == night.scoring_id] or others))
        context |= _comparison(night, reference, test, others, request.GET.get("stages", ""), onsets)
    return render(request, "validation/comparison.html", context)


def _raters(night: Night, scorings: Sequence[Scoring], reference: Scoring | None) -> dict[str, object]:
    raters = [scoring for scoring in scorings if scoring.kind == Scoring.Kind.RATER]
    context: dict[str, object] = {"n_raters": len(raters), "adopted": is_consensus_of(reference, raters)}
    with suppress(InputError):  # too few raters, or a problem that the raters' page explains
        context["raters"] = agreement = agreement_of(night, raters)
        context["fleiss"] = shown_fleiss(agreement, 2)
    return context


def _comparison(
    night: Night, reference: Scoring, test: Scoring, others: list[Scoring], stages: str, onsets: dict[str, Onsets]
) -> dict[str, object]:
    zero = night.result.start if night.result else night.start
    placed, tested = reference.on_axis(zero), test.on_axis(zero)
    schemes = [scheme for scheme in SCHEMES.values() if scheme.fits(placed) and scheme.fits(tested)]
    agreement = compare(placed, tested, next((scheme for scheme in schemes if scheme.key == stages), None))
    result = agreement.to_json()
    return {
        "test": test,
        "trained_on_it": seen_in_training(test),
        "schemes": schemes,
        "scheme": agreement.scheme,
        "result": result,
        "accuracy_pct": _pct(agreement.accuracy),
        "transition_pct": _pct(result["lmi"]["rate_either_changed"]),
        "others": [_summary(each, agreement, compare(placed, each.on_axis(zero))) for each in others],
        "figure": comparison_figure(agreement, (str(reference), str(test)), Clock(zero, night.patient.zone), onsets),
        "legend": MISMATCH_LEGEND,
        "heat_map": heat_map(agreement),
        "indexes": tables.index_table(result),
        "transitions": tables.transition_table(result),
        "measures": tables.measure_table(*paired_measures(agreement, lights_s(reference, placed.offset_s))),
        "offset_s": night.scoring_offsets_s.get(reference.clock),
    }


def _pct(share: float | None) -> float | None:
    return None if share is None else 100 * share


def _summary(scoring: Scoring, shown: Agreement, own: Agreement) -> dict[str, object]:
    """In the stages on show, where the scoring has them."""
    agreement = own.regrouped(shown.scheme) if shown.scheme.fits(own.test) else own
    stages = "" if agreement.scheme == shown.scheme else agreement.scheme.label
    return {
        "scoring": scoring,
        "seen": seen_in_training(scoring),
        "kappa": agreement.kappa,
        "accuracy": tables.share_pct(agreement.accuracy),
        "stages": stages,
    }


def _events(
    ours: ScoredNight, reference: Scoring, scorings: Sequence[Scoring]
) -> tuple[list[tables.Table], dict[str, Onsets]]:
    """Breathing and leg movements: their tables, and each side's onsets by their row in the figure."""
    placed = reference.on_axis(ours.result.start)
    found = []
    onsets: dict[str, Onsets] = {}
    if psg := scored_breathing(reference, scorings, ours.result.start):
        found.append(breathing_table(ours, placed, psg))
        onsets |= breathing_onsets(ours, psg)
    moves = events_later_by(reference, placed.offset_s).get("leg_movements", [])
    found.append(leg_movement_table(ours.result.traces, placed, moves, ours.edits))
    if moves:
        ours_s = [move["onset_s"] for move in ours.leg_movements if not move["struck"]]
        onsets["Leg movements"] = {"PSG": [move["onset_s"] for move in moves], "Ours": ours_s}
    return [table for table in found if table], onsets
