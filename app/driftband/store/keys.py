"""API keys and browser sessions, found by their hashes."""

from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy import Connection

from driftband.store.paging import Listing, Window, page
from driftband.store.tables.access import api_keys, sessions
from driftband.store.tables.base import now


class Key(NamedTuple):
    id: int
    name: str
    role: str
    created_at: datetime
    revoked_at: datetime | None


_KEYS = sa.select(*(api_keys.c[name] for name in Key._fields)).order_by(api_keys.c.id)
_VALID = _KEYS.where(api_keys.c.revoked_at.is_(None))


def any_made(connection: Connection) -> bool:
    """Revoked ones count: revoking the last key must not open the service."""
    return connection.exec_driver_sql("SELECT 1 FROM api_keys LIMIT 1").first() is not None


def add(connection: Connection, name: str, role: str, digest: str) -> None:
    connection.execute(
        api_keys.insert().values(name=name, role=role, digest=digest, created_at=now())
    )


def every(connection: Connection) -> list[Key]:
    return [Key(*row) for row in connection.execute(_KEYS)]


def revoke(connection: Connection, key_id: int) -> None:
    connection.execute(api_keys.update().where(api_keys.c.id == key_id).values(revoked_at=now()))


def by_digest(connection: Connection, digest: str) -> Key | None:
    row = connection.execute(_VALID.where(api_keys.c.digest == digest)).first()
    return Key(*row) if row else None


def by_session(connection: Connection, digest: str) -> Key | None:
    query = _VALID.join(sessions).where(sessions.c.digest == digest, sessions.c.expires_at > now())
    row = connection.execute(query).first()
    return Key(*row) if row else None


def add_session(connection: Connection, digest: str, key_id: int, expires_at: datetime) -> None:
    connection.execute(sessions.delete().where(sessions.c.expires_at <= now()))
    connection.execute(
        sessions.insert().values(digest=digest, key_id=key_id, expires_at=expires_at)
    )


def end_session(connection: Connection, digest: str) -> None:
    connection.execute(sessions.delete().where(sessions.c.digest == digest))


def search(connection: Connection, window: Window) -> Listing[sa.RowMapping]:
    return page(connection, _KEYS, [api_keys.c.id], window)
