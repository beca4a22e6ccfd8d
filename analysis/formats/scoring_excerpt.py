"""The part of a file that holds its scoring, small enough to keep while the user answers questions about it."""

import gzip
from xml.etree.ElementTree import Element, SubElement, tostring

from analysis.formats.edf.file import EdfFile, is_edf
from analysis.formats.files import InputFile
from analysis.formats.trackers.apple_health import FIELDS, health_records


def scoring_part(file: InputFile) -> bytes:
    """Content that reads like the file, without an EDF's signals or the rest of a person's Apple Health data."""
    if is_edf(file.head()):
        return EdfFile(file).annotations_only()
    records = health_records(file)
    if records is None:
        return gzip.compress(file.read(), compresslevel=1)
    root = Element("HealthData")
    for record in records:
        SubElement(root, "Record", {name: record[name] for name in FIELDS if name in record})
    return gzip.compress(tostring(root), compresslevel=1)
