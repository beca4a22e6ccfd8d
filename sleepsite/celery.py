"""The Celery app: `celery -A sleepsite worker` and `celery -A sleepsite beat`."""

import os

from celery import Celery, signals

from ingest.process import collect_seldom, touch_heartbeat_file

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "sleepsite.settings")

app = Celery("sleepsite")
app.config_from_object("django.conf:settings", namespace="CELERY")
app.autodiscover_tasks()

signals.worker_process_init.connect(collect_seldom)
signals.heartbeat_sent.connect(touch_heartbeat_file)  # by a worker that reaches Redis
signals.after_task_publish.connect(touch_heartbeat_file)  # by the scheduler
