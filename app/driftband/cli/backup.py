"""`driftband backup`."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from driftband.cli.common import say
from driftband.settings import load_settings


def backup(
    target: Annotated[Path, typer.Argument(help="A new file, or a folder to put one in.")] = Path(),
) -> None:
    """Copy the SQLite database, even while the service is writing to it."""
    from driftband.store.backup import back_up
    from driftband.store.database import Database

    if target.is_dir():
        target /= f"driftband-{datetime.now(UTC):%Y%m%dT%H%M%SZ}.db"
    # Not migrated first: a backup before an upgrade must hold the old schema.
    back_up(Database(load_settings().database_url.get_secret_value()), target)
    say(str(target))
