"""An EDF or BDF file with signals, from a PSG system, a CPAP machine or Sleepsite itself."""

from analysis.errors import AmbiguousInputError
from analysis.formats.devices.device_file import DeviceFile, Reader
from analysis.formats.devices.reading import Reading
from analysis.formats.edf.channels import find_channel, roles
from analysis.formats.edf.file import EdfFile, is_edf
from analysis.formats.edf.night import edf_reference, read_edf_night
from analysis.formats.options import ignore


def _recognises(reading: Reading) -> bool:
    with reading.file.open_raw() as stream:  # a gzipped one cannot be read a channel at a time
        return is_edf(stream.read(256))


def _read(reading: Reading) -> DeviceFile | None:
    edf = EdfFile(reading.file)
    if not edf.channels:
        return None
    try:
        recording = read_edf_night(edf, reading.options, reading.on_warning)
    except AmbiguousInputError:
        usable = reading.options.channel or any(find_channel(edf, role) for role in roles())
        if not usable and edf_reference(edf, reading.options, ignore):
            return None  # with stages, and no signal that we use, it is a scoring
        raise
    # EDF+ has a code, the sex, the date of birth and the name, with X for any that was removed. EDF has free text.
    _code, sex, born, name = [*edf.patient.split(), *"    "][:4]
    if sex not in ("F", "M", "X"):
        born, name = "", edf.patient
    name = name.replace("_", " ") if name.strip("X,_ ") else ""
    serial = next((word.removeprefix("SRN=") for word in edf.recording.split() if word.startswith("SRN=")), None)
    return DeviceFile(recording, serial=serial, name=name, birth_date=reading.birth_date(born))


EDF = Reader("edf", "EDF recording", _recognises, _read)
