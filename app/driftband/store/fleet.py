"""Part types, series and components: their names, ids and staleness.

One rule keeps writers from racing or deadlocking: whoever changes anything of a part type first
locks its row, and locks several in the order of their names.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import polars as pl
import sqlalchemy as sa
from sqlalchemy import Connection, RowMapping
from sqlalchemy.dialects import postgresql, sqlite

from driftband.store import bulk, bulk_writes
from driftband.store.frames import schema_of
from driftband.store.paging import Listing, Window, page
from driftband.store.tables.components import components
from driftband.store.tables.fleet import HAS_MEASUREMENTS, STALE, part_types, series


class PartType(NamedTuple):
    id: int
    name: str
    ages_derived: bool
    version: int
    swept_version: int
    swept_with: str | None
    hidden: bool
    reviews: int


class Series(NamedTuple):
    id: int
    metric: str
    size: int
    value_unit: str | None
    value_unit_from: int | None


_PART_TYPE = sa.select(*(part_types.c[name] for name in PartType._fields))
_STALE_SERIES = (
    sa.select(sa.func.count())
    .where(series.c.part_type_id == part_types.c.id, STALE)
    .correlate(part_types)
    .scalar_subquery()
)
_SERIES_IDS = sa.select(
    *series.c["part_type_id", "metric", "id", "size"],
    sa.cast(~HAS_MEASUREMENTS, sa.Integer).label("unused"),
)
_COMPONENT_IDS = sa.select(
    *components.c["part_type_id", "serial", "id"],
    sa.cast(components.c.hidden, sa.Integer).label("unused"),
)
_NEXT_VERSION = part_types.update().values(version=part_types.c.version + 1)
_STAMP = series.update().values(
    version=sa.select(part_types.c.version)
    .where(part_types.c.id == series.c.part_type_id)
    .scalar_subquery()
)
_GROW = _STAMP.values(size=series.c.size + sa.bindparam("added"))
# From this many metrics on, it is quicker to read all of a part type's series than to name them.
_MANY_METRICS = 200
_BY_NAME = _PART_TYPE.where(part_types.c.name == sa.bindparam("name"))
_BY_ID = part_types.c.id == sa.bindparam("part_type_id")
_LOCK_BY_NAME = _BY_NAME.with_for_update(key_share=True)
_LOCK_BY_ID = _PART_TYPE.where(_BY_ID).with_for_update(key_share=True)
_UPDATE = part_types.update().where(_BY_ID)


def lock_part_types(connection: Connection, names: Iterable[str]) -> dict[str, PartType]:
    """Lock part types until the transaction ends, creating the new ones."""
    dialect: Any = sqlite if bulk.is_sqlite(connection) else postgresql
    locked = {}
    for name in sorted(set(names)):
        if not (row := connection.execute(_LOCK_BY_NAME, {"name": name}).first()):
            connection.execute(
                dialect.insert(part_types).values(name=name).on_conflict_do_nothing()
            )
            row = connection.execute(_LOCK_BY_NAME, {"name": name}).one()
        locked[name] = PartType(*row)
    return locked


def lock_by_ids(connection: Connection, ids: Collection[int]) -> list[PartType]:
    """Lock those of the part types that still exist, whatever they are called by now."""
    if len(ids) > 1:
        query = _PART_TYPE.where(bulk.among(connection, part_types.c.id, ids))
        ids = [row.id for row in sorted(connection.execute(query), key=lambda row: row.name)]
    found = (connection.execute(_LOCK_BY_ID, {"part_type_id": id_}).first() for id_ in ids)
    return [PartType(*row) for row in found if row]


def part_types_of(connection: Connection, series_ids: Collection[int]) -> list[int]:
    query = sa.select(series.c.part_type_id).where(bulk.among(connection, series.c.id, series_ids))
    return list(connection.scalars(query.distinct()))


def listed_names(connection: Connection) -> list[str]:
    return list(connection.scalars(sa.select(part_types.c.name).where(~part_types.c.hidden)))


def reveal(
    connection: Connection, part_type_ids: Collection[int], component_ids: Collection[int] = ()
) -> None:
    """Put part types and components back in the lists, now that they hold something again."""
    for table, ids in ((part_types, part_type_ids), (components, component_ids)):
        if ids:
            chosen = bulk.among(connection, table.c.id, ids)
            connection.execute(table.update().where(chosen, table.c.hidden).values(hidden=False))


def find_part_type(connection: Connection, name: str) -> PartType | None:
    row = connection.execute(_BY_NAME, {"name": name}).first()
    return PartType(*row) if row else None


def part_type_id_of(name: str) -> sa.ScalarSelect[int]:
    named = part_types.alias()
    return sa.select(named.c.id).where(named.c.name == name).scalar_subquery()


def part_types_to_sweep(connection: Connection, analysis: str, full: bool) -> list[str]:
    query = sa.select(part_types.c.name).order_by(part_types.c.id)
    if not full:
        query = query.where(
            (part_types.c.version > part_types.c.swept_version)
            | part_types.c.swept_with.is_distinct_from(analysis)
        )
    return list(connection.scalars(query))


def update_part_type(connection: Connection, part_type_id: int, **values: object) -> None:
    connection.execute(_UPDATE, {"part_type_id": part_type_id, **values})


def count_review(connection: Connection, part_type_id: int) -> None:
    """For whenever anyone but a sweep changes the part type's flags or its components' states."""
    counted = _UPDATE.values(reviews=part_types.c.reviews + 1)
    connection.execute(counted, {"part_type_id": part_type_id})


def list_part_types(
    connection: Connection, window: Window, name: str | None = None, id: int | None = None
) -> Listing[RowMapping]:
    """Those with the most critical flags first."""
    urgency: Any = (-part_types.c.critical_flags).label("urgency")
    query = sa.select(part_types, urgency, _STALE_SERIES.label("stale_series"))
    if name is not None:
        query = query.where(part_types.c.name == name)
    query = query.where(~part_types.c.hidden if id is None else part_types.c.id == id)
    return page(connection, query, [urgency, part_types.c.id], window)


def fleet_totals(connection: Connection) -> RowMapping:
    counts = ("critical_components", "watch_components", "critical_flags", "watch_flags")
    query = sa.select(
        sa.func.count().label("part_types"),
        sa.func.coalesce(sa.cast(sa.func.sum(_STALE_SERIES), sa.Integer), 0).label("stale_series"),
        *(sa.func.coalesce(sa.func.sum(part_types.c[name]), 0).label(name) for name in counts),
    )
    return (
        connection.execute(query.select_from(part_types).where(~part_types.c.hidden))
        .mappings()
        .one()
    )


def series_by_status(connection: Connection) -> Counter[str]:
    """Over the whole fleet, as of each part type's last sweep."""
    counts = connection.scalars(
        sa.select(part_types.c.series_by_status).where(~part_types.c.hidden)
    )
    return sum(map(Counter, counts), Counter())


