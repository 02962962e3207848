"""The state of pull sources, their files and their rejects."""

from collections.abc import Collection, Mapping
from datetime import datetime
from typing import Any

import polars as pl
import sqlalchemy as sa
from sqlalchemy import Connection, RowMapping

from driftband.store import bulk, bulk_writes
from driftband.store.frames import fetch_frame
from driftband.store.paging import Listing, Window, page
from driftband.store.tables.base import now
from driftband.store.tables.components import components
from driftband.store.tables.corrections import imports
from driftband.store.tables.fleet import (
    STANDS,
    measurement_events,
    measurements,
    part_types,
    receipts,
    series,
)
from driftband.store.tables.sources import rejects, source_files, sources

NAMED_IDENTITY = ("part_type", "metric", "serial", "age", "test_id")

_LISTED = rejects.c.dismissed_at.is_(None)

_IDENTIFIED = (
    sa.select(
        part_types.c.name.label("part_type"),
        series.c.metric,
        components.c.serial,
        measurements.c.age,
        measurements.c.test_id,
    )
    .join_from(measurements, series, series.c.id == measurements.c.series_id)
    .join(part_types, part_types.c.id == series.c.part_type_id)
    .join(components, components.c.id == measurements.c.component_id)
    .where(components.c.part_type_id == series.c.part_type_id)
)


def get(connection: Connection, name: str) -> RowMapping | None:
    return connection.execute(sources.select().where(sources.c.name == name)).mappings().first()


def start_over(connection: Connection, name: str, fingerprint: str) -> None:
    """Register a source, or forget how far it was read."""
    if get(connection, name) is None:
        first = {"name": name, "fingerprint": fingerprint, "first_pull_at": now()}
        connection.execute(sources.insert().values(first))
    update(connection, name, fingerprint=fingerprint, bookmark=None, position=None, retry_at=None)
    connection.execute(source_files.delete().where(source_files.c.source == name))


def update(connection: Connection, name: str, **values: Any) -> None:
    connection.execute(sources.update().where(sources.c.name == name).values(values))


def add_counts(connection: Connection, name: str, stored: int, rejected: int) -> None:
    counts = {"stored": sources.c.stored + stored, "rejected": sources.c.rejected + rejected}
    update(connection, name, **counts, **({"last_data_at": now()} if stored else {}))


def files(
    connection: Connection, source: str, status: str | None = None, limit: int | None = None
) -> list[RowMapping]:
    query = source_files.select().where(source_files.c.source == source)
    if status is not None:
        query = query.where(source_files.c.status == status)
    return list(connection.execute(query.order_by(source_files.c.name).limit(limit)).mappings())


def save_file(connection: Connection, source: str, name: str, **values: Any) -> None:
    forget_files(connection, source, [name])
    connection.execute(source_files.insert().values(source=source, name=name, **values))


def forget_files(connection: Connection, source: str, names: Collection[str]) -> None:
    if names:
        named = bulk.among(connection, source_files.c.name, names)
        connection.execute(source_files.delete().where(source_files.c.source == source, named))


def add_rejects(
    connection: Connection, source: str, by_digest: Mapping[str, tuple[str, str, str, str]]
) -> int:
    """Add kind, place, reason and record for each digest not yet listed, and count those."""
    if not by_digest:
        return 0
    query = sa.select(rejects.c.digest).where(
        rejects.c.source == source, bulk.among(connection, rejects.c.digest, by_digest)
    )
    listed, at = set(connection.scalars(query)), now()
    rows = [(source, key, at, *reject) for key, reject in by_digest.items() if key not in listed]
    columns = ("source", "digest", "rejected_at", "kind", "place", "reason", "record")
    bulk_writes.insert_rows(connection, rejects, columns, rows)
    return len(rows)


def search_rejects(
    connection: Connection, window: Window, source: str | None, dismissed: bool = False
) -> Listing[RowMapping]:
    query = rejects.select().where(rejects.c.dismissed_at.is_not(None) if dismissed else _LISTED)
    if source is not None:
        query = query.where(rejects.c.source == source)
    return page(connection, query, [rejects.c.id], window, descending=True)


def set_dismissed(
    connection: Connection,
    dismissed: bool,
    actor: str,
    ids: Collection[int] | None,
    source: str | None,
) -> int:
    """Take rejects off the list, or put them back, and count those that changed."""
    chosen: list[sa.ColumnElement[bool]] = [_LISTED if dismissed else ~_LISTED]
    if ids is not None:
        chosen.append(bulk.among(connection, rejects.c.id, ids))
    if source is not None:
        chosen.append(rejects.c.source == source)
    at, by = (now(), actor) if dismissed else (None, None)
    change = rejects.update().where(*chosen).values(dismissed_at=at, dismissed_by=by)
    return connection.execute(change).rowcount


def former_values(connection: Connection, near: pl.DataFrame) -> pl.DataFrame:
    """Each replaced `value` of measurements named like `near`, who replaced it, and `current`."""
    events = measurement_events.c
    values = (events.old_value.label("value"), measurements.c.value.label("current"))
    query = (
        identified_like(connection, near)
        .add_columns(*values, events.actor.label("by"))
        .join(measurement_events, events.measurement_id == measurements.c.id)
        .outerjoin(imports, imports.c.id == events.import_id)
        .where(events.event == "replaced", STANDS, imports.c.undone.is_not(True))
    )
    # Most databases hold no replacement, and this is the cheap way to learn it.
    if connection.scalar(sa.select(events.id).limit(1)) is None:
        query = query.where(sa.false())
    return fetch_frame(connection, query)


def created_since(
    connection: Connection, near: pl.DataFrame, actor: str, since: datetime
) -> pl.DataFrame:
    """The `id` and `value` of measurements named like `near` that `actor` created."""
    query = (
        identified_like(connection, near)
        .add_columns(measurements.c.id, measurements.c.value)
        .join(receipts, receipts.c.id == measurements.c.receipt_id)
        .where(receipts.c.actor == actor, receipts.c.at >= since, STANDS)
    )
    return fetch_frame(connection, query)


def identified_like(connection: Connection, near: pl.DataFrame) -> sa.Select[Any]:
    """NAMED_IDENTITY of the measurements whose part type, metric and serial occur in `near`."""
    names = {
        "part_type": part_types.c.name,
        "metric": series.c.metric,
        "serial": components.c.serial,
    }
    return _IDENTIFIED.where(
        *(bulk.among(connection, column, near[n].unique().to_list()) for n, column in names.items())
    )
