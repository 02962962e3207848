"""Whole series as arrays: a packed copy, plus the rows that arrived since it was made."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import chain, pairwise
from typing import Any

import numpy as np
import polars as pl
import sqlalchemy as sa
from sqlalchemy import Connection

from driftband.stats.core.arrays import Ints, ranges
from driftband.store import bulk, bulk_writes
from driftband.store.measurements import first_id
from driftband.store.packed import Layout, Records
from driftband.store.tables.findings import series_arrays
from driftband.store.tables.fleet import UNDONE, measurements, series

POINT = Layout(
    "point",
    [
        ("age", "<f8"),
        ("value", "<f8"),
        ("component_id", "<i4"),
        ("excluded", "?"),  # true of undone ones too
        ("undone", "?"),
        ("has_lot", "?"),
        ("has_date", "?"),
        ("bound", "i1"),  # 1 if the true value is above `value`, -1 if below, and otherwise 0
    ],
)
QUALIFIERS = (None, ">", "<")
"""Indexed by a point's `bound`."""
# The database sends the last six fields as the bits of one number, which is quicker to fetch.
_BITS = {
    "excluded": measurements.c.excluded,
    "undone": UNDONE,
    "has_lot": measurements.c.lot.is_not(None),
    "has_date": measurements.c.in_service_at.is_not(None) | measurements.c.measured_at.is_not(None),
    "above": measurements.c.qualifier == ">",
    "below": measurements.c.qualifier == "<",
}
# A copy is packed again once this share of its series lies outside it.
REPACK_SHARE = 1 / 16
_ROWS_AT_ONCE = 100_000
# Storing a copy costs about as much as reading this many rows.
_WORTH_PACKING = 16


Extent = tuple[int, int, int]
"""A series as it stood at one moment: its id, size and number of edits."""


@dataclass(frozen=True)
class SeriesArrays:
    points: Records
    """POINT records, series after series, each in order of position."""
    offsets: Ints
    repacked: list[bulk.Row]
    """Fresh copies for `save_copies`."""


def extent_of(connection: Connection, series_id: int) -> Extent | None:
    query = sa.select(series.c.id, series.c.size, series.c.edits).where(series.c.id == series_id)
    row = connection.execute(query).first()
    return (row.id, row.size, row.edits) if row else None


def read(connection: Connection, extents: Sequence[Extent]) -> SeriesArrays:
    """An edit made after the extents were read may show; it has left its series stale."""
    ids, sizes, edits = np.fromiter(chain.from_iterable(extents), np.int64).reshape(-1, 3).T
    stored = bulk.fetch(
        connection, _copies(bulk.is_sqlite(connection)), **bulk.runs_given(connection, ids)
    )
    copies = {row[0]: row for row in stored}
    width = POINT.dtype.itemsize
    heads = [
        POINT.payload(copy[2])[: size * width]
        if (copy := copies.get(id_)) and copy[1] == edit
        else b""
        for id_, size, edit in extents
    ]
    lacking = sizes - np.fromiter(map(len, heads), np.int64, len(heads)) // width
    rows = _read_rows(connection, first_id(ids) + sizes - lacking, lacking)
    tails = [rows[start:end] for start, end in pairwise([0, *(width * lacking.cumsum()).tolist()])]
    repacked: list[bulk.Row] = [
        (int(ids[at]), int(edits[at]), int(sizes[at]), b"".join((POINT.tag, heads[at], tails[at])))
        for at in np.flatnonzero(lacking > sizes * REPACK_SHARE).tolist()
    ]
    whole = b"".join(chain.from_iterable(zip(heads, tails, strict=True)))
    return SeriesArrays(np.frombuffer(whole, POINT.dtype), np.append(0, sizes.cumsum()), repacked)


def copy_new_series(connection: Connection, rows: pl.DataFrame) -> None:
    """Pack the first measurements of long new series, which saves their first sweep reading them.

    `rows` have just been stored, and are in the order of their ids. Their `size` is that of their
    series before them.
    """
    rows = rows.filter(pl.col("size") == 0).filter(pl.len().over("series_id") >= _WORTH_PACKING)
    if rows.is_empty():
        return

    def given(name: str) -> pl.Expr:
        return pl.col(name) if name in rows.columns else pl.lit(None)

    fields = rows.select(
        *("age", "value", "component_id"),
        excluded=given("excluded").fill_null(False),
        has_lot=given("lot").is_not_null(),
        has_date=given("measured_at").is_not_null() | given("in_service_at").is_not_null(),
        bound=given("qualifier").cast(pl.String).replace_strict({">": 1, "<": -1}, default=0),
    )
    points = POINT.new(len(rows), **{column.name: column.to_numpy() for column in fields})
    ids, owners, sizes = np.unique(rows["series_id"], return_inverse=True, return_counts=True)
    packed = zip(ids.tolist(), sizes.tolist(), POINT.pack(points, owners, len(ids)), strict=True)
    save_copies(connection, [(id_, 0, size, copy) for id_, size, copy in packed])


def save_copies(connection: Connection, repacked: Sequence[bulk.Row]) -> None:
    bulk_writes.replace_rows(connection, series_arrays, series_arrays.c.keys(), repacked)


def _read_rows(connection: Connection, firsts: Ints, counts: Ints) -> bytes:
    """So many measurements from each of these ids on, in that order."""
    ids = ranges(firsts, counts)
    pieces = []
    for start in range(0, len(ids), _ROWS_AT_ONCE):
        wanted = ids[start : start + _ROWS_AT_ONCE]
        found = _rows(bulk.is_sqlite(connection)).fetch(
            connection, **bulk.runs_given(connection, wanted)
        )
        if len(found) != len(wanted):
            raise LookupError("Measurements are missing: the table was changed from outside.")
        order = np.argsort(found["id"], kind="stable")
        found = found.take(order[np.searchsorted(found["id"][order], wanted)])
        pieces.append(_as_points(found).tobytes())
    return b"".join(pieces)


def _as_points(rows: Records) -> Records:
    bits = {name: rows["packed"] & (1 << at) > 0 for at, name in enumerate(_BITS)}
    bound = bits.pop("above").astype(np.int8) - bits.pop("below")
    return POINT.new(
        len(rows),
        age=rows["age"],
        value=rows["value"],
        component_id=rows["packed"] >> len(_BITS),
        bound=bound,
        **bits,
    )


@cache
def _copies(for_sqlite: bool) -> sa.Select[Any]:
    query = sa.select(*series_arrays.c["series_id", "edits", "points"])
    return bulk.in_runs(for_sqlite, series_arrays.c.series_id, query)


@cache
def _rows(for_sqlite: bool) -> bulk.Numbers:
    query = sa.select(*measurements.c["id", "age", "value"], _component_and_bits().label("packed"))
    return bulk.Numbers(bulk.in_runs(for_sqlite, measurements.c.id, query))


def _component_and_bits() -> sa.ColumnElement[int]:
    terms = [
        sa.case((holds, sa.literal_column(str(1 << at))), else_=sa.literal_column("0"))
        for at, holds in enumerate(_BITS.values())
    ]
    shift = sa.literal_column(str(1 << len(_BITS)), sa.Integer)
    return sum(terms, sa.cast(measurements.c.component_id, sa.BigInteger) * shift)
