"""Each component's forecasts of time left, as of its part type's last sweep."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy import Connection, RowMapping

from driftband.stats.life.levels import LEVELS
from driftband.store import bulk, bulk_writes
from driftband.store.fleet import part_type_id_of
from driftband.store.packed import Layout
from driftband.store.paging import Listing, Window, page
from driftband.store.tables.components import IN_SERVICE, components
from driftband.store.tables.findings import forecasts
from driftband.store.tables.fleet import part_types, series

FROM_FAILURES = 0
"""In place of a series' id, for a forecast that was learnt from failures."""

# The time left at each of LEVELS. Infinity stands for never, or for longer than can be told.
QUANTILES = Layout("quantiles", [("quantiles", "<f4", (len(LEVELS),))])
# Times count from `last_age`. One that is not finite, or is longer than `horizon`, is beyond it.
FORECAST = Layout(
    "forecast",
    [
        ("component_id", "<i8"),
        ("last_age", "<f8"),
        ("limit", "<f8"),  # NaN, with a side of 0, for a forecast of failure
        ("side", "<i8"),
        ("time_left", "<f8"),
        ("time_left_low", "<f8"),
        ("time_left_high", "<f8"),
        ("probability", "<f8"),  # of getting there within the warning time
        ("warning_time", "<f8"),
        ("horizon", "<f8"),
        ("quantiles", "<f4", (len(LEVELS),)),
    ],
)


class StoredForecast(NamedTuple):
    component_id: int
    series_id: int
    part_type_id: int
    soonness: float
    last_age: float
    limit_value: float | None
    side: str | None
    time_left: float | None
    time_left_low: float | None
    time_left_high: float | None
    probability: float
    warning_time: float
    horizon: float
    started: float | None
    quantiles: bytes
    """One record of QUANTILES."""


@dataclass(frozen=True)
class ForecastFilter:
    part_type: str | None = None
    metric: str | None = None
    serial: str | None = None
    lot: str | None = None
    source: str | None = None
    series_id: int | None = None
    component_ids: Sequence[int] | None = None


_STORED = sa.select(*(forecasts.c[name] for name in StoredForecast._fields))
_OF_PART_TYPE = _STORED.where(forecasts.c.part_type_id == sa.bindparam("part_type_id"))


def of_part_type(connection: Connection, part_type_id: int) -> list[StoredForecast]:
    """Of the components in service."""
    query = _STORED.join_from(forecasts, components, components.c.id == forecasts.c.component_id)
    rows = bulk.fetch(connection, query.where(forecasts.c.part_type_id == part_type_id, IN_SERVICE))
    return bulk.named(StoredForecast, rows)


def series_that_moved(
    connection: Connection, part_type_id: int, rows: Sequence[StoredForecast]
) -> set[int]:
    """The ids of the series whose stored forecasts are not these."""
    stored = bulk.fetch(connection, _OF_PART_TYPE, part_type_id=part_type_id)
    return {row[1] for row in set(stored).symmetric_difference(rows)}


def replace(
    connection: Connection, part_type_id: int, series_ids: set[int], rows: Sequence[StoredForecast]
) -> None:
    """Give these series the forecasts that `rows` has for them."""
    if series_ids:
        chosen = bulk.among(connection, forecasts.c.series_id, series_ids)
        connection.execute(
            forecasts.delete().where(forecasts.c.part_type_id == part_type_id, chosen)
        )
        new = [row for row in rows if row.series_id in series_ids]
        bulk_writes.insert_rows(connection, forecasts, StoredForecast._fields, new)


def search(connection: Connection, wanted: ForecastFilter, window: Window) -> Listing[RowMapping]:
    """Soonest first, of the components in service."""
    query = (
        sa.select(
            forecasts,
            part_types.c.name.label("part_type"),
            part_types.c.age_unit,
            components.c.serial,
            components.c.lot,
            series.c.metric,
        )
        .join_from(forecasts, components, components.c.id == forecasts.c.component_id)
        .join(part_types, part_types.c.id == forecasts.c.part_type_id)
        .outerjoin(series, series.c.id == forecasts.c.series_id)
        .where(IN_SERVICE)
    )
    if wanted.part_type is not None:
        query = query.where(forecasts.c.part_type_id == part_type_id_of(wanted.part_type))
    if wanted.component_ids is not None:
        query = query.where(bulk.among(connection, forecasts.c.component_id, wanted.component_ids))
    if wanted.source is not None:
        learnt = forecasts.c.series_id == FROM_FAILURES
        query = query.where(learnt if wanted.source == "failures" else ~learnt)
    for column, value in (
        (series.c.metric, wanted.metric),
        (components.c.serial, wanted.serial),
        (components.c.lot, wanted.lot),
        (forecasts.c.series_id, wanted.series_id),
    ):
        if value is not None:
            query = query.where(column == value)
    order = [forecasts.c.soonness, forecasts.c.component_id, forecasts.c.series_id]
    return page(connection, query, order, window)
