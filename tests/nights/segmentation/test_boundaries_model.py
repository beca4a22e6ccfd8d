"""Whatever happens to a kit, and in whatever order, its nights are those that one pass over its whole history gives."""

import random
from contextlib import suppress
from datetime import timedelta
from itertools import pairwise

import pytest
from django.core.exceptions import ValidationError

from devices.loans import cancel, correct, lend
from devices.models import Loan
from ingest.store.blocks import archive_span
from ingest.times import to_us
from nights.models import Night, Unplaced
from nights.segmentation.changes import segment_kit, segment_patient
from tests.clinics import BEDTIME, wrist_block

# Time goes in half hours, so that samples, marks and loans often fall on one another.
STEP = timedelta(minutes=30)
SILENCE, LONGEST, HISTORY, FOR_EVER = 6, 48, 110, 10_000
EPOCH, NOON, NOON_IN_PARIS = 1 / 60, 28, 26


def at(step):
    return BEDTIME + step * STEP


def step_of(time):
    return round((time - BEDTIME) / STEP, 4) if time else FOR_EVER


def expected(samples, marks, loans):
    # One loan that follows another of the same patient without a break is no hand-over.
    sides = [(edge, patient) for start, end, patient in loans for edge in (start, end)]
    edges = sorted({edge for edge, patient in sides if sides.count((edge, patient)) == 1} | {FOR_EVER})
    ends = [step for kind, step in marks if kind == "end"]
    left, runs = sorted(samples), []
    while left:
        first = last = left[0]
        free = max([first - SILENCE, *(edge for edge in (*edges, *ends) if edge <= first), *(r[1] for r in runs)])
        start = max((step for kind, step in marks if kind == "recording" and free <= step <= first), default=first)
        bound, taken = min(edge for edge in (*edges, *ends) if edge > first), []
        while left and left[0] < bound and left[0] - last < SILENCE:
            taken.append(last := left.pop(0))
        holder = next((patient for begins, until, patient in loans if begins <= first < until), None)
        end, noon = round(last + EPOCH, 4), NOON_IN_PARIS if holder else NOON
        noons = [step for step in range(noon, 300, LONGEST) if start < step < end] if end - start > LONGEST else []
        runs += [(a, b, holder) for a, b in pairwise([start, *noons, end]) if any(a <= step < b for step in taken)]
    return runs


@pytest.mark.parametrize("seed", range(3))
def test_nights_follow_from_the_history_alone(ours, seed, monkeypatch):
    monkeypatch.setattr("nights.segmentation.changes.TURN_S", FOR_EVER)
    chance, patients = random.Random(seed), [ours.patient, ours.add_patient("Second")]
    samples, marks = set(), set()
    correct(ours.loan, ours.patient, at(0), None)
    for _ in range(25):
        step, event, loans = chance.randrange(HISTORY), chance.random(), list(Loan.objects.all())
        end = chance.choice([None, at(step + chance.randint(1, 60))])
        if event < 0.45:
            count, period = chance.randint(1, 9), chance.choice([1, 2, 5, 6])
            # A foot cannot tell rest from day, so each run is a night.
            ours.send(wrist_block(at(step), count) | {"module": "foot_left", "period_s": period * STEP.seconds})
            samples |= set(range(step, step + count * period, period))
        elif event < 0.7:
            kind = chance.choice(["end", "recording"])
            ours.send(marks=[{"kind": kind, "at": at(step)}])
            marks.add((kind, step))
        elif event < 0.75:
            archive_span(ours.kit.pk, to_us(at(step)), to_us(at(step + LONGEST)))
        elif event < 0.78 and loans:
            cancel(chance.choice(loans))
        else:
            with suppress(ValidationError):
                if event < 0.88 and loans:
                    correct(chance.choice(loans), chance.choice(patients), at(step), end)
                else:
                    lend(ours.kit, chance.choice(patients), at(step), end)
        if chance.random() < 0.5:
            segment_kit(ours.kit.pk)
            for patient in patients:
                segment_patient(patient.pk)
            nights = [*Night.objects.filter(withdrawn=False), *Unplaced.objects.all()]
            found = [(step_of(n.start), step_of(n.end), getattr(n, "patient_id", None)) for n in nights]
            held = [(step_of(loan.start), step_of(loan.end), loan.patient_id) for loan in Loan.objects.all()]
            assert sorted(found, key=lambda run: run[0]) == expected(samples, marks, held)
