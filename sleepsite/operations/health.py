"""`/healthz` says that the process answers, and `/readyz` that it can take and keep data."""

import socket
from collections.abc import Callable

import redis
from django.conf import settings
from django.contrib.auth.decorators import login_not_required
from django.db import Error as DatabaseError
from django.db import connection
from django.http import HttpRequest, JsonResponse
from django.views.decorators.http import require_safe

from ingest.transport.mqtt_url import MqttUrl

TIMEOUT_S = 2


def database_problem() -> str | None:
    try:
        with connection.cursor() as cursor:
            if connection.vendor != "postgresql":
                cursor.execute("SELECT 1")
                return None
            cursor.execute(
                "SELECT name FROM pg_settings WHERE name IN ('fsync', 'synchronous_commit') AND setting = 'off'"
            )
            unsafe = cursor.fetchone()
    except DatabaseError as error:
        connection.close()
        return f"The database does not answer: {str(error).splitlines()[0]}"
    if unsafe and settings.SITE_URL:
        return f"PostgreSQL has {unsafe[0]} off, so a crash could lose samples that were acknowledged."
    return None


def _answers(ask: Callable[[], object]) -> bool:
    try:
        ask()
    except (OSError, ValueError, redis.RedisError):
        return False
    return True


def _ping_redis() -> None:
    with redis.Redis.from_url(settings.REDIS_URL, socket_timeout=TIMEOUT_S, socket_connect_timeout=TIMEOUT_S) as client:
        client.ping()


def _reach_broker() -> None:
    broker = MqttUrl.parse(settings.MQTT_URL)
    socket.create_connection((broker.host, broker.port), TIMEOUT_S).close()


@login_not_required
@require_safe
def healthz(request: HttpRequest) -> JsonResponse:
    return JsonResponse({"status": "ok"})


@login_not_required
@require_safe
def readyz(request: HttpRequest) -> JsonResponse:
    """Only the database decides: without Redis or the broker, pages and HTTP ingest still work and lose nothing."""
    checks = {"database": database_problem() is None}
    if settings.REDIS_URL:
        checks["redis"] = _answers(_ping_redis)
    if settings.MQTT_URL:
        checks["broker"] = _answers(_reach_broker)
    status = "ok" if all(checks.values()) else "degraded" if checks["database"] else "unavailable"
    return JsonResponse({"status": status, **checks}, status=200 if checks["database"] else 503)
