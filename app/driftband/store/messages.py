"""The notification queue, and the troubles already announced."""

import uuid
from collections.abc import Collection, Mapping
from datetime import datetime

import sqlalchemy as sa
from sqlalchemy import Connection, RowMapping

from driftband.store.paging import Listing, Window, page
from driftband.store.tables.base import now
from driftband.store.tables.messages import alerts, messages

_PENDING = messages.c.status == "pending"


def enqueue(connection: Connection, target: str, type: str, data: Mapping[str, object]) -> None:
    at = now()
    connection.execute(
        messages.insert().values(
            delivery_id=f"msg_{uuid.uuid4().hex}",
            target=target,
            type=type,
            data=data,
            status="pending",
            attempts=0,
            created_at=at,
            next_attempt_at=at,
        )
    )


def due(connection: Connection, at: datetime, targets: Collection[str]) -> list[RowMapping]:
    """The oldest due message of each of these targets."""
    oldest = sa.select(sa.func.min(messages.c.id)).group_by(messages.c.target)
    oldest = oldest.where(
        _PENDING, messages.c.next_attempt_at <= at, messages.c.target.in_(targets)
    )
    return list(connection.execute(messages.select().where(messages.c.id.in_(oldest))).mappings())


def claim(connection: Connection, message: RowMapping, until: datetime) -> bool:
    """Only one claimant wins. If it dies, the message falls due again at `until`."""
    unclaimed = messages.update().where(
        messages.c.id == message["id"], _PENDING, messages.c.attempts == message["attempts"]
    )
    claimed = unclaimed.values(attempts=messages.c.attempts + 1, next_attempt_at=until)
    return connection.execute(claimed).rowcount == 1


def update(connection: Connection, message_id: int, **values: object) -> None:
    connection.execute(messages.update().where(messages.c.id == message_id).values(values))


def get(connection: Connection, message_id: int) -> RowMapping | None:
    return (
        connection.execute(messages.select().where(messages.c.id == message_id)).mappings().first()
    )


def count(connection: Connection, status: str) -> int:
    return connection.scalar(sa.select(sa.func.count()).where(messages.c.status == status)) or 0


def search(connection: Connection, window: Window, status: str | None) -> Listing[RowMapping]:
    query = messages.select().where(messages.c.status == status) if status else messages.select()
    return page(connection, query, [messages.c.id], window, descending=True)


def announced(connection: Connection) -> set[str]:
    return set(connection.scalars(alerts.select()))


def set_announced(connection: Connection, name: str, ongoing: bool) -> None:
    add, remove = alerts.insert().values(name=name), alerts.delete().where(alerts.c.name == name)
    connection.execute(add if ongoing else remove)
