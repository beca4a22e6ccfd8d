"""Which downlink a kit gets, within its allowance, and what becomes of it."""

from contextlib import suppress
from datetime import datetime, timedelta
from typing import NamedTuple
from uuid import UUID

import msgspec
from django.db.models import F, QuerySet
from django.utils import timezone

from devices.configuration import config_to_send
from devices.models import Kit
from ingest.lora import downlinks
from ingest.lora.airtime import DOWNLINKS_A_DAY
from ingest.lora.events import Delivery, Device
from ingest.lora.ledger import Ledger
from ingest.lora.uplinks import Frame, Status
from ingest.models import Downlink, NetworkServer

# Recovery leaves these, so that a bad night does not lock a doctor out of the kit.
KEPT_FOR_CONFIGURATION = 2
ASK_SOON_S = 5 * 60
ASK_AT_LEISURE_S = 4 * 3600
FIRST_RETRY = timedelta(minutes=10)
LAST_RETRY = timedelta(hours=6)
HISTORY = timedelta(days=30)
# A downlink leaves after the kit's next uplink, and the news of that may come after one more.
STUCK_AFTER_CHANCES = 3

State = Downlink.State
# News comes in any order, and never moves a downlink back.
_COMES_AFTER = {
    State.SENT: [State.QUEUED],
    State.LOST: [State.QUEUED, State.SENT, State.FAILED],
    State.FAILED: [State.QUEUED],
    State.ACKNOWLEDGED: [State.QUEUED, State.SENT, State.LOST],
}


class Outgoing(NamedTuple):
    """A downlink that is recorded, and still has to reach the network server."""

    downlink: Downlink
    device: Device
    frame: bytes


def spent(downlinks: QuerySet[Downlink]) -> QuerySet[Downlink]:
    """Those that count against the allowance: any 24 hours, not a calendar day."""
    return downlinks.filter(created_at__gt=timezone.now() - timedelta(days=1)).exclude(state=State.FAILED)


def answer(
    server: NetworkServer, kit: Kit, device: Device, ledger: Ledger, frame: Frame, heard_at: datetime
) -> Outgoing | None:
    """Record the downlink that this uplink calls for, if any. The caller holds the kit's row lock."""
    configure = _configuration_due(kit, ledger, heard_at)
    if not (configure or isinstance(frame, Status)):
        return None
    recent = list(spent(kit.downlinks.all()))
    if isinstance(frame, Status) and any(one.state == State.QUEUED and one.created_at < heard_at for one in recent):
        kit.downlinks.filter(state=State.QUEUED, created_at__lt=heard_at).update(chances_missed=F("chances_missed") + 1)
    left = DOWNLINKS_A_DAY - len(recent)
    # In a backlog, each old uplink would ask for the same thing again.
    unheard = {one.config_version for one in recent if one.state == State.QUEUED and one.created_at > heard_at}
    may_ask = isinstance(frame, Status) and left > KEPT_FOR_CONFIGURATION and None not in unheard
    downlink = Downlink(server=server, kit=kit, prompted_at=heard_at)
    if configure and left > 0 and configure.settings.version not in unheard:
        downlink.config_version, data = configure.settings.version, downlinks.encode(configure)
    elif may_ask and (resend := ledger.request(ASK_SOON_S, ASK_AT_LEISURE_S)):
        downlink.frames_asked, data = sum(end - first for first, end in resend.ranges), downlinks.encode(resend)
    else:
        return None
    kit.downlinks.filter(created_at__lt=timezone.now() - HISTORY).delete()
    downlink.save()
    return Outgoing(downlink, Device(server.application, device.name, device.eui), data)


def downlinks_are_stuck(server: NetworkServer) -> bool:
    """Both servers can drop our downlinks without a word. It shows as kits that speak on, and are sent nothing."""
    stuck = server.downlinks.filter(state=State.QUEUED, chances_missed__gte=STUCK_AFTER_CHANCES).first()
    transmitted = server.downlinks.exclude(state__in=[State.QUEUED, State.FAILED])
    return stuck is not None and not transmitted.filter(pk__gt=stuck.pk).exists()


def note_delivery(server: NetworkServer, news: Delivery) -> None:
    keys = []
    for key in news.keys:
        with suppress(ValueError):  # the network server adds keys of its own
            keys.append(UUID(key))
    for downlink in server.downlinks.filter(key__in=keys):
        # When a kit misses a downlink, The Things Stack says "failed" as it declines to repeat it, and then "nack".
        if news.outcome == "failed" and downlink.state == State.SENT:
            settle(downlink, State.LOST)
        else:
            settle(downlink, State(news.outcome), news.error)


def settle(downlink: Downlink, state: State, error: str = "") -> None:
    """Move a downlink on, and with it the state of the configuration that it carries."""
    error = "".join(filter(str.isprintable, error[:150]))
    moved = Downlink.objects.filter(pk=downlink.pk, state__in=_COMES_AFTER[state]).update(state=state, error=error)
    if not moved or (version := downlink.config_version) is None:
        return
    kit = Kit.objects.filter(pk=downlink.kit_id, reported_version__lt=version)
    if state == State.FAILED:
        kit.filter(config_version=version).update(failed_version=version, config_error=f"Not transmitted: {error}")
    else:
        kit.filter(sent_version__lt=version).update(sent_version=version)
        kit.filter(failed_version=version, config_error__startswith="Not transmitted").update(
            failed_version=None, config_error=""
        )


def _configuration_due(kit: Kit, ledger: Ledger, heard_at: datetime) -> downlinks.Configure | None:
    config = config_to_send(kit, heard_at)
    # A kit that reports the version and is still behind has refused it, and would again.
    if config is None or ledger.status is None or ledger.status.config_version >= kit.config_version:
        return None
    if tries := list(kit.downlinks.filter(config_version=kit.config_version)[:10]):
        missed_once = len(tries) == 1 and tries[0].state == State.LOST
        if not missed_once and abs(heard_at - tries[0].prompted_at) < min(
            FIRST_RETRY * 2 ** (len(tries) - 1), LAST_RETRY
        ):
            return None
    return downlinks.Configure(msgspec.convert(config, downlinks.Settings), ledger.booted_at_s())
