"""Components' events, the states that follow from them, and the dates that ages count from.

An event stands until it is retracted. A component has at most one standing event of each kind.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, NamedTuple

import sqlalchemy as sa
from sqlalchemy import Connection

from driftband.store import bulk, bulk_writes
from driftband.store.fleet import part_type_id_of
from driftband.store.paging import Listing, Window, page
from driftband.store.tables.base import now
from driftband.store.tables.components import components
from driftband.store.tables.events import STANDING, component_events
from driftband.store.tables.fleet import measurements, part_types, series

EventKind = Literal["installed", "failed", "retired"]

NEW_COLUMNS = ("component_id", "kind", "age", "at", "note", "recorded_at", "recorded_by")


class Event(NamedTuple):
    id: int
    component_id: int
    kind: EventKind
    age: float | None
    at: datetime | None
    note: str | None
    recorded_at: datetime
    recorded_by: str
    retracted_at: datetime | None
    retracted_by: str | None
    retraction_reason: str | None
    serial: str
    part_type_id: int
    part_type: str
    age_unit: str


class Measured(NamedTuple):
    """What a component's measurements say of its time in service. Excluded ones do not count."""

    last_age: float
    last_measured_at: datetime | None
    last_dated_age: float | None
    """The greatest age among the measurements that have a `measured_at`."""
    in_service_at: datetime | None


@dataclass(frozen=True)
class EventFilter:
    part_type: str | None = None
    serial: str | None = None
    kind: EventKind | None = None
    include_retracted: bool = False


_NAMED = (
    sa.select(
        component_events,
        components.c.serial,
        components.c.part_type_id,
        part_types.c.name.label("part_type"),
        part_types.c.age_unit,
    )
    .join_from(component_events, components)
    .join(part_types, part_types.c.id == components.c.part_type_id)
)
# Built once, because every write of measurements or every sweep asks them.
_STANDING_IN = _NAMED.where(
    components.c.part_type_id == sa.bindparam("part_type_id"),
    component_events.c.kind.in_(sa.bindparam("kinds", expanding=True)),
    component_events.c.retracted_at.is_(None),
).order_by(component_events.c.id)
_ENDED = sa.select(components.c.serial).where(
    components.c.part_type_id == sa.bindparam("part_type_id"), components.c.state != "in_service"
)


def _found(connection: Connection, *conditions: sa.ColumnElement[bool]) -> list[Event]:
    query = _NAMED.where(*conditions).order_by(component_events.c.id)
    return list(map(Event._make, connection.execute(query)))


def by_ids(connection: Connection, ids: Collection[int]) -> list[Event]:
    return _found(connection, bulk.among(connection, component_events.c.id, ids))


def standing(connection: Connection, component_ids: Collection[int]) -> list[Event]:
    chosen = bulk.among(connection, component_events.c.component_id, component_ids)
    return _found(connection, chosen, component_events.c.retracted_at.is_(None))


def standing_in(
    connection: Connection,
    part_type_id: int,
    kinds: Collection[EventKind],
    serials: Collection[str] | None = None,
) -> list[Event]:
    query = _STANDING_IN
    if serials is not None:
        query = query.where(bulk.among(connection, components.c.serial, serials))
    rows = connection.execute(query, {"part_type_id": part_type_id, "kinds": list(kinds)})
    return list(map(Event._make, rows))


def ended_serials(connection: Connection, part_type_id: int) -> list[str]:
    """Of the part type's components that have failed or were retired."""
    return list(connection.scalars(_ENDED, {"part_type_id": part_type_id}))


def any_in(connection: Connection, part_type_id: int) -> bool:
    """Whether any component of the part type has a standing event."""
    query = _NAMED.where(components.c.part_type_id == part_type_id, STANDING)
    return connection.execute(query.limit(1)).first() is not None


def search(connection: Connection, wanted: EventFilter, window: Window) -> Listing[Event]:
    """In the order in which they were recorded."""
    query = _NAMED if wanted.include_retracted else _NAMED.where(STANDING)
    if wanted.part_type is not None:
        query = query.where(components.c.part_type_id == part_type_id_of(wanted.part_type))
    if wanted.serial is not None:
        query = query.where(components.c.serial == wanted.serial)
    if wanted.kind is not None:
        query = query.where(component_events.c.kind == wanted.kind)
    return page(connection, query, [component_events.c.id], window).map(lambda row: Event(**row))


