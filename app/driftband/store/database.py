"""Connections and transactions, on SQLite and PostgreSQL."""

import logging
import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy import Connection

from driftband.errors import InvalidInput, Misconfigured, Unavailable

WRITE_WAIT_SECONDS = 120.0
URL_FORMS = "sqlite:///path/to/file.db or postgresql://user:password@host/database"
# The first with RETURNING.
OLDEST_SQLITE = (3, 35)

# PostgreSQL's error codes.
_READ_ONLY_TRANSACTION = "25006"
_UNTRANSLATABLE_CHARACTER = "22P05"

log = logging.getLogger(__name__)


class Database:
    """`read()` and `write()` each give one transaction. When `write()` returns, it is on disk."""

    def __init__(self, url: str) -> None:
        self.url = _parse(url)
        self.path: Path | None = None
        if self.url.get_backend_name() == "sqlite":
            _check_sqlite()
            self.path = Path(self.url.database or "").absolute()
            self.url = self.url.set(database=str(self.path))
            self._reader = _sqlite_engine(self.url, busy_seconds=30, pool_size=8, max_overflow=-1)
            # One connection, so that this process's writers queue here instead of polling.
            self._writer = _sqlite_engine(self.url, busy_seconds=0.005, pool_size=1, max_overflow=0)
        else:
            # Two pools, so that writers waiting for a lock cannot starve readers.
            self._reader = _postgres_engine(self.url, pool_size=4, max_overflow=4)
            self._writer = _postgres_engine(self.url, pool_size=4, max_overflow=4)
            self.unpooled = _postgres_engine(self.url, poolclass=sa.NullPool)
            """For connections that hold a lock, and so must end when they are closed."""

    def __str__(self) -> str:
        """Where the data is, with no password: a URL's query may hold one too."""
        if self.path:
            return str(self.path)
        return self.url.set(query={}).render_as_string(hide_password=True)

    @contextmanager
    def read(self) -> Iterator[Connection]:
        with self.outages(), self._reader.connect() as connection:
            if self.path:
                connection.exec_driver_sql("BEGIN")
            yield connection

    @contextmanager
    def write(self, *, commit: bool = True, synced: bool = True) -> Iterator[Connection]:
        """With `commit=False` the work is done and then undone, for a dry run.

        With `synced=False` the commit does not wait for the disk. A power cut before the next
        synced commit may then undo it, as a whole. That suits what a sweep can make again.
        """
        with self.outages(), self._writer.connect() as connection:
            if self.path:
                connection.exec_driver_sql(f"PRAGMA synchronous = {'FULL' if synced else 'NORMAL'}")
                _begin_immediately(connection)
            elif not synced:
                connection.exec_driver_sql("SET LOCAL synchronous_commit = off")
            elif not connection.in_transaction():
                connection.begin()
            yield connection
            if commit:
                connection.commit()

    def ping(self) -> None:
        """Raise Unavailable unless the database answers and takes writes. It takes no lock."""
        with self.read() as connection:
            connection.exec_driver_sql("SELECT version_num FROM alembic_version").all()
            if self.path:
                writable = os.access(self.path, os.W_OK)
            else:
                writable = connection.scalar(sa.text("SHOW transaction_read_only")) == "off"
        if not writable:
            raise self._read_only()

    def encoding(self) -> str:
        if self.path:
            return "UTF8"
        with self.read() as connection:
            return str(connection.scalar(sa.text("SHOW server_encoding")))

    def use_write_ahead_log(self) -> None:
        """Let readers and a writer work at once. SQLite keeps the choice in the file."""
        if self.path:
            with self.outages(), self._reader.connect() as connection:
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")

    def close(self) -> None:
        self._reader.dispose()
        self._writer.dispose()

    @contextmanager
    def outages(self) -> Iterator[None]:
        """Turn a database that is down, full, busy or read-only into an error to retry."""
        driver = self._reader.dialect.loaded_dbapi
        try:
            yield
        except (sa.exc.OperationalError, sa.exc.TimeoutError, driver.OperationalError) as error:
            cause = str(getattr(error, "orig", error)).partition("\n")[0]
            log.error("The database is unavailable: %s", cause)
            raise Unavailable(f"The database is unavailable ({cause}). Try again.") from error
        except (sa.exc.DBAPIError, driver.Error) as error:
            original = getattr(error, "orig", error)
            code = getattr(original, "sqlstate", None)
            if code == _READ_ONLY_TRANSACTION:
                raise self._read_only() from error
            if code == _UNTRANSLATABLE_CHARACTER:
                cause = str(original).partition("\n")[0]
                raise InvalidInput(
                    f"The database's encoding cannot hold this text ({cause}). Leave that "
                    "character out, or have the operator move the data to a UTF8 database."
                ) from error
            raise

    def _read_only(self) -> Unavailable:
        # A connection stays read-only, even after a failover. New ones may reach the new primary.
        self.close()
        log.error("The database is read-only")
        return Unavailable("The database is read-only, as a standby server is. Try again.")


