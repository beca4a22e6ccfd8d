"""XML, parsed safely and piece by piece: an Apple Health export can run to gigabytes."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO
from xml.etree.ElementTree import ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from analysis.formats.files import MAX_TEXT_BYTES, MB, InputFile
from analysis.formats.text.decoding import decode, unicode_form
from analysis.formats.text.json_text import MAX_DEPTH

MAX_HEALTH_BYTES = 4000 * MB
MAX_TAGS = 1_000_000

_CHUNK_BYTES = MB


@dataclass(slots=True)
class Node:
    """An element under its lower-case name. `fields` has its attributes and the text of its children, likewise."""

    tag: str
    fields: dict[str, str] = field(default_factory=dict)
    text: str = ""
    parent: str = ""


class _Collector:
    """Keeps no tree, only the open elements."""

    def __init__(self, file: InputFile) -> None:
        self.file = file
        self.open = [Node("")]
        self.closed: list[Node] = []

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if len(self.open) > MAX_DEPTH:
            raise self.file.error(f"the XML is nested deeper than the limit of {MAX_DEPTH} levels")
        fields = {name.lower(): value for name, value in attributes.items()}
        self.open.append(Node(tag.rpartition("}")[2].lower(), fields, parent=self.open[-1].tag))

    def data(self, text: str) -> None:
        if len(self.open[-1].text) < 200:
            self.open[-1].text += text[:200].lstrip() if not self.open[-1].text else text[:200]

    def end(self, _tag: str) -> None:
        node = self.open.pop()
        node.text = node.text.strip()
        if node.text and len(self.open[-1].fields) < 100:
            self.open[-1].fields.setdefault(node.tag, node.text)
        self.closed.append(node)

    def close(self) -> None:
        pass


def nodes(file: InputFile, chunks: Iterator[str]) -> Iterator[Node]:
    """Each element as it closes. Entities are refused, and nothing outside the file is fetched."""
    collector = _Collector(file)
    parser = DefusedXMLParser(target=collector)
    try:
        for chunk in chunks:
            parser.feed(chunk)
            yield from collector.closed
            collector.closed.clear()
        parser.close()
        yield from collector.closed
    except ParseError as error:
        raise file.error(f"the XML is damaged or cut short ({error})") from error
    except DefusedXmlException as error:
        raise file.error("the XML declares entities, which are refused because they are unsafe") from error


def whole_text(file: InputFile, encoding: str | None) -> Iterator[str]:
    text = decode(file, file.read(MAX_TEXT_BYTES), encoding)[0].strip()
    if text.count("<") > MAX_TAGS:
        raise file.error(f"the XML has more than the limit of {MAX_TAGS:,} tags")
    yield from (text[start : start + _CHUNK_BYTES] for start in range(0, len(text), _CHUNK_BYTES))


def health_text(file: InputFile, stream: IO[bytes]) -> Iterator[str]:
    """An export from its root element on: some versions of iOS write a document type that no parser accepts."""
    chunk = stream.read(_CHUNK_BYTES)
    decoder = codecs.getincrementaldecoder(unicode_form(chunk) or "utf-8")("replace")
    text = decoder.decode(chunk)
    root = re.search(r"<HealthData\b", text)
    yield text[root.start() if root else 0 :]
    for _ in range(MAX_HEALTH_BYTES // _CHUNK_BYTES):
        if not (chunk := stream.read(_CHUNK_BYTES)):
            return
        text = decoder.decode(chunk)
        if "<" not in text and len(chunk) == _CHUNK_BYTES:
            raise file.error("the XML has an element longer than the limit of 1 MB")
        yield text
    raise file.error(f"the export holds more than the limit of {MAX_HEALTH_BYTES // MB} MB")
