"""Who may use each route, written apart from the code that enforces it. A new route needs a line here."""

from dataclasses import dataclass
from typing import Any

from django.core.files.uploadedfile import SimpleUploadedFile

from tests.clinics import PASSWORD

DOCTOR, ADMIN = ("doctor",), ("admin",)
SCORERS, EXPORTERS = ("doctor", "technician"), ("doctor", "admin")
TRAINERS = EXPORTERS
STAFF = ("doctor", "technician", "admin")
PUBLIC, GATEWAY = "public", "gateway"


@dataclass(frozen=True)
class Rule:
    """`read` is who may GET and `write` who may POST or PATCH. None: the route does nothing for that method.

    Given a furnished clinic, `form` returns a body that the route acts on, and `path` any unusual arguments.
    """

    read: Any = None
    write: Any = None
    form: Any = None
    path: Any = None
    json: bool = False
    unlogged: str = ""  # why reading it needs no entry in the audit log, though it belongs to a patient


def page(who=STAFF, **more):
    return Rule(read=who, **more)


def action(who, form=None, **more):
    return Rule(write=who, form=form, **more)


def both(who, form=None, **more):
    return Rule(who, who, form, **more)


def path_arguments(held):
    return {
        "patient_id": held.patient.pk,
        "score_id": held.psqi.pk,
        "total_id": held.questionnaire.pk,
        "milestone_id": held.milestone.pk,
        "night_id": held.night.pk,
        "scoring_id": held.rater.pk,
        "upload_id": held.upload.pk,
        "recording_id": held.recording.pk,
        "report_id": held.report.pk,
        "template_id": held.template.pk,
        "model_id": held.individual.pk,
        "study_id": held.study.pk,
        "job_id": held.job.pk,
        "serial": held.kit.serial,
        "loan_id": held.loan.pk,
        "waiting_id": held.waiting.pk,
        "key": held.batch.key,
        "gateway_id": held.gateway.pk,
        "rejection_id": held.rejection.pk,
        "member_id": held.technician.pk,
        "invitation_id": held.invitation.pk,
        "token_id": held.api_token.pk,
    }


def _spare(held):
    return {"serial": held.spare.serial}


def _server(held):
    return {"gateway_id": held.server.pk}


def _draft(held):
    return {"report_id": held.draft.pk}


def _clinic_model(held):
    return {"model_id": held.clinic_model.pk}


def _patient(held):
    return {"family_name": "New", "record_number": "N1", "time_zone": "UTC", "doctor": held.doctor.pk}


def _loan(held):
    return {"patient": held.patient.pk, "start": "2021-01-01T00:00", "save": ""}


def _changes(held):
    return {"changes": [{"action": "wake", "start": 1773180000, "end": 1773180600}], "seen": held.night.scoring_id}


def _scoring_file(held):
    return {"file": SimpleUploadedFile("psg.txt", b"W\nN2\n" * 30)}


PUBLIC_ROUTES = (
    *("healthz", "readyz", "metrics", "api-schema", "api-unknown"),
    *("login", "login-code", "password-forgotten", "password-reset", "join"),
    *("phone", "phone-open", "phone-modules", "phone-night", "phone-diary", "phone-language"),
)

