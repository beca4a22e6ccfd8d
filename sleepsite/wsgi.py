"""The WSGI application, for `sleepsite serve` or any other server."""

import os

from django.conf import settings
from django.core.wsgi import get_wsgi_application
from django.utils.module_loading import import_string

from ingest.process import collect_seldom

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "sleepsite.settings")

application = get_wsgi_application()
collect_seldom()

if not settings.REDIS_URL:
    import_string("nights.work.threads.start_threads")()