def last_installation(connection: Connection) -> int:
    """A number that rises whenever an `installed` event is recorded."""
    newest = sa.select(sa.func.max(component_events.c.id))
    return connection.scalar(newest.where(component_events.c.kind == "installed")) or 0


def add(connection: Connection, rows: Sequence[bulk.Row]) -> None:
    """Each row has the values of NEW_COLUMNS."""
    bulk_writes.insert_rows(connection, component_events, NEW_COLUMNS, rows)


def retract(connection: Connection, ids: Collection[int], reason: str, actor: str) -> None:
    connection.execute(
        component_events.update()
        .where(bulk.among(connection, component_events.c.id, ids), STANDING)
        .values(retracted_at=now(), retracted_by=actor, retraction_reason=reason)
    )


def update_states(connection: Connection, component_ids: Collection[int]) -> None:
    """A component that failed and was then retired counts as failed."""

    def has(kind: EventKind) -> sa.Exists:
        own = component_events.c.component_id == components.c.id
        return sa.exists().where(own, component_events.c.kind == kind, STANDING)

    state = sa.case((has("failed"), "failed"), (has("retired"), "retired"), else_="in_service")
    chosen = bulk.among(connection, components.c.id, component_ids)
    connection.execute(components.update().where(chosen).values(state=state))


def make_due(connection: Connection, part_type_id: int) -> None:
    """Have the next sweep visit a part type, although none of its series changed."""
    chosen = part_types.c.id == part_type_id
    connection.execute(part_types.update().where(chosen).values(version=part_types.c.version + 1))


def measured(
    connection: Connection, part_type_id: int, serials: Collection[str]
) -> dict[str, Measured]:
    """By serial, for those of the components that have a measurement."""
    if not serials:
        return {}
    of_series = sa.select(series.c.id).where(series.c.part_type_id == part_type_id)
    dated_age = sa.case((measurements.c.measured_at.is_not(None), measurements.c.age))
    query = (
        sa.select(
            components.c.serial,
            sa.func.max(measurements.c.age),
            sa.func.max(measurements.c.measured_at),
            sa.func.max(dated_age),
            sa.func.min(measurements.c.in_service_at),
        )
        .join_from(components, measurements, measurements.c.component_id == components.c.id)
        .where(
            components.c.part_type_id == part_type_id,
            bulk.among(connection, components.c.serial, serials),
            # Implied by the join, but the index on measurements starts with the series.
            measurements.c.series_id.in_(of_series),
            ~measurements.c.excluded,
        )
        .group_by(components.c.serial)
    )
    return {serial: Measured(*rest) for serial, *rest in connection.execute(query)}


def merge_conflicts(connection: Connection, merged: Mapping[int, int]) -> list[str]:
    """What stands in the way of merging each component, by id, into another."""
    return [
        f"{moved.serial!r} and {kept.serial!r} have different {moved.kind!r} events "
        f"({moved.id} and {kept.id}). Retract one of them first."
        for moved, kept in _rivals(connection, merged)
        if (moved.age, moved.at) != (kept.age, kept.at)
    ]


def move(connection: Connection, merged: Mapping[int, int], actor: str) -> None:
    """Give each component's events to the one it is merged into, if there are no conflicts."""
    repeated = [moved.id for moved, _ in _rivals(connection, merged)]
    retract(connection, repeated, "The component it was merged into has the same event.", actor)
    moving = _found(connection, bulk.among(connection, component_events.c.component_id, merged))
    rows = [(event.id, merged[event.component_id]) for event in moving]
    bulk_writes.update_rows(connection, component_events, ("id", "component_id"), rows)
    update_states(connection, [*merged, *merged.values()])


def _rivals(connection: Connection, merged: Mapping[int, int]) -> list[tuple[Event, Event]]:
    """The pairs of standing events of one kind that a merge would give to one component."""
    kept = {(e.component_id, e.kind): e for e in standing(connection, list(merged.values()))}
    pairs = []
    for event in standing(connection, list(merged)):
        if (rival := kept.setdefault((merged[event.component_id], event.kind), event)) != event:
            pairs.append((event, rival))
    return pairs
