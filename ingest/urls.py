from django.urls import path

from ingest.lora.events import WEBHOOK_PATH
from ingest.lorawan.webhook import WebhookView
from ingest.transport.http import IngestView

urlpatterns = [
    path("api/v1/ingest/", IngestView.as_view(), name="ingest"),
    path(WEBHOOK_PATH.lstrip("/"), WebhookView.as_view(), name="lorawan-webhook"),
]
