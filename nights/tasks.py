"""The Celery tasks. None is retried by Celery: work that is lost comes round again with its lease."""

from celery import shared_task, signals
from django.conf import settings
from django.db import close_old_connections

from nights.work import chores, queue

# As before a request: a connection that broke since the last task is replaced.
signals.task_prerun.connect(close_old_connections)


@shared_task(name="nights.sweep")
def sweep_task() -> None:
    for kind in queue.WORK:
        for key in queue.claim(kind, settings.WORKER_MACHINES):
            work_task.delay(kind, key)


@shared_task(name="nights.work")
def work_task(kind: str, key: str) -> None:
    queue.run(kind, key)


@shared_task(name="nights.chores")
def chores_task() -> None:
    chores.schedule_chores()
