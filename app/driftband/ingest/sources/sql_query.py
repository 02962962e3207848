"""The operator's query, on their database: read-only, in short transactions, never committed."""

import sqlite3
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy.types import NullType

from driftband.ingest.sources.pull import SourceDown
from driftband.ingest.sources.text import address
from driftband.settings.sources import SqlSource

_KNOW_READ_ONLY = {"postgresql", "mysql", "mariadb", "oracle"}
_SQLITE_STEPS_A_CHECK = 100_000


def bound(value: Any) -> sa.BindParameter[Any]:
    """A value as the driver gave it. SQLAlchemy's guess at its type could round or recast it."""
    return sa.bindparam(None, value, type_=NullType())


class Query:
    def __init__(self, source: SqlSource) -> None:
        self._timeout = source.timeout
        self._engine = _engine(source)
        # The line break ends a last comment. A colon would otherwise start a parameter.
        text = source.query.rstrip("; \t\r\n").replace(":", r"\:")
        self.rows = sa.text(f"({text}\n) pulled")

    def select(self, *columns: Any) -> sa.Select[Any]:
        return sa.select(*columns).select_from(self.rows)

    def ask(self, statement: sa.Select[Any]) -> tuple[list[str], Sequence[sa.Row[Any]]]:
        """Column names and rows. No connection or lock is held while they are being stored."""
        try:
            with self._engine.connect() as connection:
                self._restrain(connection)
                _load_leniently(connection)
                result = connection.execute(statement)
                return list(result.keys()), result.all()
        except sa.exc.SQLAlchemyError as error:
            cause = str(getattr(error, "orig", None) or error).strip().partition("\n")[0]
            if cause == "interrupted":
                cause = f"it took longer than the timeout of {self._timeout:g} s"
            passing = isinstance(error, sa.exc.OperationalError | sa.exc.InterfaceError)
            raise SourceDown(f"The query failed: {cause}", passing=passing) from None

    def _restrain(self, connection: sa.Connection) -> None:
        kind = connection.dialect.name
        if kind in _KNOW_READ_ONLY:
            connection.exec_driver_sql("SET TRANSACTION READ ONLY")
        if kind == "postgresql":
            connection.exec_driver_sql(
                f"SET LOCAL statement_timeout = {max(round(self._timeout * 1000), 1)}"
            )
            connection.exec_driver_sql("SET LOCAL extra_float_digits = 3")
        elif kind == "sqlite":
            connection.exec_driver_sql("PRAGMA query_only = ON")
            deadline = time.monotonic() + self._timeout
            driver = connection.connection.driver_connection
            if isinstance(driver, sqlite3.Connection):
                driver.set_progress_handler(
                    lambda: time.monotonic() > deadline, _SQLITE_STEPS_A_CHECK
                )


def _load_leniently(connection: sa.Connection) -> None:
    """A cell that the driver cannot load would fail its whole page. As text, it is one reject."""
    driver: Any = connection.connection.driver_connection
    if isinstance(driver, sqlite3.Connection):
        driver.text_factory = lambda text: text.decode(errors="surrogateescape")
    elif connection.dialect.driver == "psycopg":
        import psycopg

        def load(loader: Any, cell: Any) -> Any:
            try:
                return loader.usual.load(cell)
            except psycopg.DataError:  # Such as the time 'infinity'.
                return bytes(cell).decode()

        for name in ("date", "timestamp", "timestamptz"):
            oid = driver.adapters.types[name].oid
            usual = driver.adapters.get_loader(oid, psycopg.pq.Format.TEXT)(oid, driver)
            lenient = type("Lenient", (psycopg.adapt.Loader,), {"usual": usual, "load": load})
            driver.adapters.register_loader(oid, lenient)


def _engine(source: SqlSource) -> sa.Engine:
    if not (text := address(source)):
        raise SourceDown("The environment variable that url_env names is not set.")
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        # The text may hold a password, so neither it nor the cause is repeated.
        raise SourceDown("Its url is not a SQLAlchemy URL.") from None
    if url.drivername in ("postgres", "postgresql"):
        url = url.set(drivername="postgresql+psycopg")
    defaults: dict[str, Any] = {}
    if url.drivername == "postgresql+psycopg":
        seconds = max(round(source.timeout), 2)
        defaults = {"connect_timeout": seconds, "keepalives_idle": 15, "keepalives_interval": 5}
    elif url.get_backend_name() == "sqlite":
        defaults = {"timeout": source.timeout}
        if "uri" not in url.query:
            # Opened for reading, so that a misspelt path makes no empty database.
            file = Path(url.database or "").absolute().as_uri()
            url = url.set(database=file).update_query_dict({"uri": "true", "mode": "ro"})
    try:
        return sa.create_engine(
            url,
            poolclass=sa.NullPool,
            hide_parameters=True,
            connect_args={name: value for name, value in defaults.items() if name not in url.query},
        )
    except (ImportError, sa.exc.NoSuchModuleError) as error:
        raise SourceDown(f"Install the driver for {url.drivername}: {error}") from None
