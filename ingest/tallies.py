"""Counting for the metrics, in the transaction that did the work."""

import random
from bisect import bisect_left
from collections import Counter
from collections.abc import Mapping, Sequence

from ingest.models.tallies import Tally
from ingest.store.bulk import insert_rows

Counts = Mapping[tuple[str, str], float]  # by name and label

BUCKETS_S = (0.1, 0.25, 0.5, 1.0, 2.0, 5.0, 15.0, 60.0, 300.0, float("inf"))
_SHARDS = 8
_COLUMNS = {"name": "text", "label": "text", "shard": "integer", "total": "float8"}
_ADD = "ON CONFLICT (name, label, shard) DO UPDATE SET total = ingest_tally.total + excluded.total"


def add(counts: Counts) -> None:
    """Call it last in a transaction: it holds rows that others add to."""
    shard = random.randrange(_SHARDS)
    rows = [(*key, shard, float(count)) for key, count in sorted(counts.items()) if count]
    insert_rows(Tally._meta.db_table, _COLUMNS, rows, _ADD)


def histogram(name: str, seconds: Sequence[float]) -> dict[tuple[str, str], float]:
    buckets = Counter(bisect_left(BUCKETS_S, value) for value in seconds)
    return {(name, str(BUCKETS_S[index])): count for index, count in buckets.items()} | {(name, "sum"): sum(seconds)}
