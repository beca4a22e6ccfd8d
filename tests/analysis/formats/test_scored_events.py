import pytest

from analysis.formats.stages.imported import LegMovement, RespiratoryEvent
from analysis.formats.stages.scored_events import respiratory_kind
from tests.analysis.formats.samples import NIGHT, read_one, rows

LABELS = {
    "obstructive_apnoea": "Obstructive apnea|Obstructive Apnea; APNEA-OBSTRUCTIVE; APNEA-O; ObstructiveApnea; OA; "
    "A. Obstructive; Obstruktive Apnoe; Apnée obstructive; Apnea ostruttiva; Apneia obstrutiva; Obstructieve apneu",
    "central_apnoea": "Central Apnoea@@Flow; A. Centrale; Zentrale Apnoe; APNEA-C; resp_centralapnea",
    "mixed_apnoea": "Mixed Apnea; A. Mixte; Gemischte Apnoe; Apnea mixta; Apneia mista; Gemengde apneu",
    "apnoea": "Apnea; Apnée; APNOE",
    "hypopnoea": "Obstructive Hypopnea; HYP-C; Hypopnée sans désaturation; Hipopnea; Ipopnea; H. Obstructive",
    "rera": "RERA; AROUSAL-RERA; Respiratory effort related arousal|RERA",
    "desaturation": "SpO2 desaturation; DESAT; Désat; RelativeDesaturation; Entsättigung; Dessaturação",
    None: "SpO2 artifact; AROUSAL-APNEA; Arousal (Hypopnea); Apnea index; No apnea; Snore; Central; LM after apnea",
}


def with_rows(more):
    return read_one("onset,duration,event\n" + rows("{s},30,{x}") + more)


@pytest.mark.parametrize("kind", LABELS)
def test_respiratory_events_are_known_in_each_program_s_words(kind):
    assert [label for label in LABELS[kind].split("; ") if respiratory_kind(label) != kind] == []


def test_respiratory_events_keep_their_times_and_leave_the_stages_alone():
    night = with_rows("95.5,12,Hypopnea\n95.5,12,Hypopnea\n108,4,Hypopnea arousal\n150,30,central_apnea_arousal\n")
    assert night.hypnogram.keys() == NIGHT
    assert night.respiratory_events == (
        RespiratoryEvent(95.5, 12, "hypopnoea"),
        RespiratoryEvent(150, 30, "central_apnoea"),
    )


def test_events_in_a_column_beside_the_stages_are_kept():
    night = read_one("epoch,stage,event\n1,W,\n2,N2,Apnea\n3,N2,\n")
    assert night.respiratory_events == (RespiratoryEvent(30, 30, "apnoea"),)


@pytest.mark.parametrize(
    "marks", [("{} start", "{} end"), ("Début {}", "Fin {}"), ("{}Onset", "{}Offset"), ("({}", "{})")]
)
def test_a_start_marker_and_its_end_are_one_event(marks):
    start, end = (mark.format for mark in marks)
    night = with_rows(
        f"100,0,{start('Leg movement')}\n101,0,{start('Apnea')}\n102,0,{end('Leg movement')}\n115,0,{end('Apnea')}\n"
    )
    assert night.leg_movements == (LegMovement(100, 2),)
    assert night.respiratory_events == (RespiratoryEvent(101, 14, "apnoea"),)
