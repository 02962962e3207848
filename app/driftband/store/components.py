"""Components: their q-values and what their flags add up to."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import compress
from operator import itemgetter, ne
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection, RowMapping

from driftband.stats.core.arrays import Bools, Ints
from driftband.store import bulk, bulk_writes
from driftband.store.fleet import part_type_id_of
from driftband.store.paging import Listing, Window, page
from driftband.store.tables.components import FLAGGED, IN_SERVICE, components
from driftband.store.tables.findings import flags
from driftband.store.tables.fleet import measurements, part_types, series


class Standings(NamedTuple):
    """Columns, each with a value for every component of a roster."""

    severity: Sequence[str | None]
    open_flags: Sequence[int]
    critical_flags: Sequence[int]
    worst_flag_id: Sequence[int | None]
    priority: Sequence[float]
    q_value: Sequence[float | None]
    rank: Sequence[int | None]
    lot: Sequence[str | None]
    time_left: Sequence[float | None]
    urgency: Sequence[float | None]


@dataclass(frozen=True)
class Roster:
    """A part type's components as they are stored, in the order of their ids."""

    ids: Ints
    serials: Sequence[str]
    hidden: Bools
    in_service: Bools
    standings: Standings

    def places(self, ids: Iterable[int]) -> Ints:
        """Where each of these components is, or −1 if it is not here."""
        wanted = ids if isinstance(ids, np.ndarray) else np.fromiter(ids, np.int64)
        at = np.searchsorted(self.ids, wanted)
        return np.where(np.append(self.ids, -1)[at] == wanted, at, -1)

    def serials_of(self, ids: Iterable[int]) -> list[str]:
        return [self.serials[place] for place in self.places(ids).tolist()]

    def serves(self, ids: Ints) -> Bools:
        """Whether each of these components is in service."""
        return np.isin(ids, self.ids[self.in_service])


@dataclass(frozen=True)
class ComponentFilter:
    part_type: str | None = None
    serial: str | None = None
    severity: str | None = None
    flagged_only: bool = True
    id: int | None = None
    lot: str | None = None
    state: str | None = None


_ROSTER = (
    sa.select(*components.c["id", "serial", "hidden"], IN_SERVICE, *components.c[Standings._fields])
    .where(components.c.part_type_id == sa.bindparam("part_type_id"))
    .order_by(components.c.id)
)


def roster(connection: Connection, part_type_id: int) -> Roster:
    rows = bulk.fetch(connection, _ROSTER, part_type_id=part_type_id)
    ids, serials, hidden, in_service, *standings = (
        list(map(itemgetter(at), rows)) for at in range(len(_ROSTER.selected_columns))
    )
    is_hidden, is_serving = np.array([hidden, in_service], np.bool_)
    return Roster(np.array(ids, np.int64), serials, is_hidden, is_serving, Standings(*standings))


def count_in_service(connection: Connection, part_type_id: int) -> int:
    query = sa.select(sa.func.count()).where(components.c.part_type_id == part_type_id, IN_SERVICE)
    return connection.scalar(query) or 0


def as_measured(connection: Connection, measurement_ids: Sequence[int]) -> list[sa.Row[Any]]:
    """What measurements say of their components: the lot and the dates."""
    if not measurement_ids:
        return []
    names = ("component_id", "lot", "age", "measured_at", "in_service_at")
    query = sa.select(*(measurements.c[name] for name in names))
    chosen = bulk.among(connection, measurements.c.id, measurement_ids)
    return list(connection.execute(query.where(chosen)))


def lots(connection: Connection, part_type_id: int) -> dict[int, str]:
    """As of the last sweep, by the ids of the components that have one."""
    query = sa.select(components.c.id, components.c.lot).where(
        components.c.part_type_id == part_type_id, components.c.lot.is_not(None)
    )
    return dict(bulk.fetch(connection, query))


def save(connection: Connection, stored: Roster, standings: Standings) -> None:
    """Write what differs from the roster's own standings."""
    differing = {
        name: new
        for name, new, old in zip(Standings._fields, standings, stored.standings, strict=True)
        if new != old
    }
    if differing:
        before = zip(*(getattr(stored.standings, name) for name in differing), strict=True)
        changed = map(ne, zip(*differing.values(), strict=True), before)
        rows = compress(zip(stored.ids.tolist(), *differing.values(), strict=True), changed)
        bulk_writes.update_rows(connection, components, ("id", *differing), list(rows))


def serials(connection: Connection, ids: Sequence[int]) -> dict[int, str]:
    query = sa.select(components.c.id, components.c.serial)
    return dict(bulk.fetch(connection, query.where(bulk.among(connection, components.c.id, ids))))


def search(connection: Connection, wanted: ComponentFilter, window: Window) -> Listing[RowMapping]:
    """Most urgent first."""
    query = (
        sa.select(
            components,
            part_types.c.name.label("part_type"),
            part_types.c.age_unit,
            series.c.metric.label("worst_metric"),
        )
        .join_from(components, part_types, part_types.c.id == components.c.part_type_id)
        .outerjoin(flags, flags.c.id == components.c.worst_flag_id)
        .outerjoin(series, series.c.id == flags.c.series_id)
    )
    if wanted.id is None:
        query = query.where(~components.c.hidden)
    if wanted.flagged_only:
        query = query.where(FLAGGED)
    if wanted.part_type is not None:
        query = query.where(components.c.part_type_id == part_type_id_of(wanted.part_type))
    for name in ("serial", "severity", "id", "lot", "state"):
        if (value := getattr(wanted, name)) is not None:
            query = query.where(components.c[name] == value)
    return page(connection, query, [components.c.priority, components.c.id], window)
