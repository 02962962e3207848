"""Reading many rows at the driver's own speed, with no object per row but its tuple."""

import json
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, TypeVar

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection
from sqlalchemy.dialects import postgresql

from driftband.stats.core.arrays import Ints
from driftband.store.packed import Records

Row = tuple[Any, ...]
Named = TypeVar("Named", bound=Row)

SQLITE_TIME = "%Y-%m-%d %H:%M:%S%.6f"
# PostgreSQL's binary form of an array with one dimension has a header of five 32-bit numbers.
_ARRAY_HEADER_BYTES = 20


def is_sqlite(connection: Connection) -> bool:
    return connection.dialect.name == "sqlite"


def paired(connection: Connection, first: list[int], second: list[int]) -> sa.FromClause:
    """Two lists of equal length as a table with the columns `first` and `second`."""
    return _pairs_table(is_sqlite(connection), _pairs_given(connection, first, second))


def _pairs_table(for_sqlite: bool, given: Mapping[str, str] | None = None) -> sa.FromClause:
    def text(name: str) -> sa.BindParameter[str]:
        if given is None:
            return sa.bindparam(name, type_=_Untyped())
        return sa.literal(given[name], _Untyped())

    if for_sqlite:
        each = sa.func.json_each(text("pairs")).table_valued("key", "value")
        key = sa.cast(each.c.key, sa.Integer)
        return sa.select(key.label("first"), each.c.value.label("second")).subquery()
    arrays = (sa.cast(text(name), postgresql.ARRAY(sa.BigInteger)) for name in ("first", "second"))
    return sa.func.unnest(*arrays).table_valued("first", "second").render_derived()


def _pairs_given(connection: Connection, first: list[int], second: list[int]) -> dict[str, str]:
    if is_sqlite(connection):
        # An object's keys may repeat, and json_each gives every one.
        return {"pairs": "{" + ",".join(map('"{}":{}'.format, first, second)) + "}"}
    return {"first": _array_text(first), "second": _array_text(second)}


def in_runs(for_sqlite: bool, key: sa.Column[int], query: sa.Select[Any]) -> sa.Select[Any]:
    """`query` for some keys. Build it once, and run it with the values of `runs_given`.

    Each run of consecutive keys costs a single index descent. A condition in `query` would lead
    PostgreSQL to a slower plan, so select it as a column.
    """
    run = _pairs_table(for_sqlite)
    in_run = key.between(run.c.first, run.c.second)
    if for_sqlite:
        return query.select_from(run).join(key.table, in_run)
    # In a plain join, PostgreSQL without statistics may compare every row with every run. The limit
    # cuts nothing, but with the order it has the index walked once for each run.
    length = run.c.second - run.c.first + 1
    found = query.where(in_run).correlate(run).order_by(key).limit(length).lateral()
    return sa.select(found).select_from(run).join(found, sa.true())


def runs_given(connection: Connection, keys: Ints) -> dict[str, str]:
    """The keys are positive."""
    starts, lasts = np.diff(keys, prepend=-1) != 1, np.diff(keys, append=-1) != 1
    return _pairs_given(connection, keys[starts].tolist(), keys[lasts].tolist())


def among(
    connection: Connection, column: sa.ColumnElement[Any], values: Iterable[int] | Iterable[str]
) -> sa.ColumnElement[bool]:
    """`column IN values`, without the drivers' limits on the number of parameters."""
    if is_sqlite(connection):
        each = sa.func.json_each(json.dumps(list(values))).table_valued("value")
        return column.in_(sa.select(each.c.value))
    if isinstance(column.type, sa.Text):
        return column == sa.any_(sa.literal(list(values), postgresql.ARRAY(sa.Text)))
    # It must arrive as a constant of the column's own type, which PostgreSQL hashes once. Text that
    # is cast to an array would be parsed and searched again for every row.
    constant = sa.literal(_array_text(values), _Untyped())
    return column == sa.any_(sa.cast(constant, postgresql.ARRAY(column.type)))


class _Untyped(sa.types.UserDefinedType[str]):
    """A parameter that is sent with no type, so that PostgreSQL infers one from its place."""

    cache_ok = True


def _array_text(numbers: Iterable[object]) -> str:
    """The driver would adapt a list item by item in Python."""
    return "{" + ",".join(map(str, numbers)) + "}"


def fetch(connection: Connection, query: sa.Executable, **values: object) -> list[Row]:
    """The driver's own tuples: no times or JSON are decoded, and SQLite's booleans are 0 or 1.

    Building a query takes longer than running a small one. So those that run for every part type
    are built once, with parameters, and given their `values` here.
    """
    with connection.execute(query, values, execution_options={"binary_results": True}) as result:
        return list(result.cursor.fetchall())


def named(kind: type[Named], rows: Iterable[Row]) -> list[Named]:
    """Rows as named tuples, several times as fast as by `kind._make`."""
    return list(map(partial(tuple.__new__, kind), rows))


class Numbers:
    """A query whose cells are all numbers or booleans, and never null. It gives NumPy records."""

    def __init__(self, query: sa.Select[Any]) -> None:
        self._query, table = query, query.subquery()
        kinds = {float: ("f8", sa.Double), bool: ("?", sa.Boolean), int: ("i8", sa.BigInteger)}
        codes, types = zip(*(kinds[column.type.python_type] for column in table.c), strict=True)
        self._dtype = np.dtype(list(zip(table.c.keys(), codes, strict=True)))
        # PostgreSQL sends each column as one binary array, which spares an object for every cell.
        arrays = map(sa.func.array_agg, map(sa.cast, table.c, types))
        self._as_arrays = sa.select(*map(sa.func.array_send, arrays))

    def fetch(self, connection: Connection, **values: object) -> Records:
        if is_sqlite(connection):
            return np.array(fetch(connection, self._query, **values), self._dtype)
        (arrays,) = fetch(connection, self._as_arrays, **values)
        if arrays[0] is None:
            return np.empty(0, self._dtype)
        columns = []
        for at, array in enumerate(arrays):
            cell = [("length", ">i4"), ("value", self._dtype[at].newbyteorder(">"))]
            columns.append(np.frombuffer(array, cell, offset=_ARRAY_HEADER_BYTES)["value"])
        return np.asarray(np.rec.fromarrays(columns, dtype=self._dtype)).view(self._dtype)
