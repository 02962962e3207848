"""Writing many rows at the driver's own speed."""

import io
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any

import polars as pl
import sqlalchemy as sa
from pydantic_core import to_json
from sqlalchemy import Connection, Table

from driftband.store.bulk import SQLITE_TIME, Row, among, is_sqlite
from driftband.store.tables.base import UtcTime

Columns = dict[str, list[Any]]
"""Rows by the names of their columns. A column whose cells are all alike has only one."""

_POSTGRESQL = sa.make_url("postgresql+psycopg://").get_dialect()()
_MANY_ROWS = 1000
_ROWS_A_STATEMENT = 50


def insert_frame(connection: Connection, table: Table, frame: pl.DataFrame) -> None:
    if frame.is_empty():
        return
    names = _names(frame.columns)
    if is_sqlite(connection):
        frame = frame.with_columns(pl.col(pl.Datetime("us", "UTC")).dt.strftime(SQLITE_TIME))
        alike = frame.select(pl.all().eq_missing(pl.all().first()).all()).row(0)
        columns = {
            column.name: column[: 1 if same else None].to_list()
            for column, same in zip(frame, alike, strict=True)
        }
        _into_sqlite(connection, f"INSERT INTO {table.name}", columns, len(frame))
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
        _into_sqlite(connection, f"INSERT INTO {table.name}", encoded, len(rows))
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
        encoded = _for_sqlite(connection, table, columns, rows).values()
        _cursor(connection).executemany(
            f"UPDATE {table.name} SET {assignments} WHERE {key} = ?1",
            zip(*(cells * (len(rows) // len(cells)) for cells in encoded), strict=True),
        )
        return
    by_column = _by_column(columns, rows)
    alike = [name for name in others if len(by_column[name]) == 1]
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
    if not rows:
        return
    if is_sqlite(connection):
        encoded = _for_sqlite(connection, table, columns, rows)
        _into_sqlite(connection, f"REPLACE INTO {table.name}", encoded, len(rows))
    else:
        keys = [row[0] for row in rows]
        connection.execute(table.delete().where(among(connection, table.c[columns[0]], keys)))
        insert_rows(connection, table, columns, rows)


def _by_column(columns: Sequence[str], rows: Sequence[Row]) -> Columns:
    return {
        name: list(cells[:1] if cells.count(cells[0]) == len(rows) else cells)
        for name, cells in zip(columns, zip(*rows, strict=True), strict=True)
    }


def _into_sqlite(connection: Connection, start: str, columns: Columns, count: int) -> None:
    """Binding values takes as long as storing them, and a statement as long as a row.

    So there are many rows to a statement, and what they all share is bound once for it.
    """
    shared = {name: cells[0] for name, cells in columns.items() if len(cells) < count}
    varying = {name: cells for name, cells in columns.items() if name not in shared}
    width, head = len(varying), list(shared.values())
    cells: list[Any] = [None] * (width * count)
    for at, column in enumerate(varying.values()):
        cells[at::width] = column
    whole = count - count % _ROWS_A_STATEMENT
    for size, first, end in ((_ROWS_A_STATEMENT, 0, whole), (1, whole, count)):
        if first < end:
            _cursor(connection).executemany(
                f"{start} ({_names([*shared, *varying])}) VALUES {_marks(len(head), width, size)}",
                (head + cells[at * width : (at + size) * width] for at in range(first, end, size)),
            )


@lru_cache
def _marks(shared: int, varying: int, rows: int) -> str:
    """In SQLite, a mark with no number takes the one after the highest so far."""
    row = [f"?{number}" for number in range(1, shared + 1)] + ["?"] * varying
    return ", ".join([f"({', '.join(row)})"] * rows)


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
) -> Columns:
    by_column = _by_column(columns, rows)
    for name, cells in by_column.items():
        if isinstance(kind := table.c[name].type, UtcTime):
            encode: Any = kind.dialect_impl(connection.dialect).bind_processor(connection.dialect)
            by_column[name] = list(map(encode, cells))
    return by_column


@cache
def _type(table: Table, column: str) -> str:
    return table.c[column].type.compile(_POSTGRESQL).lower()
