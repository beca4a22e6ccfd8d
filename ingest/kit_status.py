"""Taking in what a kit says of itself: its configuration version, battery, signal, clock and modules.

This runs for every message, so it asks the database nothing, except on the rare message that calls for a new version.
"""

from datetime import datetime

import msgspec
from django.conf import settings

from devices.configuration import Author, revise
from devices.health import MAX_CLOCK_ERROR_S
from devices.models import Kit
from devices.options import ConfigEdit
from ingest.store.clock_reports import Report
from ingest.store.doubt import NO_DOUBT, Doubt
from ingest.times import SECOND_US, to_us
from ingest.wire import Message, Status


def reported_fields(kit: Kit, message: Message, now: datetime) -> dict[str, object]:
    """The fields of the kit that this message changes. The caller holds the kit's lock."""
    if kit.offset_until and kit.offset_until <= now:
        revise([kit], ConfigEdit(), Author.of(None, "The clocks changed"), now)
    fields: dict[str, object] = {}
    heard_at = min(message.status.at, now) if message.status and message.status.at else now
    if (version := message.config_version) is not None:
        if version > kit.config_version:
            fields |= _foreign_fields(kit, version, now)
        else:
            fields |= _version_fields(kit, message, version, heard_at)
    # A backlog carries old reports, which must not replace newer ones.
    if message.status and (kit.status_at is None or heard_at >= kit.status_at):
        fields |= _status_fields(message.status) | _bluetooth_fields(kit, message.status, now) | {"status_at": heard_at}
    return {name: value for name, value in fields.items() if getattr(kit, name) != value}


def _foreign_fields(kit: Kit, version: int, now: datetime) -> dict[str, object]:
    """The kit came from another clinic, or our database was restored. One stray report renumbers nothing."""
    if version == kit.foreign_version and kit.can_overtake:
        reason = f"Sent again, because the kit runs version {version}, which was not made here"
        revise([kit], ConfigEdit(resend=True), Author.of(None, reason), now)
    return {"foreign_version": version}


def _version_fields(kit: Kit, message: Message, version: int, heard_at: datetime) -> dict[str, object]:
    if message.config_error is not None:
        if version < (kit.failed_version or 0):
            return {}
        return {"failed_version": version, "config_error": message.config_error, "foreign_version": None}
    if version == kit.reported_version and kit.reported_at:
        return {"foreign_version": None}
    fields = {"reported_version": version, "reported_at": heard_at, "foreign_version": None}
    if version >= kit.reported_version:
        return fields
    if not _went_back(kit, message, version, heard_at):
        return {}
    return fields | {"sent_version": version, "failed_version": None, "config_error": ""}


def _went_back(kit: Kit, message: Message, version: int, heard_at: datetime) -> bool:
    """Whether a lower version is news of a reset, rather than an old message that came late or twice."""
    known_at = max(filter(None, (kit.reported_at, kit.status_at)), default=None)
    if message.status and message.status.at:
        return known_at is None or heard_at > known_at
    # Versions only rise, but for a factory reset. Undated news of one is believed: "applied" must never be a guess.
    newest = max((block.start for block in message.blocks), default=None)
    return version == 0 and (newest is None or known_at is None or newest > known_at)


def _status_fields(status: Status) -> dict[str, object]:
    fields = {
        "battery_pct": status.battery_pct,
        "rssi_dbm": status.rssi_dbm,
        "snr_db": status.snr_db,
        "module_links": status.modules,
        "clock_error_s": _clock_error_s(status),
    }
    return {name: value for name, value in fields.items() if value is not None}


def _bluetooth_fields(kit: Kit, status: Status, now: datetime) -> dict[str, object]:
    if status.bluetooth is None:
        return {"bluetooth": {}, "nearby": []} if status.modules else {}  # a board has taken over the serial
    report = msgspec.to_builtins(status.bluetooth)
    nearby = report.pop("nearby")
    return {"bluetooth": report, "nearby": nearby if kit.choosing_s(now) else []}


def _clock_error_s(status: Status | None) -> float | None:
    return (status.clock - status.at).total_seconds() if status and status.clock and status.at else None


def clock_report(kit: Kit, status: Status | None, received_at: datetime) -> Report | None:
    if (error_s := _clock_error_s(status)) is None or status is None or status.at is None:
        return None
    return Report(kit.pk, to_us(min(status.at, received_at)), round(error_s * SECOND_US))


def doubt_about(kit: Kit, message: Message, received_at: datetime) -> Doubt:
    """By the message's own status, or else by the kit's last. `review_clock` weighs every report later."""
    if message.doubt_s is not None:
        return Doubt((message.doubt_s or -1) * SECOND_US, settled=True)  # a shift of 0 would mean no doubt
    own_error_s = _clock_error_s(message.status)
    error_s = (kit.clock_error_s or 0) if own_error_s is None else own_error_s
    if abs(error_s) <= MAX_CLOCK_ERROR_S:
        return NO_DOUBT
    # A time that this clock cannot have reached yet was stamped before it was reset, or after it was put right.
    furthest = received_at.timestamp() + error_s + settings.INGEST_FUTURE_S
    times = [*(block.start for block in message.blocks), *(mark.at for mark in message.marks)]
    if error_s < 0 and any(at.timestamp() > furthest for at in times):
        return NO_DOUBT
    return Doubt(-round(error_s) * SECOND_US, settled=own_error_s is not None)
