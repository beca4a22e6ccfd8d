"""A patient's usual sleep, noted on each night so that the worklist can spot a change without opening others."""

from datetime import timedelta
from statistics import median

from nights.models import Night
from nights.models.nights import FULL_COVERAGE_PCT, FULL_NIGHT_MIN

LOOK_BACK = timedelta(days=28)
FEWEST_NIGHTS = 4


def refresh_baseline(night: Night) -> None:
    """For this night and the later ones that look back on it. Call it inside the transaction that changed it."""
    near = Night.objects.filter(patient_id=night.patient_id, withdrawn=False, start__lte=night.start + LOOK_BACK)
    full = near.filter(nap=False, tib_min__gte=FULL_NIGHT_MIN, coverage_pct__gte=FULL_COVERAGE_PCT)
    figures = list(full.filter(start__gte=night.start - LOOK_BACK).values_list("start", "tst_min", "efficiency_pct"))
    # A locked night is being analysed, which sets its baseline anyway. Waiting for it could deadlock.
    later = near.filter(start__gte=night.start).select_for_update(no_key=True, skip_locked=True)
    for pk, start, *noted in later.values_list("pk", "start", "usual_tst_min", "usual_efficiency_pct"):
        before = [row[1:] for row in figures if start - LOOK_BACK <= row[0] < start]
        usual = [median(column) for column in zip(*before, strict=True)] if len(before) >= FEWEST_NIGHTS else [None] * 2
        if usual != noted:
            Night.objects.filter(pk=pk).update(usual_tst_min=usual[0], usual_efficiency_pct=usual[1])
