"""The embedded mode's secret key, made on first use and kept in the data folder."""

import os
import secrets
from contextlib import suppress
from pathlib import Path
from tempfile import NamedTemporaryFile


def stored_secret_key(data_dir: Path) -> str:
    path = data_dir / "secret_key"
    if not path.exists():
        with NamedTemporaryFile("w", dir=data_dir) as new, suppress(FileExistsError):
            new.write(secrets.token_urlsafe(50))
            new.flush()
            os.link(new.name, path)  # whole or not at all, and of two processes that start together one wins
    return path.read_text()


def old_secret_keys(data_dir: Path, in_use: str, named: str) -> list[str]:
    """What may have encrypted stored secrets before: a key that the operator names, and the data folder's own."""
    path = data_dir / "secret_key"
    return [key for key in (named, path.read_text() if path.exists() else "") if key and key != in_use]
