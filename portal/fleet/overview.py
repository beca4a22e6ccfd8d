"""What pages show of each kit, gathered in the same few queries however many kits there are."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from django.db.models import BooleanField, ExpressionWrapper, Q
from django.http import HttpRequest
from django.utils import timezone

from analysis.modules import MODULES, kit_modules
from devices import access, health
from devices.models import Kit, Loan
from devices.options import desired_config
from devices.sensors import assigned_sensors
from nights.last_night import last_nights
from nights.models import Night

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

    @property
    def listed_coverage(self) -> list[Coverage]:
        """The list has a column for each of a board's modules."""
        return [each for module, each in self._coverage() if module in kit_modules()]

    def _coverage(self) -> Iterator[tuple[str, Coverage]]:
        found = self.night.result.analysis["coverage"] if self.night and self.night.result else {}
        modes, wireless = desired_config(self.kit)["modules"], self.kit.bluetooth
        assigned = assigned_sensors(self.kit) if wireless else ()
        for module in dict.fromkeys([*kit_modules(), *assigned]):
            pct = found[module]["coverage_pct"] if found else 0
            if found and wireless and module == "heart_rate":  # a strap's beats stand in for its rate
                pct = found["beats"]["coverage_pct"] or pct
            has_it = module in assigned if wireless else MODULES[module].standard
            expected = found and has_it and modes.get(module) == "transmit"
            yield module, Coverage(MODULES[module].label, pct if pct or expected else None)


def _last_nights(kits: Sequence[Kit], loans: Mapping[int, Loan], now: datetime) -> dict[int, Night | None]:
    """A lent kit's is its patient's, as on the to-do list. Of several, it is the kit's own, analysed, and no nap."""
    theirs = Q(kit__in=kits) | Q(patient__in=[loan.patient_id for loan in loans.values()])
    found = list(last_nights(now).filter(theirs).select_related("result").defer("result__packed_traces"))

    def of_kit(kit_id: int) -> Night | None:
        loan = loans.get(kit_id)
        nights = [night for night in found if (night.patient_id == loan.patient_id if loan else night.kit_id == kit_id)]
        return max(nights, key=lambda n: (n.kit_id == kit_id, n.result is not None, not n.nap, n.end), default=None)

    return {kit.pk: of_kit(kit.pk) for kit in kits}


def rows_for(request: HttpRequest, kits: Sequence[Kit]) -> list[KitRow]:
    now = timezone.now()
    tests = {name: ExpressionWrapper(test, BooleanField()) for name, test in health.concerns(now).items()}
    chosen = access.kits(request).filter(pk__in=[kit.pk for kit in kits])
    facts: dict[int, Any] = {row["pk"]: row for row in chosen.values("pk", **tests)}
    loans = {loan.kit_id: loan for loan in access.loans(request).at(now).filter(kit__in=kits)}
    by_kit = _last_nights(kits, loans, now)
    return [
        KitRow(kit, loans.get(kit.pk), by_kit.get(kit.pk), {name: bool(facts[kit.pk][name]) for name in tests})
        for kit in kits
    ]
