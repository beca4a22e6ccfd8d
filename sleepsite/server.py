"""The production web server."""

import signal
import socket
import sys

from django.conf import settings
from django.utils.module_loading import import_string
from waitress.server import create_server

from analysis.errors import InputError

THREADS = 8
MAX_UPLOAD_BYTES = 2050 * 1024**2  # a device's file, with its form; the server spools bodies to disk


def listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, OverflowError) as error:
        raise InputError(f"Cannot listen on {host}:{port} ({error}). Choose another port with --port") from error


def serve(listener: socket.socket) -> None:
    """Serve until interrupted or terminated."""
    behind_proxy = settings.SITE_URL.startswith("https://")
    server = create_server(
        import_string(settings.WSGI_APPLICATION),
        sockets=[listener],
        threads=THREADS,
        connection_limit=1000,
        asyncore_use_poll=True,
        max_request_body_size=MAX_UPLOAD_BYTES,
        ident="",
        trusted_proxy="*" if behind_proxy else None,
        trusted_proxy_headers={"x-forwarded-for", "x-forwarded-proto"} if behind_proxy else set(),
    )
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    server.run()
