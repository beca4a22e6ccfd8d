"""`POST /api/v1/lorawan/`: a network server's webhook."""

from django.http import HttpResponse
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework.exceptions import PermissionDenied
from rest_framework.request import Request

from devices.models import Gateway
from ingest.lorawan.dispatch import dispatch
from ingest.lorawan.servers import active_servers
from ingest.lorawan.uplinks import ReceivedEvent, receive_events
from ingest.transport.http import IngestView, ReceiptSerializer, read_body, receipt_response
from ingest.wire import MessageError, Receipt


class WebhookView(IngestView):
    @extend_schema(
        summary="Take an event from ChirpStack v4 or The Things Stack v3",
        parameters=[OpenApiParameter("event", str, description="The kind of event, which ChirpStack adds itself")],
        request={"application/json": OpenApiTypes.OBJECT},
        responses=dict.fromkeys((200, 400, 413, 429, 503), ReceiptSerializer),
    )
    def post(self, request: Request) -> HttpResponse:
        assert isinstance(request.auth, Gateway)
        if (server := active_servers().filter(pk=request.auth.pk).first()) is None:
            raise PermissionDenied("This token is a gateway's, not a network server's.")
        try:
            body = read_body(request)
        except MessageError as error:
            return receipt_response(Receipt(None, error=str(error), kept=False))
        arrival = ReceivedEvent(server, request.query_params.get("event", ""), body, limited=True)
        ((receipt, outgoing),) = receive_events([arrival])
        if outgoing:
            dispatch(outgoing)
        # The Things Stack suspends a webhook that keeps failing, so one bad kit must not look like our failure.
        return receipt_response(receipt, status=200 if receipt.kept else None)
