"""Each series' stored result."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy import Connection, RowMapping

from driftband.store import bulk
from driftband.store.fleet import part_type_id_of
from driftband.store.paging import Listing, Window, page
from driftband.store.tables.findings import series_results
from driftband.store.tables.fleet import STALE, part_types, series

NOT_SWEPT = "not_swept"

_OF_SERIES = series_results.c.series_id == series.c.id


class Result(NamedTuple):
    """A row of series_results; the fingerprint covers every field after it."""

    series_id: int
    fingerprint: bytes
    status: str
    misfits: int
    error: str | None
    n: int
    youngest_age: float | None
    oldest_age: float | None
    r_statistic: float | None
    r_p_value: float | None
    model: str | None
    rho: float | None
    intercept: float | None
    slope: float | None
    sigma_e: float | None
    crossing_age: float | None
    worse: str | None
    band: bytes
    scores: bytes
    findings: bytes


class SeriesState(NamedTuple):
    id: int
    size: int
    edits: int
    metric: str
    version: int
    fingerprint: bytes | None


@dataclass(frozen=True)
class SeriesFilter:
    part_type: str | None = None
    metric: str | None = None
    status: str | None = None
    ids: Collection[int] | None = None


def states(connection: Connection, part_type_id: int) -> list[SeriesState]:
    query = (
        sa.select(*(series.c[name] for name in SeriesState._fields[:-1]))
        .add_columns(series_results.c.fingerprint)
        .outerjoin_from(series, series_results, _OF_SERIES)
        .where(series.c.part_type_id == part_type_id)
    )
    return sorted(map(SeriesState._make, bulk.fetch(connection, query)))


def load(connection: Connection, series_ids: Collection[int]) -> list[Result]:
    if not series_ids:
        return []
    query = sa.select(*(series_results.c[name] for name in Result._fields))
    query = query.where(bulk.among(connection, series_results.c.series_id, series_ids))
    return list(map(Result._make, bulk.fetch(connection, query)))


def save(connection: Connection, results: Sequence[Result], sweep_id: int) -> None:
    rows = [(*result, sweep_id) for result in results]
    bulk.replace_rows(connection, series_results, (*Result._fields, "sweep_id"), rows)


def search(connection: Connection, wanted: SeriesFilter, window: Window) -> Listing[RowMapping]:
    status = sa.func.coalesce(series_results.c.status, NOT_SWEPT)
    left_out = ("series_id", "fingerprint", "status", "band", "scores", "findings")
    query = (
        sa.select(
            series,
            part_types.c.name.label("part_type"),
            status.label("status"),
            STALE.label("stale"),
        )
        .add_columns(*(column for column in series_results.c if column.name not in left_out))
        .join_from(series, part_types)
        .outerjoin(series_results, _OF_SERIES)
    )
    if wanted.part_type is not None:
        query = query.where(series.c.part_type_id == part_type_id_of(wanted.part_type))
    if wanted.metric is not None:
        query = query.where(series.c.metric == wanted.metric)
    if wanted.status is not None:
        query = query.where(status == wanted.status)
    if wanted.ids is not None:
        query = query.where(bulk.among(connection, series.c.id, wanted.ids))
    return page(connection, query, [series.c.id], window)


def findings_of(connection: Connection, series_ids: Collection[int]) -> list[bulk.Row]:
    """(series id, packed findings)."""
    chosen = bulk.among(connection, series_results.c.series_id, series_ids)
    query = sa.select(series_results.c.series_id, series_results.c.findings)
    return bulk.fetch(connection, query.where(chosen))


def scores_of_part_type(connection: Connection, part_type_id: int) -> list[bulk.Row]:
    """(series id, metric, packed scores)."""
    query = sa.select(series.c.id, series.c.metric, series_results.c.scores).join_from(
        series, series_results, _OF_SERIES
    )
    return bulk.fetch(connection, query.where(series.c.part_type_id == part_type_id))
