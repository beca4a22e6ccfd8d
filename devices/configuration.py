"""A kit's desired configuration. Each change is a new version, made under the kit's row lock."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from clinic.models import Clinic, User
from devices.models import ConfigVersion, Kit
from devices.options import Config, ConfigEdit, completed_config, default_config, desired_config, differences, edited
from devices.sensors import check_assignment
from devices.zones import offset_in, zone_names

Source = ConfigVersion.Source
KITS_A_TRANSACTION = 500  # ingest waits for their locks


class Author(NamedTuple):
    """`reason` opens the entry in the history."""

    source: Source
    user: User | None = None
    reason: str = ""

    @classmethod
    def of(cls, user: User | None, reason: str = "") -> "Author":
        return cls(Source.STAFF if user else Source.SYSTEM, user, reason)


class StaleVersionError(Exception):
    """Someone else changed the configuration after the editor read it."""


def config_to_send(kit: Kit, now: datetime, running: int | None = None) -> dict[str, object] | None:
    """The desired configuration as a kit receives it, or None if the kit has it already.

    `running` is the version in the message being answered. If it is behind, the kit may have been reset.
    """
    if kit.reported_version >= kit.config_version and (running is None or running >= kit.config_version):
        return None
    return {"version": kit.config_version, **desired_config(kit), "now": now.isoformat()}


def configure(kit: Kit, edit: ConfigEdit, author: Author, based_on: int | None = None) -> bool:
    """Whether that made a new version. `based_on` is the version that the editor saw. `kit` is brought up to date."""
    with transaction.atomic():
        if edit.sensors:  # or two kits could be given one sensor at the same moment
            Clinic.objects.select_for_update(no_key=True).get(pk=kit.clinic_id)
        kit.refresh_from_db(from_queryset=Kit.objects.select_for_update(no_key=True))
        check_assignment(kit, edit.sensors)
        if based_on is not None and based_on != kit.config_version:
            raise StaleVersionError
        return revise([kit], edit, author, timezone.now()) > 0


def configure_many(kits: QuerySet[Kit], edit: ConfigEdit, author: Author) -> int:
    """Apply one edit to each kit's own configuration, and count those that it changed."""
    ids, changed = list(kits.order_by("pk").values_list("pk", flat=True)), 0
    for first in range(0, len(ids), KITS_A_TRANSACTION):
        with transaction.atomic():
            some = Kit.objects.filter(pk__in=ids[first : first + KITS_A_TRANSACTION]).order_by("pk")
            changed += revise(list(some.select_for_update(no_key=True)), edit, author, timezone.now())
    return changed


def revise(kits: Sequence[Kit], edit: ConfigEdit, author: Author, now: datetime) -> int:
    """Apply an edit to kits whose locks the caller holds. Even an empty one brings a schedule's offset up to date."""
    zones = zone_names(kits, now)
    offsets = {name: offset_in(name, now) for name in set(zones.values())}
    versions = []
    alike: dict[str, list[Kit]] = defaultdict(list)  # so that a whole fleet takes a few statements
    for kit in kits:
        offset = offsets[zones[kit.pk]]
        config, before = edited(kit, edit, offset.minutes), (kit.config_version, kit.offset_until)
        if (said := differences(desired_config(kit), config)) or edit.resend:
            kit.config, kit.config_version = config, kit.next_version
            summary = ". ".join(filter(None, [author.reason, *said])) or "Sent again"
            made = {"summary": summary, "source": author.source, "user": author.user}
            versions.append(ConfigVersion(kit=kit, version=kit.config_version, config=config, **made))
        kit.offset_until = offset.until if config["schedule"] else None
        if (kit.config_version, kit.offset_until) != before:
            alike[repr(_desired_fields(kit))].append(kit)
    for same in alike.values():
        Kit.objects.filter(pk__in=[kit.pk for kit in same]).update(**_desired_fields(same[0]))
    return len(ConfigVersion.objects.bulk_create(versions))


def _desired_fields(kit: Kit) -> dict[str, object]:
    return {"config": kit.config, "config_version": kit.config_version, "offset_until": kit.offset_until}


def config_at(kit: Kit, version: int) -> Config | None:
    """What an earlier version held, if it was made here."""
    if version == 0:
        return default_config(kit)
    stored = kit.versions.filter(version=version).values_list("config", flat=True).first()
    return None if stored is None else completed_config(kit, stored)
