"""Many rows at the driver's own speed, with no object per row but its tuple."""

import io
import json
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, lru_cache, partial
from itertools import chain, islice
from typing import Any, TypeVar

import numpy as np
import polars as pl
import sqlalchemy as sa
from pydantic_core import to_json
from sqlalchemy import Connection, Table
from sqlalchemy.dialects import postgresql

from driftband.store.packed import Records
from driftband.store.tables.base import UtcTime

Row = tuple[Any, ...]
Named = TypeVar("Named", bound=Row)

SQLITE_TIME = "%Y-%m-%d %H:%M:%S%.6f"
_POSTGRESQL = sa.make_url("postgresql+psycopg://").get_dialect()()
_MANY_ROWS = 1000
_ROWS_A_STATEMENT = 50
# PostgreSQL's binary form of an array with one dimension has a header of five 32-bit numbers.
_ARRAY_HEADER_BYTES = 20


def is_sqlite(connection: Connection) -> bool:
    return connection.dialect.name == "sqlite"


def paired(connection: Connection, first: list[int], second: list[int]) -> sa.FromClause:
    """Two lists of equal length as a table with the columns `first` and `second`."""
    return pairs_table(is_sqlite(connection), pairs_given(connection, first, second))


def pairs_table(for_sqlite: bool, given: Mapping[str, str] | None = None) -> sa.FromClause:
    """As `paired`, for a statement that is built once and run with the values of `pairs_given`."""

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


def pairs_given(connection: Connection, first: list[int], second: list[int]) -> dict[str, str]:
    if is_sqlite(connection):
        # An object's keys may repeat, and json_each gives every one.
        return {"pairs": "{" + ",".join(map('"{}":{}'.format, first, second)) + "}"}
    return {"first": _array_text(first), "second": _array_text(second)}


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


def insert_frame(connection: Connection, table: Table, frame: pl.DataFrame) -> None:
    if frame.is_empty():
        return
    names = _names(frame.columns)
    if is_sqlite(connection):
        frame = frame.with_columns(pl.col(pl.Datetime("us", "UTC")).dt.strftime(SQLITE_TIME))
        rows = zip(*(column.to_list() for column in frame), strict=True)
        _into_sqlite(connection, f"INSERT INTO {table.name}", frame.columns, rows, len(frame))
        return
    _plan_afresh(connection, len(frame))
    text = io.BytesIO()
    frame.write_csv(text, include_header=False)
    with _cursor(connection).copy(f"COPY {table.name} ({names}) FROM STDIN (FORMAT csv)") as copy:
        copy.write(text.getbuffer())


def insert_rows(
    connection: Connection, table: Table, columns: Sequence[str], rows: Sequence[Row]
) -> None:
    if not rows:
        return
    if is_sqlite(connection):
        encoded = _for_sqlite(connection, table, columns, rows)
        _into_sqlite(connection, f"INSERT INTO {table.name}", columns, encoded, len(rows))
        return
    _plan_afresh(connection, len(rows))
    statement = f"COPY {table.name} ({_names(columns)}) FROM STDIN (FORMAT binary)"
    with _cursor(connection).copy(statement) as copy:
        copy.set_types([_type(table, name) for name in columns])
        for row in rows:
            copy.write_row(row)


def update_rows(
    connection: Connection, table: Table, columns: Sequence[str], rows: Sequence[Row]
) -> None:
    """Set each row's columns; the first of `columns` is the key."""
    if not rows:
        return
    key, *others = columns
    if is_sqlite(connection):
        assignments = ", ".join(f'"{name}" = ?{at}' for at, name in enumerate(others, 2))
        _cursor(connection).executemany(
            f"UPDATE {table.name} SET {assignments} WHERE {key} = ?1",
            _for_sqlite(connection, table, columns, rows),
        )
        return
    by_column = dict(zip(columns, zip(*rows, strict=True), strict=True))
    alike = [name for name in others if by_column[name].count(by_column[name][0]) == len(rows)]
    varying = [name for name in columns if name not in alike]
    # One array a column, as JSON: that is the quickest way to encode them in Python.
    values = {name: to_json(by_column[name]).decode() for name in varying}
    values |= {name: by_column[name][0] for name in alike}
    elements = ", ".join(f"json_array_elements_text(%({name})s::json)" for name in varying)
    sources = {name: f"%({name})s" if name in alike else f'given."{name}"' for name in columns}
    typed = {name: f"{sources[name]}::{_type(table, name)}" for name in columns}
    assignments = ", ".join(f'"{name}" = {typed[name]}' for name in others)
    _cursor(connection).execute(
        f"UPDATE {table.name} SET {assignments}"
        f" FROM ROWS FROM ({elements}) AS given ({_names(varying)})"
        f" WHERE {table.name}.{key} = {typed[key]}",
        values,
    )


def replace_rows(
    connection: Connection, table: Table, columns: Sequence[str], rows: Sequence[Row]
) -> None:
    """Insert rows in place of any with the same key, which is the first of `columns`."""
    if is_sqlite(connection):
        encoded = _for_sqlite(connection, table, columns, rows)
        _into_sqlite(connection, f"REPLACE INTO {table.name}", columns, encoded, len(rows))
    elif rows:
        keys = [row[0] for row in rows]
        connection.execute(table.delete().where(among(connection, table.c[columns[0]], keys)))
        insert_rows(connection, table, columns, rows)


def _into_sqlite(
    connection: Connection, start: str, columns: Sequence[str], rows: Iterable[Row], count: int
) -> None:
    """Many rows to a statement, which takes about half the time of one statement for each."""
    cells, marks = chain.from_iterable(rows), f"({', '.join('?' * len(columns))})"
    statements, rest = divmod(count, _ROWS_A_STATEMENT)
    for size, times in ((_ROWS_A_STATEMENT, statements), (1, rest)):
        if times:
            _cursor(connection).executemany(
                f"{start} ({_names(columns)}) VALUES {', '.join([marks] * size)}",
                islice(zip(*[cells] * (size * len(columns)), strict=True), times),
            )


def _plan_afresh(connection: Connection, row_count: int) -> None:
    """PostgreSQL keeps the plan by which it checks a foreign key. One that was made while the other
    table was small would scan that table once for every new row."""
    if row_count >= _MANY_ROWS:
        connection.exec_driver_sql("DISCARD PLANS")


def _cursor(connection: Connection) -> Any:
    return connection.connection.cursor()


def _names(columns: Sequence[str]) -> str:
    return ", ".join(f'"{name}"' for name in columns)


def _for_sqlite(
    connection: Connection, table: Table, columns: Sequence[str], rows: Sequence[Row]
) -> Iterable[Row]:
    times = [at for at, name in enumerate(columns) if isinstance(table.c[name].type, UtcTime)]
    if not times or not rows:
        return rows
    encode: Any = UtcTime().dialect_impl(connection.dialect).bind_processor(connection.dialect)
    encode = lru_cache(maxsize=64)(encode)
    by_column: list[Iterable[Any]] = list(zip(*rows, strict=True))
    for at in times:
        by_column[at] = map(encode, by_column[at])
    return zip(*by_column, strict=True)


@cache
def _type(table: Table, column: str) -> str:
    return table.c[column].type.compile(_POSTGRESQL).lower()
