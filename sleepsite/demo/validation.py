"""What the demo shows of validation: a simulated night in the sleep lab, and a study of simulated exports."""

from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from django.db import transaction
from numpy.random import Generator

from analysis.formats.files import InputFile
from analysis.hypnogram import Hypnogram
from analysis.modules import AXES
from analysis.recording import Recording, Stream
from analysis.signals.spans import runs
from analysis.validation.schemes import TYPE_I, TYPE_II
from analysis.validation.sync.envelopes import Envelope, movement_envelope
from clinic.models import Clinic
from ingest.simulator.synthesis import simulate_night
from nights.models import Night, Scoring
from nights.models.leg_emg import LegEmg
from nights.scoring.clock_offsets import set_offsets
from nights.scoring.references import set_reference
from nights.studies.workflow import study_of_files
from sleepsite.demo.clinics import CLINICS, add_patient
from sleepsite.demo.feeding import Feeder

LAB_NIGHT = "lab night"
STUDY = "Three simulated trackers against simulated PSG"
SHAKE_S = (90, 102)
SLOW_S = {"chest": 12.0, "foot_left": -7.0, "foot_right": 21.0}  # how far each module's clock is behind the wrist's
PSG_SLOW_S = 47.0
# Each tracker's name, its stages, and the share of the night that it gets wrong.
TRACKERS = (("ring", TYPE_I, 0.22), ("watch", TYPE_I, 0.36), ("band", TYPE_II, 0.5))
STUDY_NIGHTS = 24


def add_validation_examples(feeder: Feeder) -> None:
    """Started again, it adds nothing that is there."""
    clinic = Clinic.objects.get(name=CLINICS[0][0])
    if not clinic.studies.filter(title=STUDY).exists():
        devices = [{"source": name, "name": f"Simulated {name}", "scheme": scheme.key} for name, scheme, _ in TRACKERS]
        design = {"references": ["psg"], "devices": devices, "pad_with_wake": False}
        study_of_files(clinic, None, STUDY, _exports(), simulated=True, design=design, confirmed=True)
    kit = add_patient(clinic, "SIM-100", "Night in the sleep lab", "SIM-0100")
    if not LegEmg.objects.filter(night__kit=kit).exists():
        rng, true = np.random.default_rng(1), simulate_night("leg_movements", 1)
        start = feeder.bedtime(kit, 1)
        _add_psg(feeder.store(LAB_NIGHT, 0, kit, _as_the_kit_sends_it(true, rng), start, None), true, start, rng)


def _exports() -> list[InputFile]:
    rng, files = np.random.default_rng(0), []
    for number in range(STUDY_NIGHTS):
        psg = simulate_night("healthy" if number % 3 else "insomnia", number, hours=rng.uniform(6.5, 8.5)).reference
        assert psg is not None
        scorings = {"psg": psg}
        for name, scheme, wrong in TRACKERS:
            own = _imitated(psg, wrong * rng.uniform(0.5, 1.5), rng)
            scorings[name] = replace(own, stages=scheme.stages_of(scheme.classify(own.stages)))
        files += [InputFile(f"P{number + 1:02d}_{n}.txt", "\n".join(h.keys()).encode()) for n, h in scorings.items()]
    return files


def _imitated(hypnogram: Hypnogram, wrong: float, rng: Generator) -> Hypnogram:
    """With that share of its stretches taken from elsewhere in the night."""
    stages = hypnogram.stages.copy()
    for stretch in np.split(stages, np.sort(rng.integers(len(stages), size=len(stages) // 7))):
        if rng.random() < wrong:
            stretch[:] = rng.choice(hypnogram.stages)
    return Hypnogram(stages)


def _as_the_kit_sends_it(true: Recording, rng: Generator) -> Recording:
    """Shaken at the start, and each module by its own clock."""
    streams = dict(true.streams)
    for module in ("wrist", *SLOW_S):
        stream = streams[module]
        shaken = (stream.t_s >= SHAKE_S[0]) & (stream.t_s < SHAKE_S[1])
        axes = {a: np.where(shaken, rng.integers(-1900, 1900, len(stream)), stream.channels[a]) for a in AXES}
        streams[module] = Stream(stream.t_s - SLOW_S.get(module, 0), {**stream.channels, **axes}).between(0, np.inf)
    return replace(true, streams=streams)


def _add_psg(night: Night, true: Recording, start: datetime, rng: Generator) -> None:
    """Three raters and the leg EMG. The modules are synchronized, and the PSG is left for the visitor to do."""
    assert true.reference is not None
    envelope, moves = _leg_emg(movement_envelope(true.streams["foot_left"]), rng)
    psg_start = start - timedelta(seconds=PSG_SLOW_S)
    fields: dict[str, Any] = {"night": night, "kind": Scoring.Kind.RATER, "method": "psg", "simulated": True}
    raters = [
        Scoring.of(_imitated(true.reference, wrong, rng), psg_start, name=f"Simulated rater {number}", **fields)
        for number, wrong in enumerate((0.07, 0.1, 0.16), 1)
    ]
    raters[0].events = {"leg_movements": moves}
    with transaction.atomic():
        Scoring.objects.bulk_create(raters)
        LegEmg.objects.create(
            night=night, start=psg_start, labels=["Simulated leg EMG"], envelopes=LegEmg.packed([envelope])
        )
        set_offsets(night, SLOW_S, {})
        set_reference(night, raters[0])


def _leg_emg(foot: Envelope, rng: Generator) -> tuple[Envelope, list[dict[str, Any]]]:
    """Most of the foot's movements, as an envelope and as a rater would mark them."""
    level_mg = np.nan_to_num(foot.values[1:])  # the first second has no sample before it
    envelope_uv, moves = rng.normal(2, 0.1, len(level_mg)), []
    for first, end in np.column_stack(runs(level_mg > 120)).tolist():
        if first > SHAKE_S[1] and rng.random() < 0.93:
            envelope_uv[first:end] += rng.uniform(3, 25)
            moves.append({"onset_s": first, "duration_s": end - first, "side": "left"})
    return Envelope(0.5, envelope_uv), moves