def series_ids(connection: Connection, keys: pl.DataFrame) -> pl.DataFrame:
    """For distinct (part_type_id, metric): id, size, is_new and unused, creating the new ones.

    A series or component is unused if it is new, or if all that it had was undone.
    """
    return _find_or_create(connection, _SERIES_IDS, keys)


def component_ids(connection: Connection, keys: pl.DataFrame) -> pl.DataFrame:
    """For distinct (part_type_id, serial): id, is_new and unused, creating the new ones."""
    return _find_or_create(connection, _COMPONENT_IDS, keys)


def _find_or_create(
    connection: Connection, lookup: sa.Select[Any], keys: pl.DataFrame
) -> pl.DataFrame:
    part_type_id, name, *_ = lookup.selected_columns
    schema = schema_of(lookup)

    def find(wanted: pl.DataFrame, is_new: bool) -> pl.DataFrame:
        names: dict[int, list[str]] = {}
        for of_type, named in zip(
            *(wanted[c.name].to_list() for c in (part_type_id, name)), strict=True
        ):
            names.setdefault(of_type, []).append(named)
        rows: list[bulk.Row] = []
        for of_type, own in names.items():
            query, among = lookup.where(part_type_id == of_type), set(own)
            if name.table is not series or len(own) < _MANY_METRICS:
                query = query.where(bulk.among(connection, name, own))
            rows += [row for row in bulk.fetch(connection, query) if row[1] in among]
        found = pl.DataFrame(rows, schema, orient="row")
        return found.with_columns(is_new=is_new, unused=(pl.col("unused") == 1) | is_new)

    found = find(keys, False)
    if len(found) == len(keys):
        return found
    new = (
        keys.join(found, on=keys.columns, how="anti", maintain_order="left") if len(found) else keys
    )
    bulk_writes.insert_frame(connection, name.table, new)
    return pl.concat([found, find(new, True)])


def metrics_of(connection: Connection, part_type_id: int) -> dict[str, int]:
    query = sa.select(series.c.metric, series.c.id).where(series.c.part_type_id == part_type_id)
    return dict(bulk.fetch(connection, query))


def has_series(connection: Connection, part_type_id: int) -> bool:
    query = sa.select(series.c.id).where(series.c.part_type_id == part_type_id, HAS_MEASUREMENTS)
    return connection.scalar(query.limit(1)) is not None


def series_of(connection: Connection, part_type_id: int) -> dict[str, Series]:
    """By metric, those that have measurements."""
    query = sa.select(*(series.c[name] for name in Series._fields))
    rows = bulk.fetch(
        connection, query.filter_by(part_type_id=part_type_id).where(HAS_MEASUREMENTS)
    )
    return {found.metric: found for found in map(Series._make, rows)}


def newest_serials(connection: Connection, part_type_id: int, count: int, skip: int) -> list[str]:
    query = sa.select(components.c.serial).filter_by(part_type_id=part_type_id, hidden=False)
    return [
        row[0]
        for row in bulk.fetch(
            connection, query.order_by(components.c.id.desc()).limit(count).offset(skip)
        )
    ]


def set_value_units(
    connection: Connection, units: Sequence[tuple[int, str | None, int | None]]
) -> None:
    """Each is a series' id, its unit, and any import that alone has stated that unit."""
    bulk_writes.update_rows(connection, series, ("id", "value_unit", "value_unit_from"), units)


def mark_stale(
    connection: Connection, series_ids: Collection[int], *, edited: bool = False
) -> None:
    """Record a change to series whose part types the caller has locked."""
    if not series_ids:
        return
    chosen = bulk.among(connection, series.c.id, series_ids)
    connection.execute(
        _NEXT_VERSION.where(part_types.c.id.in_(sa.select(series.c.part_type_id).where(chosen)))
    )
    connection.execute(_STAMP.where(chosen).values(edits=series.c.edits + int(edited)))


def grow_series(
    connection: Connection, part_type_ids: Collection[int], added: Mapping[int, int]
) -> None:
    """Count new measurements by series id. Series mostly grow alike, so few statements do."""
    connection.execute(_NEXT_VERSION.where(part_types.c.id.in_(part_type_ids)))
    alike: dict[int, list[int]] = {}
    for series_id, count in added.items():
        alike.setdefault(count, []).append(series_id)
    for count, ids in alike.items():
        connection.execute(_GROW.where(bulk.among(connection, series.c.id, ids)), {"added": count})
