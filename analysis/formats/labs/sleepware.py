"""Philips Sleepware's study file (.rml), which holds the scorer's stages beside the program's own."""

from collections.abc import Sequence
from dataclasses import replace

from analysis.errors import AmbiguousInputError
from analysis.formats.files import InputFile, quoted
from analysis.formats.labs.xml_fields import event_of, seconds
from analysis.formats.options import ReadOptions, Warn
from analysis.formats.stages.codes import code_of, own_stage, unknown_stage
from analysis.formats.stages.events import Event, EventList
from analysis.formats.stages.labels import lights_turn, stage_named
from analysis.formats.text.dates import parse_stamp
from analysis.formats.text.decoding import squash
from analysis.formats.text.xml_stream import Node
from analysis.hypnogram import EPOCH_S, Stage

TAGS = ("stage", "userstaging", "machinestaging", "event", "session")

_SOURCES = {"scorer": "staged by hand", "machine": "staged by Sleepware"}
_SOURCE_BY_WORD = {
    **dict.fromkeys(("scorer", "user", "userstaging", "manual"), "scorer"),
    **dict.fromkeys(("machine", "machinestaging", "auto", "automatic"), "machine"),
}


def sleepware_events(file: InputFile, nodes: Sequence[Node], options: ReadOptions) -> EventList:
    """Only the changes of stage are listed, so each lasts to the next, and the last to the end of the session."""
    result = EventList("Sleepware XML", (), epoch_s=options.epoch or EPOCH_S)
    sessions = [node.fields for node in nodes if node.tag == "session"]
    session = sessions[0] if len(sessions) == 1 else {}
    if stamp := parse_stamp(session.get("recordingstart", "")):
        result.zero, result.clock_s = stamp.moment(options.dates), stamp.clock_s
    stages = sorted(_chosen(file, _scorings(file, nodes), options, result.warnings.append), key=lambda e: e.onset_s)
    for stage in stages:
        if own_stage(stage.label, options.codes) is None and code_of(stage.label) is None:
            raise unknown_stage(file, stage.label)
    if not session.get("duration"):
        result.warnings.append("only the changes of stage are listed, so the last stage was given one epoch")
    end_s = seconds(file, session.get("duration") or "0", "duration of the session")
    ends_s = [*(stage.onset_s for stage in stages[1:]), max(end_s, stages[-1].onset_s + EPOCH_S)]
    others = [_other(file, node) for node in nodes if node.tag == "event" and "start" in node.fields]
    result.events = [
        *(
            replace(each, duration_s=s - each.onset_s)
            for each, s in zip(stages, ends_s, strict=True)
            if s > each.onset_s
        ),
        *(event for event in others if stage_named(event.label) is None and code_of(event.label) is None),
        *(Event(seconds(file, session[tag], tag), None, tag) for tag in ("lightsoff", "lightson") if session.get(tag)),
    ]
    return result


def _scorings(file: InputFile, nodes: Sequence[Node]) -> dict[str, list[Event]]:
    """Each source has a list for each set of rules, of which those not used hold one placeholder."""
    found: dict[str, list[Event]] = {}
    by_rules: dict[str, list[Event]] = {}
    for node in (*nodes, Node("userstaging")):  # an element comes after those inside it
        if node.tag == "stage" and "start" in node.fields:
            by_rules.setdefault(node.parent, []).append(event_of(file, node))
        elif node.tag in _SOURCE_BY_WORD and by_rules:
            rules = max(by_rules, key=lambda name: (_has_sleep(by_rules[name]), name.startswith("neuroadult")))
            found.setdefault(_SOURCE_BY_WORD[node.tag], by_rules[rules])
            by_rules = {}
    return found


def _has_sleep(stages: list[Event]) -> bool:
    return len(stages) > 1 and any(stage_named(each.label) not in (Stage.WAKE, Stage.UNSCORED) for each in stages)


def _chosen(file: InputFile, scorings: dict[str, list[Event]], options: ReadOptions, warn: Warn) -> list[Event]:
    made = [name for name in _SOURCES if _has_sleep(scorings.get(name, []))] or [next(iter(scorings))]
    wanted = _SOURCE_BY_WORD.get(squash(options.source or ""))
    if wanted in made:
        return scorings[wanted]
    if wanted or (options.source and len(made) > 1):
        cause = f"{file.name}: no stages are by {quoted(options.source)}"
        raise AmbiguousInputError(cause, "source", {name: _SOURCES[name] for name in made})
    if len(made) > 1:
        warn("the stages are the scorer's, and the file also has Sleepware's own (--source machine picks those)")
    elif made == ["machine"]:
        warn("no scorer has staged this night, so the stages are Sleepware's own")
    return scorings[made[0]]


def _other(file: InputFile, node: Node) -> Event:
    """A comment counts only if it turns the lights."""
    event, comment = event_of(file, node), node.fields.get("comment", "")
    return replace(event, label=comment) if lights_turn(comment) else event
