"""Each series' stored result."""

import hashlib
import json
import marshal
import operator
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any, NamedTuple

import sqlalchemy as sa
from sqlalchemy import Connection, RowMapping

from driftband.store import bulk, bulk_writes
from driftband.store.fleet import part_type_id_of
from driftband.store.paging import Listing, Window, page
from driftband.store.tables.findings import series_results
from driftband.store.tables.fleet import HAS_MEASUREMENTS, STALE, part_types, series

NOT_SWEPT = "not_swept"

_OF_SERIES = series_results.c.series_id == series.c.id


class Result(NamedTuple):
    """A row of series_results. The fingerprint covers every field after it.

    It is empty in a new or revised result, until `changed_rows` works it out.
    """

    series_id: int
    fingerprint: bytes
    status: str
    n: int
    misfits: int = 0
    error: str | None = None
    youngest_age: float | None = None
    oldest_age: float | None = None
    r_statistic: float | None = None
    r_p_value: float | None = None
    model: str | None = None
    rho: float | None = None
    intercept: float | None = None
    slope: float | None = None
    sigma_e: float | None = None
    crossing_age: float | None = None
    first_crossing_age: float | None = None
    worse: str | None = None
    scale: str | None = None
    age_scale: str | None = None
    band: bytes = b""
    scores: bytes = b""
    findings: bytes = b""
    records: bytes | None = None
    details: str | None = None

    @classmethod
    def from_columns(cls, columns: Mapping[str, Iterable[Any]]) -> list["Result"]:
        """Fields that are not given keep their defaults."""
        if unknown := columns.keys() - set(cls._fields):
            raise KeyError(f"A result has no field {min(unknown)}.")
        given = {"fingerprint": repeat(b""), **columns}
        ordered = [
            given[name] if name in given else repeat(cls._field_defaults[name])
            for name in cls._fields
        ]
        return bulk.named(cls, zip(*ordered, strict=False))

    @classmethod
    def revised(
        cls, results: Sequence["Result"], columns: Mapping[str, Sequence[Any]]
    ) -> list["Result"]:
        """The same results with these fields replaced."""
        by_field: list[Sequence[Any]] = list(zip(*results, strict=True))
        for name, values in columns.items():
            at = cls._fields.index(name)
            unchanged = map(operator.eq, by_field[at], values)
            by_field[1] = [
                mark if same else b"" for mark, same in zip(by_field[1], unchanged, strict=True)
            ]
            by_field[at] = values
        return bulk.named(cls, zip(*by_field, strict=True))


class SeriesState(NamedTuple):
    id: int
    size: int
    edits: int
    metric: str
    undone: int
    fingerprint: bytes | None
    """Of its result. None if it has none, or has changed since its part type was last swept."""


@dataclass(frozen=True)
class SeriesFilter:
    part_type: str | None = None
    metric: str | None = None
    status: str | None = None
    ids: Collection[int] | None = None


_FINGERPRINT = sa.select(series_results.c.fingerprint).where(_OF_SERIES).scalar_subquery()
_STATES = sa.select(
    *series.c[SeriesState._fields[:-1]],
    sa.case((series.c.version <= sa.bindparam("version"), _FINGERPRINT)),
).where(series.c.part_type_id == sa.bindparam("part_type_id"))


def states(connection: Connection, part_type_id: int, swept_version: int) -> list[SeriesState]:
    """In the order of their ids."""
    rows = bulk.fetch(connection, _STATES, part_type_id=part_type_id, version=swept_version)
    return bulk.named(SeriesState, sorted(rows, key=operator.itemgetter(0)))


def load(connection: Connection, series_ids: Collection[int]) -> list[Result]:
    if not series_ids:
        return []
    query = sa.select(*(series_results.c[name] for name in Result._fields))
    query = query.where(bulk.among(connection, series_results.c.series_id, series_ids))
    return bulk.named(Result, bulk.fetch(connection, query))


def changed_rows(
    results: Sequence[Result], stored: Sequence[SeriesState], sweep_id: int
) -> list[bulk.Row]:
    """Rows for `save`: the results whose fingerprints are not those of the series beside them."""
    rows = []
    for result, state in zip(results, stored, strict=True):
        fields = result[2:]
        # Version 2 is the last whose bytes depend on the values alone, not on shared references.
        mark = result.fingerprint or hashlib.sha256(marshal.dumps(fields, 2)).digest()[:16]
        if mark != state.fingerprint:
            rows.append((state.id, mark, *fields, sweep_id))
    return rows


def save(connection: Connection, rows: Sequence[bulk.Row]) -> None:
    bulk_writes.replace_rows(connection, series_results, (*Result._fields, "sweep_id"), rows)


def search(connection: Connection, wanted: SeriesFilter, window: Window) -> Listing[RowMapping]:
    status = sa.func.coalesce(series_results.c.status, NOT_SWEPT)
    left_out = ("series_id", "fingerprint", "status", "band", "scores", "findings", "records")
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
    else:
        query = query.where(HAS_MEASUREMENTS)
    return page(connection, query, [series.c.id], window)


def findings_of(connection: Connection, series_ids: Collection[int]) -> list[bytes]:
    chosen = bulk.among(connection, series_results.c.series_id, series_ids)
    return [
        row[0] for row in bulk.fetch(connection, sa.select(series_results.c.findings).where(chosen))
    ]


def details_of(connection: Connection, series_id: int, analysis: str) -> Any:
    """What an analysis had to say of a series at its last sweep, or None."""
    query = sa.select(series_results.c.details).where(series_results.c.series_id == series_id)
    return json.loads(connection.scalar(query) or "{}").get(analysis)


def details_of_part_type(connection: Connection, part_type_id: int) -> list[bulk.Row]:
    """(metric, details as JSON text or None)."""
    query = sa.select(series.c.metric, series_results.c.details).join_from(
        series, series_results, _OF_SERIES
    )
    return bulk.fetch(connection, query.where(series.c.part_type_id == part_type_id))


def scores_of_part_type(connection: Connection, part_type_id: int) -> list[bulk.Row]:
    """(series id, metric, packed scores)."""
    query = sa.select(series.c.id, series.c.metric, series_results.c.scores).join_from(
        series, series_results, _OF_SERIES
    )
    return bulk.fetch(connection, query.where(series.c.part_type_id == part_type_id))