def _check_sqlite() -> None:
    """Python uses the system's SQLite library, which may be too old or built without JSON."""
    with closing(sqlite3.connect(":memory:")) as probe:
        try:
            probe.execute("SELECT * FROM json_each('[]')")
            usable = sqlite3.sqlite_version_info >= OLDEST_SQLITE
        except sqlite3.OperationalError:
            usable = False
    if not usable:
        found, needed = (
            ".".join(map(str, v)) for v in (sqlite3.sqlite_version_info, OLDEST_SQLITE)
        )
        raise Misconfigured(
            f"This Python has SQLite {found}, and Driftband needs {needed} or later with its JSON "
            "functions. Use a Python with a newer SQLite, or set database_url to PostgreSQL."
        )


def _parse(text: str) -> sa.URL:
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        # The text may hold a password, so neither it nor the cause is repeated.
        raise Misconfigured(f"database_url is not a URL. Write {URL_FORMS}.") from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite" or url.database in (None, "", ":memory:"):
        raise Misconfigured(f"database_url must be {URL_FORMS}.")
    folder = Path(url.database or "").absolute().parent
    if not folder.is_dir():
        raise Misconfigured(f"The folder of database_url, {folder}, does not exist.")
    return url


def _sqlite_engine(url: sa.URL, busy_seconds: float, **pool: Any) -> sa.Engine:
    engine = sa.create_engine(
        url,
        connect_args={"timeout": 30, "isolation_level": None},
        pool_timeout=WRITE_WAIT_SECONDS,
        hide_parameters=True,
        **pool,
    )

    @sa.event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        for pragma in (
            "synchronous = FULL",
            "fullfsync = ON",
            "foreign_keys = ON",
            "cache_size = -16000",
            # A checkpoint waits for the disk twice, and by default follows every 1,000 pages.
            "wal_autocheckpoint = 10000",
            "journal_size_limit = 67108864",
            f"busy_timeout = {round(busy_seconds * 1000)}",
        ):
            connection.execute(f"PRAGMA {pragma}")

    return engine


def _postgres_engine(url: sa.URL, **pool: Any) -> sa.Engine:
    defaults = {"connect_timeout": 5, "keepalives_idle": 15, "keepalives_interval": 5}
    engine = sa.create_engine(
        # Bulk writes are sent as UTF-8 bytes, whatever the server's own encoding is.
        url.update_query_dict({"client_encoding": "utf8"}),
        connect_args={name: value for name, value in defaults.items() if name not in url.query},
        pool_pre_ping=True,
        hide_parameters=True,
        **pool,
    )

    @sa.event.listens_for(engine, "connect")
    def configure(connection: Any, _: object) -> None:
        # The keepalives free the locks of a replica whose machine has vanished.
        connection.execute(
            "SET timezone = 'UTC'; SET jit = off; SET extra_float_digits = 1;"
            "SET tcp_keepalives_idle = 15; SET tcp_keepalives_interval = 5;"
            "SET tcp_keepalives_count = 3; SET DateStyle = ISO;"
            "SELECT set_config('synchronous_commit', 'on', false)"
            " WHERE current_setting('synchronous_commit') = 'off'"
        )
        connection.commit()
        # A prepared statement keeps the plan that suited its tables then. One made for a few flags
        # takes quadratic time when a sweep raises 200,000.
        connection.prepare_threshold = None

    @sa.event.listens_for(engine, "before_cursor_execute")
    def choose_format(_: Connection, cursor: Any, *details: Any) -> None:
        # As text, packed arrays travel in hexadecimal, and floats in decimal.
        if details[2].execution_options.get("binary_results"):
            cursor.format = type(cursor.format).BINARY

    return engine


def _begin_immediately(connection: Connection) -> None:
    """Take SQLite's write lock first: a read that turns into a write fails without waiting.

    SQLite's own back-off grows to 100 ms, and so keeps losing to a busier process.
    """
    deadline = time.monotonic() + WRITE_WAIT_SECONDS
    while True:
        try:
            connection.exec_driver_sql("BEGIN IMMEDIATE")
            return
        except sa.exc.OperationalError as error:
            busy = getattr(error.orig, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY
            if not busy or time.monotonic() > deadline:
                raise
