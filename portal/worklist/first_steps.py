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


def first_steps(clinic: Clinic) -> list[Step]:
    """None once the clinic has had a night."""
    if Night.objects.filter(clinic_id=clinic.pk).exists():
        return []
    has_doctor = clinic.staff.filter(role=Role.DOCTOR, is_active=True).exists()
    has_gateway, has_kit, has_patient = (
        each.exists() for each in (clinic.gateways, clinic.kits.filter(device=""), clinic.patients)
    )
    has_loan = Loan.objects.filter(patient__clinic=clinic).exists()
    return [
        Step("Invite a doctor", "Doctors review nights and sign reports.", "invite", True, has_doctor),
        Step(
            "Register a gateway", "Kits send through one, or through a LoRaWAN server.", "gateways", True, has_gateway
        ),
        Step("Register a kit", "One by one, or from a spreadsheet.", "kits", True, has_kit),
        Step("Add a patient", "One by one, or from a spreadsheet.", "patients", False, has_patient),
        Step("Lend the kit", "Open the patient, then Kit.", "patients", False, has_loan),
    ]
