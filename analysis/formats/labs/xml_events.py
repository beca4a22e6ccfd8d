"""Scorings in XML: Compumedics Profusion, the NSRR's annotations, and RemLogic's and Sleepware's event lists."""

from collections.abc import Iterable
from dataclasses import replace

from analysis.formats.files import InputFile, quoted
from analysis.formats.labs import sleepware
from analysis.formats.labs.xml_fields import event_of, label_of, seconds
from analysis.formats.options import ReadOptions
from analysis.formats.stages.codes import parse_codes
from analysis.formats.stages.events import UNKNOWN_FORMAT, Event, EventList, NoStagesError, in_sequence, to_nights
from analysis.formats.stages.imported import ImportedScoring
from analysis.formats.stages.labels import stage_named
from analysis.formats.text.dates import Stamp, parse_stamp
from analysis.formats.text.timeline import timeline
from analysis.formats.text.xml_stream import Node
from analysis.hypnogram import EPOCH_S

# De-identified files carry the first date that EDF allows, or none.
_NO_DATES = ("00.00.00", "01.01.85")
_TAGS = ("sleepstage", "scoredevent", "epochlength", *sleepware.TAGS)


def from_xml(file: InputFile, nodes: Iterable[Node], options: ReadOptions) -> list[ImportedScoring]:
    kept = [node for node in nodes if node.tag in _TAGS]
    found = {tag: [node for node in kept if node.tag == tag] for tag in _TAGS}
    epoch_s = seconds(file, found["epochlength"][0].text, "epoch length") if found["epochlength"] else None
    codes = [node.text for node in found["sleepstage"] if node.parent != "scoredevent" and not node.fields]
    if codes:
        return _profusion(file, codes, found["scoredevent"], epoch_s or options.epoch or EPOCH_S, options)
    if found["scoredevent"]:
        result = _nsrr(file, found["scoredevent"], options)
    elif any("start" in node.fields for node in found["stage"]):
        result = sleepware.sleepware_events(file, kept, options)
    elif any(node.fields.keys() & {"starttime", "start"} for node in found["event"]):
        result = _clocked(file, found["event"], options)
    else:
        raise NoStagesError(file, f"{UNKNOWN_FORMAT}: the XML lists no sleep stages in a way that Sleepsite reads")
    result.epoch_s = epoch_s or result.epoch_s
    return to_nights(file, [result], options)


def _profusion(
    file: InputFile, codes: list[str], events: list[Node], epoch_s: float, options: ReadOptions
) -> list[ImportedScoring]:
    others = [event for node in events if stage_named((event := event_of(file, node)).label) is None]
    result = EventList("Profusion XML", [*in_sequence(codes, epoch_s), *others], epoch_s=epoch_s)
    # The format fixes its numbers, whatever the codes of the file that it is compared with.
    parse_codes(options.codes)
    return to_nights(file, [result], replace(options, codes="rk"))


def _nsrr(file: InputFile, nodes: list[Node], options: ReadOptions) -> EventList:
    typed = any(node.fields.get("eventtype", "").lower().startswith("stages") for node in nodes)
    events = [
        event
        for node in nodes
        if stage_named((event := event_of(file, node)).label) is None
        or not typed
        or node.fields.get("eventtype", "").lower().startswith("stages")
    ]
    result = EventList("NSRR XML", events)
    text = next((node.fields["clocktime"] for node in nodes if "clocktime" in node.fields), "")
    day, _, clock = text.rpartition(" ")
    if stamp := parse_stamp(clock if day in _NO_DATES else text) or parse_stamp(clock):
        result.zero, result.clock_s = stamp.moment(options.dates), stamp.clock_s
        result.order_unknown = stamp.dated and result.zero is None
    return result


def _clocked(file: InputFile, nodes: list[Node], options: ReadOptions) -> EventList:
    nodes = [node for node in nodes if "starttime" in node.fields]
    result = EventList("RemLogic XML", (), arbitrary_zero=True)
    stamps: list[Stamp] = []
    for node in nodes:
        for text in (node.fields["starttime"], node.fields.get("stoptime", node.fields["starttime"])):
            stamp = parse_stamp(text)
            if stamp is None:
                raise file.error(f"{quoted(text)} in the event {quoted(label_of(node))} is not a time")
            stamps.append(stamp)
    if stamps:
        times = timeline(stamps, options.dates, result.warnings.append)
        result.zero, result.clock_s, result.order_unknown = times.zero, times.clock_s, times.order_unknown
        result.events = [
            Event(start_s, end_s - start_s, label_of(node), node.fields.get("location", ""))
            for node, (start_s, end_s) in zip(nodes, times.t_s.reshape(-1, 2).tolist(), strict=True)
        ]
    return result
