"""Flags and their history."""

import hashlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection, RowMapping

from driftband.store import bulk, bulk_writes
from driftband.store.fleet import part_type_id_of
from driftband.store.packed import Records
from driftband.store.paging import Listing, Window, page
from driftband.store.tables.components import IN_SERVICE, components
from driftband.store.tables.findings import CROSSING, LIVE, LIVE_CROSSING, flag_events, flags
from driftband.store.tables.fleet import measurements, part_types, series

LIVE_STATUSES = ("open", "acknowledged")
# Not the LIVE text, which would tempt SQLite to walk the whole fleet's index of live flags.
IS_LIVE = sa.and_(*(flags.c.status != ended for ended in ("resolved", "dismissed", "cleared")))
WATCH_PRIORITY = 10
"""Critical flags have priorities below this, and watch flags from it on."""

Key = tuple[str, int | None, int]
"""A flag's kind, series and subject."""


class Found(NamedTuple):
    """The columns that a sweep sets."""

    kind: str
    series_id: int | None
    subject: int
    severity: str
    priority: float
    component_id: int | None
    side: str | None
    sense: str | None
    cause: str | None
    age: float | None
    limit_value: float | None
    value: float | None
    center: float | None
    lower: float | None
    upper: float | None
    p_value: float | None
    crossing_age: float | None
    time_left: float | None
    details: str | None
    digest: int


class Stored(NamedTuple):
    """What a sweep needs of a flag that it changes."""

    id: int
    kind: str
    series_id: int | None
    subject: int
    component_id: int | None
    status: str
    present: bool
    severity: str
    priority: float
    age: float | None
    value: float | None
    decision: str | None
    decided_severity: str | None
    decided_time_left: float | None


# An open or acknowledged flag. Its component is 0 if it has none.
LIVE_FLAG = np.dtype([("id", "i8"), ("component_id", "i8"), ("priority", "f8")])


class Event(NamedTuple):
    flag_id: int
    at: datetime
    actor: str
    sweep_id: int | None
    event: str
    status: str
    severity: str
    note: str | None = None
    evidence: str | None = None


@dataclass(frozen=True)
class FlagFilter:
    part_type: str | None = None
    metric: str | None = None
    serial: str | None = None
    kind: str | None = None
    severity: str | None = None
    sense: str | None = None
    status: Collection[str] | None = None
    """None: open and acknowledged, and of components in service unless one is named."""
    since: datetime | None = None
    series_id: int | None = None
    component_id: int | None = None
    lot: str | None = None


_NAMED = (
    sa.select(
        flags,
        part_types.c.name.label("part_type"),
        part_types.c.age_unit,
        series.c.metric,
        components.c.serial,
        components.c.lot,
    )
    .join_from(flags, part_types, part_types.c.id == flags.c.part_type_id)
    .outerjoin(series, series.c.id == flags.c.series_id)
    .outerjoin(components, components.c.id == flags.c.component_id)
)


_STORED = sa.select(*(flags.c[name] for name in Stored._fields))


_OURS = flags.c.part_type_id == sa.bindparam("part_type_id")
_COMPONENT = sa.func.coalesce(flags.c.component_id, 0).label("component_id")
_LIVE_FLAGS = bulk.Numbers(
    sa.select(flags.c.id, _COMPONENT, flags.c.priority).where(_OURS, IS_LIVE)
)
_NEWEST = sa.select(sa.func.coalesce(sa.func.max(flags.c.id), 0))
_NEWER = sa.select(flags.c.id).where(flags.c.id > sa.bindparam("newest"), _OURS)


def present(connection: Connection, part_type_id: int, on_measurements: tuple[str, ...]) -> Records:
    """The flags whose condition held at the last sweep. The last argument names kinds of flag.

    Each has its `id`, `digest` and `is_live`. It `is_routine` if it is a watch flag on a
    measurement. Its `sticky` is that measurement's id if the flag has come and gone before and the
    value has not changed, and is otherwise 0.
    """
    return _present(on_measurements).fetch(connection, part_type_id=part_type_id)


@cache
def _present(on_measurements: tuple[str, ...]) -> bulk.Numbers:
    on_a_measurement = sa.or_(*(flags.c.kind == kind for kind in on_measurements))
    value = sa.select(measurements.c.value).where(measurements.c.id == flags.c.subject)
    is_sticky = flags.c.returned & on_a_measurement & (value.scalar_subquery() == flags.c.value)
    query = sa.select(
        *flags.c["id", "digest"],
        IS_LIVE.label("is_live"),
        ((flags.c.priority >= WATCH_PRIORITY) & on_a_measurement).label("is_routine"),
        sa.case((is_sticky, flags.c.subject), else_=0).label("sticky"),
    )
    return bulk.Numbers(query.where(_OURS, flags.c.present))


def live(connection: Connection, part_type_id: int) -> Records:
    """As records of LIVE_FLAG."""
    return _LIVE_FLAGS.fetch(connection, part_type_id=part_type_id)


def stored(connection: Connection, ids: Collection[int]) -> list[Stored]:
    if not ids:
        return []
    query = _STORED.where(bulk.among(connection, flags.c.id, ids))
    return bulk.named(Stored, bulk.fetch(connection, query))


