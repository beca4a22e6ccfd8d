import signal
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand, CommandError, CommandParser

from analysis.errors import InputError
from ingest.lorawan.mqtt import CHIRPSTACK_HANDLERS, follow_things_stack
from ingest.process import collect_seldom
from ingest.transport.broker_accounts import keep_in_step
from ingest.transport.consumer import GATEWAY_HANDLERS, Consumer
from ingest.transport.mqtt_url import MqttUrl


class Command(BaseCommand):
    help = "Store what gateways publish on the broker at MQTT_URL, and network servers' MQTT events, until stopped."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "--name",
            help="the name that a consumer of release 0.1 ran under: what the broker queued for it is stored too",
        )

    def handle(self, *args: Any, name: str | None, **options: Any) -> None:
        if not settings.MQTT_URL:
            raise CommandError("Set MQTT_URL to the broker, for example mqtt://localhost:1883", returncode=2)
        try:
            url = MqttUrl.parse(settings.MQTT_URL)
            consumer = Consumer(url, name, {**GATEWAY_HANDLERS, **CHIRPSTACK_HANDLERS})
        except InputError as error:
            raise CommandError(f"MQTT_URL: {error}", returncode=2) from error
        for stop in (signal.SIGINT, signal.SIGTERM):
            signal.signal(stop, lambda *_: consumer.stopping.set())
        collect_seldom()
        with ThreadPoolExecutor() as pool:
            others = [
                pool.submit(keep_in_step, url, consumer.stopping),
                pool.submit(follow_things_stack, consumer.stopping),
            ]
            # If any part fails, all of it ends, rather than go on half alive.
            for other in others:
                other.add_done_callback(lambda _: consumer.stopping.set())
            try:
                consumer.run()
            finally:
                consumer.stopping.set()
        for other in others:
            other.result()
