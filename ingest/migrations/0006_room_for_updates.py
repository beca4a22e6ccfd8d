from typing import Any

from django.db import migrations

TABLES = ("devices_kit", "devices_gateway", "ingest_change")


def leave_room(apps: Any, schema_editor: Any) -> None:
    """Ingest updates these rows all night. A new version that fits on its row's page needs no new index entries."""
    if schema_editor.connection.vendor == "postgresql":
        for table in TABLES:
            schema_editor.execute(f"ALTER TABLE {table} SET (fillfactor = 45)")


class Migration(migrations.Migration):
    dependencies = [("devices", "0008_bluetooth_sensors"), ("ingest", "0005_figures_and_flags")]

    operations = [migrations.RunPython(leave_room, migrations.RunPython.noop)]
