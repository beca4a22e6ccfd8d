"""What a site holds, as its users would find it. Run in `sleepsite shell` on a database from an earlier release."""

import hashlib
import json

from django.apps import apps
from django.conf import settings
from django.db import transaction
from django.test import Client, override_settings

from clinic import two_step
from clinic.models import AuthenticatorApp, User
from ingest.intake import Delivery, receive
from ingest.messages import recording_messages
from ingest.models import NetworkServer
from nights.models import Night
from nights.models.reports import Report
from nights.samples import load_recording
from tests.accounts import code_for

OUR_APPS = ("clinic", "devices", "ingest", "nights")
APP_KEY, RECOVERY_CODE, API_KEY = "5eed" * 10, "zq7w2xk4", "NNSXS.PLAIN"


def _digest(*parts):
    return hashlib.sha256(b"".join(parts)).hexdigest()[:16]


def _night(night):
    recording = load_recording(night)
    columns = [
        (s.t_s, *(s.channels[name] for name in sorted(s.channels))) for _, s in sorted(recording.streams.items())
    ]
    messages = recording_messages(recording, night.kit.serial, night.start, block_s=1800)
    receipts = [] if night.kit.device else receive([Delivery(night.kit.gateway_id, b"", each) for each in messages])
    return {
        "created_at": night.created_at.isoformat(),
        "samples": _digest(*(column.tobytes() for stream in columns for column in stream)),
        "blocks_taken_for_new": sum(receipt.stored for receipt in receipts),
        "summary": night.result.analysis["summary"],
        "scorings": {str(s.pk): _digest(s.hypnogram.stages.tobytes()) for s in night.scorings.all()},
    }


def _pages():
    client = Client(headers={"Host": "localhost"})
    client.force_login(User.objects.get(role="doctor"), settings.AUTHENTICATION_BACKENDS[-1])
    paths = ["/", *(f"/nights/{night.pk}/" for night in Night.objects.all())]
    for report in Report.objects.exclude(signed_at=None):
        paths += [f"/reports/{report.pk}/", f"/reports/{report.pk}/pdf/", f"/patients/{report.patient_id}/trends/"]
    paths += [f"/patients/{night.patient_id}/" for night in Night.objects.all()]
    paths += [f"/studies/{study.pk}/" for study in apps.get_model("nights.Study").objects.all()]
    with override_settings(ALLOWED_HOSTS=["localhost"]):
        return {path: client.get(path).status_code for path in paths}


def _secrets():
    """Those that the test adds to the first release's database."""
    codes = (code_for(bytes.fromhex(APP_KEY)), RECOVERY_CODE)
    return {
        "api_key": API_KEY in [server.api_key for server in NetworkServer.objects.all()],
        "logs_in_by": [
            two_step.verify(app.user, code).name for app in AuthenticatorApp.objects.all() for code in codes
        ],
    }


def describe():
    """It changes nothing."""
    models = [model for app in OUR_APPS for model in apps.get_app_config(app).get_models()]
    with transaction.atomic():
        rows = {model._meta.label: model._base_manager.count() for model in models}
        found = {
            "rows": rows,
            "nights": {str(night.pk): _night(night) for night in Night.objects.all()},
            "pages": _pages(),
            "secrets": _secrets(),
        }
        transaction.set_rollback(True)
    return found


def print_description():
    print(json.dumps(describe()))
