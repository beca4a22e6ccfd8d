"""Where the raters of a night's PSG differ, and adopting their consensus."""

from collections import Counter
from uuid import UUID

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST, require_safe

from analysis.errors import InputError
from analysis.reporting.tables import Table, rater_table
from analysis.reporting.wording import DASH, beside_limit
from analysis.validation.raters import REVIEW_UNDER, Disagreement, Raters
from analysis.validation.statistics.matrix import landis_koch
from clinic import audit
from clinic.rights import Right, requires, staff
from nights import access
from nights.scoring.consensus import adopt_consensus, agreement_of, is_consensus_of, raters_of
from portal.validation.comparison_figures import raters_figure
from portal.validation.timeline import Clock

SHOWN_RUNS = 12


@require_safe
def raters_page(request: HttpRequest, night_id: UUID) -> HttpResponse:
    night = access.night_or_404(request, night_id)
    audit.record(staff(request), audit.READ, "Compared a night's raters", night)
    scorings = raters_of(night)
    context: dict[str, object] = {"night": night, "scorings": scorings}
    try:
        raters = agreement_of(night, scorings)
    except InputError as error:
        return render(request, "validation/raters.html", context | {"problem": str(error)})
    names, clock = list(map(str, scorings)), Clock(night.start, night.patient.zone)
    runs = raters.disagreements()
    longest = sorted(runs, key=lambda run: -run["epochs"])[:SHOWN_RUNS]
    context |= {
        "raters": raters,
        "fleiss": shown_fleiss(raters, 3),
        "band": landis_koch(raters.fleiss_kappa),
        "adopted": is_consensus_of(night.reference, scorings),
        "figure": raters_figure(raters, names, clock),
        "pairs": rater_table(raters, names),
        "longest": _runs_table("Longest disagreements", raters, longest, clock),
        "every_run": _runs_table("Every disagreement", raters, runs, clock) if len(runs) > SHOWN_RUNS else None,
    }
    return render(request, "validation/raters.html", context)


@require_POST
@requires(Right.SCORE)
def adopt(request: HttpRequest, night_id: UUID) -> HttpResponse:
    night = access.night_or_404(request, night_id)
    raters = raters_of(night)
    try:
        if set(request.POST.getlist("rater")) != {str(rater.pk) for rater in raters}:
            raise InputError("The raters have changed since you opened this page. Look again before you adopt")
        if not is_consensus_of(night.reference, raters):
            adopt_consensus(night, raters, staff(request))
            audit.record(staff(request), audit.CHANGE, "Adopted the raters' consensus", night)
    except InputError as error:
        messages.error(request, f"{error}.")
        return redirect("night-raters", night.pk)
    messages.success(request, "The raters' consensus is now the reference.")
    return redirect("night-compare", night.pk)


def shown_fleiss(raters: Raters, decimals: int) -> str:
    return DASH if raters.fleiss_kappa is None else beside_limit(raters.fleiss_kappa, REVIEW_UNDER, decimals)


def _runs_table(title: str, raters: Raters, runs: list[Disagreement], clock: Clock) -> Table:
    grid, labels, rows = raters.consensus, [*raters.scheme.labels, "Unscored"], []
    for run in runs:
        first = run["first_epoch"] - 1
        own = raters.classes[:, first : first + run["epochs"]].tolist()
        given = ("/".join(labels[index] for index, _ in Counter(classes).most_common(2)) for classes in own)
        at = clock.at(grid.offset_s + first * grid.epoch_s)
        rows.append([f"{at:%H:%M:%S}", str(run["first_epoch"]), str(run["epochs"]), *given])
    header = ["From", "Epoch", "Epochs", *(f"Rater {number}" for number in range(1, len(raters.hypnograms) + 1))]
    return Table(title, header, rows, "Each rater's most frequent stages there. Epochs count from the PSG's first.")
