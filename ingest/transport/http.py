"""`POST /api/v1/ingest/`: one message in, its receipt out."""

import zlib

import msgspec
from django.contrib.auth.models import AnonymousUser
from django.http import HttpResponse
from drf_spectacular.extensions import OpenApiAuthenticationExtension
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiExample, extend_schema
from rest_framework import serializers
from rest_framework.authentication import BaseAuthentication
from rest_framework.exceptions import AuthenticationFailed
from rest_framework.permissions import AllowAny
from rest_framework.request import Request
from rest_framework.views import APIView

from clinic.tokens import bearer_token
from devices.gateways import gateway_for_token
from devices.models import Gateway
from ingest.intake import DATABASE_TROUBLE, TOO_LARGE, Delivery, receive
from ingest.wire import MAX_MESSAGE_BYTES, MessageError, Receipt, message_id

_EXAMPLE = {
    "id": "a1-000123",
    "kit": "KIT-0001",
    "blocks": [{"module": "sound", "start": "2026-03-28T22:00:00Z", "period_s": 1, "samples": {"level_db": [31, 32]}}],
}


class GatewayAuthentication(BaseAuthentication):
    def authenticate(self, request: Request) -> tuple[AnonymousUser, Gateway]:
        token = bearer_token(request.headers.get("Authorization", ""))
        if token is None or (gateway := gateway_for_token(token)) is None:
            raise AuthenticationFailed("Send a gateway's token as `Authorization: Bearer <token>`.")
        return AnonymousUser(), gateway

    def authenticate_header(self, request: Request) -> str:
        return "Bearer"


class GatewayScheme(OpenApiAuthenticationExtension):  # type: ignore[no-untyped-call]
    target_class = GatewayAuthentication
    name = "gatewayToken"

    def get_security_definition(self, auto_schema: object) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer", "description": "A gateway's token"}


class ReceiptSerializer(serializers.Serializer[Receipt]):
    id = serializers.CharField(allow_null=True)
    stored = serializers.IntegerField(required=False)
    duplicates = serializers.IntegerField(required=False)
    config = serializers.DictField(required=False)
    error = serializers.CharField(required=False)
    kept = serializers.BooleanField(required=False)
    retry_after_s = serializers.IntegerField(required=False)


class IngestView(APIView):
    authentication_classes = [GatewayAuthentication]
    permission_classes = [AllowAny]  # the authentication class lets only gateways through

    @extend_schema(
        summary="Store a gateway's message",
        request={"application/json": OpenApiTypes.OBJECT},
        responses=dict.fromkeys((200, 400, 413, 429, 503), ReceiptSerializer),
        examples=[OpenApiExample("Two seconds of sound", _EXAMPLE, request_only=True)],
    )
    def post(self, request: Request) -> HttpResponse:
        assert isinstance(request.auth, Gateway)
        try:
            body = read_body(request)
        except MessageError as error:
            return receipt_response(Receipt(None, error=str(error), kept=False))
        if len(body) > MAX_MESSAGE_BYTES:
            return receipt_response(Receipt(message_id(body), error=TOO_LARGE, kept=False))
        return receipt_response(receive([Delivery(request.auth.pk, body)])[0])

    def handle_exception(self, exc: Exception) -> HttpResponse:  # type: ignore[override]
        if isinstance(exc, DATABASE_TROUBLE):
            away = Receipt(None, error="server: the database is unavailable", kept=False, retry_after_s=2)
            return receipt_response(away, status=503)
        return super().handle_exception(exc)


def read_body(request: Request) -> bytes:
    """The body, unzipped if need be. It is cut one byte past the limit, so no bomb is ever unpacked."""
    body: bytes = request.stream.read(MAX_MESSAGE_BYTES + 1) if request.stream else b""
    encoding = request.headers.get("Content-Encoding", "identity").lower()
    if encoding == "identity" or len(body) > MAX_MESSAGE_BYTES:
        return body
    if encoding != "gzip":
        raise MessageError("Content-Encoding: only gzip is understood")
    unzipper = zlib.decompressobj(wbits=zlib.MAX_WBITS | 16)
    try:
        body = unzipper.decompress(body, MAX_MESSAGE_BYTES + 1)
    except zlib.error as error:
        raise MessageError("Content-Encoding: the body is not gzip") from error
    if len(body) <= MAX_MESSAGE_BYTES and (not unzipper.eof or unzipper.unused_data):
        raise MessageError("Content-Encoding: the body is not one whole gzip stream")
    return body


def receipt_response(receipt: Receipt, status: int | None = None) -> HttpResponse:
    if receipt.error is None:
        status = 200
    elif status is None:
        status = 429 if receipt.retry_after_s else 413 if receipt.error == TOO_LARGE else 400
    headers = {"Retry-After": str(receipt.retry_after_s)} if receipt.retry_after_s else {}
    return HttpResponse(msgspec.json.encode(receipt), "application/json", status, headers=headers)
