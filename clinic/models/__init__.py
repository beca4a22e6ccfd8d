from clinic.models.audit import AuditEvent
from clinic.models.clinics import Clinic
from clinic.models.history import Milestone, PsqiScore
from clinic.models.patients import Patient
from clinic.models.staff import ApiToken, AuthenticatorApp, Invitation, ResetNotice, Role, User

__all__ = [
    "ApiToken",
    "AuditEvent",
    "AuthenticatorApp",
    "Clinic",
    "Invitation",
    "Milestone",
    "Patient",
    "PsqiScore",
    "ResetNotice",
    "Role",
    "User",
]
