"""The embedded mode's database file."""

from contextlib import suppress
from pathlib import Path


def make_private(database: Path) -> None:
    """Close a database, new or old, to other users, whatever its folder allows. SQLite gives new logs its mode."""
    with suppress(OSError):  # it is there already, or SQLite will say why it cannot be
        database.touch(0o600, exist_ok=False)
    for suffix in ("", "-wal", "-shm"):
        with suppress(OSError):
            Path(f"{database}{suffix}").chmod(0o600)
