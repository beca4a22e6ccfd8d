"""An event's label and times, under the names that scoring programs give them in XML."""

from analysis.formats.files import InputFile, quoted
from analysis.formats.stages.events import Event
from analysis.formats.text.numbers import plain_number
from analysis.formats.text.xml_stream import Node


def event_of(file: InputFile, node: Node) -> Event:
    label, duration = label_of(node), node.fields.get("duration")
    onset_s = seconds(file, node.fields.get("start", ""), f"start of {quoted(label)}")
    duration_s = seconds(file, duration, f"duration of {quoted(label)}") if duration else None
    return Event(onset_s, duration_s, label, node.fields.get("signallocation") or node.fields.get("input", ""))


def label_of(node: Node) -> str:
    return next((node.fields[name] for name in ("eventconcept", "name", "type") if name in node.fields), "")


def seconds(file: InputFile, text: str, what: str) -> float:
    number = plain_number(text)
    if number is None or abs(number) > 1e9:
        raise file.error(f"the {what} is {quoted(text)}, which is not a number of seconds")
    return number
