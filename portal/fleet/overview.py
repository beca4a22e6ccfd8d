"""What pages show of each kit, gathered in the same few queries however many kits there are."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, NamedTuple

from django.db.models import BooleanField, ExpressionWrapper, OuterRef, Subquery
from django.http import HttpRequest
from django.utils import timezone

from analysis.modules import MODULES, kit_modules
from devices import access, health
from devices.models import Kit, Loan
from devices.options import desired_config
from nights.access import nights
from nights.models import Night

LAST_NIGHT = timedelta(hours=36)  # a night that ended longer ago is not last night
GOOD_COVERAGE_PCT = 90


class Coverage(NamedTuple):
    label: str
    pct: float | None  # None if nothing was expected of the module, and nothing came

    @property
    def short(self) -> bool:
        return self.pct is not None and self.pct < GOOD_COVERAGE_PCT


@dataclass(frozen=True)
class KitRow:
    kit: Kit
    loan: Loan | None
    night: Night | None
    concerns: dict[str, bool]  # by the names in `health.concerns`

    @property
    def coverage(self) -> dict[str, Coverage]:
        return dict(self._coverage())

    def _coverage(self) -> Iterator[tuple[str, Coverage]]:
        found = self.night.result.analysis["coverage"] if self.night and self.night.result else {}
        modes = desired_config(self.kit)["modules"]
        for module in kit_modules():
            pct = found[module]["coverage_pct"] if found else 0
            expected = found and modes[module] == "transmit" and MODULES[module].standard
            yield module, Coverage(MODULES[module].label, pct if pct or expected else None)


def rows_for(request: HttpRequest, kits: Sequence[Kit]) -> list[KitRow]:
    now = timezone.now()
    tests = {name: ExpressionWrapper(test, BooleanField()) for name, test in health.concerns(now).items()}
    recent = Night.objects.filter(kit=OuterRef("pk"), withdrawn=False, end__gt=now - LAST_NIGHT).exclude(result=None)
    last_night = Subquery(recent.order_by("-end").values("pk")[:1])
    chosen = access.kits(request).filter(pk__in=[kit.pk for kit in kits])
    facts: dict[int, Any] = {row["pk"]: row for row in chosen.values("pk", **tests, last_night=last_night)}
    loans = {loan.kit_id: loan for loan in access.loans(request).at(now).filter(kit__in=kits)}
    last_nights = nights(request).filter(pk__in=[row["last_night"] for row in facts.values()])
    by_kit = {night.kit_id: night for night in last_nights.select_related("result").defer("result__packed_traces")}
    return [
        KitRow(kit, loans.get(kit.pk), by_kit.get(kit.pk), {name: bool(facts[kit.pk][name]) for name in tests})
        for kit in kits
    ]
