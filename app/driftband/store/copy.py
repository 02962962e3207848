"""Copying a whole database to an empty one, of either kind, and checking the copy.

It goes by the schema's metadata, so a new table needs nothing here.
"""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Any

import sqlalchemy as sa
from sqlalchemy import Connection

from driftband.errors import Conflict, DriftbandError, InvalidInput
from driftband.store import bulk, bulk_writes
from driftband.store.database import Database
from driftband.store.frames import hold_snapshot
from driftband.store.migrate import open_database
from driftband.store.tables import whole_schema

_ROWS_AT_ONCE = 20_000
_BLOBS_AT_ONCE = 100


def copy_database(
    source_url: str, target_url: str, progress: Callable[[str, int], None] | None = None
) -> dict[str, int]:
    """Gives each table's rows. The target is filled in one transaction, or left empty."""
    with closing(Database(source_url)) as source:
        if (source.path and not source.path.is_file()) or not _tables_in(source):
            raise InvalidInput(f"There is no Driftband database at {source}.")
    with closing(Database(target_url)) as target:
        # Before it is migrated, so that a database that is refused is not touched at all.
        if present := _tables_in(target):
            with target.read() as connection:
                _refuse_if_filled(connection, present, target)
    with (
        closing(open_database(source_url)) as source,
        closing(open_database(target_url)) as target,
        source.read() as reading,
        target.write() as writing,
    ):
        hold_snapshot(reading)
        tables = whole_schema().sorted_tables
        if not bulk.is_sqlite(writing):
            names = ", ".join(table.name for table in tables)
            writing.exec_driver_sql(f"LOCK TABLE {names} IN EXCLUSIVE MODE")
        _refuse_if_filled(writing, [table.name for table in tables], target)
        counts = {}
        for table in tables:
            counts[table.name] = _copy_table(reading, writing, table)
            if progress:
                progress(table.name, counts[table.name])
        # Last, because a sequence does not roll back.
        for table in tables:
            _continue_ids(writing, table)
        return counts


def _tables_in(database: Database) -> list[str]:
    if database.path and not database.path.exists():
        return []
    try:
        with database.read() as connection:
            return [
                n for n in sa.inspect(connection).get_table_names() if n in whole_schema().tables
            ]
    except sa.exc.DatabaseError as error:
        raise InvalidInput(f"{database} cannot be read as a database: {error.orig}.") from None


def _refuse_if_filled(connection: Connection, tables: list[str], target: Database) -> None:
    for name in tables:
        if connection.scalar(sa.select(1).select_from(sa.table(name)).limit(1)):
            raise Conflict(f"{target} already holds data, in {name}. Copy into an empty database.")


def _copy_table(reading: Connection, writing: Connection, table: sa.Table) -> int:
    # JSON travels as the text that it is stored as, so that its null stays apart from SQL's.
    columns = (
        sa.Column(c.name, sa.Text if isinstance(c.type, sa.JSON) else c.type) for c in table.c
    )
    plain = sa.Table(table.name, sa.MetaData(), *columns)
    count = checksum = 0
    for rows in _read(reading, table):
        bulk_writes.insert_rows(writing, plain, table.c.keys(), rows)
        count, checksum = count + len(rows), checksum + _checksum(rows)
    if sum(map(_checksum, _read(writing, table))) != checksum:
        raise DriftbandError(
            f"The copy of {table.name} differs from its source, so nothing was kept."
        )
    return count


def _read(connection: Connection, table: sa.Table) -> Iterator[list[bulk.Row]]:
    def portable(column: sa.Column[Any]) -> Any:
        if isinstance(column.type, sa.JSON):
            return sa.cast(column, sa.Text)
        # Adding zero drops the sign of a zero, which SQLite does not always keep.
        return column + 0.0 if isinstance(column.type, sa.Float) else column

    has_blobs = any(isinstance(column.type, sa.LargeBinary) for column in table.c)
    query = sa.select(*map(portable, table.c))
    query = query.execution_options(yield_per=_BLOBS_AT_ONCE if has_blobs else _ROWS_AT_ONCE)
    for rows in connection.execute(query).partitions():
        yield list(map(tuple, rows))


def _checksum(rows: list[bulk.Row]) -> int:
    """A sum of the rows' hashes, so that their order does not matter."""
    total = 0
    for row in rows:
        cells = [hashlib.sha256(cell).digest() if type(cell) is bytes else cell for cell in row]
        total += int.from_bytes(hashlib.blake2b(repr(cells).encode(), digest_size=16).digest())
    return total


def _continue_ids(connection: Connection, table: sa.Table) -> None:
    """PostgreSQL draws ids from a sequence, which does not notice ids that were given."""
    if (key := table.autoincrement_column) is not None and not bulk.is_sqlite(connection):
        sequence = sa.func.pg_get_serial_sequence(table.name, key.name)
        following = sa.func.coalesce(sa.func.max(key), 0) + 1
        connection.execute(sa.select(sa.func.setval(sequence, following, False)))