RULES = {
    **dict.fromkeys(PUBLIC_ROUTES, both(PUBLIC)),
    **dict.fromkeys(("ingest", "lorawan-webhook"), both(GATEWAY)),
    # One's own account
    **dict.fromkeys(("session", "account", "password", "two-step", "two-step-setup", "tokens"), both(STAFF)),
    **dict.fromkeys(("logout", "logout-elsewhere", "token-revoke"), action(STAFF)),
    "digest": both(STAFF, lambda held: {"wanted": "all"}),
    # The clinic
    "staff": page(ADMIN),
    "staff-member": both(ADMIN, lambda held: {"action": "deactivate"}),
    "invite": both(ADMIN, lambda held: {"last_name": "New", "role": "admin"}),
    "invitation-withdraw": action(ADMIN),
    "clinic-settings": both(ADMIN, lambda held: {"name": "Renamed", "time_zone": "UTC"}),
    **dict.fromkeys(("audit", "clinic-thresholds"), both(ADMIN)),
    # Patients
    **dict.fromkeys(("home", "patients", "patients-import"), both(STAFF)),
    **dict.fromkeys(("patient", "patient-trends", "patient-model"), page()),
    **dict.fromkeys(("patient-new", "patient-details"), both(STAFF, _patient)),
    "patient-progress": page(unlogged="it is polled, and says only whether the nights are done"),
    "patient-rest": action(
        SCORERS, lambda held: {"action": "save", "start": "2026-03-10T23:05", "end": "2026-03-10T23:25"}
    ),
    "patient-files": both(STAFF, _scoring_file),
    "recording": both(STAFF, lambda held: {"action": "discard"}),
    "patient-archive": action(STAFF, lambda held: {"restore": ""}),
    "psqi-add": action(STAFF, lambda held: {"day": "2026-03-02", "total": 9}),
    "milestone-add": action(STAFF, lambda held: {"day": "2026-03-02", "label": "New dose"}),
    "questionnaire-add": action(STAFF, lambda held: {"kind": "isi", "day": "2026-03-02", "total": 9}),
    **dict.fromkeys(("psqi-remove", "questionnaire-remove", "milestone-remove"), action(STAFF)),
    "patient-data": page(EXPORTERS),
    "patient-export": action(EXPORTERS),
    "patient-erase": both(ADMIN, lambda held: {"record_number": held.patient.record_number, "password": PASSWORD}),
    "individual-make": action(TRAINERS, lambda held: {"night": held.night.pk}),
    **dict.fromkeys(("individual-apply", "individual-remove"), action(TRAINERS)),
    # Nights
    **dict.fromkeys(("night", "night-samples", "night-compare", "night-raters"), page()),
    "night-progress": page(unlogged="it is polled, and says only whether the analysis is done"),
    **dict.fromkeys(("night-next", "night-previous"), page()),
    "night-reviewed": action(DOCTOR, lambda held: {"result": held.night.result_id}),
    "worklist-row": page(),
    "worklist-reviewed": action(DOCTOR, lambda held: {"seen": f"{held.night.pk}:{held.night.result_id}"}),
    "night-retry": action(STAFF),
    "night-correct": both(STAFF),
    "night-preview": action(SCORERS, lambda held: {"changes": []}, json=True),
    "night-rescore": action(SCORERS, _changes, json=True),
    "night-scorings": Rule(STAFF, SCORERS, _scoring_file),
    "night-upload": both(SCORERS, lambda held: {"step": "discard"}),
    "night-scoring-change": action(SCORERS, lambda held: {"action": "withdraw"}),
    "night-consensus": action(SCORERS, lambda held: {"rater": [held.scoring.pk, held.rater.pk]}),
    "night-sync": page(SCORERS),
    "night-offsets": action(SCORERS, lambda held: {"chest": 1}),
    "night-emg": action(SCORERS),
    "job-progress": page(),
    # Reports and exports
    "night-report": Rule(STAFF, DOCTOR, lambda held: {"interpretation": "Fine", "revision": 1}),
    "report": Rule(STAFF, DOCTOR, lambda held: {"interpretation": "Fine", "revision": 0}, _draft),
    "patient-reports": Rule(STAFF, DOCTOR, lambda held: {"first_evening": "2026-03-09", "last_evening": "2026-03-10"}),
    "report-addendum": action(DOCTOR, lambda held: {"text": "And"}),
    **dict.fromkeys(
        ("report-templates", "report-template"), both(DOCTOR + ADMIN, lambda held: {"name": "New", "plan": "Review"})
    ),
    "report-discard": action(DOCTOR, path=_draft),
    **dict.fromkeys(("night-pdf", "report-pdf", "night-exports"), page(EXPORTERS)),
    **{f"night-export-{kind}": page(EXPORTERS) for kind in ("edf", "csv", "measures", "samples", "fhir", "research")},
    "research-export": both(EXPORTERS, lambda held: {"record_numbers": held.patient.record_number}),
    # Studies and staging models
    **dict.fromkeys(("studies", "study", "accuracy", "clinic-model"), page()),
    "study-from-files": both(SCORERS),
    "study-from-nights": both(SCORERS, lambda held: {"title": "New", "nights": [held.night.pk]}),
    **dict.fromkeys(("study-answer", "study-run", "study-revise", "study-delete"), action(SCORERS)),
    "study-device": page(path=lambda held: {"number": 1}),
    "study-figure": page(path=lambda held: {"name": "kappa"}),
    "study-file": page(EXPORTERS, path=lambda held: {"name": "study.json"}),
    "study-zip": page(EXPORTERS),
    **dict.fromkeys(("clinic-model-train", "clinic-model-back"), action(TRAINERS)),
    **dict.fromkeys(("clinic-model-on", "clinic-model-delete"), action(TRAINERS, path=_clinic_model)),
    # The to-do list
    **dict.fromkeys(("todo", "todo-count"), page()),
    "todo-done": action(STAFF, lambda held: {"kind": "faults", "kit": held.kit.pk, "seen_at": "2026-03-11T08:00Z"}),
    # Kits and loans
    **dict.fromkeys(("kits", "kit-status", "waiting-samples"), page()),
    "kit": both(STAFF, lambda held: {"version": 0}),
    "kit-sensors": both(STAFF, lambda held: {"action": "look"}),
    "kit-action": action(STAFF, lambda held: {"action": "search"}),
    "configure-kits": action(STAFF, lambda held: {"kit": held.kit.serial, "search": "on", "count": 1, "apply": ""}),
    "patient-kits": both(STAFF, lambda held: {"kit": held.spare.serial}),
    **dict.fromkeys(("lend-kit", "lend-for-samples"), both(STAFF, _loan, path=_spare)),
    "correct-loan": both(STAFF, _loan),
    **dict.fromkeys(("return-kit", "cancel-loan", "extend-loan", "end-link"), action(STAFF)),
    "make-link": action(STAFF, lambda held: {"days": 3}),
    "kit-waiting": page(path=_spare),
    "place-samples": both(STAFF, path=_spare),
    "discard-samples": action(ADMIN, path=_spare),
    **dict.fromkeys(("new-kit", "edit-kit"), both(ADMIN, lambda held: {"serial": "KIT-NEW"})),
    "import-kits": both(ADMIN),
    "remove-kit": action(ADMIN, path=_spare),
    # Gateways
    "gateways": both(ADMIN, lambda held: {"name": "New"}),
    **dict.fromkeys(("rotate-gateway", "revoke-gateway"), action(ADMIN)),
    **dict.fromkeys(("rejections", "rejection", "download-rejection", "network-servers"), page(ADMIN)),
    "settle-rejection": action(ADMIN, lambda held: {"discard": ""}),
    "network-server-add": both(ADMIN),
    "network-server": both(ADMIN, path=_server),
    **dict.fromkeys(("network-server-rotate", "network-server-revoke"), action(ADMIN, path=_server)),
    # The REST API
    **dict.fromkeys(("api-docs", "api-recording", "api-patient", "api-kits", "api-nights", "api-night"), page()),
    **{f"api-night-{kind}": page(EXPORTERS) for kind in ("pdf", "edf", "csv", "fhir")},
    "api-patients": both(STAFF, lambda held: {"family_name": "New", "record_number": "N1"}, json=True),
    "api-recordings": action(STAFF, _scoring_file),
    "api-kit-config": both(STAFF, lambda held: {"modules": {"sound": "off"}}, json=True),
}
