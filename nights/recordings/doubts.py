"""Signs that a file is another patient's."""

from django.db.models import Q

from analysis.formats.devices.device_file import DeviceFile
from analysis.formats.text.decoding import fold, squash
from clinic.models import Patient
from nights.models import RecordingUpload


def names_patient(subject: str, patient: Patient) -> bool:
    """Whether what a file calls its subject has the patient's record number or family name."""
    names = {squash(patient.record_number), squash(patient.family_name), *fold(patient.family_name).split()}
    return not names.isdisjoint((squash(subject), *fold(subject).split()))


def header_doubts(device: DeviceFile, patient: Patient) -> list[str]:
    doubts = []
    if device.name and not names_patient(device.name, patient):
        doubts.append("The name in the file's header is not this patient's name or record number.")
    if device.birth_date and patient.birth_date and device.birth_date != patient.birth_date:
        doubts.append("The date of birth in the file's header is not this patient's.")
    return doubts


def doubts_about(upload: RecordingUpload) -> list[str]:
    """Those about other patients are never stored, so that nothing of them stays in this record."""
    same = Q(sha256=upload.sha256)
    if upload.device_serial and upload.start and upload.end:
        device = Q(device_serial=upload.device_serial, kit__device=upload.kit.device)
        same |= device & Q(start__lt=upload.end, end__gt=upload.start)
    others = RecordingUpload.objects.filter(same, patient__clinic_id=upload.patient.clinic_id, state="stored")
    numbers = others.exclude(patient=upload.patient).values_list("patient__record_number", flat=True)
    taken = (f"This recording is already another patient's: record {number}." for number in sorted(set(numbers)))
    return [*upload.doubts, *taken]
