"""Backups: one tar file that holds the database in its engine's own format, and the data folder's secret key.

Format 1 has `manifest.json`, `database` and, where the key is kept in the data folder, `secret_key`.
"""

import json
import os
import shutil
import sqlite3
import subprocess
import tarfile
from contextlib import closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from django.conf import settings
from django.core.management import call_command
from django.db import connection
from django.utils import timezone
from psycopg.conninfo import make_conninfo

from analysis.errors import InputError
from clinic.models import Clinic
from sleepsite.operations.moving import copy_embedded_database

FORMAT = 1
PARTS = ("manifest.json", "database", "secret_key")


def back_up(target: Path) -> None:
    """A consistent snapshot, taken while Sleepsite runs. The file appears only once it is whole."""
    if target.exists():
        raise InputError(f"{target}: there is a file there already")
    if not _holds_a_clinic():
        place = connection.settings_dict["NAME"]
        raise InputError(f"Nothing to back up: {place} holds no clinic. Check SLEEPSITE_DATA_DIR and DATABASE_URL")
    with TemporaryDirectory(dir=target.parent) as name:
        folder = Path(name)
        if connection.vendor == "postgresql":
            _run_postgres_tool("pg_dump", "--format=custom", f"--file={folder / 'database'}")
        else:
            _copy_sqlite(connection.settings_dict["NAME"], folder / "database")
        manifest = {"format": FORMAT, "engine": connection.vendor, "made_at": timezone.now().isoformat()}
        (folder / "manifest.json").write_text(json.dumps(manifest))
        if (key := settings.DATA_DIR / "secret_key").exists():
            shutil.copy(key, folder)
        (draft := folder / "backup.tar").touch(0o600)
        with tarfile.open(draft, "w") as tar:
            for part in PARTS:
                if (folder / part).exists():
                    tar.add(folder / part, part)
        draft.replace(target)


def restore(source: Path) -> None:
    """Into a database with no clinics. An embedded site's backup restores into PostgreSQL too."""
    if _holds_a_clinic():
        raise InputError("The database already holds a clinic. Restore into a new, empty one")
    with TemporaryDirectory(dir=settings.DATA_DIR) as name:
        folder = Path(name)
        engine, database = _unpack(source, folder), folder / "database"
        if engine == "sqlite" and _is_empty(database):
            raise InputError(f"{source}: this backup holds no clinic. It was made from the wrong data folder")
        if (key := folder / "secret_key").exists():
            _use_secret_key(key.read_text())
        if engine == "postgresql" and connection.vendor == "postgresql":
            if connection.introspection.table_names():
                raise InputError("The database already has tables. Restore into a new one, before anything migrates it")
            _run_postgres_tool("pg_restore", "--single-transaction", "--no-owner", "--no-privileges", str(database))
        elif engine == "postgresql":
            raise InputError(f"{source}: a backup of PostgreSQL; set DATABASE_URL to restore it")
        elif connection.vendor == "postgresql":
            copy_embedded_database(database)
        else:
            connection.close()
            _copy_sqlite(database, connection.settings_dict["NAME"])
        if key.exists():
            key.chmod(0o600)
            key.replace(settings.DATA_DIR / "secret_key")
        call_command("migrate", verbosity=0)


def _holds_a_clinic() -> bool:
    return Clinic._meta.db_table in connection.introspection.table_names() and Clinic.objects.exists()


def _is_empty(database: Path) -> bool:
    """A damaged file is not: copying it says what is wrong."""
    with suppress(sqlite3.DatabaseError), closing(sqlite3.connect(database)) as reading:
        return not reading.execute("SELECT 1 FROM sqlite_master").fetchone()
    return False


def _use_secret_key(key: str) -> None:
    """Take the backup's key as the next start will, so that what `migrate` encrypts can be read then."""
    if os.environ.get("SECRET_KEY"):
        settings.OLD_SECRET_KEYS = [*settings.OLD_SECRET_KEYS, key]
    else:
        settings.SECRET_KEY = key


def _unpack(source: Path, folder: Path) -> str:
    """Only the parts that we know are read, so nothing lands outside `folder`. Returns the engine."""
    try:
        with tarfile.open(source) as tar:
            for member in tar:
                if member.name in PARTS and member.isfile() and (content := tar.extractfile(member)):
                    with (folder / member.name).open("wb") as part:
                        shutil.copyfileobj(content, part)
        manifest = json.loads((folder / "manifest.json").read_text())
        version, engine = manifest["format"], str(manifest["engine"])
        (folder / "database").stat()
    except (tarfile.TarError, FileNotFoundError, ValueError, KeyError, TypeError) as error:
        problem = "not a whole backup made by `sleepsite backup`" if source.exists() else "there is no such file"
        raise InputError(f"{source}: {problem}") from error
    if version != FORMAT:
        raise InputError(f"{source}: a backup of format {version}, which needs a newer Sleepsite")
    return engine


def _copy_sqlite(source: Path | str, target: Path | str) -> None:
    try:
        with closing(sqlite3.connect(source)) as reading, closing(sqlite3.connect(target)) as writing:
            reading.backup(writing)
    except sqlite3.DatabaseError as error:
        raise InputError(f"The database cannot be copied: {error}") from error


def _run_postgres_tool(tool: str, *arguments: str) -> None:
    if not shutil.which(tool):
        raise InputError(f"{tool} is not installed: install PostgreSQL's client programs")
    given = connection.get_connection_params()
    names = ("dbname", "user", "host", "port", "sslmode", "sslrootcert", "sslcert", "sslkey")
    target = make_conninfo(**{name: given[name] for name in names if name in given})
    # The password goes by the environment, since anyone on the machine can read a command's arguments.
    env = os.environ | ({"PGPASSWORD": given["password"]} if "password" in given else {})
    result = subprocess.run([tool, f"--dbname={target}", *arguments], env=env, capture_output=True, text=True)
    if result.returncode:
        raise InputError(f"{tool} failed: {result.stderr.strip().partition(chr(10))[0]}")
