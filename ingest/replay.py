"""Trying a kept message again, after an admin has removed the cause of its rejection."""

from django.db import transaction

from ingest.intake import Delivery, receive
from ingest.lorawan.servers import active_servers
from ingest.lorawan.uplinks import ReceivedEvent, receive_events
from ingest.models import Rejection
from ingest.wire import Receipt


def replay(rejection: Rejection) -> Receipt:
    """The rejection is forgotten if the message is now stored."""
    body, at = bytes(rejection.body), rejection.received_at
    with transaction.atomic():
        if server := active_servers().filter(pk=rejection.gateway_id).first():
            receipt = receive_events([ReceivedEvent(server, "up", body, first_received_at=at)])[0].receipt
        else:
            (receipt,) = receive(
                [Delivery(rejection.gateway_id, body, limited=False, answered=False, first_received_at=at)]
            )
        if receipt.error is None:
            rejection.delete()
    return receipt
