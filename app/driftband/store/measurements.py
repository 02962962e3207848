"""Measurements and their history."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from typing import Any

import numpy as np
import polars as pl
import sqlalchemy as sa
from sqlalchemy import Connection, RowMapping

from driftband.stats.core.arrays import Floats, Ints
from driftband.store import bulk, bulk_writes, imports
from driftband.store.fleet import part_type_id_of
from driftband.store.frames import fetch_frame, schema_of
from driftband.store.paging import Listing, Window, decode, encode
from driftband.store.tables import corrections
from driftband.store.tables.components import components
from driftband.store.tables.fleet import (
    HAS_MEASUREMENTS,
    POSITION_BITS,
    STANDS,
    UNDONE,
    measurement_events,
    measurements,
    part_types,
    receipts,
    series,
)

MAX_SERIES_SIZE = 1 << POSITION_BITS
IDENTITY = ("series_id", "component_id", "age", "test_id")
# What a replacement can change. A measurement that is sent with another READING is in conflict.
READING = ("value", "qualifier")
DETAILS = ("lot", "measured_at", "in_service_at")
CONTENT = READING + DETAILS

_IDS_AT_ONCE = 100_000
_events = measurement_events.c

_JOINED = (
    measurements.join(series, series.c.id == measurements.c.series_id)
    .join(part_types, part_types.c.id == series.c.part_type_id)
    .join(components, components.c.id == measurements.c.component_id)
)
_NAMES = (part_types.c.name.label("part_type"), series.c.metric, components.c.serial)
_UNITS = (part_types.c.age_unit, series.c.value_unit)
_NAMED = sa.select(
    measurements,
    *_NAMES,
    *_UNITS,
    series.c.part_type_id,
    UNDONE.label("undone"),
    receipts.c.at.label("received_at"),
    receipts.c.actor.label("received_from"),
    receipts.c.import_id,
).select_from(_JOINED.join(receipts, receipts.c.id == measurements.c.receipt_id))


@dataclass(frozen=True)
class MeasurementFilter:
    """Every field that is given must match. Undone measurements match nothing."""

    part_type: str | None = None
    metric: str | None = None
    serial: str | None = None
    excluded: bool | None = None
    age: float | None = None
    min_age: float | None = None
    max_age: float | None = None
    test_id: str | None = None
    lot: str | None = None
    import_id: int | None = None
    """The import created or replaced it."""
    ids: Sequence[int] | None = None


def first_id(series_id: Any) -> Any:
    """The id of a series' first measurement; also for an array or column of series ids."""
    return series_id * MAX_SERIES_SIZE


def series_of_ids(ids: Any) -> list[int]:
    return list(np.unique(np.asarray(ids, np.int64) >> POSITION_BITS).tolist())


def stored_near(
    connection: Connection,
    incoming: pl.DataFrame,
    more: Sequence[str],
    *,
    undone_too: bool = False,
) -> pl.DataFrame:
    """IDENTITY, id and `more` columns of the measurements that could equal an incoming one."""
    query = sa.select(*(measurements.c[name] for name in (*IDENTITY, "id", *more)))
    if incoming.is_empty():
        return pl.DataFrame(schema=schema_of(query))
    pairs = incoming.select("series_id", "component_id").unique().sort(pl.all())
    query = _of_pairs(connection, query, *(column.to_list() for column in pairs))
    query = query.where(measurements.c.age.between(incoming["age"].min(), incoming["age"].max()))
    return fetch_frame(connection, query if undone_too else query.where(STANDS))


def by_ids(connection: Connection, ids: Sequence[int], columns: Sequence[str]) -> pl.DataFrame:
    query = sa.select(*(measurements.c[name] for name in ("id", *columns)))
    return _for_ids(connection, query, measurements.c.id, ids)


def sample(
    connection: Connection, series_ids: Ints, sizes: Ints, count: int
) -> tuple[Floats, Floats]:
    """Ages and values, a row for each series, from `count` places spread evenly over its size.

    They are NaN where a series has fewer, and for a bound or an excluded measurement.
    """
    positions = (np.outer(sizes, np.arange(count) + 0.5) / count).astype(np.int64)
    ids = first_id(series_ids)[:, None] + positions
    ids[(np.diff(positions, prepend=-1) == 0) | (sizes == 0)[:, None]] = 0
    query = _readings(bulk.is_sqlite(connection))
    rows = query.fetch(connection, **bulk.runs_given(connection, ids[ids > 0]))
    rows = rows.compress(rows["is_plain"])
    rows = rows.take(np.argsort(rows["id"]))
    at = np.searchsorted(rows["id"], ids)
    at[np.append(rows["id"], -1)[at] != ids] = -1
    return np.append(rows["age"], np.nan)[at], np.append(rows["value"], np.nan)[at]


