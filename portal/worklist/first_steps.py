"""What a new clinic does before its first night can arrive."""

from typing import NamedTuple

from clinic.models import Clinic, Role
from devices.models import Loan
from nights.models import Night


class Step(NamedTuple):
    label: str
    why: str
    page: str  # the name of its URL
    for_admin: bool
    done: bool


class Way(NamedTuple):
    title: str
    about: str
    steps: list[Step]


def first_steps(clinic: Clinic) -> list[Way]:
    """None once the clinic has had a night."""
    if Night.objects.filter(clinic_id=clinic.pk).exists():
        return []
    has_doctor = clinic.staff.filter(role=Role.DOCTOR, is_active=True).exists()
    has_gateway, has_kit = clinic.gateways.exists(), clinic.kits.filter(device="").exists()
    has_loan = Loan.objects.filter(patient__clinic=clinic, kit__device="").exists()
    doctor = Step("Invite a doctor", "Doctors review nights and sign reports.", "invite", True, has_doctor)
    patient = Step(
        "Add a patient", "One by one, or from a spreadsheet.", "patient-new", False, clinic.patients.exists()
    )
    upload = Step("Upload their files", "Open the patient, and drop them on the page.", "patients", False, False)
    gateway = Step("Register a gateway", "Kits send through one, or a LoRaWAN server.", "gateways", True, has_gateway)
    kit = Step("Register a kit", "One by one, or from a spreadsheet.", "kits", True, has_kit)
    lend = Step("Lend the kit", "Open the patient, then Kit.", "patients", False, has_loan)
    return [
        Way(
            "I have files",
            "From an actigraph, an oximeter, a chest strap, a tracker or a PSG.",
            [patient, upload, doctor],
        ),
        Way("I have a kit", "Nights then appear here as it sends them.", [gateway, kit, patient, lend, doctor]),
    ]
