"""Uploads that wait for confirmation. They are in the database, which all replicas share."""

import secrets
from collections.abc import Mapping
from datetime import timedelta

import sqlalchemy as sa
from sqlalchemy import Connection, RowMapping

from driftband.store.tables.base import now
from driftband.store.tables.uploads import uploads

LIFETIME = timedelta(hours=24)
MAX_KEPT = 20


def add(connection: Connection, content: bytes, **fields: object) -> str:
    """Also drops the expired uploads, and the oldest beyond MAX_KEPT."""
    newest = sa.select(uploads.c.token).order_by(uploads.c.at.desc()).limit(MAX_KEPT - 1)
    connection.execute(uploads.delete().where(~_unexpired() | uploads.c.token.not_in(newest)))
    token = secrets.token_hex(16)
    connection.execute(uploads.insert().values(token=token, at=now(), content=content, **fields))
    return token


def get(connection: Connection, token: str, *, with_content: bool = False) -> RowMapping | None:
    columns = [column for column in uploads.c if with_content or column.name != "content"]
    query = sa.select(*columns).where(uploads.c.token == token, _unexpired())
    return connection.execute(query).mappings().first()


def update_waiting(connection: Connection, token: str, values: Mapping[str, object]) -> None:
    """One that was imported meanwhile keeps the account of its import."""
    waiting = uploads.update().where(uploads.c.token == token, uploads.c.content.is_not(None))
    connection.execute(waiting.values(dict(values)))


def remove(connection: Connection, token: str) -> None:
    connection.execute(uploads.delete().where(uploads.c.token == token))


def _unexpired() -> sa.ColumnElement[bool]:
    return uploads.c.at > now() - LIFETIME
