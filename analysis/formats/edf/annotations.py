"""The stages and events in an EDF+ file's annotations."""

from analysis.formats.edf.file import EdfFile, is_edf
from analysis.formats.files import InputFile
from analysis.formats.options import ReadOptions
from analysis.formats.stages.events import EventList, to_nights
from analysis.formats.stages.imported import ImportedScoring


def from_file(file: InputFile, options: ReadOptions) -> list[ImportedScoring]:
    return to_nights(file, [edf_events(EdfFile(file))], options) if is_edf(file.head()) else []


def edf_events(edf: EdfFile) -> EventList:
    end_s = float(edf.record_onsets_s[-1]) + edf.record_s if edf.channels else None
    events = edf.annotations
    return EventList("EDF+", events, zero=edf.start, clock_s=edf.clock_s, end_s=end_s, warnings=list(edf.warnings))
