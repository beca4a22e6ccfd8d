"""Devices' files in the REST API. Sending one confirms it."""

from typing import Any
from uuid import UUID

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.exceptions import ValidationError
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from analysis.errors import InputError
from analysis.formats.options import DATE_ORDERS, DECIMAL_MARKS, WORN_PLACES
from analysis.formats.stages.epoch_grid import LONGEST_EPOCH_S, SHORTEST_EPOCH_S
from clinic import access, audit
from clinic.rights import Right, require, staff
from nights.models import RecordingUpload
from nights.recordings import uploads
from nights.recordings.doubts import doubts_about
from portal.api.serializers import StrictSerializer, Time
from portal.questions import StartField

State = RecordingUpload.State


class FileSerializer(StrictSerializer):
    file = serializers.FileField(max_length=255)
    start = serializers.CharField(
        required=False, help_text="Of the first sample. With no offset, in the patient's zone"
    )
    worn = serializers.ChoiceField(list(WORN_PLACES), required=False)
    dates = serializers.ChoiceField(list(DATE_ORDERS), required=False)
    decimal = serializers.ChoiceField(list(DECIMAL_MARKS), required=False)
    epoch = serializers.FloatField(required=False, min_value=SHORTEST_EPOCH_S, max_value=LONGEST_EPOCH_S)
    night = serializers.IntegerField(required=False, min_value=1)
    channel = serializers.ListField(child=serializers.RegexField(r"\A[^=\n]+=.*\Z", max_length=200), required=False)
    codes = serializers.CharField(required=False, max_length=500)
    column = serializers.CharField(required=False, max_length=200)
    encoding = serializers.CharField(required=False, max_length=40)
    source = serializers.CharField(required=False, max_length=200)  # type: ignore[assignment]

    def validate_start(self, text: str) -> str:
        return StartField().clean(text)

    def validate_channel(self, pairs: list[str]) -> str:
        return "\n".join(" ".join(pair.splitlines()) for pair in pairs)


class QuestionSerializer(serializers.Serializer[Any]):
    text = serializers.CharField()
    option = serializers.CharField(help_text="Send the file again with this field")
    choices = serializers.DictField(child=serializers.CharField(), help_text="Its values, with their meanings")


class RecordingSerializer(serializers.Serializer[Any]):
    id = serializers.UUIDField()
    patient = serializers.UUIDField()
    status = serializers.ChoiceField([state for state in State.values if state != State.READY])
    nights = serializers.ListField(child=serializers.UUIDField(), help_text="Oldest first")
    error = serializers.CharField(allow_null=True, help_text="Why it failed, or what it asks")
    question = QuestionSerializer(allow_null=True)
    warnings = serializers.ListField(child=serializers.CharField(), help_text="Signs of a mix-up come first")
    device = serializers.CharField(allow_null=True)
    start = Time(allow_null=True)
    end = Time(allow_null=True)


def _described(upload: RecordingUpload) -> Any:
    status, question = upload.status, None
    if status == State.QUESTION:
        question = {"text": upload.message, "option": upload.option, "choices": dict(upload.choices)}
    elif status == State.READY:  # it was dropped on the page
        status, question = State.QUESTION, {"text": "It waits to be confirmed.", "option": "file", "choices": {}}
    elif uploads.is_being_cut(upload):
        status = State.READING
    found = {"device": str(upload.kit) if upload.start else None, "start": upload.start, "end": upload.end}
    return RecordingSerializer(
        {
            "id": upload.pk,
            "patient": upload.patient_id,
            "status": status,
            "nights": uploads.nights_of(upload).values_list("pk", flat=True),
            "error": upload.error or upload.message or None,
            "question": question,
            "warnings": [*doubts_about(upload), *upload.warnings],
            **found,
        }
    ).data


class PatientRecordings(APIView):
    parser_classes = [MultiPartParser]

    @extend_schema(
        summary="Add a device's file to a patient", request=FileSerializer, responses={202: RecordingSerializer}
    )
    def post(self, request: Request, patient_id: UUID) -> Response:
        user = require(request, Right.EDIT_PATIENTS)
        patient, sent = access.patient_or_404(request, patient_id), FileSerializer(data=request.data)
        sent.is_valid(raise_exception=True)
        if len(request.FILES.getlist("file")) > 1:
            raise ValidationError({"file": ["Send one file at a time."]})
        file = sent.validated_data.pop("file")
        answers = {name: str(value) for name, value in sent.validated_data.items() if value}
        try:
            upload, _ = uploads.receive_file(patient, user, file.name, file.chunks(), answers, confirmed=True)
        except InputError as error:
            raise ValidationError({"file": [str(error)]}) from error
        audit.record(user, audit.CHANGE, "Added a device's file through the API", upload)
        return Response(_described(upload), status=202)


class RecordingDetail(APIView):
    @extend_schema(summary="What has become of a device's file", responses=RecordingSerializer)
    def get(self, request: Request, recording_id: UUID) -> Response:
        upload = uploads.recording_or_404(request, recording_id)
        audit.record(staff(request), audit.READ, "Read a device's file through the API", upload)
        return Response(_described(upload))