def absent_about(
    connection: Connection, part_type_id: int, subjects: Collection[int]
) -> list[Stored]:
    """The flags on these subjects whose condition was gone at the last sweep."""
    if not subjects:
        return []
    query = _STORED.where(flags.c.part_type_id == part_type_id, ~flags.c.present)
    query = query.where(bulk.among(connection, flags.c.subject, subjects))
    return bulk.named(Stored, bulk.fetch(connection, query))


def lot_number(lot: str) -> int:
    """The subject of a flag on a lot. It is below 2⁵², so JSON holds it exactly."""
    return int.from_bytes(hashlib.sha256(lot.encode()).digest()[:6])


def on_withdrawn_readings(
    connection: Connection, ids: Collection[int]
) -> tuple[set[int], set[int]]:
    """Of flags on measurements: those whose measurement is excluded, and those of replaced ones."""
    if not ids:
        return set(), set()
    query = sa.select(flags.c.id, measurements.c.excluded, measurements.c.value != flags.c.value)
    query = query.join_from(flags, measurements, measurements.c.id == flags.c.subject)
    rows = bulk.fetch(connection, query.where(bulk.among(connection, flags.c.id, ids)))
    return {row[0] for row in rows if row[1]}, {row[0] for row in rows if row[2]}


def insert(
    connection: Connection, part_type_id: int, at: datetime, rows: Sequence[Found]
) -> list[int]:
    """Add open flags to a part type that the caller has locked. Returns their ids."""
    if not rows:
        return []
    newest = connection.scalar(_NEWEST)
    fixed = {
        "part_type_id": part_type_id,
        "status": "open",
        "present": True,
        "created_at": at,
        "raised_at": at,
    }
    tail = tuple(fixed.values())
    bulk_writes.insert_rows(
        connection, flags, (*Found._fields, *fixed), [row + tail for row in rows]
    )
    # Both databases number one statement's rows in their order.
    added = bulk.fetch(connection, _NEWER, newest=newest, part_type_id=part_type_id)
    return sorted(flag_id for (flag_id,) in added)


def update(connection: Connection, columns: Sequence[str], rows: Sequence[bulk.Row]) -> None:
    """Each row is a flag's id, then its values for `columns`."""
    bulk_writes.update_rows(connection, flags, ("id", *columns), rows)


def add_events(connection: Connection, events: Sequence[Event]) -> None:
    bulk_writes.insert_rows(connection, flag_events, Event._fields, events)


def by_ids(
    connection: Connection, ids: Collection[int], limit: int | None = None
) -> list[RowMapping]:
    """Most urgent first."""
    order = (flags.c.priority, flags.c.id)
    if limit is not None and len(ids) > limit:
        # Choose before joining, so that the joins cost the same however many ids there are.
        query = sa.select(flags.c.id).where(bulk.among(connection, flags.c.id, ids))
        ids = list(connection.scalars(query.order_by(*order).limit(limit)))
    named = _NAMED.where(bulk.among(connection, flags.c.id, ids)).order_by(*order)
    return list(connection.execute(named).mappings())


def history(connection: Connection, flag_id: int) -> list[RowMapping]:
    query = flag_events.select().where(flag_events.c.flag_id == flag_id)
    return list(connection.execute(query.order_by(flag_events.c.id)).mappings())


def search(connection: Connection, wanted: FlagFilter, window: Window) -> Listing[RowMapping]:
    """Most urgent first."""
    query = _NAMED.where(flags.c.status.in_(wanted.status)) if wanted.status else _NAMED
    if set(wanted.status or ()) <= set(LIVE_STATUSES):
        query = query.where(LIVE_CROSSING if wanted.kind == CROSSING else LIVE)
    if not wanted.status and wanted.serial is None and wanted.component_id is None:
        query = query.where(flags.c.component_id.is_(None) | IN_SERVICE)
    if wanted.lot is not None:
        on_the_lot = flags.c.component_id.is_(None) & (flags.c.subject == lot_number(wanted.lot))
        query = query.where((components.c.lot == wanted.lot) | on_the_lot)
    if wanted.part_type is not None:
        query = query.where(flags.c.part_type_id == part_type_id_of(wanted.part_type))
    if wanted.since is not None:
        query = query.where(flags.c.raised_at >= wanted.since)
    # Implied by the other terms, but they cut the walk along the index short.
    if wanted.severity == "critical":
        query = query.where(flags.c.priority < WATCH_PRIORITY)
    if wanted.severity == "watch":
        query = query.where(flags.c.priority >= WATCH_PRIORITY)
    for column, value in (
        (series.c.metric, wanted.metric),
        (components.c.serial, wanted.serial),
        (flags.c.kind, wanted.kind),
        (flags.c.severity, wanted.severity),
        (flags.c.sense, wanted.sense),
        (flags.c.series_id, wanted.series_id),
        (flags.c.component_id, wanted.component_id),
    ):
        if value is not None:
            query = query.where(column == value)
    return page(connection, query, [flags.c.priority, flags.c.id], window)


def events_between(
    connection: Connection, flag_ids: Collection[int], start: datetime, end: datetime
) -> list[Event]:
    """From `start` and before `end`, oldest first, without their evidence."""
    query = sa.select(*(flag_events.c[name] for name in Event._fields[:-1])).where(
        bulk.among(connection, flag_events.c.flag_id, flag_ids),
        flag_events.c.at >= start,
        flag_events.c.at < end,
    )
    return [Event(*row) for row in connection.execute(query.order_by(flag_events.c.id))]
