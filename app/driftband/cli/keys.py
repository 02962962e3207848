"""`driftband keys`."""

from typing import Annotated

import typer

from driftband.access.policy import Role
from driftband.cli.common import operators_database, print_table, say

app = typer.Typer(help="Make, list and revoke API keys.", no_args_is_help=True)


@app.command()
def create(
    name: Annotated[str, typer.Argument(help="Its holder, as the histories will name them.")],
    role: Annotated[Role, typer.Option()],
) -> None:
    """Print a new key. From the first one on, the service asks everyone for a key."""
    from driftband.access.keys import create_key

    with operators_database() as (database, _), database.write() as connection:
        secret = create_key(connection, name, role)
    say(secret)
    say(f"Made a key for {name} ({role}) in {database}. It cannot be shown again.", error=True)


@app.command("list")
def list_keys() -> None:
    """Every key's holder and role; the keys themselves are not stored."""
    from driftband.store import keys

    with operators_database(create=False) as (database, _), database.read() as connection:
        found = keys.every(connection)
    print_table(
        "Keys",
        ("id", "name", "role", "created", "revoked"),
        ((*key[:3], *(time and f"{time:%Y-%m-%d %H:%M} UTC" for time in key[3:])) for key in found),
    )


@app.command()
def revoke(key: Annotated[str, typer.Argument(help="Its id or name.")]) -> None:
    """End a key and its sessions at once."""
    from driftband.access.keys import revoke_key

    with operators_database(create=False) as (database, _), database.write() as connection:
        revoked = revoke_key(connection, key)
    say(f"Revoked key {revoked.id} of {revoked.name}.")
