"""The words that scoring programs use for sleep stages, leg movements and the lights."""

import re
from functools import lru_cache

from analysis.formats.stages.imported import Side
from analysis.formats.text.decoding import fold, squash, vocabulary
from analysis.hypnogram import Stage

_WORDS = {
    Stage.WAKE: """w, wk, wake, awake, waking, wakefulness, wake after sleep onset, waso, s0, n0, éveil, éveillé,
        veille, réveil, wach, wachzustand, vigilia, despierto, veglia, sveglio, acordado, wakker, waak, vaken, våken,
        vågen, vaka, valve, hereillä, czuwanie, bdění, uyanık, бодрствование, бодр, 清醒, 覚醒, 각성""",
    Stage.REM: """r, rem, rems, rapid eye movement, sp, paradoxal, paradoxical, paradossale, mor, remslaap, remschlaf,
        traum, быстрый, фбс, 快速眼动, レム""",
    Stage.LIGHT: """light, core, ls, n1 n2, léger, leicht, leichtschlaf, ligero, leggero, leve, lichte, lätt, kevyt,
        lekki, легкий, 浅睡""",
    Stage.DEEP: """d, deep, ds, sws, slow wave, profond, tief, tiefschlaf, profundo, profondo, diepe, diep, djup, dyp,
        syvä, głęboki, глубокий, 深睡""",
    Stage.N3: "n3 n4, s3 s4",
    Stage.SLEEP: """s, sleep, asleep, sleeping, restless, unspecified, nrem, non rem, nr, n, sommeil, schlaf, sueño,
        sonno, sono, slaap, сон""",
    Stage.UNSCORED: """u, uns, unscored, not scored, no score, unscorable, unstaged, no stage, unknown, undefined,
        undetermined, indeterminate, unsure, invalid, missing, none, na, nan, null, no data, art, artefact, artifact,
        artefakt, artefacto, artefatto, m, mt, mvt, movement, movement time, mouvement, bewegung, movimiento,
        movimento, beweging, non scoré, non coté, inconnu, indéterminé, unbekannt, nicht bewertet, ungescort,
        desconocido, sconosciuto, onbekend, transitional, disconnection, unmeasurable, off wrist""",
}
_STAGES = {word: stage for stage, words in _WORDS.items() for word in vocabulary(words)}
_BY_NUMBER = {"0": Stage.WAKE, "1": Stage.N1, "2": Stage.N2, "3": Stage.N3, "4": Stage.N3}
_ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4"}
_STAGE_WORD = "stages?|stadium|stade|stadio|stadie|estadio|estagio|etapa|fase|phase|faza|vaihe|стадия"
_SLEEP_WORD = "asleep|sleep|sommeil|schlaf|sueno|sonno|sono|slaap|somn|sovn|сон"
_AROUND = re.compile(
    rf"(?:hkcategoryvaluesleepanalysis|sdo)?(?:{_SLEEP_WORD})?(?P<staged>{_STAGE_WORD})?(?:(?:de|di)?(?:{_SLEEP_WORD}))?"
    rf"(?P<core>.*?)(?:{_SLEEP_WORD}|期)?(?:{_STAGE_WORD})?"
)
_NUMBERED = re.compile(r"(?:n|s|nr|nrem|nonrem|nremn|nremstage|nonrapideyemovementsleepn)?([0-4]|i{1,3}|iv)")

_NOT_IN_BED = vocabulary("in bed, HKCategoryValueSleepAnalysisInBed, out of bed, rest period, au lit, im Bett")
_LEG = re.compile(
    r"\b(?:p?lms?[lr]?|p?mj|mpj[se]?|p?bb|mp[ep])\b|\b(?:leg|limb) ?(?:mov|mvt|jerk)|beinbeweg|beenbeweg|benrorelse"
    r"|\bmouvements? (?:\w+ ){0,3}(?:jambe|membre)|\bmovim\w+ (?:\w+ ){0,3}(?:pierna|gamb|perna|arti|extremidad)"
)
_PERIODIC = re.compile(r"\b(?:plms?[lr]?|pmj|mpj[se]?|pbb)\b|period|serie|sequen")
_LEFT = re.compile(r"\b(?:l|p?lml|left|lat|lleg|g|gauche|li|links|izq\w*|sx|sinistr\w|esquerd\w)\b")
_RIGHT = re.compile(r"\b(?:r|p?lmr|right|rat|rleg|d|droite?|re|rechts|der|derech\w|dx|destr\w|direit\w)\b")
_LIGHTS = r"(?:lights?|licht(?:er|en)?|lumieres?|luz|luces|luc[ei]|luzes|ljus|lys) ?"
_LIGHTS_OFF = re.compile(rf"{_LIGHTS}(?:off|out|aus|uit|av|eteintes?|apagadas?|spent[ae])\b|\bloff\b|extinction")
_LIGHTS_ON = re.compile(rf"{_LIGHTS}(?:on|an|ein|aan|pa|allumees?|encendidas?|acces[ae]|acesas?)\b|\blon\b|allumage")


@lru_cache(maxsize=4096)
def stage_named(label: str) -> Stage | None:
    """The stage that a label names in words. A bare number names none: see `stage_codes`."""
    label = re.split(r"\||@@", label)[0]  # NSRR adds a code, and EDF+ a channel
    word = squash(label)
    if not word:
        return Stage.UNSCORED if label.strip() in ("?", "??", "-", "--", ".") else None
    if word.isdigit():
        return None
    if word in _STAGES:
        return _STAGES[word]
    around = _AROUND.fullmatch(word)
    core = around["core"] if around else word
    if numbered := _NUMBERED.fullmatch(core):
        return _BY_NUMBER[_ROMAN.get(numbered[1], numbered[1])] if word not in _ROMAN else None
    if around and around["staged"] and (core == "5" or (not core and "?" in label)):
        return Stage.REM if core else Stage.UNSCORED
    return Stage.SLEEP if word == "hkcategoryvaluesleepanalysisasleep" else _STAGES.get(core)


def is_bed_marker(label: str) -> bool:
    """Trackers list being in bed among the stages, and it is none."""
    return squash(label) in _NOT_IN_BED


@lru_cache(maxsize=4096)
def is_leg_movement(label: str) -> bool:
    words = fold(label)
    return bool(_LEG.search(words)) and not re.search(r"arousal|eveil|artifact|artefact", words)


def may_be_series(label: str) -> bool:
    """PLM is one movement in some programs, and a whole series in others."""
    return bool(_PERIODIC.search(fold(label)))


def side_of(label: str) -> Side:
    left, right = (bool(side.search(fold(label))) for side in (_LEFT, _RIGHT))
    return None if left == right else "left" if left else "right"


@lru_cache(maxsize=4096)
def lights_turn(label: str) -> str | None:
    """Whether the label turns the lights "off" or "on"."""
    words = fold(label)
    return "off" if _LIGHTS_OFF.search(words) else "on" if _LIGHTS_ON.search(words) else None
