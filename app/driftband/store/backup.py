"""A consistent copy of a live SQLite database."""

import os
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from driftband.errors import DriftbandError, InvalidInput
from driftband.store.database import Database


def back_up(database: Database, target: Path) -> None:
    """Writers carry on meanwhile. `target` appears only once it is whole, checked and on disk."""
    if database.path is None:
        raise InvalidInput("This command copies SQLite databases. For PostgreSQL, use pg_dump.")
    if not database.path.is_file():
        raise InvalidInput(f"There is no database at {database.path}.")
    if target.exists():
        raise InvalidInput(f"{target} exists already, and is never overwritten. Name a new file.")
    try:
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".backup-") as folder:
            partial = Path(folder) / "copy.db"
            with (
                closing(sqlite3.connect(database.path, timeout=30)) as source,
                closing(sqlite3.connect(partial)) as copy,
            ):
                source.backup(copy)
                # One file, with no write-ahead log to forget beside it.
                copy.execute("PRAGMA journal_mode = DELETE")
                (verdict,) = copy.execute("PRAGMA integrity_check(1)").fetchone()
            if verdict != "ok":
                raise DriftbandError(f"The copy is damaged, so none was kept: {verdict}")
            with partial.open("rb+") as file:
                os.fsync(file.fileno())
            partial.rename(target)
    except (OSError, sqlite3.Error) as error:
        raise DriftbandError(f"No backup was written to {target}: {error}.") from None