@cache
def _readings(for_sqlite: bool) -> bulk.Numbers:
    is_plain = ~measurements.c.excluded & measurements.c.qualifier.is_(None)
    query = sa.select(*measurements.c["id", "age", "value"], is_plain.label("is_plain"))
    return bulk.Numbers(bulk.in_runs(for_sqlite, measurements.c.id, query))


def ages_with_value(
    connection: Connection, readings: Sequence[bulk.Row]
) -> dict[bulk.Row, list[float]]:
    """For a few of (series id, component id, value): the ages at which each is stored."""
    pairs, values = {reading[:2] for reading in readings}, [reading[2] for reading in readings]
    columns = (measurements.c[name] for name in ("series_id", "component_id", "value", "age"))
    query = _of_pairs(connection, sa.select(*columns), *map(list, zip(*pairs, strict=True)))
    ages: dict[bulk.Row, list[float]] = {}
    for row in bulk.fetch(connection, query.where(STANDS, measurements.c.value.in_(values))):
        ages.setdefault(row[:3], []).append(row[3])
    return ages


def _of_pairs(
    connection: Connection, query: sa.Select[Any], series_ids: list[int], component_ids: list[int]
) -> sa.Select[Any]:
    pair = bulk.paired(connection, series_ids, component_ids)
    own = (measurements.c.series_id == pair.c.first) & (
        measurements.c.component_id == pair.c.second
    )
    return query.select_from(pair).join(measurements, own)


def named(connection: Connection, ids: Sequence[int]) -> pl.DataFrame:
    """Every column, with the names and units that go with it, in the order of the ids."""
    query = sa.select(measurements, *_NAMES, *_UNITS, series.c.part_type_id).select_from(_JOINED)
    return _for_ids(connection, query, measurements.c.id, ids).sort("id")


def events_of(connection: Connection, ids: Sequence[int]) -> pl.DataFrame:
    """The measurements' histories, oldest first, and whether each event's import is undone."""
    of_import = corrections.imports.c
    query = sa.select(measurement_events, of_import.undone.label("import_undone")).outerjoin(
        corrections.imports, of_import.id == _events.import_id
    )
    found = _for_ids(connection, query, _events.measurement_id, ids)
    return found.with_columns(pl.col("import_undone").fill_null(False)).sort("id")


def undone_receipts(connection: Connection, receipt_ids: Collection[int]) -> list[int]:
    """Those of the receipts whose import is undone."""
    query = (
        sa.select(receipts.c.id)
        .join(corrections.imports, corrections.imports.c.id == receipts.c.import_id)
        .where(bulk.among(connection, receipts.c.id, receipt_ids), corrections.imports.c.undone)
    )
    return list(connection.scalars(query))


def _for_ids(
    connection: Connection, query: sa.Select[Any], column: sa.Column[int], ids: Sequence[int]
) -> pl.DataFrame:
    pieces = [ids[start : start + _IDS_AT_ONCE] for start in range(0, len(ids), _IDS_AT_ONCE)]
    frames = [
        fetch_frame(connection, query.where(bulk.among(connection, column, piece)))
        for piece in pieces
    ]
    return pl.concat(frames) if frames else pl.DataFrame(schema=schema_of(query))


def insert(connection: Connection, frame: pl.DataFrame) -> None:
    bulk_writes.insert_frame(connection, measurements, _filled_columns(frame, measurements))


def update(connection: Connection, frame: pl.DataFrame) -> None:
    """Set the frame's columns; the first is `id`."""
    for piece in frame.iter_slices(_IDS_AT_ONCE):
        bulk_writes.update_rows(connection, measurements, frame.columns, piece.rows())


def set_alike(connection: Connection, ids: Collection[int], **values: Any) -> None:
    if ids:
        chosen = bulk.among(connection, measurements.c.id, ids)
        connection.execute(measurements.update().where(chosen).values(values))


def add_events(
    connection: Connection, frame: pl.DataFrame, at: datetime, actor: str, event: str, **alike: Any
) -> None:
    """One event for each `id` of the frame, with those of its columns that an event has."""
    if frame.is_empty():
        return
    shared = {"at": at, "actor": actor, "event": event, **alike}
    frame = frame.rename({"id": "measurement_id"}).with_columns(
        pl.lit(value).alias(name) for name, value in shared.items()
    )
    bulk_writes.insert_frame(
        connection, measurement_events, _filled_columns(frame, measurement_events)
    )


def _filled_columns(frame: pl.DataFrame, table: sa.Table) -> pl.DataFrame:
    sent = [name for name in frame.columns if name in table.c]
    return frame[[name for name in sent if frame[name].null_count() < len(frame)]]


def get(connection: Connection, measurement_id: int) -> RowMapping | None:
    return connection.execute(_NAMED.where(measurements.c.id == measurement_id)).mappings().first()


def history(connection: Connection, measurement_id: int) -> Sequence[RowMapping]:
    query = measurement_events.select().where(_events.measurement_id == measurement_id)
    return connection.execute(query.order_by(_events.id)).mappings().all()


