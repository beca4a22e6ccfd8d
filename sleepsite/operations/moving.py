"""Copying an embedded database into PostgreSQL, row for row."""

from pathlib import Path

from django.apps import apps
from django.core.management import call_command
from django.core.management.color import no_style
from django.db import connection, connections, transaction
from django.db.models import Model

SOURCE = "embedded"
# `migrate` fills these, and nothing of ours refers to their rows.
MADE_BY_MIGRATE = {"contenttypes.contenttype", "auth.permission"}


def copy_embedded_database(path: Path) -> None:
    """`path` is a copy: it is first migrated to this version. Either every row arrives or none does."""
    connections.settings[SOURCE] = connection.settings_dict | {
        "ENGINE": "django.db.backends.sqlite3",
        "NAME": path,
        "OPTIONS": {},
    }
    for alias in (SOURCE, "default"):
        call_command("migrate", database=alias, verbosity=0)
    models = [m for m in apps.get_models(include_auto_created=True) if m._meta.label_lower not in MADE_BY_MIGRATE]
    with transaction.atomic(), connection.cursor() as cursor:  # foreign keys are checked at the commit
        for model in models:
            _copy_table(model)
        for statement in connection.ops.sequence_reset_sql(no_style(), models):
            cursor.execute(statement)
    connections[SOURCE].close()


def _copy_table(model: type[Model]) -> None:
    # COPY, because saving through the ORM would stamp today's date on every `auto_now_add` field.
    fields, quote = model._meta.local_concrete_fields, connection.ops.quote_name
    columns = ", ".join(quote(str(field.column)) for field in fields)
    rows = model._base_manager.using(SOURCE).order_by().values_list(*(field.attname for field in fields))
    statement = f"COPY {quote(model._meta.db_table)} ({columns}) FROM STDIN"
    with connection.cursor() as cursor, cursor.copy(statement) as copy:
        for row in rows.iterator(200):
            copy.write_row([f.get_db_prep_save(value, connection) for f, value in zip(fields, row, strict=True)])
