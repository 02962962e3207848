"""The quick ways into and out of the database give what the plain ones would."""

from datetime import UTC, datetime

import numpy as np
import polars as pl
import sqlalchemy as sa
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from driftband.store import bulk, bulk_writes
from driftband.store.tables.base import UtcTime

TABLE = sa.Table(
    "scratch",
    sa.MetaData(),
    sa.Column("id", sa.BigInteger, primary_key=True, autoincrement=False),
    sa.Column("number", sa.Double, nullable=False),
    sa.Column("mark", sa.Boolean, nullable=False),
    sa.Column("words", sa.Text),
    sa.Column("at", UtcTime),
)
COLUMNS = TABLE.c.keys()
TYPES = (pl.Int64, pl.Float64, pl.Boolean, pl.String, pl.Datetime("us", "UTC"))
SCHEMA = dict(zip(COLUMNS, TYPES, strict=True))
TIMES = [datetime(2020, 1, day, microsecond=day, tzinfo=UTC) for day in (1, 2)]
CELLS = (
    st.floats(allow_nan=False, allow_infinity=False),
    st.booleans(),
    st.sampled_from([None, "", "null", "Prüfung", "100%s ?1", '"a",\n\\{b}']),
    st.sampled_from([None, *TIMES]),
)
one_database_for_all = settings(suppress_health_check=list(HealthCheck))


@st.composite
def two_tables(draw):
    """With the same keys. Each other column repeats a few cells, often only one."""
    count = draw(st.sampled_from([1, 2, 49, 50, 51, 120]))

    def rows():
        cycles = [draw(st.lists(cell, min_size=1, max_size=3)) for cell in CELLS]
        return [(2**40 + at, *(one[at % len(one)] for one in cycles)) for at in range(count)]

    return rows(), rows()


def stored(connection):
    return list(map(tuple, connection.execute(TABLE.select().order_by(TABLE.c.id))))


@one_database_for_all
@given(tables=two_tables())
def test_rows_are_stored_as_given(database, tables):
    first, second = tables
    with database.write(commit=False) as connection:
        TABLE.create(connection)
        bulk_writes.insert_rows(connection, TABLE, COLUMNS, first)
        assert stored(connection) == first
        bulk_writes.update_rows(connection, TABLE, COLUMNS, second[1:])
        assert stored(connection) == first[:1] + second[1:]
        bulk_writes.replace_rows(connection, TABLE, COLUMNS, first[:-1])
        assert stored(connection) == first[:-1] + (second if len(second) > 1 else first)[-1:]
        connection.execute(TABLE.delete())
        bulk_writes.insert_frame(connection, TABLE, pl.DataFrame(second, SCHEMA, orient="row"))
        assert stored(connection) == second


@one_database_for_all
@given(tables=two_tables(), places=st.lists(st.integers(0, 60), unique=True))
def test_numbers_are_read_by_their_keys(database, tables, places):
    rows, keys = tables[0], 2**40 + np.array(places, dtype=np.int64)
    with database.write(commit=False) as connection:
        TABLE.create(connection)
        bulk_writes.insert_rows(connection, TABLE, COLUMNS, rows)
        query = sa.select(*TABLE.c["id", "number", "mark"])
        numbers = bulk.Numbers(bulk.in_runs(bulk.is_sqlite(connection), TABLE.c.id, query))
        found = numbers.fetch(connection, **bulk.runs_given(connection, keys))
    assert sorted(found.tolist()) == [row[:3] for row in rows if row[0] in keys]