def total(connection: Connection) -> int:
    return int(connection.scalar(sa.select(sa.func.sum(series.c.size - series.c.undone))) or 0)


def search(
    connection: Connection, window: Window, *names: Any, **filters: Any
) -> Listing[RowMapping]:
    """By series, then in order of arrival. The further arguments are MeasurementFilter's."""
    wanted = MeasurementFilter(*names, **filters)
    start = 0 if window.cursor is None else decode(window, 1)[0] + 1
    ids: list[int] = []
    for batch in matching_ids(connection, wanted, start, window.limit + 1):
        ids += batch
        if len(ids) > window.limit:
            break
    query = _NAMED.where(bulk.among(connection, measurements.c.id, ids[: window.limit]))
    rows = list(connection.execute(query.order_by(measurements.c.id)).mappings())
    return Listing(rows, encode([ids[window.limit - 1]]) if len(ids) > window.limit else None)


def matching_ids(
    connection: Connection,
    wanted: MeasurementFilter,
    start: int = 0,
    step: int = 1000,
    most: int = _IDS_AT_ONCE,
) -> Iterator[list[int]]:
    """The matching ids from `start` on, in rising order, a batch at a time.

    Candidates are drawn from the narrowest list that is at hand and then checked, so that the
    time follows the rows that are looked at, whatever the database's planner knows of them.
    """
    conditions: list[sa.ColumnElement[bool]] = [STANDS]
    # Adding zero keeps the planner from starting at the series instead of at the candidates.
    if of_series := _of_series(wanted):
        conditions.append(
            (measurements.c.series_id + 0).in_(sa.select(series.c.id).where(*of_series))
        )
    for name in ("excluded", "age", "test_id", "lot"):
        if (value := getattr(wanted, name)) is not None:
            conditions.append(measurements.c[name] == value)
    if wanted.serial is not None:
        named_so = sa.select(components.c.id).where(components.c.serial == wanted.serial)
        conditions.append((measurements.c.component_id + 0).in_(named_so))
    if wanted.min_age is not None:
        conditions.append(measurements.c.age >= wanted.min_age)
    if wanted.max_age is not None:
        conditions.append(measurements.c.age <= wanted.max_age)
    query = sa.select(measurements.c.id).where(*conditions)
    listed = _listed_ids(connection, wanted)
    while True:
        if listed is None:
            candidates = _next_ids(connection, _of_series(wanted), start, step)
        else:
            candidates = listed[np.searchsorted(listed, start) :][:step].tolist()
        if not candidates:
            return
        chosen = bulk.among(connection, measurements.c.id, candidates)
        if found := sorted(row[0] for row in bulk.fetch(connection, query.where(chosen))):
            yield found
        start, step = candidates[-1] + 1, min(step * 4, most)


def _of_series(wanted: MeasurementFilter) -> list[sa.ColumnElement[bool]]:
    conditions = []
    if wanted.part_type is not None:
        conditions.append(series.c.part_type_id == part_type_id_of(wanted.part_type))
    if wanted.metric is not None:
        conditions.append(series.c.metric == wanted.metric)
    return conditions


def _listed_ids(connection: Connection, wanted: MeasurementFilter) -> Any:
    """Sorted ids that hold every match, or None if the filter gives no short cut to them."""
    lists: list[Any] = [] if wanted.ids is None else [wanted.ids]
    if wanted.import_id is not None:
        created = imports.created_ids(connection, import_id=wanted.import_id)
        lists.append(np.union1d(created, imports.versioned_ids(connection, wanted.import_id)))
    if not lists and wanted.serial is not None:
        # The index of the measurements leads from a component through each series of its type.
        own = measurements.c.series_id == series.c.id
        query = (
            sa.select(measurements.c.id)
            .join_from(components, series, series.c.part_type_id == components.c.part_type_id)
            .join(measurements, own & (measurements.c.component_id == components.c.id))
            .where(components.c.serial == wanted.serial, *_of_series(wanted))
        )
        lists.append(connection.scalars(query).all())
    if not lists and wanted.excluded:
        query = sa.select(_events.measurement_id).where(_events.event == "excluded")
        lists.append(connection.scalars(query).all())
    if not lists:
        return None
    return np.intersect1d(np.asarray(lists[0], np.int64), np.asarray(lists[-1], np.int64))


def _next_ids(
    connection: Connection, of_series: Sequence[sa.ColumnElement[bool]], start: int, count: int
) -> list[int]:
    """A series' ids have no gaps, so they are known from the series' sizes, with no sorting."""
    query = sa.select(series.c.id, series.c.size).where(
        *of_series,
        series.c.id >= sa.literal(start >> POSITION_BITS, sa.BigInteger),
        HAS_MEASUREMENTS,
    )
    ids: list[int] = []
    for series_id, size in connection.execute(query.order_by(series.c.id).limit(count + 1)).all():
        first = first_id(series_id)
        ids += range(max(first, start), first + size)[: count - len(ids)]
    return ids
