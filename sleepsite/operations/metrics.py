"""`/metrics`, for Prometheus. Every figure comes from the database, so any one web server speaks for the whole site."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from itertools import accumulate

from django.conf import settings
from django.contrib.auth.decorators import login_not_required
from django.db.models import Count, Max, Min, Sum
from django.http import Http404, HttpRequest, HttpResponse
from django.utils import timezone
from django.utils.crypto import constant_time_compare
from django.views.decorators.http import require_safe
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from clinic.tokens import bearer_token
from devices.models import Gateway
from ingest.models import Rejection
from ingest.models.tallies import Tally
from ingest.tallies import BUCKETS_S
from nights.models import Night, Unplaced
from nights.work.queue import WORK

COUNTERS = {
    "messages": ("Messages from gateways", ("accepted", "rejected", "deferred")),
    "blocks": ("Blocks of samples received", ("stored", "duplicate")),
}
HISTOGRAMS = {
    "ingest_lag": "From a live message's last sample to its being stored",
    "analysis": "Loading, analysing and storing one night",
}


def _age_s(at: datetime | None) -> float:
    return max((timezone.now() - at).total_seconds(), 0) if at else 0


class SiteCollector(Collector):
    def collect(self) -> Iterator[Metric]:
        yield from self._tallies()
        yield from self._backlog()
        last_heard = Gateway.objects.aggregate(at=Max("last_seen_at"))["at"]
        for name, meaning, value in (
            ("rejections_kept", "Rejected messages that wait for an admin", Rejection.objects.count()),
            ("unplaced_runs", "Runs of samples that wait for a loan", Unplaced.objects.count()),
            ("nights_failed", "Nights whose analysis failed", Night.objects.exclude(error="").count()),
            ("silence_seconds", "Since any gateway was heard", _age_s(last_heard)),
        ):
            yield GaugeMetricFamily(f"sleepsite_{name}", meaning, value)

    def _tallies(self) -> Iterator[Metric]:
        rows = Tally.objects.values_list("name", "label").annotate(Sum("total"))
        totals = defaultdict(float, {(name, label): total for name, label, total in rows})
        for name, (meaning, outcomes) in COUNTERS.items():
            counter = CounterMetricFamily(f"sleepsite_{name}", meaning, labels=["outcome"])
            for outcome in outcomes:
                counter.add_metric([outcome], totals[name, outcome])
            yield counter
        for name, meaning in HISTOGRAMS.items():
            counts = accumulate(totals[name, str(bound)] for bound in BUCKETS_S)
            buckets = [(floatToGoString(bound), count) for bound, count in zip(BUCKETS_S, counts, strict=True)]  # type: ignore[no-untyped-call]
            yield HistogramMetricFamily(f"sleepsite_{name}_seconds", meaning, buckets, totals[name, "sum"])

    def _backlog(self) -> Iterator[Metric]:
        size = GaugeMetricFamily("sleepsite_backlog", "Work that is due", labels=["work"])
        lag = GaugeMetricFamily("sleepsite_backlog_lag_seconds", "How long the oldest has been due", labels=["work"])
        for kind, work in WORK.items():
            due = work.due().aggregate(count=Count("pk"), oldest=Min(work.since))
            size.add_metric([kind], due["count"])
            lag.add_metric([kind], _age_s(due["oldest"]))
        yield from (size, lag)


@login_not_required
@require_safe
def metrics(request: HttpRequest) -> HttpResponse:
    if not settings.METRICS_TOKEN:
        raise Http404
    if not constant_time_compare(bearer_token(request.headers.get("Authorization", "")) or "", settings.METRICS_TOKEN):
        return HttpResponse(status=401, headers={"WWW-Authenticate": "Bearer"})
    return HttpResponse(generate_latest(SiteCollector()), content_type=CONTENT_TYPE_LATEST)
